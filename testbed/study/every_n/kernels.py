"""Compiled loops that give each user's combiner gains for every N in one pass.

Going from N to N + 1 antennas adds one row to ``Ĥ_k``, so user k's gains ``g_i = v_kᴴ h_i``
follow from an update: a running sum for MR, O(K), and for ZF a square-root-free Givens update,
O(K²), in Gentleman's form. That one keeps
``[Ĥ_k | H_k] = Q √D [U | Z]``, with U unit upper triangular. With user k's column last, the
last row of Z is ``g`` and ``‖v_k‖² = 1 / D[last]``. No Gram matrix is formed, so N = K is as
accurate as any other N.

Four trials run side by side; see `simd`. Complex lanes are stored ``[..., 2, LANES]``.
"""

import sys
from typing import Any

import numpy as np

from sim.compiling import Function, compiled
from testbed.arrays import Channel, Index, Real
from testbed.study.every_n.simd import LANES, Lanes, load, pack, store

LEAK_UL, LEAK_DL, SIGNAL, NORM = range(4)
_TINY = 1e-150
"""Stands for zero where it would be divided by."""
_SHORTCUTS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
"""Options that numba does not promise to keep. The first stops the counting of references to
arrays, which saves a fifth of a sweep's time, and the others shorten compiling."""


def _inlined(function: Function) -> Function:
    """Compile a helper into its callers, with those `_SHORTCUTS` that this numba has."""
    known = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    options: dict[str, Any] = {key: on for key, on in _SHORTCUTS.items() if hasattr(known, key)}
    return compiled(function, forceinline=True, **options)


@compiled
def nested_gains(
    h: Channel, h_est: Channel, order: Index, sizes: Index, invert: bool, ridge: float
) -> Real:
    """The gains when user k has antennas ``order[t, k, :n]``, for each n of ascending ``sizes``.

    ``invert`` chooses between MR and ZF, which a ``ridge`` above zero regularizes. The result is
    ``[4, K, T, len(sizes)]``. For combiners of unit norm, `SIGNAL` is ``|v_kᴴ h_k|²``, `LEAK_UL`
    is ``Σ_{i≠k} |v_kᴴ h_i|²`` and `LEAK_DL` is ``Σ_{i≠k} |v_iᴴ h_k|²``. `NORM` is ``‖v_k‖²``
    before that scaling.
    """
    out = np.empty((4, h.shape[-1], len(h), len(sizes)))
    for first in range(0, len(h), LANES):
        _unpack(out, _gains_in_lanes(h, h_est, order, first, sizes, invert, ridge), first)
    return out


@compiled
def nested_sinrs(
    h: Channel,
    h_est: Channel,
    order: Index,
    sizes: Index,
    invert: bool,
    ridge: float,
    noise: tuple[float, float],
) -> Real:
    """The uplink and downlink SINRs of `nested_gains`, ``[2, K, T, len(sizes)]``.

    ``noise`` is each direction's noise power over a user's transmit power.
    """
    out = np.empty((2, h.shape[-1], len(h), len(sizes)))
    for first in range(0, len(h), LANES):
        gains = _gains_in_lanes(h, h_est, order, first, sizes, invert, ridge)
        for k in range(h.shape[-1]):
            for size in range(len(sizes)):
                signal = load(gains, (SIGNAL, k, size, 0))
                for leak in (LEAK_UL, LEAK_DL):
                    rest = load(gains, (leak, k, size, 0)) + _all(noise[leak])
                    store(gains, (leak, k, size, 0), signal / rest)
        _unpack(out, gains, first)
    return out


@compiled
def active_counts(order: Index, sizes: Index) -> Index:
    """How many antennas some user has among its first n, ``[T, len(sizes)]``."""
    trials, users, antennas = order.shape
    counts = np.empty((trials, len(sizes)), np.int64)
    taken_in = np.full(antennas, -1)
    for t in range(trials):
        count = size = 0
        for n in range(sizes[-1]):
            for k in range(users if count < antennas else 0):
                count += taken_in[order[t, k, n]] != t
                taken_in[order[t, k, n]] = t
            if n + 1 == sizes[size]:
                counts[t, size] = count
                size += 1
    return counts


@compiled
def _gains_in_lanes(
    h: Channel, h_est: Channel, order: Index, first: int, sizes: Index, invert: bool, ridge: float
) -> Real:
    """`nested_gains` for four trials from ``first``, as ``[4, K, len(sizes), LANES]``."""
    users, rows = h.shape[-1], _side_by_side(h, h_est, first)
    gains = np.zeros((4, users, len(sizes), LANES))
    row = np.empty((2 * users, 2, LANES))
    factor = np.empty((users if invert else 1, 2 * users, 2, LANES))
    diagonal = np.empty((len(factor), LANES))
    for k in range(users):
        factor.fill(0.0)
        diagonal.fill(ridge + _TINY)
        size = 0
        for n in range(sizes[-1]):
            _gather(row, rows, order, first, k, n)
            if invert:
                _rotate_in(factor, diagonal, row, users if ridge else min(n + 1, users))
            else:
                _sum_in(factor, diagonal, row)
            if n + 1 == sizes[size]:
                norm = _zf_norm(factor, diagonal, ridge, row) if invert else load(diagonal, (0, 0))
                _report(gains, factor, norm, k, size)
                size += 1
    return gains


