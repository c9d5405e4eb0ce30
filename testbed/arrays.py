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


def to_db(ratio: float) -> float:
    """A power ratio in decibels. Zero gives −300 dB, so that the result fits in JSON."""
    return float(10 * np.log10(max(ratio, 1e-30)))


def from_db(level_db: float) -> float:
    """The power ratio of a level in decibels."""
    return float(10 ** (level_db / 10))
