"""The bench's ``[sim]`` table: the world behind the ``sim`` and ``emulated`` backends."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sim.hardware.faults import Fault
from testbed.bench.geometry import GeometryTable
from testbed.errors import InputError, suggest
from testbed.schema import (
    AnyCase,
    Count,
    Dbm,
    Decibels,
    FilePath,
    Hertz,
    Metres,
    Number,
    SampleRate,
    Seconds,
    Table,
)

WiringKind = Literal[
    "unplugged", "iq-swapped", "long-cable", "loss", "interferer", "spur", "dropout", "wrong-rate"
]
_NEEDED_KEYS = {
    "long-cable": ("length_m",),
    "loss": ("loss_db",),
    "interferer": ("power_dbm",),
    "spur": ("level_dbfs", "offset_hz"),
    "wrong-rate": ("sample_rate_hz",),
}
_OWN_KEYS = _NEEDED_KEYS | {
    "interferer": ("power_dbm", "offset_hz"),
    "dropout": ("captures", "rate", "share"),
}


def _hyphenated(name: Any) -> str:
    return "-".join(str(name).lower().replace("_", " ").split())


def _fault(name: Any) -> Fault:
    spelt = _hyphenated(name)
    try:
        return Fault(spelt)
    except ValueError:
        raise InputError(f"there is no fault {name!r}.", suggest(spelt, Fault)) from None


class FaultTable(Table):
    """A ``[[sim.fault]]``: one failure of the emulated boards."""

    kind: Annotated[Fault, BeforeValidator(_fault)] = Field(description="Such as `read-timeout`")
    radio: str | None = Field(None, description="The radio's name; every radio if left out")
    after: Count = Field(0, ge=0, description="It begins after this many captures")
    times: Count | None = Field(None, ge=1, description="It strikes at most this often")
    rate: Number = Field(1.0, gt=0, le=1, description="The chance that it strikes on each occasion")
    duration_s: Seconds | None = Field(
        None, ge=0, le=3600, description="A hang or a dead daemon ends after this long"
    )


class WiringTable(Table):
    """A ``[[sim.wiring]]``: something wrong at a radio's ports, on either simulated backend."""

    kind: Annotated[WiringKind, BeforeValidator(_hyphenated)] = Field(
        description="Such as `unplugged`"
    )
    radio: str | None = Field(None, description="The radio's name; every radio if left out")
    channel: Count | None = Field(None, ge=0, description="From 0; every channel if left out")
    direction: Annotated[Literal["both", "tx", "rx"], AnyCase] = Field(
        "both", description="`both`, `tx` or `rx`"
    )
    after: Count = Field(0, ge=0, description="The radio first makes this many sound captures")
    length_m: Metres | None = Field(None, gt=0, le=10_000, description="Of a `long-cable`")
    loss_db: Decibels | None = Field(None, gt=0, le=200, description="Of a `loss`")
    power_dbm: Dbm | None = Field(None, ge=-200, le=30, description="Of an `interferer`")
    offset_hz: Hertz | None = Field(
        None, description="From the carrier: of a `spur`, or of an `interferer` that is a tone"
    )
    level_dbfs: Decibels | None = Field(None, ge=-200, le=0, description="Of a `spur`")
    sample_rate_hz: SampleRate | None = Field(
        None, ge=1e5, le=250e6, description="At which a `wrong-rate` board really runs"
    )
    captures: Count | None = Field(None, ge=1, description="A `dropout` lasts so many; else one")
    rate: Number | None = Field(
        None, gt=0, le=1, description="The chance of a `dropout` each time; else it comes once"
    )
    share: Number | None = Field(
        None, gt=0, le=1, description="The part of a capture that a `dropout` takes; else all"
    )

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        for key in _NEEDED_KEYS.get(self.kind, ()):
            if getattr(self, key) is None:
                raise InputError(f"kind = {self.kind!r} needs {key}.", "Add it.")
        for kind, keys in _OWN_KEYS.items():
            for key in keys:
                if key not in _OWN_KEYS.get(self.kind, ()) and getattr(self, key) is not None:
                    raise InputError(
                        f"kind = {self.kind!r} takes no {key}.",
                        f"Remove it, or add another [[sim.wiring]] with kind = {kind!r}.",
                    )
        if self.kind in ("interferer", "spur") and self.direction == "tx":
            raise InputError(f"kind = {self.kind!r} reaches only receivers.", "Remove direction.")
        if self.kind == "wrong-rate" and self.channel is not None:
            raise InputError("all channels of a board run at one rate.", "Remove channel.")
        return self


class TrafficTable(Table):
    """A ``[[sim.traffic]]``: one transmitter of somebody else's packets."""

    kind: Annotated[
        Literal["wifi", "bluetooth"], BeforeValidator(lambda v: _hyphenated(v).replace("-", ""))
    ] = Field(description="`wifi` or `bluetooth`")
    duty: Number = Field(ge=1e-6, le=1, description="The share of the time for which it sends")
    power_dbm: Dbm | None = Field(None, ge=-200, le=30, description="Of a packet, at each port")
    over_noise_db: Decibels | None = Field(
        None, ge=-100, le=130, description="Or that power over the noise in the bench's band"
    )
    carrier_hz: Hertz | None = Field(
        None, ge=1e6, le=1e11, description="Else the bench's, or 2441 MHz for Bluetooth"
    )

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if (self.power_dbm is None) == (self.over_noise_db is None):
            raise InputError("it needs one level.", "Give either power_dbm or over_noise_db.")
        return self