@compiled
def _side_by_side(h: Channel, h_est: Channel, first: int) -> Channel:
    """``[Ĥ | H]`` of each lane's trial, copied into cache. Spare lanes repeat the last trial."""
    trials, antennas, users = h.shape
    rows = np.empty((LANES, antennas, 2 * users), np.complex128)
    for lane in range(LANES):
        t = min(first + lane, trials - 1)
        for m in range(antennas):
            for i in range(users):
                rows[lane, m, i], rows[lane, m, users + i] = h_est[t, m, i], h[t, m, i]
    return rows


@_inlined
def _gather(row: Real, rows: Channel, order: Index, first: int, k: int, n: int) -> None:
    """``[ĥ | h]`` at user k's n-th antenna, with user k last in ĥ."""
    a, b = _antenna(order, first, k, n), _antenna(order, first + 1, k, n)
    c, d = _antenna(order, first + 2, k, n), _antenna(order, first + 3, k, n)
    for i in range(len(row)):
        w, x, y, z = rows[0, a, i], rows[1, b, i], rows[2, c, i], rows[3, d, i]
        _put(
            row, (i,), (pack(w.real, x.real, y.real, z.real), pack(w.imag, x.imag, y.imag, z.imag))
        )
    last = len(row) // 2 - 1
    own, other = _get(row, (k,)), _get(row, (last,))
    _put(row, (last,), own)
    _put(row, (k,), other)


@_inlined
def _antenna(order: Index, trial: int, k: int, n: int) -> np.uintp:
    """Unsigned, an index needs no test of its sign."""
    return np.uintp(order[np.uintp(min(trial, len(order) - 1)), k, n])


@_inlined
def _rotate_in(factor: Real, diagonal: Real, row: Real, pivots: int) -> None:
    weight = _all(1.0)
    for j in range(pivots):
        pr, pi = _get(row, (j,))
        before = load(diagonal, (j, 0))
        after = before + weight * (pr * pr + pi * pi)
        store(diagonal, (j, 0), after)
        inverse = _all(1.0) / after
        keep, sr, si = before * inverse, weight * pr * inverse, weight * pi * inverse
        weight = weight * keep
        for i in range(j + 1, len(row)):
            xr, xi = _get(row, (i,))
            ur, ui = _get(factor, (j, i))
            _put(row, (i,), (xr - pr * ur + pi * ui, xi - pr * ui - pi * ur))
            _put(factor, (j, i), (keep * ur + sr * xr + si * xi, keep * ui + sr * xi - si * xr))


@_inlined
def _sum_in(factor: Real, diagonal: Real, row: Real) -> None:
    users = len(row) // 2
    vr, vi = _get(row, (users - 1,))
    store(diagonal, (0, 0), load(diagonal, (0, 0)) + vr * vr + vi * vi)
    for i in range(users, 2 * users):
        hr, hi = _get(row, (i,))
        gr, gi = _get(factor, (0, i))
        _put(factor, (0, i), (gr + vr * hr + vi * hi, gi + vr * hi - vi * hr))


@_inlined
def _zf_norm(factor: Real, diagonal: Real, ridge: float, x: Real) -> Lanes:
    """``‖v‖² = c − α c² ‖x‖²``, where ``c = 1 / D[last]``, α is the ridge and ``U x = e_last``."""
    last = len(factor) - 1
    corner, length = _all(1.0) / load(diagonal, (last, 0)), _all(1.0)
    if not ridge:
        return corner
    for j in range(last - 1, -1, -1):  # Solves for −x, which is as long.
        sr, si = _get(factor, (j, last))
        for i in range(last - 1, j, -1):
            xr, xi = _get(x, (i,))
            ur, ui = _get(factor, (j, i))
            sr, si = sr - (ur * xr - ui * xi), si - (ur * xi + ui * xr)
        _put(x, (j,), (sr, si))
        length = length + sr * sr + si * si
    return corner - _all(ridge) * corner * corner * length + _all(_TINY)


@_inlined
def _report(gains: Real, factor: Real, norm: Lanes, k: int, size: int) -> None:
    users = gains.shape[1]
    scale, leak = _all(1.0) / norm, _all(0.0)
    for i in range(users):
        gr, gi = _get(factor, (len(factor) - 1, users + i))
        gain = (gr * gr + gi * gi) * scale
        if i == k:
            store(gains, (SIGNAL, k, size, 0), gain)
        else:
            leak = leak + gain
            store(gains, (LEAK_DL, i, size, 0), load(gains, (LEAK_DL, i, size, 0)) + gain)
    store(gains, (LEAK_UL, k, size, 0), leak)
    store(gains, (NORM, k, size, 0), norm)


@_inlined
def _unpack(out: Real, gains: Real, first: int) -> None:
    kinds, users, trials, sizes = out.shape
    for kind in range(kinds):
        for k in range(users):
            for lane in range(min(LANES, trials - first)):
                for size in range(sizes):
                    out[kind, k, first + lane, size] = gains[kind, k, size, lane]


@_inlined
def _get(array: Real, index: tuple[int, ...]) -> tuple[Lanes, Lanes]:
    return load(array, (*index, 0, 0)), load(array, (*index, 1, 0))


@_inlined
def _put(array: Real, index: tuple[int, ...], value: tuple[Lanes, Lanes]) -> None:
    store(array, (*index, 0, 0), value[0])
    store(array, (*index, 1, 0), value[1])


@_inlined
def _all(value: float) -> Lanes:
    return pack(value, value, value, value)
