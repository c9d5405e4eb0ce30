"""Selectors that score each antenna once and take the best N, such as the paper's HRNP.

Antennas that switch together share their group's score, and are taken as a whole. Scores come
from powers averaged over the band.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Index, Mask, Real
from testbed.mimo.antenna_counts import group_sums
from testbed.mimo.compiled import abs2, as_bands, compiled, inner
from testbed.mimo.compiled.cholesky import NO_POWER


def hrnp_scores(h_est: Channel, group: int = 1) -> Real:
    """``θ[m, k] = |h[m, k]|² / Σ_{i≠k} |h[m, i]|²``. A lone user is ranked by power.

    With groups, each power is summed over the group. Shapes: ``[..., M, K]`` in and out.

    >>> hrnp_scores(np.array([[2, 1]], complex))
    array([[4.  , 0.25]])
    """
    return hrnp_ranking(as_bands(h_est), group).scores.reshape(h_est.shape)


class Selection(NamedTuple):
    """What a selector chose for some blocks."""

    selected: Mask
    """``[blocks, M, K]``"""
    flops: Real
    """``[blocks]``"""
    floor_met: Mask | None = None
    """Whether the estimates promise every user ``min_se``, ``[blocks]``. None without a floor."""


@dataclass(frozen=True)
class Ranking:
    """Scores, ``[blocks, M, K]`` if each user has its own, else ``[blocks, M, 1]``."""

    scores: Real
    users: int
    group: int

    @classmethod
    def shared(cls, scores: Real, users: int, group: int) -> "Ranking":
        """One ranking for all users, from ``[blocks, M]`` scores that add up within a group."""
        return cls(group_sums(scores, group)[..., None], users, group)

    def order(self) -> Index:
        """The antennas, best first, in the shape of the scores."""
        return np.argsort(-self.scores, axis=-2, kind="stable")

    def best(self, blocks: Index, n: Index) -> Mask:
        """The best ``n[i]`` antennas of block ``blocks[i]``, ``[len(blocks), M, K]``.

        Ties go to the lower index, and the last group is completed.
        """
        mask = np.empty((len(blocks), *self.scores.shape[1:]), bool)
        _mark_best_of_each(self.scores, blocks, n, self.group, mask)
        return mask if mask.shape[-1] == self.users else mask.repeat(self.users, axis=-1)


def hrnp_ranking(h: Channel, group: int) -> Ranking:
    """Algorithm 1: each user ranks the antennas by how far it stands out there."""
    return Ranking(theta(h, group), h.shape[-1], group)


def strongest_ranking(h: Channel, group: int) -> Ranking:
    """By ``Σ_k |h[m, k]|²``."""
    return Ranking.shared(band_powers(h).sum(axis=-1), h.shape[-1], group)


def round_robin_ranking(h: Channel, group: int) -> Ranking:
    """Users 0, 1, … take turns, and each takes the free antenna or group where it is strongest.

    Both users are strongest on antenna 2, so user 1 gets its second choice:

    >>> h = np.array([[[[2, 1], [1, 2], [3, 3]]]], complex)
    >>> round_robin_ranking(h, group=1).order().ravel()
    array([2, 1, 0])
    """
    antennas = np.arange(h.shape[-2])
    powers = np.add.reduceat(band_powers(h), antennas[::group], axis=-2)
    turns = np.full(powers.shape[:-1], -1.0)
    _take_turns(np.ascontiguousarray(np.argsort(-powers.mT, kind="stable")), turns)
    return Ranking(-turns.take(antennas // group, axis=-1)[..., None], h.shape[-1], group)


def share_ranking(powers: Real, group: int) -> Ranking:
    """By ``Σ_k |h[m, k]|² / ‖h_k‖²``, from `band_powers`. Far users count as much as near ones."""
    totals = powers.sum(axis=-2, keepdims=True) + NO_POWER
    return Ranking.shared((powers / totals).sum(axis=-1), powers.shape[-1], group)


def turn_ranking(h: Channel, group: int) -> Ranking:
    """One shared order in which the users take turns to pick their next antenna by θ."""
    turn = first_use(hrnp_ranking(h, group).order())
    return Ranking(-_of_first_in_group(turn.astype(float), group), h.shape[-1], group)


def random_ranking(h: Channel, group: int, rng: np.random.Generator | None) -> Ranking:
    scores = np.random.default_rng(rng).random((len(h), h.shape[-2]))
    return Ranking(_of_first_in_group(scores, group), h.shape[-1], group)


def first_use(order: Index) -> Index:
    """Each antenna's best place in any user's order: ``[..., M, K]`` to ``[..., M]``."""
    place: Index = order.argsort(axis=-2).min(axis=-1)
    return place


def _of_first_in_group(values: Real, group: int) -> Real:
    return values.take(np.arange(values.shape[-1]) // group * group, axis=-1)[..., None]


def band_powers(h: Channel) -> Real:
    """``|h|²`` averaged over the subbands: ``[blocks, F, M, K]`` to ``[blocks, M, K]``."""
    powers = np.empty((len(h), *h.shape[2:]))
    _fill_powers(h, powers)
    return powers


def theta(h: Channel, group: int) -> Real:
    """`hrnp_scores` of each band, ``[blocks, M, K]``."""
    scores = np.empty((len(h), *h.shape[2:]))
    _fill_theta(h, group, scores)
    return scores


@compiled
def mark_hrnp(h: Channel, n: int, group: int, mask: Mask) -> None:
    """Each user's best ``n`` by `theta`, into ``[blocks, M, K]``.

    It is one call, since on a small block a return to Python takes as long as the arithmetic.
    """
    scores = np.empty(mask.shape[1:])
    for t in range(len(h)):
        _mean_powers(h[t], scores)
        _powers_to_theta(scores, group)
        _mark_best(scores, n, group, mask[t])


@compiled
def _take_turns(wishes: Index, turns: Real) -> None:
    """From each user's groups, best first, ``[blocks, K, G]``, to the turn in which each is taken.

    ``turns`` is ``[blocks, G]``, and negative while a group is free.
    """
    blocks, users, groups = wishes.shape
    for t in range(blocks):
        wish = np.zeros(users, np.int64)
        for turn in range(groups):
            k = turn % users
            while turns[t, wishes[t, k, wish[k]]] >= 0:
                wish[k] += 1
            turns[t, wishes[t, k, wish[k]]] = turn


@compiled
def _fill_powers(h: Channel, powers: Real) -> None:
    for t in range(len(h)):
        _mean_powers(h[t], powers[t])


@compiled
def _fill_theta(h: Channel, group: int, scores: Real) -> None:
    for t in range(len(h)):
        _mean_powers(h[t], scores[t])
        _powers_to_theta(scores[t], group)


@inner
def _mean_powers(band: Channel, powers: Real) -> None:
    """From ``[F, M, K]`` into ``[M, K]``."""
    total, share = powers.flat, 1 / len(band)
    for i in range(powers.size):
        total[i] = 0.0
    for f in range(len(band)):
        entries = band[f].flat
        for i in range(powers.size):
            total[i] += share * abs2(entries[i])


@inner
def _powers_to_theta(scores: Real, group: int) -> None:
    """In place, on one block's ``[M, K]``."""
    antennas, users = scores.shape
    own = np.empty(users)
    for first in range(0, antennas, group):
        last = min(first + group, antennas)
        # The others are summed from both ends: the total less a user's own power would
        # cancel just where θ is largest.
        before, after = NO_POWER if users > 1 else 1.0, 0.0
        for k in range(users):
            own[k] = scores[first, k]
        for m in range(first + 1, last):
            for k in range(users):
                own[k] += scores[m, k]
        for k in range(users):
            scores[first, k] = before
            before += own[k]
        for k in range(users - 1, -1, -1):
            scores[first, k] = own[k] / (scores[first, k] + after)
            after += own[k]
        for m in range(first + 1, last):
            for k in range(users):
                scores[m, k] = scores[first, k]


