"""The compiled ZF and RZF combiners.

``Ĥ_k`` is held as ``parts[0 or 1, user, antenna]``, real and imaginary parts apart, so that loops
over its antennas vectorize. Two more rows hold the combiner and its correction.
"""

import numpy as np

from testbed.arrays import Channel, Complex, Index, Mask, Real
from testbed.mimo.compiled import compiled, inner
from testbed.mimo.compiled.cholesky import NO_POWER, factor, solve

_WELL_APART = 1e-4
"""The Gram matrix's condition number is at most ``e K`` over the users' independence. Above this,
the first solution keeps nine digits or more."""

_TRUSTED_CORRECTION = 1e-5
"""Refinement that moves a combiner by less than this fraction leaves about its square."""


@compiled
def null_all(h: Channel, mask: Mask, alpha: float, v: Channel, w: Channel, unsure: Mask) -> bool:
    """Fill the selected entries of the combiner ``v`` and the unit-norm precoder ``w``.

    Like ``h`` they are ``[bands, F, M, K]``, and ``mask`` is ``[bands, M, K]``. Users that Cholesky
    cannot resolve are marked in ``unsure``, ``[bands, F, K]``. Returns whether there are any.
    """
    bands, subbands, antennas, users = h.shape
    rows, sizes = np.empty((users, antennas), np.int64), np.empty(users, np.int64)
    new_set, powers = np.empty(users, np.bool_), np.empty(users)
    # Padded, or the rows of a power-of-two array would share their cache sets.
    parts = np.empty((2, users + 2, antennas + 8))
    lower, x = np.empty((users, users), np.complex128), np.empty(users, np.complex128)
    any_unsure, independence = False, 0.0
    for t in range(bands):
        _list_antennas(mask[t], rows, sizes, new_set)
        for f in range(subbands):
            for k in range(users):
                n = sizes[k]
                if new_set[k]:
                    for r in range(n):
                        m = np.uint64(rows[k, r])  # Unsigned, it needs no test for wrapping round.
                        for i in range(users):
                            entry = h[t, f, m, i]
                            parts[0, i, r], parts[1, i, r] = entry.real, entry.imag
                    _gram(parts, n, lower)
                    for i in range(users):
                        powers[i] = lower[i, i].real
                        lower[i, i] = powers[i] + alpha
                    independence = factor(lower)
                if powers[k] < NO_POWER:
                    continue
                for i in range(users):
                    x[i] = i == k
                solve(lower, x)
                _mix(parts, x, n, users)
                trusted = independence > _WELL_APART
                if independence and not trusted:
                    _residual(parts, n, alpha, k, x)
                    solve(lower, x)
                    _mix(parts, x, n, users + 1)
                    trusted = _correct(parts, n, users)
                if not trusted:
                    unsure[t, f, k] = any_unsure = True
                    continue
                norm = _dot(parts, users, users, n).real
                scale = 1 / np.sqrt(norm) if norm > NO_POWER else 0.0
                for r in range(n):
                    real, imag = parts[0, users, r], parts[1, users, r]
                    m = np.uint64(rows[k, r])
                    v[t, f, m, k] = complex(real, imag)
                    w[t, f, m, k] = complex(real * scale, -imag * scale)
    return any_unsure


@inner
def _list_antennas(mask: Mask, rows: Index, sizes: Index, new_set: Mask) -> None:
    """Each user's antennas, how many they are, and whether they differ from the last user's."""
    antennas, users = mask.shape
    for k in range(users):
        n = shared = 0
        for m in range(antennas):
            rows[k, n] = m
            n += mask[m, k]
        for r in range(n):
            shared += mask[rows[k, r], k - 1]
        sizes[k] = n
        new_set[k] = k == 0 or not shared == n == sizes[k - 1]


@inner
def _residual(parts: Real, n: int, alpha: float, k: int, x: Complex) -> None:
    """Replace ``x`` by what its combiner misses. The Gram matrix squares the condition number, so
    this is taken against ``Ĥ_k`` itself. Solving for it wins the lost digits back."""
    users = len(x)
    for i in range(users):
        x[i] = (i == k) - _dot(parts, i, users, n) - alpha * x[i]


@inner
def _correct(parts: Real, n: int, row: int) -> bool:
    """Add the next row to this one, and return whether that changed it little enough to trust."""
    change = norm = 0.0
    for part in range(2):
        for r in range(n):
            step = parts[part, row + 1, r]
            parts[part, row, r] = entry = parts[part, row, r] + step
            change, norm = change + step * step, norm + entry * entry
    return change < _TRUSTED_CORRECTION**2 * norm


@inner
def _gram(parts: Real, n: int, lower: Complex) -> None:
    """The lower triangle of ``Ĥ_kᴴ Ĥ_k``, in blocks of two by two that share loads."""
    last = len(lower) - 1
    for i in range(0, last + 1, 2):
        p = min(i + 1, last)
        for j in range(0, i + 1, 2):
            q = min(j + 1, last)
            ij_re = ij_im = iq_re = iq_im = pj_re = pj_im = pq_re = pq_im = 0.0
            for r in range(n):
                i_re, i_im, p_re, p_im = (
                    parts[0, i, r],
                    parts[1, i, r],
                    parts[0, p, r],
                    parts[1, p, r],
                )
                j_re, j_im, q_re, q_im = (
                    parts[0, j, r],
                    parts[1, j, r],
                    parts[0, q, r],
                    parts[1, q, r],
                )
                ij_re += i_re * j_re + i_im * j_im
                ij_im += i_re * j_im - i_im * j_re
                iq_re += i_re * q_re + i_im * q_im
                iq_im += i_re * q_im - i_im * q_re
                pj_re += p_re * j_re + p_im * j_im
                pj_im += p_re * j_im - p_im * j_re
                pq_re += p_re * q_re + p_im * q_im
                pq_im += p_re * q_im - p_im * q_re
            lower[i, j], lower[i, q] = complex(ij_re, ij_im), complex(iq_re, iq_im)
            lower[p, j], lower[p, q] = complex(pj_re, pj_im), complex(pq_re, pq_im)


@inner
def _dot(parts: Real, i: int, j: int, n: int) -> complex:
    """Row i, conjugated, times row j."""
    real = imag = 0.0
    for r in range(n):
        real += parts[0, i, r] * parts[0, j, r] + parts[1, i, r] * parts[1, j, r]
        imag += parts[0, i, r] * parts[1, j, r] - parts[1, i, r] * parts[0, j, r]
    return complex(real, imag)


@inner
def _mix(parts: Real, x: Complex, n: int, out: int) -> None:
    """Row ``out`` becomes ``Ĥ_k x``."""
    for r in range(n):
        parts[0, out, r] = parts[1, out, r] = 0
    for i in range(len(x)):
        x_re, x_im = x[i].real, x[i].imag
        for r in range(n):
            real, imag = parts[0, i, r], parts[1, i, r]
            parts[0, out, r] += real * x_re - imag * x_im
            parts[1, out, r] += real * x_im + imag * x_re
