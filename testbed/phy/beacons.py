"""A frame's train of beacons: which of them are sound, and the channel that they show.

Every beacon shows the same channel, but for noise, distortion and motion. One that a packet has
hit, or that a dropout or lost samples have changed, no longer agrees with its neighbours.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from testbed.arrays import Complex, Index, Mask, Real, energy

DISTORTION = 10**-3.8
"""What a sound radio may add to a signal, as a share of its power."""
_OVER_USUAL = 6
"""Echoes and notches disturb every beacon, and some kinds of beacon this much more than others."""


@dataclass(frozen=True)
class Train:
    """The beacons of one frame, in the order heard."""

    responses: Complex
    """``[receiving, beacon, sending, F]``, with the oscillators' drift turned out."""
    sound: Mask
    before: Index
    """For each symbol of the payload, the beacon that came last before it."""
    energy: float
    """Of one channel's beacon. The noise over this is the variance of a response."""
    error: Real
    """``[receiving]``: what is wrong with a response beyond noise and motion, as a variance."""
    motion: float
    """What the room's motion adds to the variance of a step from one beacon to the next."""
    echo: Real | float = 0.0
    """``[receiving]``: a single carrier's interference between symbols, as a like variance."""


class Agreement(NamedTuple):
    sound: Mask
    motion: float
    """The part of the mean squared step between beacons that the room's motion makes."""


def chance(count: int) -> float:
    """How many times its mean the power of that many noisy values can be, with room to spare.

    >>> round(chance(16), 1), round(chance(1000), 1)
    (4.0, 2.2)
    """
    return 2 + 6 / math.sqrt(count) + 8 / count


def find_sound(responses: Complex, variance: float) -> Agreement:
    """The longest stretch of beacons that agree, and the other stretches that agree with it.

    ``responses`` are as in `Train`, but may still drift in phase. ``variance`` is their noise.
    """
    rows = responses.swapaxes(0, 1).reshape(responses.shape[1], -1)
    count, levels = len(rows), np.vecdot(rows, rows).real.astype(float) / rows.shape[1]

    def distance(early: int | slice, late: int | slice) -> Real:
        shared = abs(np.vecdot(rows[early], rows[late])) / rows.shape[1]
        return np.asarray(levels[early] + levels[late] - 2 * shared)

    steps, motion = distance(slice(-1), slice(1, None)), 0.0
    if count > 2:  # Over two steps, noise differs as much as over one, and motion four times.
        growth = distance(slice(-2), slice(2, None)) - np.maximum(steps[1:], steps[:-1])
        motion = max(_rank(growth, 0.5) / 3, 0.0)
    allowed = 2 * chance(rows.shape[1]) * (variance + DISTORTION * _rank(levels, 0.5))
    allowed += _OVER_USUAL * max(_rank(steps, 0.25) - 2 * variance, 0)
    if steps.max() <= allowed:
        return Agreement(np.ones(count, bool), motion)

    stretches = np.split(np.arange(count), np.flatnonzero(steps > allowed) + 1)
    longest, sound = int(np.argmax([len(s) for s in stretches])), np.zeros(count, bool)
    sound[stretches[longest]] = True
    for onward in (stretches[longest:], [s[::-1] for s in stretches[longest::-1]]):
        edge = onward[0][-1]
        for stretch in (s for s in onward[1:] if len(s) > 1):
            if distance(edge, stretch[0]) <= allowed + 4 * motion * (stretch[0] - edge) ** 2:
                sound[stretch], edge = True, stretch[-1]
    return Agreement(sound, motion)


def follow(responses: Complex, times: Real, wanted_times: Real, variance: float) -> Complex:
    """The response at other times, ``[F, receiving, time, sending]``.

    It is the mean of the beacons at ``times``, plus a slope and a bend if they stand out.
    """
    basis, wanted = _polynomials(times, wanted_times)
    terms = np.tensordot(basis, responses, (1, 1))
    moving = np.array([energy(term) > 2 * variance * term.size for term in terms])
    if not moving[1:].any():
        mean = (terms[0] * wanted[0, 0]).transpose(2, 0, 1)[:, :, None]
        return np.broadcast_to(mean, (*mean.shape[:2], len(wanted), mean.shape[3]))
    moving[0] = True
    return np.tensordot(wanted[:, moving], terms[moving], 1).transpose(3, 1, 0, 2)


def _polynomials(times: Real, wanted_times: Real) -> tuple[Real, Real]:
    """A constant, a slope and a bend, orthonormal over ``times``: there, and at the others."""
    count = len(times)
    slope = np.concatenate([times, wanted_times]) - times.sum() / count
    slope /= math.sqrt(slope[:count] @ slope[:count])
    rows = [np.full(len(slope), count**-0.5), slope]
    if count > 2:
        bend = slope**2 - 1 / count - slope * (slope[:count] ** 3).sum()
        rows.append(bend / math.sqrt(bend[:count] @ bend[:count]))
    table = np.array(rows, np.float32)
    return table[:, :count], table[:, count:].T


def _rank(values: Real, share: float) -> float:
    """The value that this share of the others lie under."""
    return float(np.sort(values)[int(share * (len(values) - 1))])
