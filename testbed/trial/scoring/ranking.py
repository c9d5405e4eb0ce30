"""A run's variants against each other: the gain over all antennas, and the best N.

All variants meet the same blocks, so their differences are paired, as a sweep's are. They share a
block's metered watts too, so only modeled watts can tell them apart.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from testbed.arrays import Real
from testbed.study.output.peaks import edge_warnings
from testbed.study.rows import Row
from testbed.study.statistics import paired_ratio_ci95
from testbed.trial.summary import KINDS, BestN, Kind, VariantSummary


@dataclass(frozen=True)
class Entrant:
    """A variant, and what it takes to pair it with another."""

    variant: VariantSummary
    row: Row
    """Its reference."""
    batches: dict[Kind, Real]
    """Measured and modeled, each ``[2, batches]``: sums of SE and of watts."""

    def ee(self, kind: Kind) -> float:
        """NaN if it is not known."""
        ee = self.variant.on_modeled_watts(kind).ee_bit_per_j
        return math.nan if ee is None else ee


def with_gains(entrants: Sequence[Entrant]) -> Iterator[VariantSummary]:
    """Each variant, set against all antennas with the same scheme and power control."""
    baselines = {
        (e.variant.scheme, e.variant.power_control): e
        for e in entrants
        if e.variant.selector == "all"
    }
    for entrant in entrants:
        variant = entrant.variant
        baseline = baselines.get((variant.scheme, variant.power_control), entrant)
        if baseline is not entrant:
            gains = {kind: _gain(entrant, baseline, kind) for kind in KINDS}
            variant = replace(
                variant,
                baseline=baseline.variant.label,
                ee_gain_over_all={kind: gain for kind, (gain, _) in gains.items()},
                ee_gain_over_all_ci95={kind: ci95 for kind, (_, ci95) in gains.items()},
            )
        yield variant


def best_sizes(entrants: Sequence[Entrant]) -> tuple[BestN, ...]:
    """One for each curve that has several N."""
    return tuple(
        BestN(
            selector=curve[0].variant.selector,
            scheme=curve[0].variant.scheme,
            n={kind: best.variant.n if (best := _best(curve, kind)) else None for kind in KINDS},
            series=curve[0].variant.series,
            tied={kind: _tied(curve, kind) for kind in curve[0].batches},
        )
        for curve in _curves(entrants)
    )


def edge_notes(entrants: Sequence[Entrant]) -> tuple[str, ...]:
    """A warning if the measured EE is highest at an end of a curve, beyond which N could go."""
    curves = [
        [replace(e.row, ee_bit_per_j=e.ee("measured")) for e in curve if e.variant.n != "auto"]
        for curve in _curves(entrants)
        if _best(curve, "measured")
    ]
    return tuple(edge_warnings(curves))


def _curves(entrants: Sequence[Entrant]) -> list[list[Entrant]]:
    """Those that differ only in N, in order of N and then ``auto``."""
    curves: dict[str, list[Entrant]] = defaultdict(list)
    for entrant in entrants:
        curves[entrant.variant.series].append(entrant)
    return [sorted(c, key=lambda e: e.variant.place) for c in curves.values() if len(c) > 1]


def _best(curve: Sequence[Entrant], kind: Kind) -> Entrant | None:
    ee = np.array([entrant.ee(kind) for entrant in curve])
    return None if np.isnan(ee).any() else curve[int(ee.argmax())]


def _tied(curve: Sequence[Entrant], kind: Kind) -> tuple[int | str, ...]:
    if (best := _best(curve, kind)) is None:
        return ()
    batches = np.array([entrant.batches[kind] for entrant in curve])
    se, power_w = batches.sum(axis=-1).T
    close = se / power_w + paired_ratio_ci95(batches, best.batches[kind]) >= (se / power_w).max()
    return tuple(e.variant.n for e, tied in zip(curve, close, strict=True) if tied or e is best)


def _gain(ours: Entrant, theirs: Entrant, kind: Kind) -> tuple[float | None, float | None]:
    """The ratio of two EEs, and half the width of its interval."""
    if not (ours.ee(kind) > 0 and theirs.ee(kind) > 0):
        return (0.0 if ours.ee(kind) == 0 < theirs.ee(kind) else None), None
    if kind in ours.batches:
        shares = (
            b / b.sum(axis=-1, keepdims=True) for b in (ours.batches[kind], theirs.batches[kind])
        )
        relative = float(paired_ratio_ci95(*shares))
    else:  # The reference keeps no batches. Unpaired, its interval errs on the wide side.
        relative = math.hypot(*(e.row.ee_ci95 / e.ee(kind) for e in (ours, theirs)))
    gain = ours.ee(kind) / theirs.ee(kind)
    return gain, gain * relative if math.isfinite(relative) else None
