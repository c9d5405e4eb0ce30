"""What a diagnosis finds. None stands for what could not be measured."""

from dataclasses import asdict, dataclass, field
from typing import Any

from testbed.radio.protocol import Backend, Origin
from testbed.trial.faults import Problem
from testbed.trial.setup.ports.noise import ToneFigures

__all__ = ["CarrierFigures", "Diagnosis", "Forecast", "LinkFigures", "RadioFigures", "ToneFigures"]


@dataclass(frozen=True)
class LinkFigures:
    """From one transmit port to one receive port, over 52/64 of the sample rate."""

    direction: str
    """``ul`` or ``dl``."""
    sender: str
    sender_channel: int
    listener: str
    listener_channel: int
    loss_db: float | None = None
    """From the boards' nominal levels, which real ones miss by several decibels."""
    snr_db: float | None = None
    delay_ns: float | None = None
    """Of the strongest path, after the earliest pair between the same two radios."""
    delay_spread_ns: float | None = None
    """The rms spread, as the response's change from one subcarrier to the next shows it."""
    flatness_db: float | None = None
    """The strongest subcarrier over the weakest, with the radios' filters."""


@dataclass(frozen=True)
class RadioFigures:
    name: str
    offset_hz: float | None
    """Of the first radio that it hears."""
    noise_floor_dbm: list[float]
    """For each channel, in the sample rate's bandwidth, while all is silent. Nominal, as losses."""
    interference_db: list[float]
    """For each channel, all that it heard then over that floor."""
    evm_db: float | None
    """Of the best link that it sends on. Images are cancelled, unless calibration failed."""
    rx_gain_db: float
    tx_gain_db: float
    """Those of the probes."""
    image_rejection_db: list[float | None] = field(default_factory=list)
    """For each channel, before a run cancels the image. None if that hides in the noise."""
    tones: tuple[ToneFigures, ...] = ()
    interference_duty: float = 0.0
    """The share of the time for which somebody else's signal is in the band."""
    interference_duty_error: float = 0.0
    """The true share lies within this of it, 19 times in 20."""
    interference_dbm: float | None = None
    """While it lasts."""


@dataclass(frozen=True)
class CarrierFigures:
    """The interference on one carrier, at the radio that hears the most. A tone never pauses."""

    carrier_hz: float
    interference_duty: float
    interference_duty_error: float
    interference_dbm: float | None


@dataclass(frozen=True)
class Forecast:
    """The SE that a run should measure, in bit/s/Hz. It is computed, and is no measurement."""

    label: str
    """The bench's first variant."""
    se_ul: float
    se_dl: float


@dataclass(frozen=True)
class Diagnosis:
    backend: Backend
    origin: Origin | None = None
    problems: tuple[Problem, ...] = ()
    links: tuple[LinkFigures, ...] = ()
    radios: tuple[RadioFigures, ...] = ()
    reciprocity_db: float | None = None
    """What of the downlink no calibration predicts from the uplink, noise included."""
    drift_db: float | None = None
    """The channel's change in 100 ms, or −50 if that is too small to measure."""
    turnaround_s: float | None = None
    """From the uplink's pilots to the downlink, in one block of the bench's own."""
    forecast: Forecast | None = None
    proposed: dict[str, Any] = field(default_factory=dict)
    """Bench keys, such as ``waveform.kind``. None proposes to leave the key out."""
    warnings: tuple[str, ...] = ()
    carriers: tuple[CarrierFigures, ...] = ()
    """Those that were listened to, lowest first, if the allowed bands were scanned."""

    @property
    def ok(self) -> bool:
        return not self.problems

    def to_json(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        return {"ok": self.ok} | asdict(self)
