"""The quantities that runs and sweeps both plot, and the words on their axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from testbed.show.plot import Curve, Plot

_AXES = {
    "n": "N, antennas per user",
    "users": "K, users",
    "antennas": "M, antennas",
    "subbands": "F, subbands",
    "regions": "Visibility regions per user",
    "region_min_fraction": "Smallest visibility region, over M",
    "region_max_fraction": "Largest visibility region, over M",
}
_UNITS = {"w": "W", "db": "dB", "dbm": "dBm", "hz": "Hz", "m": "m", "s": "s"}
_WORDS = {"ul": "uplink", "dl": "downlink", "tx": "transmit", "rx": "receive"}
_WORDS |= {word: word.upper() for word in ("se", "mcs", "csi", "fft", "dc", "iq")}
_WIDE_RANGE = 12
"""Values that span more than this factor get a logarithmic axis, which opens up a peak at low N."""


@dataclass(frozen=True)
class Quantity:
    name: str
    """As it stands in the name of a file."""
    label: str
    field: str
    ci95_field: str = ""
    unit: float = 1.0
    """That of the label, in the field's own."""
    from_zero: bool = True
    most: float = math.inf

    def curve(self, x: Sequence[Any], records: Sequence[object], **more: Any) -> Curve:
        """Through the records' fields. No interval leaves 0 to `most`. ``more`` is `Curve`'s."""

        def values(field: str) -> list[float | None]:
            found = (getattr(record, field, None) for record in records)
            return [None if value is None else value / self.unit for value in found]

        y, halves = values(self.field), values(self.ci95_field)
        pairs = zip(y, halves, strict=True)
        ends = [
            (None, None) if v is None or h is None else (max(v - h, 0), min(v + h, self.most))
            for v, h in pairs
        ]
        return Curve(x, y, bounds=([low for low, _ in ends], [high for _, high in ends]), **more)

    def plot(self, curves: Sequence[Curve], key: str, **more: Any) -> Plot:
        """Against the scenario's or the bench's ``key``. ``more`` goes to `Plot`."""
        x = [x for c in curves if c.shape != "level" for x in c.x if not isinstance(x, str)]
        wide = bool(x) and max(x) > _WIDE_RANGE * min(x) > 0
        usual: dict[str, Any] = {"from_zero": self.from_zero, "log_x": wide}
        return Plot(curves, axis_label(key), self.label, **usual | more)


def axis_label(key: str) -> str:
    """A key in words, with the unit that its name ends in.

    >>> axis_label("scenario.dl_power_w"), axis_label("calibration.enabled")
    ('Downlink power (W)', 'Calibration enabled')
    """
    table, _, name = key.rpartition(".")
    if table in ("scenario", "processing", "experiment"):
        table = ""
    if not table and name in _AXES:
        return _AXES[name]
    words, unit = name.split("_"), ""
    if words[-1] in _UNITS and "per" not in words:
        unit = f" ({_UNITS[words.pop()]})"
    # One word says too little, and several radios or faults have the same keys.
    whose = [table.replace(".", " ")] * ("." in table or "[" in table or name.isalpha())
    text = " ".join([*whose, *(_WORDS.get(word, word) for word in words)]).strip()
    return text[0].upper() + text[1:] + unit


# EE does not start from zero, which would flatten its peak.
EE = Quantity("ee", "Energy efficiency (Mbit/J)", "ee_bit_per_j", "ee_ci95", 1e6, from_zero=False)
GAIN = Quantity("gain", "EE over using all antennas", "gain", "gain_ci95", from_zero=False)
SE_UL = Quantity("uplink-se", "Uplink SE (bit/s/Hz)", "se_ul", "se_ul_ci95")
SE_DL = Quantity("downlink-se", "Downlink SE (bit/s/Hz)", "se_dl", "se_dl_ci95")
THROUGHPUT = Quantity("throughput", "Shannon throughput (Mbit/s)", "throughput_bit_per_s", unit=1e6)
WEAKEST = Quantity("weakest-se", "Weakest user's SE (bit/s/Hz)", "se_weakest")
OUTAGE = Quantity("outage", "Outage: users under 0 dB (%)", "outage", "outage_ci95", 0.01, most=100)
POWER = Quantity("power", "Modeled power (W)", "power_w", "power_ci95")
FLOPS = Quantity("flops", "Complexity (Gflop/s)", "gflops")
ACTIVE = Quantity("active", "Active antennas", "n_active")
