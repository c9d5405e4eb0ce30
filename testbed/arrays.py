"""Names for the array types, and decibels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Index = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Bits = NDArray[np.uint8]

Channel = Complex
"""Always ``[..., M, K]``: antennas, then users."""


def power(x: Complex) -> Real:
    """``|x|²``, without the square root of ``abs``."""
    return x.real**2 + x.imag**2


def energy(x: Complex) -> float:
    """``Σ |x|²``"""
    return float(np.vdot(x, x).real)


def mean_power(x: Complex) -> Real:
    """Over the first axis, in one pass."""
    values = np.ascontiguousarray(x, np.result_type(x, np.complex64))
    parts = values.reshape(len(x), -1).view(values.real.dtype)
    sums = np.einsum("ij,ij->j", parts, parts)
    return np.asarray((sums[::2] + sums[1::2]).reshape(x.shape[1:]) / len(x))


def median(values: Real) -> Real:
    """Over the first axis. On small arrays `numpy.median` takes several times as long."""
    ranked = np.sort(values, axis=0)
    return np.asarray((ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2)


def as_samples(x: Complex) -> Complex:
    """In single precision, with each row in one piece. Part of a capture is not copied."""
    whole_rows = x.dtype == np.complex64 and x.strides[-1] == x.itemsize
    return x if whole_rows else np.ascontiguousarray(x, np.complex64)


def to_db(ratio: float) -> float:
    """A power ratio in decibels. Zero gives −300 dB, so that the result fits in JSON."""
    return float(10 * np.log10(max(ratio, 1e-30)))


def from_db(level_db: float) -> float:
    """The power ratio of a level in decibels."""
    return float(10 ** (level_db / 10))
