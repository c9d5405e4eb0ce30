"""Making readings compare when the gains had to change between them.

A radio's gain is not quite what its setting says, and its phase moves with it. So the gains only
ever stand on the rungs of a ladder, and each step that is used is measured: the same channel is
read on both rungs, and the ratio is the step's error.
"""

from dataclasses import dataclass

import numpy as np

from testbed.aperture.layout import Link
from testbed.aperture.reading import Reading, turned_to
from testbed.arrays import Complex, Real

RUNGS = range(-12, 13)
"""Rung 0 is the highest transmit gain allowed, with a low receive gain."""
STEP_DB = 10.0

_PRIOR = 25.0
"""One over the variance with which a port's error is expected to differ from the others'."""
_BEST = 1e-5
"""No pair of ports is trusted to a smaller variance, however strong it is."""
_ROUNDS = 8


def fit_step(lower: Reading, upper: Reading) -> tuple[Complex, float]:
    """What takes ``upper`` to ``lower``, ``[rows, users]``, and the variance of its worst port.

    Each receiver and each transmitter has one complex error, so the factor has rank one. A weak
    pair of ports therefore gets its factor from the strong ones. A port that is weak in all its
    pairs gets the others' mean.
    """
    cross = (lower.response * turned_to(lower.response, upper.response).conj()).mean(axis=0)
    variance = (lower.noise + upper.noise) / len(lower.response) + _BEST * upper.gain + 1e-300
    cross, weight = cross / variance, upper.gain / variance
    usual = (abs(cross).sum() + _PRIOR) / (weight.sum() + _PRIOR)
    users = np.ones(cross.shape[1], complex)
    for _ in range(_ROUNDS):
        rows = (cross @ users.conj() + _PRIOR * usual) / (weight @ abs(users) ** 2 + _PRIOR)
        users = (rows.conj() @ cross + _PRIOR) / (abs(rows) ** 2 @ weight + _PRIOR)
    worst = min(weight.sum(axis=0).min(), weight.sum(axis=1).min())
    return np.outer(rows, users), float(1 / (worst + _PRIOR))


@dataclass(frozen=True)
class Bridges:
    """The best measurement so far of each step, ``[steps, array channels, users]``."""

    factors: Complex
    """From a reading on the rung above to the scale of this one. 1 until it is measured."""
    variances: Real
    """Infinite until it is measured."""

    @classmethod
    def unmeasured(cls, ports: tuple[int, ...]) -> "Bridges":
        shape = (len(RUNGS) - 1, *ports)
        return cls(np.ones(shape, complex), np.full(shape, np.inf))

    def variance(self, link: Link, lower: int) -> float:
        return float(self.variances[RUNGS.index(lower)][link.cells].max())

    def add(self, link: Link, rung: int, lower: Reading, upper: Reading) -> None:
        """Take readings on that rung and the next, if they show the step better than before."""
        factor, variance = fit_step(lower, upper)
        if variance < self.variance(link, rung):
            self.factors[RUNGS.index(rung)][link.cells] = factor
            self.variances[RUNGS.index(rung)][link.cells] = variance

    def between(self, link: Link, rung: int, anchor: int) -> Complex:
        """What takes a reading on ``rung`` to the scale of ``anchor``."""
        below = [self.factors[: RUNGS.index(r)][link.cells].prod(axis=0) for r in (rung, anchor)]
        return np.asarray(below[0] / below[1])
