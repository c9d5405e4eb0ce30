"""The units in which instruments and logs give their numbers."""

from typing import Literal

from testbed.units import SECONDS, WATTS

Quantity = Literal["power", "voltage", "current", "time"]

OVERRANGE = 9e37
"""SCPI instruments, and the logs made from them, say 9.9e37 or 9.91e37 for "no value"."""

_UNITS: dict[Quantity, dict[str, float]] = {
    "power": WATTS
    | {"kW": 1e3, "nW": 1e-9, "pW": 1e-12, "watt": 1.0, "watts": 1.0}
    | {"kilowatts": 1e3, "milliwatts": 1e-3, "microwatts": 1e-6, "nanowatts": 1e-9}
    | {"picowatts": 1e-12},
    "voltage": {"V": 1.0, "kV": 1e3, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6, "VDC": 1.0}
    | {"volt": 1.0, "volts": 1.0, "millivolts": 1e-3, "microvolts": 1e-6, "nV": 1e-9},
    "current": {"A": 1.0, "kA": 1e3, "mA": 1e-3, "uA": 1e-6, "µA": 1e-6, "nA": 1e-9, "ADC": 1.0}
    | {"amps": 1.0, "amperes": 1.0, "milliamps": 1e-3, "microamps": 1e-6},
    "time": SECONDS
    | {"sec": 1.0, "seconds": 1.0, "ns": 1e-9, "h": 3600.0}
    | {"milliseconds": 1e-3, "minutes": 60.0, "hours": 3600.0},
}
# No bench draws megawatts, so MW is a shouted mW.
UNITS = {
    quantity: {unit.casefold(): scale for unit, scale in units.items()}
    for quantity, units in _UNITS.items()
}
"""The scale of each unit, in folded case."""