class ClockTable(Table):
    """``[sim.clock]``: what the controller and its links cost in simulated time."""

    round_trip_s: Seconds | None = Field(None, ge=0, le=10, description="A request and its answer")
    frame_s: Seconds | None = Field(None, ge=0, le=10, description="The work before each frame")
    built_sample_s: Seconds | None = Field(
        None, ge=0, le=1e-3, description="The work for each sample that a channel sends"
    )
    captured_sample_s: Seconds | None = Field(
        None, ge=0, le=1e-3, description="The work for each sample that a channel captures"
    )
    link_bytes_per_s: Number | None = Field(
        None, ge=1e3, description="The speed of every radio's link; else its board's"
    )


class Simulation(Table):
    """How the simulated radios and the air between them behave."""

    impairments: Annotated[Literal["typical", "none"], AnyCase] = Field(
        "typical", description="`typical`, or `none` for thermal noise only"
    )
    quantization: bool | None = Field(None, description="The converters' steps")
    clipping: bool | None = Field(None, description="The converters' full scale")
    chain_mismatch: bool | None = Field(None, description="Unequal transmit and receive chains")
    gain_phase: bool | None = Field(None, description="A receiver's phase moves with its gain")
    oscillator_phase: bool | None = Field(None, description="New phases on every tuning")
    frequency_offset: bool | None = Field(None, description="Reference errors of up to 25 ppm")
    phase_noise: bool | None = Field(None, description="Synthesizer noise and reference wander")
    start_times: bool | None = Field(None, description="Buffers start between samples")
    iq_imbalance: bool | None = Field(None, description="An image in both directions")
    dc_offset: bool | None = Field(None, description="Receiver DC and transmitter LO leakage")
    analogue_filters: bool | None = Field(None, description="Set by `rf.bandwidth_hz`")
    fir_filters: bool | None = Field(None, description="pyadi-iio's, or a radio's `filter`")
    cable_delays: bool | None = Field(None, description="Up to 5 ns for each port and direction")
    compression: bool | None = Field(None, description="Of the transmit amplifiers")
    transmit_noise: bool | None = Field(None, description="The transmitters' noise floor and EVM")
    crosstalk: bool | None = Field(None, description="Between the channels of a chip")
    noise_figure_rise: bool | None = Field(None, description="More noise at low receive gain")
    environment: Annotated[Literal["cable", "home", "office", "hall"], AnyCase] = Field(
        "cable", description="`cable`, or a room with echoes: `home`, `office` or `hall`"
    )
    paths: FilePath | None = Field(
        None, description="An `.npz` file of echoes, in place of the environment's"
    )
    geometry: GeometryTable | None = Field(
        None, description="Users, scatterers and walls at places, in place of the environment"
    )
    antennas: Annotated[Literal["shared", "separate"], AnyCase] = Field(
        "shared", description="`separate` if each channel transmits and receives on two antennas"
    )
    link_loss_db: Decibels | None = Field(
        None, ge=0, le=200, description="The mean loss from port to port; else the environment's"
    )
    noise_figure_db: Decibels = Field(
        3.0, ge=0, le=100, description="Of every receiver, at full gain"
    )
    k_factor_db: Decibels | None = Field(
        None, ge=-100, le=100, description="Line of sight over scatter; else the environment's"
    )
    doppler_hz: Hertz | None = Field(
        None, ge=0, le=1000, description="Motion, about 10 Hz at a walk; else the environment's"
    )
    clock: ClockTable = Field(ClockTable(), description="What work and round trips cost")
    real_time: bool = Field(False, description="A capture takes as long as its samples last")
    rx_image_db: Decibels | None = Field(
        None, ge=-200, le=-6, description="Every receiver's image, in place of `iq_imbalance`'s"
    )
    dc_notch_hz: Hertz | None = Field(
        None, ge=100, le=1e6, description="The corner of the receivers' notch at the carrier"
    )
    old_samples: Count = Field(
        0, ge=0, le=1_000_000, description="So many at the head of a capture are from the last"
    )
    traffic: tuple[TrafficTable, ...] = Field(
        (), max_length=64, description="Other people's Wi-Fi and Bluetooth"
    )
    fault: tuple[FaultTable, ...] = Field(
        (), max_length=256, description="Failures of the emulated boards"
    )
    wiring: tuple[WiringTable, ...] = Field(
        (), max_length=256, description="Faults of cables and ports, on both backends"
    )

    @model_validator(mode="after")
    def _geometry_sets_the_channel(self) -> Self:
        for key in ("paths", "link_loss_db", "k_factor_db"):
            if self.geometry and getattr(self, key) is not None:
                raise InputError(f"geometry leaves {key} with no effect.", "Remove one of them.")
        return self

    def has(self, impairment: str) -> bool:
        """Whether that impairment is on: by its own key, or else by ``impairments``."""
        chosen: bool | None = getattr(self, impairment)
        return self.impairments == "typical" if chosen is None else chosen
