"""The telemetry message: all that the monitor shows. docs/monitor.md describes the format."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from testbed.limits import MAX_RADIOS, MAX_TELEMETRY_BYTES, MAX_USERS, MAX_VARIANTS
from testbed.radio.protocol import Origin

FORMAT, VERSION = "xlmimo-telemetry", 1
MAX_CELLS, MAX_POINTS, MAX_TREND, MAX_FAULTS, MAX_WORDS = 1024, 256, 240, 16, 300
MAX_BAND = 128

# The bounds hold on receipt, so that whatever is accepted can be drawn.
Number = Annotated[float, Field(ge=-1e30, le=1e30)]
Seconds = Annotated[float, Field(ge=0, le=1e10)]
Count = Annotated[int, Field(ge=0, le=10**12)]
Words = Annotated[str, Field(max_length=MAX_WORDS)]
Points = Annotated[tuple[tuple[Number, Number], ...], Field(max_length=MAX_POINTS)]
Spectrum = Annotated[tuple[Number, ...], Field(min_length=1, max_length=MAX_BAND)]
State = Literal["starting", "running", "finished", "stopped"]


@dataclass(frozen=True)
class Run:
    """What does not change during a run."""

    backend: Words
    origin: Origin
    antennas: Count
    users: Count
    label: Words
    """Of the first variant."""
    variants: Count
    blocks: Count
    started_s: Seconds
    meter: Words | None
    waveform: Words = "single-carrier"
    subcarriers: Count = 1
    downlink_csi: Words = "reciprocity"


@dataclass(frozen=True)
class Counts:
    kept: Count = 0
    flagged: Count = 0
    lost: Count = 0

    @property
    def done(self) -> int:
        return self.kept + self.flagged + self.lost


@dataclass(frozen=True)
class User:
    strip: Annotated[str, Field(pattern="^[0-3]+$", max_length=MAX_CELLS)]
    """A digit a cell, the highest of its antennas': 1 for visible, plus 2 for selected."""
    measured_ul_db: Number | None
    modeled_ul_db: Number | None
    measured_dl_db: Number | None
    modeled_dl_db: Number | None


@dataclass(frozen=True)
class Band:
    """One OFDM block across frequency, lowest subcarrier first."""

    span_hz: Number
    channel_db: Spectrum
    """From the first user port to the first array port, over the mean of all port pairs."""
    sinr_ul_db: Spectrum
    sinr_dl_db: Spectrum
    """Measured, and averaged in dB over the users."""


@dataclass(frozen=True)
class KeptBlock:
    index: Count
    antennas_per_cell: Count
    n_active: Count
    users: Annotated[tuple[User, ...], Field(min_length=1, max_length=MAX_USERS)]
    power_terms_w: Annotated[dict[Words, Number], Field(max_length=32)]
    """Always modeled."""
    constellation_ul: Points
    constellation_dl: Points
    band: Band | None = None


@dataclass(frozen=True)
class Trend:
    """One quantity: its latest measured values, and its means over all kept blocks."""

    recent: Annotated[tuple[Number | None, ...], Field(max_length=MAX_TREND)]
    measured: Number | None
    modeled: Number | None = None
    reference: Number | None = None


Trends = Annotated[dict[Words, Trend], Field(max_length=32)]


@dataclass(frozen=True)
class Decoded:
    """One direction's coded data so far."""

    se: Number
    blocks: Count
    block_errors: Count
    ber: Number


@dataclass(frozen=True)
class Delivered:
    """Bits that passed their CRC, at the bench's real rate."""

    throughput_bit_per_s: Number
    throughput_ci95: Number | None
    ee_bit_per_j: Number | None
    """On the snapshot's ``power_source``."""
    ul: Decoded
    dl: Decoded
    capped: bool = False
    """Whether the rate is at the top of the MCS table."""


@dataclass(frozen=True)
class Variant:
    """One variant's measured means so far, on modeled watts."""

    label: Words
    ee_bit_per_j: Number | None = None
    ee_ci95: Number | None = None
    outage: Number | None = None
    se_weakest: Number | None = None
    turnaround_s: Number | None = None
    motion_db: Number | None = None
    ageing: Number | None = None
    delivered: Delivered | None = None
    block: KeptBlock | None = None
    trends: Trends = field(default_factory=dict)
    """These two are the snapshot's own for the first variant, and left out when room runs out."""


@dataclass(frozen=True)
class RadioState:
    """A radio during the latest block. A lost block leaves only its name and board."""

    name: Words
    board: Words
    peak_dbfs: Number | None = None
    clipped: bool | None = None
    overflow: bool | None = None
    offset_hz: Number | None = None
    rx_gain_db: Number | None = None
    tx_gain_db: Number | None = None
    calibration_age_s: Number | None = None
    temperature_c: Number | None = None


@dataclass(frozen=True)
class Fault:
    """A block that was flagged or lost."""

    index: Count
    status: Words
    reason: Words
    detail: Words


@dataclass(frozen=True)
class Snapshot:
    """A run so far. It needs no earlier snapshot to be understood."""

    state: State
    stopped: Words | None = None
    elapsed_s: Seconds = 0.0
    idle_s: Seconds = 0.0
    """Since the latest block ended."""
    run: Run | None = None
    counts: Counts = Counts()
    power_source: Literal["modeled", "metered"] = "modeled"
    block: KeptBlock | None = None
    """The latest that was kept."""
    trends: Trends = field(default_factory=dict)
    radios: Annotated[tuple[RadioState, ...], Field(max_length=MAX_RADIOS)] = ()
    faults: Annotated[tuple[Fault, ...], Field(max_length=MAX_FAULTS)] = ()
    """The latest few, oldest first."""
    variants: Annotated[tuple[Variant, ...], Field(max_length=MAX_VARIANTS)] = ()

    @property
    def ended(self) -> bool:
        return self.state in ("finished", "stopped")

    def showing(self, place: int) -> Self:
        """With another of the `variants` where the first one's label, block and trends are."""
        if not (place and self.run):
            return self
        variant = self.variants[place]
        run = replace(self.run, label=variant.label)
        return replace(self, run=run, block=variant.block, trends=variant.trends)

    def to_json(self) -> dict[str, Any]:
        document: dict[str, Any] = _SNAPSHOT.dump_python(self, mode="json")
        return {"format": FORMAT, "version": VERSION} | document


class UnreadableError(ValueError):
    """A message is no snapshot that this release can show. The text says why."""


class _Envelope(BaseModel):
    format: Words
    version: Count


_SNAPSHOT = TypeAdapter(Snapshot)
_DOCUMENT = TypeAdapter(dict[str, Any])


def encode(snapshot: Snapshot) -> bytes:
    return _DOCUMENT.dump_json(snapshot.to_json())


def decode(message: bytes) -> Snapshot:
    """Keys that this release does not know are passed over."""
    if len(message) > MAX_TELEMETRY_BYTES:
        raise UnreadableError("it is too large")
    try:
        envelope = _Envelope.model_validate_json(message)
        if envelope.format != FORMAT:
            raise UnreadableError("it is not from xlmimo")
        if envelope.version != VERSION:
            raise UnreadableError(f"it is version {envelope.version}; this release reads {VERSION}")
        return _SNAPSHOT.validate_json(message)
    except ValidationError:
        raise UnreadableError("it is malformed") from None
