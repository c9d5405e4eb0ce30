"""Means and their 95 % confidence intervals, from a stream of samples in constant memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import hypot, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from testbed.arrays import Real


@dataclass(frozen=True)
class Moments:
    """The count, means and covariances of a few named quantities. ``a + b`` pools two.

    >>> seen = Moments().add(se=50.0, power_w=19.0).add(se=54.0, power_w=21.0)
    >>> seen.mean("se"), seen.ratio("se", "power_w")
    (52.0, 2.6)

    The arrays may have a leading axis of separate series. Take one, ``seen[i]``, to read it.
    """

    names: tuple[str, ...] = ()
    count: int = 0
    means: Real = field(default_factory=lambda: np.zeros(0))
    """``[..., Q]``"""
    scatter: Real = field(default_factory=lambda: np.zeros((0, 0)))
    """``[..., Q, Q]``: the summed products of deviations from the means."""

    @classmethod
    def of(cls, samples: Mapping[str, ArrayLike]) -> "Moments":
        """The moments of quantities that are each ``[..., samples]``."""
        values = np.array(np.broadcast_arrays(*samples.values()), float, order="C")
        values = np.moveaxis(values, 0, -2)
        means = values.mean(axis=-1)
        values -= means[..., None]
        return cls(tuple(samples), values.shape[-1], means, values @ values.mT)

    @classmethod
    def join(cls, parts: Sequence["Moments"]) -> "Moments":
        """The series of several, end to end. All have the same names and count."""
        means = np.concatenate([part.means for part in parts])
        scatter = np.concatenate([part.scatter for part in parts])
        return cls(parts[0].names, parts[0].count, means, scatter)

    def add(self, **sample: float) -> "Moments":
        """These moments with one more sample of every quantity."""
        return self + Moments.of({name: [sample[name]] for name in self.names or sample})

    def __add__(self, other: "Moments") -> "Moments":
        if not (self.count and other.count):
            return self if self.count else other
        if self.names != other.names:
            raise ValueError(f"cannot pool {self.names} with {other.names}")
        count, step = self.count + other.count, other.means - self.means
        between = step[..., None] * step[..., None, :] * (self.count * other.count / count)
        means = self.means + step * (other.count / count)
        return Moments(self.names, count, means, self.scatter + other.scatter + between)

    def __getitem__(self, series: int) -> "Moments":
        return Moments(self.names, self.count, self.means[series], self.scatter[series])

    def mean(self, name: str) -> float:
        return self.means.item(self.names.index(name))

    def ci95(self, name: str) -> float | None:
        """Half the width of the mean's interval, by Student's t. None below two samples."""
        if self.count < 2:
            return None
        i = self.names.index(name)
        return self._half_width(self.scatter.item(i, i))

    def ratio(self, top: str, bottom: str) -> float:
        """The ratio of two means. EE is one, times the bandwidth."""
        return self.mean(top) / self.mean(bottom)

    def ratio_ci95(self, top: str, bottom: str) -> float | None:
        """Half the width of `ratio`'s interval, by the delta method."""
        if self.count < 2:
            return None
        i, j, r = self.names.index(top), self.names.index(bottom), self.ratio(top, bottom)
        at = self.scatter.item
        scatter = at(i, i) - 2 * r * at(i, j) + r * r * at(j, j)
        return self._half_width(scatter) / abs(self.mean(bottom))

    def _half_width(self, scatter: float) -> float:
        variance = max(scatter, 0.0) / (self.count - 1)
        return _student_t(self.count - 1) * sqrt(variance / self.count)


def share_ci95(by_scatter: float | None, chances: float) -> float | None:
    """Half the width of the interval of a share that may be rare, such as outage.

    Student's interval, ``by_scatter``, shrinks to nothing when few events were seen. The largest
    share that would go unseen in so many independent ``chances``, one time in 20, is therefore
    added in quadrature. It fades as events accumulate. Where none are expected, a symmetric
    interval has to err on the wide side.

    >>> round(share_ci95(0.0, chances=48), 3)
    0.061
    """
    return None if by_scatter is None else hypot(by_scatter, 1 - 0.05 ** (1 / chances))


def paired_ratio_ci95(ours: Real, theirs: Real) -> Real:
    """Half the width of the interval of the difference of two ratios, on the same samples.

    Each is ``[..., 2, batches]``: the top's and the bottom's sums over independent batches of
    samples. What the two share cancels, so this is mostly far less than either's own interval.
    """
    used = int(np.count_nonzero(theirs[1]))
    if used < 2:
        return np.full(ours.shape[:-2], np.inf)
    scatter = ((_ratio_residuals(ours) - _ratio_residuals(theirs)) ** 2).sum(axis=-1)
    return np.asarray(_student_t(used - 1) * np.sqrt(scatter * used / (used - 1)))


def _ratio_residuals(sums: Real) -> Real:
    """What each batch adds to the ratio's error, to first order."""
    shares = sums / sums[..., 1:, :].sum(axis=-1, keepdims=True)
    top, bottom = np.moveaxis(shares, -2, 0)
    return np.asarray(top - top.sum(axis=-1, keepdims=True) * bottom)


@lru_cache(maxsize=8)
def _student_t(degrees_of_freedom: int) -> float:
    return float(stdtrit(degrees_of_freedom, 0.975))
