"""The compiled search behind ``greedy`` for ZF and RZF. Each step returns the flops it spent.

With ``A = (Ĥ_Sᴴ Ĥ_S + diag(1/ρ))⁻¹`` and ``d = diag A``, user k's ``1 + SINR`` under linear
MMSE, which is ZF at high SNR, is ``ρ_k / d_k``. So the sum SE is highest where ``Π d_k`` is
least. For each candidate row ``h_m`` the search keeps ``u_m = h_m A`` and ``q_m = u_m h_mᴴ``.
Adding or removing a row then changes ``d`` by ``∓|u_m|² / (1 ± q_m)``, with nothing to invert.

Over a band, all of this is kept for each subband, and ``d_k`` is their geometric mean.
"""

from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Complex, Index, Mask, Real
from testbed.mimo.compiled import abs2, compiled, inner
from testbed.mimo.compiled.cholesky import add_antenna, invert_factor
from testbed.mimo.flops import LOGARITHM

_FACTORS_PER_LOGARITHM = 16
"""So many factors of a geometric mean can be multiplied without underflow."""


class Rules(NamedTuple):
    """What the search aims for."""

    group: int
    snr: float
    floor_gain: float
    """The channel gain that gives a user ``min_se``, or zero."""
    overhead: float
    """The power that does not depend on N, in antennas' worth. Infinite keeps N as it is."""


class _State(NamedTuple):
    """The running inverse, as far as P candidates need it."""

    rows: Complex
    """The candidates' channels, ``[F, P, K]``."""
    u: Complex
    """``[F, P, K]``"""
    q: Real
    """``[F, P]``"""
    d: Real
    """``[F, K]``"""
    ridges: Real
    """``1 / ρ``, ``[K]``."""


class _Wanted(NamedTuple):
    """Which groups may move: those of so many rows, from inside the set or from outside."""

    fewest: int
    most: int
    leaving: bool


class _Move(NamedTuple):
    first: int
    """The group's first row, or −1 if none may move."""
    shortfall: float
    """How far the move leaves users short of the floor."""
    growth: float
    """The factor by which it changes ``Π d_k``."""
    flops: int


@compiled
def swap_zf(
    h: Channel, blocks: Index, n: Index, pool: Mask, ridges: Real, rules: Rules, chosen: Mask
) -> Real:
    """Improve ``chosen`` in place with antennas from ``pool``; both are ``[len(blocks), M]``.

    Returns the flops of the moves. The caller counts the start, which has a closed form.
    """
    _, subbands, antennas, users = h.shape
    spent, candidates = np.empty(len(blocks)), np.empty(antennas, np.int64)
    for i in range(len(blocks)):
        count = 0
        for m in range(antennas):
            candidates[count] = m
            count += pool[i, m]
        rows, inside = np.empty((subbands, count, users), np.complex128), np.empty(count, np.bool_)
        for r in range(count):
            inside[r] = chosen[i, candidates[r]]
            for f in range(subbands):
                for k in range(users):
                    rows[f, r, k] = h[blocks[i], f, candidates[r], k]
        spent[i] = _search(_start(rows, inside, ridges[i]), inside, n[i], rules)
        for r in range(count):
            chosen[i, candidates[r]] = inside[r]
    return spent


@inner
def _search(state: _State, inside: Mask, n: int, rules: Rules) -> int:
    """Swap until no swap helps; then drop groups that are not worth their power, and repeat."""
    spent = 0
    for _ in range(len(inside)):
        spent += _swap(state, inside, n, rules)
        n = _count(inside)
        if rules.overhead < np.inf:
            spent += _trim(state, inside, rules)
        if _count(inside) == n:
            break
        n = _count(inside)
    return spent


@inner
def _swap(state: _State, inside: Mask, n: int, rules: Rules) -> int:
    """Add the best group and drop the least useful, until they are the same one."""
    spent, group = 0, rules.group
    for _ in range(len(inside)):
        added = _best_move(state, inside, rules, _Wanted(fewest=0, most=group, leaving=False))
        if added.first < 0:
            break
        spent += added.flops + _move(state, inside, added.first, group)
        spare = _count(inside) - n
        dropped = _best_move(state, inside, rules, _Wanted(spare - group + 1, spare, leaving=True))
        spent += dropped.flops
        if dropped.first == added.first and rules.overhead == np.inf:
            # The search is over, so the state need not follow.
            for r in range(added.first, min(added.first + group, len(inside))):
                inside[r] = False
            break
        spent += _move(state, inside, dropped.first, group)
        if dropped.first == added.first:
            break
    return spent


@inner
def _trim(state: _State, inside: Mask, rules: Rules) -> int:
    """Drop the least useful group for as long as that raises the EE."""
    subbands, users = len(state.d), len(state.ridges)
    spent = 0
    while True:
        n = _count(inside)
        worst = _best_move(state, inside, rules, _Wanted(fewest=0, most=n - users, leaving=True))
        rate = 0.0
        for f in range(subbands):
            for k in range(users):
                rate += np.log(1 + rules.snr * max(1 / state.d[f, k] - state.ridges[k], 0.0))
        spent += worst.flops + (subbands * users + 1) * (LOGARITHM + 2)
        # EE goes as rate / (overhead + n), and the rate falls by log(growth).
        gains = np.log(worst.growth) * (rules.overhead + n) < rate / subbands * rules.group
        if worst.first < 0 or worst.shortfall > 0 or not gains:
            return spent
        spent += _move(state, inside, worst.first, rules.group)


