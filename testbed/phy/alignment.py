"""Comparing responses that different captures gave.

Each capture has its own phase and its own timing, which is a slope of phase across the
subcarriers. Responses are ``[rows, columns]``, or ``[F, rows, columns]`` with OFDM. A row shares
one phase and one timing.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from sim.compiling import compiled
from testbed.arrays import Complex, Index, Real, energy, median, power, to_db

_STANDS_OUT = 30
_FINER = 4
"""The first search for a slope is this much finer than the band can resolve."""


class Ramp(NamedTuple):
    """A phase that runs straight across the subcarriers, for each row."""

    phase_rad: Real
    slope_rad: Real
    """From one subcarrier to the next."""

    def phasors(self, count: int) -> Complex:
        """``[F, rows]``"""
        turns = np.empty((count, len(self.phase_rad)), complex)
        _fill_ramps(self.phase_rad, self.slope_rad, turns)
        return turns


@compiled
def _fill_ramps(phase_rad: Real, slope_rad: Real, turns: Complex) -> None:
    """Outwards from the carrier, a step at a time."""
    half = len(turns) // 2
    for row in range(len(phase_rad)):
        up = down = np.exp(1j * phase_rad[row])
        step = np.exp(1j * slope_rad[row])
        for f in range(half):
            up, down = up * step, down * step.conjugate()
            turns[half + f, row], turns[half - 1 - f, row] = up, down


@cache
def subcarrier_numbers(count: int) -> Index:
    """An even number of subcarriers about an empty one at the carrier.

    >>> subcarrier_numbers(4)
    array([-2, -1,  1,  2])
    """
    return np.delete(np.arange(count + 1) - count // 2, count // 2)


def fit_ramp(cross: Complex) -> Ramp:
    """The ramp that matches each column of ``[F, rows]`` best: a search, then Newton's method."""
    numbers = subcarrier_numbers(len(cross))
    size = scipy.fft.next_fast_len(_FINER * (len(cross) + 1))
    spread = np.zeros((cross.shape[1], size), complex)
    spread[:, numbers] = cross.T
    peaks = abs(scipy.fft.fft(spread)).argmax(axis=1)
    slope = 2 * np.pi / size * ((peaks + size // 2) % size - size // 2)
    phase = np.empty(len(slope))
    _refine(spread, len(cross) // 2, np.pi / size, slope, phase)
    return Ramp(phase, slope)


@compiled
def _refine(spread: Complex, half: int, limit: float, slope: Real, phase: Real) -> None:
    """Three steps towards the peak of ``|Σ cross · exp(−j f slope)|²``, and the phase there."""
    for row in range(len(spread)):
        for step in range(4):
            turn, rotor = np.exp(-1j * slope[row]), np.exp(1j * half * slope[row])
            total = first = second = 0j
            for f in range(-half, half + 1):
                term = spread[row, f] * rotor
                total, first, second = total + term, first + f * term, second + f * f * term
                rotor *= turn
            curvature = (second * total.conjugate()).real - abs(first) ** 2
            if step < 3 and curvature > 0:
                slope[row] += min(max((first * total.conjugate()).imag / curvature, -limit), limit)
            phase[row] = np.angle(total)


def aligning_phasors(response: Complex, expected: Complex) -> Complex:
    """For each row, the turn that brings ``response`` closest to ``expected``: ``[..., rows]``."""
    cross = np.vecdot(response, expected)
    if response.ndim == 3:
        return fit_ramp(cross).phasors(len(cross))
    phasors: Complex = np.exp(1j * np.angle(cross))
    return phasors


def aligned(response: Complex, expected: Complex) -> Complex:
    """``response``, with each row turned to ``expected``."""
    return response * aligning_phasors(response, expected)[..., None]


def as_one_row(response: Complex) -> Complex:
    """For the channels of one capture, which all turn together."""
    return response.reshape(*response.shape[:-2], 1, -1)


def excess(error: Complex, variance: float) -> float:
    """The energy of ``error`` that noise of ``variance`` an entry cannot account for.

    A band has many entries, so its noise is known more closely.
    """
    total, margin = energy(error), 2 if error.ndim == 3 else 5
    return max(total - margin * variance * error.size, total / 100)


def misfit_db(response: Complex, expected: Complex, variance: float) -> float:
    """How far ``response`` is from ``expected``, each row being free to turn.

    Noise of ``variance`` an entry is allowed for, so that a weak link is not taken for a bad one.
    Drift and motion reach the whole band, so a few subcarriers that stand out, as those on a DC
    notch do, are left out.
    """
    error = aligned(response, expected) - expected
    if error.ndim == 3:
        sizes = power(error).sum(axis=(1, 2))
        error = error[sizes <= _STANDS_OUT * median(sizes)]
    return to_db(excess(error, variance) / power(expected).sum())


def smooth_ratio(cross: Complex, weight: Real, degree: int) -> Complex:
    """``cross / weight``, each ``[..., columns]``, as a delay times a polynomial across the band.

    That is what a radio's chain looks like: a gain, a phase, a delay and a gentle filter.
    """
    tiny = np.finfo(float).tiny ** 0.5
    if cross.ndim == 1:
        return cross / np.maximum(weight, tiny)
    count = len(cross)
    ramp = fit_ramp(cross).phasors(count)
    position = subcarrier_numbers(count) / (count / 2)
    basis = np.polynomial.legendre.legvander(position, min(degree, count // 4))
    gram = (basis.T * weight.T[:, None]) @ basis + tiny * np.eye(basis.shape[1])
    terms = np.linalg.solve(gram, ((cross * ramp.conj()).T @ basis)[..., None])[..., 0]
    return np.asarray(ramp * (basis @ terms.T))
