"""A measured response with its noise, and how several probes become one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Complex, Mask, Real, power
from testbed.phy.alignment import aligning_phasors, as_one_row

_OUTLIER = 4.0
"""A probe is left out of a pair of ports if it is this many times as far off as the usual one."""


@dataclass(frozen=True)
class Reading:
    """The channel between some array channels and some users."""

    response: Complex
    """``[F, rows, users]``"""
    noise: Real
    """``[rows, users]``: the variance of each entry of `response`."""

    @classmethod
    def of_probes(cls, probes: Sequence[Complex]) -> "Reading":
        """The mean of three or more responses, each with a phase and a timing of its own.

        The noise is their scatter, so it includes whatever disturbed them. One that a burst or a
        dropout has moved far from the median is left out.
        """
        middle = sorted(probes, key=lambda probe: power(probe).sum())[len(probes) // 2]
        stack = np.array([turned_to(middle, probe) for probe in probes])
        median = np.median(stack.real, axis=0) + 1j * np.median(stack.imag, axis=0)
        off = power(stack - median).mean(axis=1, keepdims=True)
        kept = off <= _OUTLIER * np.median(off, axis=0)
        count = kept.sum(axis=0)
        mean = (stack * kept).sum(axis=0) / count
        scatter = (power(stack - mean) * kept).sum(axis=0) / (count - 1)
        return cls(mean, (scatter / count).mean(axis=0))

    @property
    def gain(self) -> Real:
        """The mean of ``|response|²`` over the band, without what the noise adds."""
        gain: Real = np.maximum(power(self.response).mean(axis=0) - self.noise, 0)
        return gain

    @property
    def snr(self) -> Real:
        return self.gain / np.maximum(self.noise, 1e-300)

    @property
    def heard(self) -> Mask:
        """Where the signal is above the noise."""
        return self.gain > self.noise

    def times(self, factor: Complex | float) -> "Reading":
        """Scaled by one number, or by one for each pair of ports."""
        return Reading(self.response * factor, self.noise * np.abs(factor) ** 2)


def turned_to(anchor: Complex, response: Complex) -> Complex:
    """``response``, turned as a whole to the phase and timing of ``anchor``."""
    return response * aligning_phasors(as_one_row(response), as_one_row(anchor))[..., None]
