"""What a job keeps of its trials, in a size that does not grow with them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.arrays import Index, Real
from testbed.mimo.metrics import Metrics
from testbed.study.statistics import Moments, paired_ratio_ci95, share_ci95

QUANTITIES = ("se", "se_ul", "se_dl", "se_weakest", "n", "n_active", "gflops", "power_w")
BATCHED, BATCHES = ("se", "power_w", "outage", "trials"), 32

# A positive double's leading bits count quarters of an octave, so binning needs no logarithm.
_BIN_SHIFT, SINR_BINS = 50, 128
_FIRST_BIN = int(np.float64(2.0**-8).view(np.int64)) >> _BIN_SHIFT
SINR_EDGES = ((_FIRST_BIN + np.arange(1, SINR_BINS)) << _BIN_SHIFT).view(np.float64)
"""Between the bins, from −23 to 72 dB. One of them is 0 dB."""


@dataclass(frozen=True)
class Totals:
    """Sums over trials, for each of a job's rows. ``a + b`` pools two sets of trials.

    Progress that was saved with `moments` alone leaves the other two short of those trials.
    """

    moments: Moments = field(default_factory=Moments)
    """Of `QUANTITIES`."""
    batches: Real = field(default_factory=lambda: np.zeros(0))
    """``[rows, 4, BATCHES]``, of `BATCHED`. Trial t is added to batch ``t mod BATCHES``."""
    sinr_counts: Index = field(default_factory=lambda: np.zeros(0, int))
    """``[rows, SINR_BINS]``: users, by the lower of their uplink and downlink SINR."""

    @classmethod
    def of(cls, metrics: Metrics, n: Real, trials: range) -> "Totals":
        """The metrics are ``[trials, rows]``, or ``[trials]`` for one row. ``n`` has both axes."""
        samples = vars(metrics) | {"se": metrics.se_ul + metrics.se_dl, "n": n}
        moments = Moments.of({name: samples[name].T for name in QUANTITIES})
        lower = np.minimum(metrics.band_sinr_ul, metrics.band_sinr_dl)
        samples |= {"outage": (lower < 1).mean(axis=-1), "trials": np.ones(metrics.se_ul.shape)}
        in_batch = np.eye(BATCHES)[np.array(trials) % BATCHES]
        sums = [samples[name].reshape(len(trials), -1).T @ in_batch for name in BATCHED]
        by_row = lower.reshape(len(trials), -1, lower.shape[-1])
        return cls(moments, np.stack(sums, axis=1), _histograms(by_row))

    @classmethod
    def join(cls, parts: Sequence["Totals"]) -> "Totals":
        """The rows of several, end to end."""
        return cls(
            Moments.join([part.moments for part in parts]),
            np.concatenate([part.batches for part in parts]),
            np.concatenate([part.sinr_counts for part in parts]),
        )

    @property
    def count(self) -> int:
        return self.moments.count

    def __add__(self, other: "Totals") -> "Totals":
        if not (self.count and other.count):
            return self if self.count else other
        return Totals(
            self.moments + other.moments,
            self.batches + other.batches,
            self.sinr_counts + other.sinr_counts,
        )

    def sinr_cdf(self, row: int) -> Real | None:
        """The share of users under each of `SINR_EDGES`, if any were counted."""
        under = self.sinr_counts[row].cumsum()
        return under[:-1] / under[-1] if under[-1] else None

    def ee_margins(self, rows: Sequence[int], other: int) -> Real:
        """Half the width of the interval of each row's SE per watt, less the other row's."""
        return paired_ratio_ci95(self.batches[rows, :2], self.batches[other, :2])

    def outages(self, users: int) -> list[dict[str, Any]]:
        """Each row's ``outage`` and ``outage_ci95``, if two trials or more were counted."""
        sums = self.batches[:, 2:]
        if (trials := sums[0, 1].sum()) < 2:
            return [{} for _ in sums]
        never = np.array([np.zeros(BATCHES), sums[0, 1]])
        shares, margins = sums[:, 0].sum(axis=-1) / trials, paired_ratio_ci95(sums, never)
        pairs = zip(shares.tolist(), margins.tolist(), strict=True)
        return [
            {"outage": share, "outage_ci95": share_ci95(margin, trials * users)}
            for share, margin in pairs
        ]


def _histograms(sinr: Real) -> Index:
    """``[trials, rows, K]`` to ``[rows, SINR_BINS]``."""
    rows = sinr.shape[1]
    bins: NDArray[Any] = sinr.view(np.int64) >> _BIN_SHIFT
    bins.clip(_FIRST_BIN, _FIRST_BIN + SINR_BINS - 1, out=bins)
    bins += SINR_BINS * np.arange(rows)[:, None] - _FIRST_BIN
    return np.bincount(bins.ravel("K"), minlength=rows * SINR_BINS).reshape(rows, SINR_BINS)
