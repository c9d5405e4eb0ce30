"""The result of a whole run. SE is in bit/s/Hz, summed over users.

Each ``_ci95`` is half the width of a 95 % confidence interval. A figure that was not measured, or
that has too few blocks behind it, is None.
"""

import math
from dataclasses import asdict, dataclass, field
from itertools import groupby
from typing import Any, Literal

from testbed.radio.protocol import Backend, Origin
from testbed.show import Plot, Shown, Table
from testbed.show.cells import Record
from testbed.show.plot import KINDS as KINDS
from testbed.show.plot import Kind as Kind
from testbed.trial.presentation import words
from testbed.trial.presentation.overview import overview
from testbed.trial.presentation.plots import run_plots
from testbed.trial.presentation.rows import variant_rows
from testbed.trial.scoring.delivered import Delivered
from testbed.trial.scoring.health import RadioSummary


@dataclass(frozen=True)
class Figures:
    se_ul: float | None = None
    se_ul_ci95: float | None = None
    se_dl: float | None = None
    se_dl_ci95: float | None = None
    se_weakest: float | None = None
    throughput_bit_per_s: float | None = None
    """A Shannon rate: SE times `Summary.bandwidth_hz`, or with metered watts `symbol_rate_hz`."""
    power_w: float | None = None
    power_ci95: float | None = None
    ee_bit_per_j: float | None = None
    ee_ci95: float | None = None

    @property
    def se(self) -> float | None:
        """Uplink plus downlink."""
        return None if self.se_ul is None or self.se_dl is None else self.se_ul + self.se_dl


@dataclass(frozen=True)
class UserFigures:
    """One user in one direction: means over the kept blocks, with SINR and EVM averaged in dB."""

    sinr_db: float | None
    modeled_sinr_db: float | None
    evm_percent: float | None
    symbol_error_rate: float | None
    evm_rms_percent: float | None = None
    """Averaged in power, so that a few bad blocks or subcarriers show."""
    outage: float | None = None
    """The share of blocks in which the measured SINR over the band was under 0 dB."""


@dataclass(frozen=True)
class Savings:
    """Modeled watts that selection saves against all antennas on."""

    per_antenna_w: float | None
    """If each antenna could be switched off alone, as in the paper."""
    per_chip_w: float | None
    """If the array were built of this bench's boards."""


@dataclass(frozen=True)
class VariantSummary:
    """One way to select and weight, at one N."""

    label: str
    selector: str
    scheme: str
    n: int | str
    measured: Figures
    modeled: Figures
    reference: Figures
    n_active: float | None
    savings: Savings
    users: dict[str, list[UserFigures]]
    """By direction, ``ul`` and ``dl``."""
    gap: dict[str, dict[str, float | None]]
    """By direction: reference less measured SE, split into ``draws`` and the `GAP_STEPS`."""
    ee_gain_over_all: dict[Kind, float | None] | None = None
    """EE over that of the `baseline`, on modeled watts."""
    turnaround_s: float | None = None
    """The mean time to the downlink, from its pilots or under ``track`` from its last probe."""
    motion_db: float | None = None
    """The channel's mean change that the downlink still met."""
    delivered: Delivered | None = None
    """None if no coded data were sent with these weights."""
    select_per: str = "band"
    power_control: str = "equal"
    outage: float | None = None
    """The share of (block, user) pairs with a measured SINR under 0 dB in either direction."""
    outage_ci95: float | None = None
    """Over the blocks. It includes what could go unseen, so it is not 0 when the outage is."""
    modeled_outage: float | None = None
    reference_outage: float | None = None
    baseline: str | None = None
    """The label of all antennas with the same scheme and power control, if the run had it."""
    ee_gain_over_all_ci95: dict[Kind, float | None] | None = None
    unmetered: Figures | None = None
    """If ``measured`` is on metered watts, what it would have been without the meter."""

    @property
    def series(self) -> str:
        """The label less N, which the variants of one curve share."""
        return self.label.replace(f" N={self.n}", "", 1)

    @property
    def place(self) -> tuple[str, float]:
        """A key that sorts by curve, then by N, with ``auto`` last."""
        return self.series, self.n if isinstance(self.n, int) else math.inf

    def figures(self, kind: Kind) -> Figures:
        figures: Figures = getattr(self, kind)
        return figures

    def on_modeled_watts(self, kind: Kind = "measured") -> Figures:
        """Figures that compare across kinds and variants, whether or not there was a meter."""
        return self.unmetered if self.unmetered and kind == "measured" else self.figures(kind)

    def outage_of(self, kind: Kind) -> float | None:
        return (self.outage, self.modeled_outage, self.reference_outage)[KINDS.index(kind)]

    def gain_of(self, kind: Kind) -> tuple[float | None, float | None]:
        """Its EE over that of the `baseline`, and half the interval."""
        return (self.ee_gain_over_all or {}).get(kind), (self.ee_gain_over_all_ci95 or {}).get(kind)


