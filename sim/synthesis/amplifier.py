"""The distortion that a transmit amplifier adds to a repeating buffer.

The amplifier acts on the filtered signal at twice the sample rate, so that what it spreads out of
band is lost. Short filters lead there and back. Only the distortion passes through them, so their
errors, about −40 dB within ±0.46 of the sample rate, stay that far below it.
"""

from functools import lru_cache

import numpy as np

from sim.hardware.filters import Filters
from sim.streams import Samples
from sim.synthesis.kernels import Floats, kernel

_TAPS = 32
_BAND = 0.465
_CHUNK = 1024
"""Floats at a time, so that they stay in the processor's fastest cache."""


def distort(out: Samples, x: Samples, filters: Filters, rate_hz: float, compression: float) -> None:
    """Fill ``out``, which holds zeros, with ``−c·|y|²·y``, where ``y`` is ``x`` after the filters.

    Past the top of the curve ``y · (1 − c·|y|²)``, the amplifier saturates.
    """
    before, after = x.take(np.arange(-_TAPS, _TAPS).reshape(2, -1), mode="wrap")
    wrapped = np.concatenate((before, x, after)).view(np.float32)
    # Each filter reaches half its length each way, and so uses up half of that margin.
    even, odd = out.view(np.float32), np.zeros(2 * (len(x) + _TAPS), np.float32)
    _add_filtered(even, wrapped[_TAPS:], _taps(filters, rate_hz, 0.0))
    _add_filtered(odd, wrapped, _taps(filters, rate_hz, 0.5))
    _half_the_distortion(even, compression)
    _half_the_distortion(odd, compression)
    _add_filtered(even, odd, _taps(Filters(), 1.0, -0.5))


@lru_cache(maxsize=16)
def _taps(filters: Filters, rate_hz: float, advance: float) -> Floats:
    """The least-squares fit to those filters, with an advance of so many samples."""
    frequencies = np.linspace(-_BAND, _BAND, 16 * _TAPS)
    wanted = filters.response(frequencies * rate_hz, rate_hz)
    wanted *= np.exp(2j * np.pi * frequencies * advance)
    each = np.exp(2j * np.pi * np.outer(frequencies, np.arange(_TAPS) - _TAPS // 2))
    return np.asarray(np.linalg.lstsq(each, wanted)[0].real, np.float32)


@kernel("f4[::1], f4[::1], f4[::1]")
def _add_filtered(out: Floats, x: Floats, taps: Floats) -> None:
    """Add ``Σ taps[t] · x[n + t]`` to sample ``n``. Both arrays have I and Q in turn."""
    for start in range(0, len(out), _CHUNK):
        target = out[start : start + _CHUNK]
        for tap in range(0, _TAPS, 8):
            a, b, c, d, e, f, g, h = taps[tap : tap + 8]
            y = x[start + 2 * tap :]
            for i in range(len(target)):
                first = a * y[i] + b * y[i + 2] + c * y[i + 4] + d * y[i + 6]
                target[i] += first + e * y[i + 8] + f * y[i + 10] + g * y[i + 12] + h * y[i + 14]


@kernel("f4[::1], f8")
def _half_the_distortion(y: Floats, compression: float) -> None:
    """In place. The even samples and the odd ones each give half."""
    c, top = np.float32(compression), np.float32(1 / (3 * compression))
    for n in range(len(y) // 2):
        i, q = y[2 * n], y[2 * n + 1]
        power = i * i + q * q
        held = min(power, top)
        gain = (np.float32(1) - c * held) * np.sqrt(top / (top + power - held))
        share = np.float32(0.5) * (gain - np.float32(1))
        y[2 * n], y[2 * n + 1] = share * i, share * q
