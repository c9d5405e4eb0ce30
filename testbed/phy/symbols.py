"""Known QAM symbols, and how far the received ones are from them."""

import hashlib
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import digamma

from testbed.arrays import Complex, Real, power

_LEVELS = {"qpsk": 2, "16qam": 4, "64qam": 8}


def known_symbols(label: str, shape: tuple[int, ...], modulation: str = "qpsk") -> Complex:
    """Pseudo-random symbols of unit mean power, fixed by ``label``.

    They come from SHAKE-128 and not from NumPy, whose streams may change between releases, so
    that an old recording always meets the symbols that it was sent with.
    """
    levels = _LEVELS[modulation]
    stream = hashlib.shake_128(label.encode()).digest(2 * math.prod(shape))
    steps = np.frombuffer(stream, np.uint8) % levels
    parts = (2.0 * steps - (levels - 1)) * _half_spacing(levels)
    return parts.view(complex).reshape(shape)


@dataclass(frozen=True)
class Quality:
    """What the error vectors say about each stream, ``[...]``."""

    sinr: Real
    evm: Real
    """The error's rms over the constellation's."""
    symbol_error_rate: Real
    equalized: Complex
    """The received symbols over their gain, ``[..., n]``."""


def measure_quality(received: Complex, sent: Complex, modulation: str) -> Quality:
    """Fit one complex gain to each stream of ``[..., n]`` symbols; all that is left is error.

    The fit absorbs one n-th of the error, which is given back so that short streams are not
    flattered.
    """
    tiny = 1e-100
    energy = np.vecdot(sent, sent).real
    gain = np.vecdot(sent, received) / energy
    left = received - gain[..., None] * sent
    error = np.vecdot(left, left).real / (sent.shape[-1] - 1)
    equalized = received * (1 / np.where(gain == 0, 1, gain))[..., None]
    wrong = power(_decide(equalized, modulation) - sent) > 1e-12
    return Quality(
        sinr=np.maximum(power(gain) - error / energy, 0) / np.maximum(error, tiny),
        evm=np.sqrt(np.maximum(error, tiny) / np.maximum(power(gain), tiny)),
        symbol_error_rate=wrong.mean(axis=-1),
        equalized=equalized,
    )


@cache
def logarithm_bias(symbols: int) -> float:
    """The factor by which the geometric mean of `Quality.sinr` exceeds the true SINR.

    The error's power is estimated with ``symbols − 1`` degrees of freedom. Its mean is right, but
    that of its logarithm is low, and SE follows the logarithm.

    >>> round(logarithm_bias(16), 3)
    1.034
    """
    return (symbols - 1) / math.exp(digamma(symbols - 1))


def _half_spacing(levels: int) -> float:
    return math.sqrt(1.5 / (levels**2 - 1))


def _decide(symbols: Complex, modulation: str) -> Complex:
    """The nearest points of the constellation."""
    levels = _LEVELS[modulation]
    unit = _half_spacing(levels)
    parts = np.ascontiguousarray(symbols, complex).view(float) / unit
    nearest: Complex = (unit * np.clip(2 * np.floor(parts / 2) + 1, 1 - levels, levels - 1)).view(
        complex
    )
    return nearest
