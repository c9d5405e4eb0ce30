"""Version 3 of the format: every key that is stored.

These classes are the format, and do not follow the run's own values. Changing the meaning of a key
here, or the waveform that the samples hold, takes a new `VERSION` and a way to read the old one.

Earlier versions lack keys that have defaults here. Version 1 has one rung fewer in each ladder.
"""

from typing import Any, Literal

from pydantic import AliasChoices, Field, field_validator

from testbed.mimo.metrics import Metrics
from testbed.phy.modem import FrontEnd
from testbed.radio.protocol import Identity, Settings
from testbed.record.stored.fields import (
    Flag,
    Matrix,
    Packed,
    PerUser,
    Scalar,
    Stored,
    Vector,
    Whole,
)
from testbed.study.rows import Row
from testbed.trial.faults import Problem
from testbed.trial.results import BlockResult, Delivery, Errors, Health, MeterInfo, Outcome
from testbed.trial.scoring.own_functions import OwnWork
from testbed.trial.setup.calibration import Calibration, Conditions

FORMAT = "xlmimo recording"
VERSION = 3

Datatype = Literal["ci16", "cf32"]


class StoredIdentity(Stored):
    kind = Identity
    board: str
    serial: str
    origin: Literal["simulated", "emulated", "hardware"]
    versions: dict[str, str]
    state: dict[str, str] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class StoredMeter(Stored):
    kind = MeterInfo
    source: str
    covers: str
    emulated: bool


class StoredReference(Stored):
    kind = Row
    antennas: Whole
    users: Whole
    selector: str
    scheme: str
    n: Whole | Literal["auto"]
    group: Whole
    min_se: float
    trials: Whole
    se_ul: float
    se_ul_ci95: float
    se_dl: float
    se_dl_ci95: float
    se_weakest: float
    throughput_bit_per_s: float
    n_mean: float
    n_active: float
    gflops: float
    power_w: float
    power_ci95: float
    ee_bit_per_j: float
    ee_ci95: float
    subbands: Whole = 1
    select_per: Literal["band", "subband"] = "band"
    power_control: Literal["equal", "max-min"] = "equal"
    outage: float | None = None
    outage_ci95: float | None = None


class StoredHeader(Stored):
    """``run.json``"""

    format: str = FORMAT
    version: int = VERSION
    origin: str
    backend: Literal["sim", "emulated", "iio", "own"]
    seed: int
    blocks: int
    started_s: float
    samples: bool
    versions: dict[str, str]
    identities: dict[str, StoredIdentity]
    meter: StoredMeter | None
    references: tuple[StoredReference, ...]
    channels_note: str | None = None
    resumed_at: tuple[int, ...] = ()
    own_selector: bool
    own_functions: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Under ``selector`` and ``scheme``, the names in the bench that are the user's functions."""
    bench: dict[str, Any]
    boards: dict[str, dict[str, Any]]


class StoredSettings(Stored):
    kind = Settings
    carrier_hz: float
    sample_rate_hz: float
    bandwidth_hz: float
    rx_gain_db: float
    tx_gain_db: float
    rx_gain_range_db: tuple[float, float]
    tx_gain_range_db: tuple[float, float]
    max_samples: Whole
    chip_sync: str
    power_up: str


class StoredConditions(Stored):
    kind = Conditions
    board: str
    serial: str
    settings: StoredSettings


class StoredProblem(Stored):
    radio: str | None
    channel: int | None
    name: str = Field(validation_alias=AliasChoices("name", "kind"))
    detail: str
    remedy: str

    def restore(self) -> Problem:
        return Problem(self.radio, self.channel, self.name, self.detail, self.remedy)


class StoredFrontEnd(Stored):
    kind = FrontEnd
    tones: tuple[float, ...]
    tone_power: float
    image: Packed | None
    dc_pattern: Packed | None


