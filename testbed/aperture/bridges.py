"""Making readings compare when the gains had to change between them.

A radio's gain is not quite what its setting says, and its phase moves with it. So the gains only
ever stand on the rungs of a ladder, and each step that is used is measured: the same channel is
read on both rungs, and the ratio is the step's error.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from testbed.aperture.layout import Link
from testbed.aperture.reading import Reading
from testbed.arrays import Complex, Real
from testbed.phy.alignment import fit_ramp

RUNGS = range(-12, 13)
"""Rung 0 is the highest transmit gain allowed, with a low receive gain."""

_PRIOR = 25.0
"""One over the variance with which a port's error is expected to differ from the others'."""
_LEAST_SNR = 10.0
"""Under this, a spur that both readings share could pass for the channel."""
_BEST = 1e-5
"""No pair of ports is trusted to a smaller variance, however strong it is."""


class Step(NamedTuple):
    """One channel, read on two rungs that differ in one gain."""

    lower: Reading
    upper: Reading
    of_receiver: bool
    """Else it is the transmit gain that differs."""

    def fit(self) -> tuple[Complex, float]:
        """What takes `upper` to `lower`, ``[rows, users]``, and the variance of its worst port.

        Each port whose gain changed has one complex error, so a weak pair of ports gets its factor
        from the strong ones. A port that is weak in all its pairs leans on the others' mean.
        """
        lower, upper = self.lower, self.upper
        products = lower.response * upper.response.conj()
        # The ports' phases may cancel in a sum, so one pair gives the two captures' timing.
        strongest = products.reshape(len(products), -1)[:, [upper.gain.argmax()]]
        cross = (products * fit_ramp(strongest).phasors(len(products)).conj()[..., None]).mean(0)
        variance = (lower.noise + upper.noise) / len(products) + _BEST * upper.gain + 1e-300
        trust = (np.minimum(lower.snr, upper.snr) > _LEAST_SNR) / variance
        cross, weight = (
            (x * trust).sum(axis=int(self.of_receiver), keepdims=True) for x in (cross, upper.gain)
        )
        usual = (abs(cross).sum() + _PRIOR) / (weight.sum() + _PRIOR)
        factor = (cross + _PRIOR * usual) / (weight + _PRIOR)
        return np.broadcast_to(factor, upper.noise.shape), float(1 / (weight.min() + _PRIOR))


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

    def add(self, link: Link, rung: int, step: Step) -> None:
        """Take the step up from that rung, if it is measured better than before."""
        factor, variance = step.fit()
        if variance < self.variance(link, rung):
            self.factors[RUNGS.index(rung)][link.cells] = factor
            self.variances[RUNGS.index(rung)][link.cells] = variance

    def between(self, link: Link, rung: int, anchor: int) -> Complex:
        """What takes a reading on ``rung`` to the scale of ``anchor``."""
        below = [self.factors[: RUNGS.index(r)][link.cells].prod(axis=0) for r in (rung, anchor)]
        return np.asarray(below[0] / below[1])
