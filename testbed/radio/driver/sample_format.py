"""Between samples, with full scale at ±1, and a converter's 16-bit words.

A receiver fills the low bits of its words, and a transmitter takes the high ones.
"""

import numpy as np
from numpy.typing import NDArray

from testbed.arrays import Complex, Real

Words = NDArray[np.int16]
"""``[n, 2 · channels]``: I0 Q0 I1 Q1 and so on, with their signs extended."""

_WORD_BITS = 16
_CHUNK_WORDS = 2**17
"""Converted at a time, so that each pass over them finds them in the cache."""


def to_samples(words: Words, bits: int) -> tuple[Complex, bool]:
    """The samples, ``complex64 [channels, n]``, and whether any reached full scale."""
    count, lanes = words.shape
    full_scale, step = 2 ** (bits - 1), _CHUNK_WORDS // lanes
    parts = np.empty((lanes // 2, 2 * count), np.float32)
    clipped = False
    for start in range(0, count, step):
        chunk = words[start : start + step]
        clipped = clipped or bool(chunk.max() >= full_scale - 1 or chunk.min() <= -full_scale)
        # Each I/Q pair is transposed as one 32-bit word.
        by_channel = np.ascontiguousarray(chunk.view(np.int32).T).view(np.int16)
        converted = parts[:, 2 * start : 2 * (start + step)]
        converted[...] = by_channel
        converted *= np.float32(1 / full_scale)
    return parts.view(np.complex64), clipped


def to_words(parts: Real, bits: int) -> Real:
    """I and Q values within ±1 as the nearest words, still as floats.

    Leaving it to the converter to drop the low bits would add half a step of DC.
    """
    levels = 2 ** (bits - 1)
    words = parts * np.float32(levels)
    np.minimum(np.rint(words, out=words), levels - 1, out=words)
    words *= 2 ** (_WORD_BITS - bits)
    return words