class StoredCalibration(Stored):
    """It holds for the blocks that follow it."""

    kind = Calibration
    made_s: float
    residual_db: float
    conditions: dict[str, StoredConditions]
    user_gain: Packed | Vector
    noise_ul: Vector
    noise_dl: Vector
    coefficients: Packed
    uplink: Packed
    downlink: Packed
    shifts_hz: dict[str, float] = Field(default_factory=dict)
    echo_db: float | None = None
    problems: tuple[StoredProblem, ...] = ()
    front_ends: dict[str, StoredFrontEnd] = Field(default_factory=dict)
    predistortions: dict[str, Packed] = Field(default_factory=dict)


class StoredOwnWork(Stored):
    kind = OwnWork
    selection_flops: float
    making_flops: float | None
    weights: Packed | None


class StoredMetrics(Stored):
    kind = Metrics
    sinr_ul: PerUser
    sinr_dl: PerUser
    se_ul: Scalar
    se_dl: Scalar
    se_weakest: Scalar
    n_active: Whole
    gflops: Scalar
    power_terms_w: dict[str, Scalar]
    power_w: Scalar
    ee_bit_per_j: Scalar


class StoredErrors(Stored):
    kind = Errors
    evm: PerUser
    symbol_error_rate: PerUser
    constellation: Packed


class StoredDelivery(Stored):
    kind = Delivery
    mcs: Packed
    bits: Packed
    passed: Packed
    bit_errors: Packed


class StoredOutcome(Stored):
    kind = Outcome
    measured: StoredMetrics
    modeled: StoredMetrics
    ladder: Matrix
    errors_ul: StoredErrors
    errors_dl: StoredErrors | None
    selected: Packed
    own: StoredOwnWork | None = None
    turnaround_s: float | None = None
    motion_db: float | None = None
    delivery: dict[str, StoredDelivery] | None = None

    @field_validator("ladder")
    @classmethod
    def _with_ageing(cls, ladder: list[list[float]]) -> list[list[float]]:
        """Version 1 flagged a block that moved, and so booked nothing to ageing."""
        return [rungs[:3] + rungs[2:] if len(rungs) == 5 else rungs for rungs in ladder]


class StoredHealth(Stored):
    kind = Health
    peak_dbfs: float | None
    clipped: Flag
    overflow: Flag | None
    offset_hz: float | None
    rx_gain_db: float
    tx_gain_db: float
    calibration_age_s: float
    temperature_c: float | None


class StoredResult(Stored):
    kind = BlockResult
    index: int
    status: Literal["kept", "flagged", "lost"]
    reason: str | None
    detail: str
    start_s: float
    end_s: float
    metered_w: float | None
    health: dict[str, StoredHealth]
    outcomes: tuple[StoredOutcome, ...]
    response: Packed | None = None
    retakes: dict[str, int] = Field(default_factory=dict)
    spoilt: dict[str, tuple[int, ...] | None] = Field(default_factory=dict)


class StoredPlan(Stored):
    calibration_made_s: float
    frame_samples: Whole
    offsets_hz: dict[str, dict[str, float]]
    overlay: Packed
    first_sent: Whole = 0
    revision: Whole = 2
    """Of the receive code. A resumed recording of version 2 has blocks of both."""
    backwards: bool = False
    lead_s: float | None = None


class StoredShot(Stored):
    """Where one radio's capture lies. It has the same place in the file of each channel."""

    key: str
    radio: str
    datatype: Datatype
    start: int
    count: int
    crc32: tuple[int, ...]
    """By channel."""
    clipped: Flag
    overflow: Flag | None
    time_s: float | None = None


class StoredBlock(Stored):
    result: StoredResult
    plan: StoredPlan
    shots: tuple[StoredShot, ...]


class StoredEnd(Stored):
    blocks: int
    stopped: str | None
    notes: tuple[str, ...]
    """Those that do not follow from the blocks, such as why the meter fell silent."""


class Record(Stored):
    """A line of ``blocks.jsonl``, which has one of these keys."""

    calibration: StoredCalibration | None = None
    block: StoredBlock | None = None
    end: StoredEnd | None = None
