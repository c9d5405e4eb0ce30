"""What the page shows of single blocks, gathered in one pass and in constant memory."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from testbed.arrays import Real
from testbed.trial.presentation.words import WAYS
from testbed.trial.results import BlockResult, Health, Outcome
from testbed.trial.summary import Summary

SERIES = tuple(product(("measured", "modeled"), WAYS))
SINR_EDGES_DB = np.linspace(-30, 120, 1501)
MOST_STEPS, MOST_FAULTS = 300, 100


class History:
    """The variant at place ``shown``, block by block, and each variant's users by their SINR.

    In a long run, neighbouring blocks share a step.
    """

    def __init__(self, summary: Summary, shown: int = 0) -> None:
        self.shown = shown
        self.blocks_per_step = max(-(-summary.blocks // MOST_STEPS), 1)
        steps, bins = -(-summary.blocks // self.blocks_per_step), len(SINR_EDGES_DB) - 1
        self.first_blocks = np.zeros(steps)
        """The index at which each step begins. Damaged blocks may be missing."""
        self.statuses = {status: np.zeros(steps) for status in ("kept", "flagged", "lost")}
        self.se_sums = {series: np.zeros(steps) for series in SERIES}
        self.sinr_counts = {series: np.zeros(bins) for series in SERIES}
        self.lower_sinr_counts = {variant.label: np.zeros(bins) for variant in summary.variants}
        """By the lower of a user's two measured SINRs, which decides its outage."""
        self.sinr_db_sums = {series: np.zeros(summary.subcarriers) for series in SERIES}
        """On each subcarrier, of the users' mean."""
        self.blocks_on = np.zeros(summary.antennas)
        self.faults: list[BlockResult] = []
        self.peak_dbfs: dict[str, float] = {}
        self.health: dict[str, Health] = {}

    def following(self, results: Iterable[BlockResult]) -> Iterator[BlockResult]:
        """Pass the results on, taking note of each."""
        for position, result in enumerate(results):
            step, within = divmod(position, self.blocks_per_step)
            if not within:
                self.first_blocks[step] = result.index
            self.statuses[result.status][step] += 1
            if result.status == "kept":
                self._add_kept(result)
                self._add_shown(result.outcomes[self.shown], step)
            elif len(self.faults) < MOST_FAULTS:
                self.faults.append(result)
            for name, health in result.health.items():
                self.health[name] = health
                if (peak := health.peak_dbfs) is not None:
                    self.peak_dbfs[name] = max(peak, self.peak_dbfs.get(name, peak))
            yield result

    def _add_kept(self, result: BlockResult) -> None:
        for counts, outcome in zip(self.lower_sinr_counts.values(), result.outcomes, strict=True):
            _count(counts, np.minimum(outcome.measured.band_sinr_ul, outcome.measured.band_sinr_dl))

    def _add_shown(self, outcome: Outcome, step: int) -> None:
        self.blocks_on += outcome.selected.any(axis=-1).reshape(-1, len(self.blocks_on)).any(axis=0)
        for kind, way in SERIES:
            metrics = getattr(outcome, kind)
            self.se_sums[kind, way][step] += getattr(metrics, f"se_{way}")
            _count(self.sinr_counts[kind, way], getattr(metrics, f"band_sinr_{way}"))
            self.sinr_db_sums[kind, way] += _db(getattr(metrics, f"sinr_{way}")).mean(axis=-1)


def _count(counts: Real, sinr: Real) -> None:
    np.add.at(counts, np.searchsorted(SINR_EDGES_DB[1:-1], _db(sinr[~np.isnan(sinr)])), 1)


def _db(sinr: Real) -> Real:
    """No lower than the first edge, as in the summary's means."""
    return np.asarray(np.maximum(10 * np.log10(sinr + 1e-30), SINR_EDGES_DB[0]))