@compiled
def _mark_best_of_each(scores: Real, blocks: Index, n: Index, group: int, mask: Mask) -> None:
    for i in range(len(blocks)):
        _mark_best(scores[blocks[i]], n[i], group, mask[i])


@inner
def _mark_best(scores: Real, n: int, group: int, mask: Mask) -> None:
    """`Ranking.best` for one block, into ``mask``."""
    antennas, columns = scores.shape
    values, below = np.empty(antennas), np.empty(antennas)
    for k in range(columns):
        for m in range(antennas):
            values[m] = scores[m, k]
        least, ties_wanted = _nth_highest(values, below, n)
        for m in range(antennas):
            mask[m, k] = scores[m, k] > least
            if scores[m, k] == least and (ties_wanted > 0 or (m % group and mask[m - 1, k])):
                mask[m, k] = True
                ties_wanted -= 1


@inner
def _nth_highest(values: Real, below: Real, n: int) -> tuple[float, int]:
    """That value, and how many of the highest ``n`` equal it. Both arrays are overwritten.

    This is quickselect with no branch on the data, which `numpy.partition` under numba lacks.
    """
    count = len(values)
    while True:
        pivot, higher, lower = values[count // 2], 0, 0
        for i in range(count):
            value = values[i]
            values[higher] = below[lower] = value
            higher += value > pivot
            lower += value < pivot
        if n <= higher:
            count = higher
        elif n <= count - lower:
            return pivot, n - higher
        else:
            n, count = n - (count - lower), lower
            for i in range(count):
                values[i] = below[i]
