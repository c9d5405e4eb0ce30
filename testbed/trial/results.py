"""What a run hands to its observers: a header, then one result for each block."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from testbed.arrays import Complex, Index, Mask, Real
from testbed.bench import Bench
from testbed.mimo.metrics import Metrics
from testbed.phy.ofdm import Numerology
from testbed.radio.protocol import Backend, Identity, Origin
from testbed.study.rows import Row
from testbed.trial.faults import Reason
from testbed.trial.link.air import Shot
from testbed.trial.link.modems import modem_of
from testbed.trial.link.state import Spoilt
from testbed.trial.plan import BlockPlan
from testbed.trial.scoring.own_functions import OwnWork

GAP_STEPS = ("bench_snr", "estimation", "ageing", "calibration", "distortion")
"""What is lost between one rung of `Outcome.ladder` and the next."""


@dataclass(frozen=True)
class MeterInfo:
    source: str
    covers: str
    emulated: bool


@dataclass(frozen=True)
class Header:
    """What is known when a run starts."""

    bench: Bench
    backend: Backend
    seed: int
    blocks: int
    """Those asked for."""
    identities: dict[str, Identity]
    started_s: float
    references: tuple[Row, ...]
    """The paper's Monte-Carlo for each of the bench's variants."""
    meter: MeterInfo | None = None
    channels_note: str | None = None
    """How the overlay's channel file was read, if it has one."""
    resumed_at: tuple[int, ...] = ()
    """The first block of each later run that added to the recording."""

    @property
    def symbol_rate_hz(self) -> float:
        """The bandwidth that goes with metered watts: symbols a second, over all subcarriers."""
        modem = modem_of(self.bench.waveform)
        return self.bench.sample_rate_hz * math.prod(modem.band) / modem.symbol_samples

    @property
    def frequencies_hz(self) -> Real:
        """Each subcarrier's distance from the carrier, ``[F]``. A single carrier has one, at 0."""
        waveform = self.bench.waveform
        if not waveform.wideband:
            return np.zeros(1)
        shape = Numerology(waveform.fft_size, waveform.cyclic_prefix, waveform.subcarriers)
        return self.bench.sample_rate_hz * shape.frequencies

    @property
    def origin(self) -> Origin:
        """``hardware`` only if every radio is."""
        origins = [identity.origin for identity in self.identities.values()]
        return next((origin for origin in origins if origin != "hardware"), "hardware")


@dataclass(frozen=True)
class Errors:
    """One direction's data symbols against the known ones."""

    evm: Real
    """``[..., K]``"""
    symbol_error_rate: Real
    """``[..., K]``"""
    constellation: Complex
    """``[K, n]``: the first few symbols, equalized."""


@dataclass(frozen=True)
class Delivery:
    """One direction's coded data: a transport block for each user. All are ``[K]``."""

    mcs: Index
    bits: Index
    """Of payload."""
    passed: Mask
    """Whether its CRCs hold."""
    bit_errors: Index


@dataclass(frozen=True)
class Outcome:
    """One processing applied to one block.

    If its downlink was never sent, as in a replay with other weights, then ``errors_dl`` is None,
    and whatever in ``measured`` and ``ladder`` would need it is NaN.
    """

    selected: Mask
    """``[M, K]``. With OFDM this, the SINRs and the errors have a first axis of subcarriers."""
    measured: Metrics
    """From error vectors. Its power is the model's, at the measured SE."""
    modeled: Metrics
    errors_ul: Errors
    errors_dl: Errors | None
    ladder: Real
    """``[2, 6]``: uplink and downlink SE with perfect estimates at the scenario's SNR, the same
    at the bench's SNR, modeled, modeled on the aged downlink and on the real one, and measured."""
    turnaround_s: float | None = None
    """From the pilots, or under `track` the last probe, to the downlink."""
    motion_db: float | None = None
    """The channel's change that the downlink still met."""
    own: OwnWork | None = None
    delivery: dict[str, Delivery] | None = None
    """By direction, ``ul`` and ``dl``. None if no coded data were sent with these weights."""


@dataclass(frozen=True)
class Health:
    """One radio over one block."""

    peak_dbfs: float | None
    clipped: bool
    overflow: bool | None
    """The board's own flag. An idle, full queue sets it too, so it does not flag the block."""
    offset_hz: float | None
    """Of the first facing radio, as heard here."""
    rx_gain_db: float
    tx_gain_db: float
    calibration_age_s: float
    temperature_c: float | None


@dataclass(frozen=True)
class BlockResult:
    """A kept block has an outcome for each of the bench's variants. Others have a reason."""

    index: int
    status: Literal["kept", "flagged", "lost"]
    start_s: float
    end_s: float
    outcomes: tuple[Outcome, ...] = ()
    reason: Reason | None = None
    detail: str = ""
    health: dict[str, Health] = field(default_factory=dict)
    metered_w: float | None = None
    response: Complex | None = None
    """The physical uplink of a kept block, ``[..., P, Q]``."""
    retakes: dict[str, int] = field(default_factory=dict)
    """By cause, the captures that were taken again, with those of a calibration just before."""
    spoilt: Spoilt = field(default_factory=dict)
    """What of the block's captures was not used. A replay follows it, and judges nothing anew."""


@dataclass(frozen=True)
class Block:
    """A result with all that it came from. A block that was cut short has fewer shots."""

    result: BlockResult
    plan: BlockPlan
    shots: tuple[Shot, ...]
