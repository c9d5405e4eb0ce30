"""Factoring Gram matrices. Unlike LAPACK's routine, these go on past a dependent user."""

import numpy as np

from testbed.arrays import Complex
from testbed.mimo.compiled import abs2, inner

NO_POWER = 1e-200
"""A user with less power than this is treated as absent."""

_LEAST_PIVOT = 1e-14


@inner
def factor(gram: Complex) -> float:
    """Turn the lower triangle of ``G`` into ``L``, with ``G = L Lᴴ`` and its diagonal inverted.

    Returns how independent the users are: the determinant of ``G`` scaled to a unit diagonal, or 0
    if one depends on the others. Such a user, like an absent one, gets a tiny pivot and is kept
    out of the rows that follow.
    """
    independence = 1.0
    for j in range(len(gram)):
        whole = pivot = gram[j, j].real
        for c in range(j):
            if whole < NO_POWER:
                gram[j, c] = 0
            pivot -= abs2(gram[j, c])
        least = max(_LEAST_PIVOT * whole, NO_POWER)
        gram[j, j] = scale = 1 / np.sqrt(max(pivot, least))
        if pivot > least:
            independence = max(independence * (pivot / whole), NO_POWER) if independence else 0.0
        else:
            scale, independence = 0.0, independence * (whole < NO_POWER)
        for i in range(j + 1, len(gram)):
            entry = gram[i, j]
            for c in range(j):
                entry -= gram[i, c] * gram[j, c].conjugate()
            gram[i, j] = complex(entry.real * scale, entry.imag * scale)
    return independence


@inner
def solve(lower: Complex, x: Complex) -> None:
    """Replace ``x`` by ``G⁻¹ x``, given what `factor` left."""
    for i in range(len(x)):
        entry = x[i]
        for c in range(i):
            entry -= lower[i, c] * x[c]
        x[i] = entry * lower[i, i].real
    for i in range(len(x) - 1, -1, -1):
        x[i] = entry = x[i] * lower[i, i].real
        for c in range(i):
            x[c] -= lower[i, c].conjugate() * entry


@inner
def invert_factor(gram: Complex) -> None:
    """Replace ``G``, of which the lower triangle is read, by ``L⁻¹``."""
    factor(gram)
    for i in range(len(gram)):
        for j in range(i):
            entry = 0j
            for c in range(j, i):
                entry -= gram[i, c] * gram[c, j]
            gram[i, j] = entry * gram[i, i].real
            gram[j, i] = 0


@inner
def add_antenna(gram: Complex, row: Complex, sign: int) -> None:
    """Add ``± rowᴴ row`` to the lower triangle of ``G``."""
    for i in range(len(row)):
        left = -row[i].conjugate() if sign < 0 else row[i].conjugate()
        for j in range(i + 1):
            gram[i, j] += left * row[j]


@inner
def add_to_band(grams: Complex, band: Complex, antenna: int, sign: int) -> None:
    """`add_antenna` in every subband: ``grams`` is ``[F, K, K]`` and ``band`` ``[F, M, K]``."""
    for f in range(len(band)):
        add_antenna(grams[f], band[f, antenna], sign)