@dataclass(frozen=True)
class BestN:
    """The N of highest EE along one curve, on modeled watts."""

    selector: str
    scheme: str
    n: dict[Kind, int | str | None]
    series: str = ""
    """As `VariantSummary.series`."""
    tied: dict[Kind, tuple[int | str, ...]] = field(default_factory=dict)
    """Measured and modeled: each N that cannot be told from the best, at 95 %. The best is one."""


@dataclass(frozen=True, repr=False)
class Summary(Shown):
    """What `testbed.run` and `testbed.replay` return."""

    backend: Backend
    origin: Origin
    """Where the samples came from. Only ``hardware`` is a measurement of real radios."""
    seed: int
    antennas: int
    users: int
    blocks: int
    """All that were tried: kept, flagged and lost."""
    kept: int
    flagged: dict[str, int]
    """By reason."""
    lost: int
    calibrations: int
    calibration_residual_db: float | None
    """The worst of them."""
    combining: dict[str, str]
    power_source: Literal["modeled", "metered"]
    """Of the measured figures. The others are always modeled."""
    meter_covers: str | None
    variants: tuple[VariantSummary, ...]
    best_n: tuple[BestN, ...]
    notes: tuple[str, ...]
    stopped: str | None = None
    """Why the run ended early, if it did."""
    waveform: str = "single-carrier"
    subcarriers: int = 1
    downlink_csi: str = "reciprocity"
    bandwidth_hz: float = 20e6
    """The scenario's, which goes with modeled watts."""
    symbol_rate_hz: float = 0.0
    """What the bench really sends, over all subcarriers. It goes with metered watts."""
    radios: dict[str, RadioSummary] = field(default_factory=dict)
    motion: str = "ignore"
    """The mode: ``track``, ``freeze`` or ``ignore``."""
    retakes: dict[str, int] = field(default_factory=dict)
    """By cause, the captures that were taken again, wholly or in part."""

    @property
    def measured(self) -> Figures:
        return self.variants[0].measured

    @property
    def modeled(self) -> Figures:
        return self.variants[0].modeled

    @property
    def reference(self) -> Figures:
        return self.variants[0].reference

    @property
    def delivered(self) -> Delivered | None:
        return self.variants[0].delivered

    @property
    def turnaround_s(self) -> float | None:
        return self.variants[0].turnaround_s

    @property
    def motion_db(self) -> float | None:
        return self.variants[0].motion_db

    @property
    def is_whole(self) -> bool:
        """Whether every downlink was measured. A replay cannot measure one that was never sent."""
        return all(variant.measured.se_dl is not None for variant in self.variants)

    @property
    def by_curve(self) -> list[VariantSummary]:
        """The variants curve by curve, and along each in order of N."""
        return sorted(self.variants, key=lambda variant: variant.place)

    @property
    def best_of_each_curve(self) -> list[VariantSummary]:
        """Each method at its N of highest measured EE."""
        return [max(curve, key=_ee) for _, curve in groupby(self.by_curve, lambda v: v.series)]

    @property
    def leader(self) -> VariantSummary:
        """The selection of highest EE on modeled watts: as measured, if the run `is_whole`."""
        kind: Kind = "measured" if self.is_whole else "modeled"
        return max(self.variants, key=lambda v: (v.selector != "all", _ee(v, kind)))

    @property
    def rows(self) -> list[Record]:
        """A flat dictionary for each variant, with the columns of ``report.csv``."""
        return list(variant_rows(self))

    def finding(self) -> str:
        return words.finding(self)

    def source(self) -> str:
        return words.SOURCES[self.origin]

    def table(self) -> Table:
        return overview(self)

    def plots(self) -> dict[str, Plot]:
        return run_plots(self)

    def cautions(self) -> tuple[str, ...]:
        ended = (f"The run ended early. {self.stopped}",) if self.stopped else ()
        return ended + words.calling_for_action(self.notes)

    def to_json(self) -> dict[str, Any]:
        """What ``--json`` prints. The first variant's figures also stand at the top."""
        first = asdict(self.variants[0])
        return {
            key: first[key] for key in (*KINDS, "delivered", "turnaround_s", "motion_db")
        } | asdict(self)


def _ee(variant: VariantSummary, kind: Kind = "measured") -> float:
    return variant.on_modeled_watts(kind).ee_bit_per_j or 0.0