@inner
def _count(inside: Mask) -> int:
    count = 0
    for r in range(len(inside)):
        count += inside[r]
    return count


@inner
def _start(rows: Complex, inside: Mask, ridges: Real) -> _State:
    """With ``X = L⁻¹``, ``A = Xᴴ X``: each ``u`` takes two triangular products."""
    subbands, count, users = rows.shape
    u = np.zeros(rows.shape, np.complex128)
    q, d = np.zeros((subbands, count)), np.zeros((subbands, users))
    for f in range(subbands):
        x = np.zeros((users, users), np.complex128)
        for r in range(count):
            if inside[r]:
                add_antenna(x, rows[f, r], 1)
        for k in range(users):
            x[k, k] += ridges[k]
        invert_factor(x)
        for i in range(users):
            for k in range(i + 1):
                d[f, k] += abs2(x[i, k])
            for r in range(count):
                y = 0j
                for k in range(i + 1):
                    y += rows[f, r, k] * x[i, k].conjugate()
                q[f, r] += abs2(y)
                for k in range(i + 1):
                    u[f, r, k] += y * x[i, k]
    return _State(rows, u, q, d, ridges)


@inner
def _best_move(state: _State, inside: Mask, rules: Rules, wanted: _Wanted) -> _Move:
    """Of the groups that may move, the one that closes most of the gap to the floor, and then
    the one that leaves ``Π d_k`` least."""
    rows, u, q, d, ridges = state
    (subbands, users), group = d.shape, rules.group
    trial_u = np.empty((subbands, group, users), np.complex128)
    trial_q, trial_d = np.empty((subbands, group)), np.empty(d.shape)
    before, after = np.empty(users), np.empty(users)
    best, best_shortfall, best_growth, spent = -1, 0.0, 0.0, _band_mean(d, ridges, before)
    for first in range(0, len(inside), group):
        size = min(group, len(inside) - first)
        if inside[first] != wanted.leaving or not wanted.fewest <= size <= wanted.most:
            continue
        for f in range(subbands):
            for r in range(size):
                trial_q[f, r] = q[f, first + r]
                for k in range(users):
                    trial_u[f, r, k], trial_d[f, k] = u[f, first + r, k], d[f, k]
        members = rows[:, first : first + size]
        for r in range(size):
            spent += _toggle(members, trial_u, trial_q, trial_d, r, wanted.leaving, r + 1)
        spent += _band_mean(trial_d, ridges, after) + (3 if rules.floor_gain else 2) * users
        shortfall, growth = 0.0, 1.0
        for k in range(users):
            growth *= after[k] / before[k]
            if rules.floor_gain:
                shortfall += max(after[k] * (ridges[k] + rules.floor_gain) - 1, 0.0)
        better = growth < best_growth if shortfall == best_shortfall else shortfall < best_shortfall
        if best < 0 or better:
            best, best_shortfall, best_growth = first, shortfall, growth
    return _Move(best, best_shortfall, best_growth, spent)


@inner
def _band_mean(d: Real, ridges: Real, mean: Real) -> int:
    """The geometric mean of ``d`` over the subbands, into ``mean``. Times its ridge, each factor
    is at most 1 whatever the channel's units."""
    subbands, users = d.shape
    if subbands == 1:
        for k in range(users):
            mean[k] = d[0, k]
        return 0
    for k in range(users):
        logarithm = 0.0
        for first in range(0, subbands, _FACTORS_PER_LOGARITHM):
            product = 1.0
            for f in range(first, min(first + _FACTORS_PER_LOGARITHM, subbands)):
                product *= d[f, k] * ridges[k]
            logarithm += np.log(product)
        mean[k] = np.exp(logarithm / subbands) / ridges[k]
    logarithms = -(-subbands // _FACTORS_PER_LOGARITHM)
    return int(users * (2 * subbands + (logarithms + 1) * LOGARITHM + 2))


@inner
def _move(state: _State, inside: Mask, first: int, group: int) -> int:
    """Take the group that starts at row ``first`` into the set, or out of it."""
    spent = 0
    for r in range(first, min(first + group, len(inside))):
        spent += _toggle(state.rows, state.u, state.q, state.d, r, inside[r], 0)
        inside[r] = not inside[r]
    return spent


@inner
def _toggle(rows: Complex, u: Complex, q: Real, d: Real, j: int, remove: bool, first: int) -> int:
    """Add or remove row ``j``: update ``d``, and ``u`` and ``q`` from row ``first`` on."""
    subbands, count, users = rows.shape
    for f in range(subbands):
        scale = -1 / max(1 - q[f, j], 1e-12) if remove else 1 / (1 + q[f, j])
        for k in range(users):
            d[f, k] -= scale * abs2(u[f, j, k])
        for r in range(first, count):
            if r == j:
                continue
            overlap = 0j
            for k in range(users):
                overlap += u[f, r, k] * rows[f, j, k].conjugate()
            q[f, r] -= scale * abs2(overlap)
            overlap *= scale
            for k in range(users):
                u[f, r, k] -= overlap * u[f, j, k]
        if first <= j:
            q[f, j] *= abs(scale)
            for k in range(users):
                u[f, j, k] *= abs(scale)
    return int(subbands * (1 + 3 * users + (count - first) * (6 * users + 5)))
