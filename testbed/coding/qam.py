"""Gray-mapped square QAM of unit mean power, as in 3GPP TS 38.211, 5.1.

A symbol's even bits choose its real part and its odd bits its imaginary part. On each axis the
levels are ±1, ±3 and so on. The first bit is the sign, and each later bit is the sign that is left
after folding the axis in half once more.
"""

import math

import numpy as np

from testbed.arrays import Bits, Complex, Real


def modulate(bits: Bits, bits_per_symbol: int) -> Complex:
    """``[..., n × bits_per_symbol]`` bits to ``[..., n]`` symbols.

    >>> modulate(np.array([0, 1, 1, 0], np.uint8), 4) * np.sqrt(10)
    array([3.-1.j])
    """
    signs = 1 - 2 * bits.astype(np.int8).reshape(*bits.shape[:-1], -1, bits_per_symbol // 2, 2)
    levels = signs[..., -1, :]
    for fold in range(1, bits_per_symbol // 2):
        levels = signs[..., -1 - fold, :] * (2**fold - levels)
    parts = np.ascontiguousarray(levels * _half_spacing(bits_per_symbol))
    return parts.view(complex)[..., 0]


def axis_levels(bits_per_symbol: int) -> tuple[Bits, Real]:
    """Every pattern of one axis's bits, ``[levels, bits]``, and the level that it chooses."""
    per_axis = bits_per_symbol // 2
    bits = (np.arange(2**per_axis)[:, None] >> np.arange(per_axis) & 1).astype(np.uint8)
    return bits, modulate(bits.repeat(2, axis=1), bits_per_symbol)[:, 0].real


def demap(symbols: Complex, noise_variance: Real | float, bits_per_symbol: int) -> Real:
    """``[..., n]`` received symbols to ``[..., n × bits_per_symbol]`` max-log LLRs.

    Each LLR is ``(d₁² − d₀²) / noise_variance``, where d₀ and d₁ are the distances to the nearest
    points whose bit is 0 and 1. The variance is that of the complex error, one for all or one for
    each symbol.
    """
    unit = _half_spacing(bits_per_symbol)
    weight = (unit**2 / np.asarray(noise_variance)).astype(np.float32)
    llrs = np.empty((*symbols.shape, bits_per_symbol), np.float32)
    for axis, part in enumerate((symbols.real, symbols.imag)):
        value = (part / unit).astype(np.float32)
        for fold in range(bits_per_symbol // 2):
            levels_a_side = 2 ** (bits_per_symbol // 2 - 1 - fold)
            size = abs(value)
            # The nearest level is 2 × rank − 1, and the nearest of the other sign is −1.
            rank = np.minimum(np.floor(size / 2) + 1, levels_a_side)
            llrs[..., 2 * fold + axis] = np.copysign(4 * rank * (size + 1 - rank), value) * weight
            value = levels_a_side - size
    return llrs.reshape(*symbols.shape[:-1], -1)


def _half_spacing(bits_per_symbol: int) -> float:
    return math.sqrt(1.5 / (2**bits_per_symbol - 1))
