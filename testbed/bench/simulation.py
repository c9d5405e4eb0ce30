"""The bench's ``[sim]`` table: the world behind the ``sim`` and ``emulated`` backends."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sim.faults import Fault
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
    Seconds,
    Table,
)

WiringKind = Literal["unplugged", "iq-swapped", "long-cable", "loss", "interferer"]
_SIZE_KEYS = {"long-cable": "length_m", "loss": "loss_db", "interferer": "power_dbm"}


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
    after: Count = Field(0, ge=0, description="It spares this many captures first")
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
    radio: str = Field(description="The radio's name")
    channel: Count | None = Field(None, ge=0, description="From 0; every channel if left out")
    direction: Annotated[Literal["both", "tx", "rx"], AnyCase] = Field(
        "both", description="`both`, `tx` or `rx`"
    )
    after: Count = Field(0, ge=0, description="The radio first makes this many sound captures")
    length_m: Metres | None = Field(None, gt=0, le=10_000, description="Of a `long-cable`")
    loss_db: Decibels | None = Field(None, gt=0, le=200, description="Of a `loss`")
    power_dbm: Dbm | None = Field(None, ge=-200, le=30, description="Of an `interferer`")
    offset_hz: Hertz | None = Field(
        None, description="Makes an `interferer` a tone, this far from the carrier"
    )

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        needed = _SIZE_KEYS.get(self.kind)
        if needed and getattr(self, needed) is None:
            raise InputError(f"kind = {self.kind!r} needs {needed}.", "Add it.")
        for kind, key in (*_SIZE_KEYS.items(), ("interferer", "offset_hz")):
            if kind != self.kind and getattr(self, key) is not None:
                raise InputError(
                    f"kind = {self.kind!r} takes no {key}.",
                    f"Remove it, or add another [[sim.wiring]] with kind = {kind!r}.",
                )
        if self.kind == "interferer" and self.direction == "tx":
            raise InputError("an interferer reaches only receivers.", "Remove direction.")
        return self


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
    real_time: bool = Field(False, description="A capture takes as long as its samples last")
    fault: tuple[FaultTable, ...] = Field(
        (), max_length=256, description="Failures of the emulated boards"
    )
    wiring: tuple[WiringTable, ...] = Field(
        (), max_length=256, description="Faults of cables and ports, on both backends"
    )

    def has(self, impairment: str) -> bool:
        """Whether that impairment is on: by its own key, or else by ``impairments``."""
        chosen: bool | None = getattr(self, impairment)
        return self.impairments == "typical" if chosen is None else chosen
