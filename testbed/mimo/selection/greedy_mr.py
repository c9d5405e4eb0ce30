"""The compiled search behind ``greedy`` for MR, whose SINRs follow from the Gram matrix alone."""

from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Complex, Index, Mask, Real
from testbed.mimo.compiled import compiled, inner
from testbed.mimo.compiled.cholesky import add_to_band
from testbed.mimo.selection.expected_se_compiled import Links, Score, mr_score


class Aim(NamedTuple):
    """What the search aims for, and what its steps cost in one subband."""

    group: int
    links: Links
    min_se: float
    antenna_flops: float
    """For an antenna that enters or leaves a Gram matrix."""
    score_flops: float


class _Move(NamedTuple):
    first: int
    """The group's first antenna, or −1 if none may move."""
    flops: float


@compiled
def swap_mr(h: Channel, blocks: Index, n: Index, pool: Mask, aim: Aim, chosen: Mask) -> Real:
    """Improve ``chosen`` in place with antennas from ``pool``; both are ``[len(blocks), M]``.

    Returns the flops that each block spent in one subband.
    """
    _, subbands, antennas, users = h.shape
    spent = np.zeros(len(blocks))
    for i in range(len(blocks)):
        band, inside, size = h[blocks[i]], chosen[i], 0
        grams = np.zeros((subbands, users, users), np.complex128)
        for m in range(antennas):
            if inside[m]:
                add_to_band(grams, band, m, 1)
                size += 1
        spent[i], added = size * aim.antenna_flops, -1
        for step in range(2 * antennas):
            sign = -1 if step % 2 else 1
            move = _best_move(band, inside, pool[i], grams, sign, size - n[i], aim)
            spent[i] += move.flops
            if move.first < 0:
                break
            for m in range(move.first, min(move.first + aim.group, antennas)):
                add_to_band(grams, band, m, sign)
                inside[m] = sign > 0
                size += sign
                spent[i] += aim.antenna_flops
            if sign < 0 and move.first == added:
                break
            added = move.first
    return spent


@inner
def _best_move(
    band: Complex, inside: Mask, pool: Mask, grams: Complex, sign: int, spare: int, aim: Aim
) -> _Move:
    """The group that is best added (``sign`` 1) or removed (−1)."""
    best, best_score, spent = -1, Score(shortfall=0.0, se=0.0), 0.0
    for first in range(0, len(inside), aim.group):
        last = min(first + aim.group, len(inside))
        if not pool[first] or inside[first] != (sign < 0):
            continue
        if sign < 0 and not spare - aim.group < last - first <= spare:
            continue
        trial = grams.copy()
        for m in range(first, last):
            add_to_band(trial, band, m, sign)
        score = mr_score(trial, aim.links, aim.min_se)
        spent += (last - first) * aim.antenna_flops + aim.score_flops
        tied = score.shortfall == best_score.shortfall
        better = score.se > best_score.se if tied else score.shortfall < best_score.shortfall
        if best < 0 or better:
            best, best_score = first, score
    return _Move(best, spent)
