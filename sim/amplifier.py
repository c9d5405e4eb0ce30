"""The distortion that a transmit amplifier adds to a repeating buffer.

The amplifier acts on the filtered signal at twice the sample rate, so that what it spreads out of
band is lost. Short filters lead there and back. Only the distortion passes through them, so their
errors, about −40 dB within ±0.46 of the sample rate, stay that far below it.
"""

from functools import lru_cache

import numpy as np

from sim.filters import Filters
from sim.kernels import Floats, kernel
from sim.streams import Samples

_TAPS = 32
_BAND = 0.465
_CHUNK = 1024
"""Floats at a time, so that they stay in the processor's fastest cache."""


def distort(out: Samples, x: Samples, filters: Filters, rate_hz: float, compression: float) -> None:
    """Fill ``out``, which holds zeros, with ``−c·|y|²·y``, where ``y`` is ``x`` after the filters.

    Past the top of the curve ``y · (1 − c·|y|²)``, the amplifier saturates.
    """
    wrapped = np.pad(x, _TAPS, "wrap").view(np.float32)
    # Each filter reaches half its length each way, and so uses up half of that margin.
    even, odd = out, np.zeros(len(x) + _TAPS, np.complex64)
    _add_filtered(even.view(np.float32), wrapped[_TAPS:], _taps(filters, rate_hz, 0.0))
    _add_filtered(odd.view(np.float32), wrapped, _taps(filters, rate_hz, 0.5))
    _half_the_distortion(even, compression)
    _half_the_distortion(odd, compression)
    _add_filtered(out.view(np.float32), odd.view(np.float32), _taps(Filters(), 1.0, -0.5))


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


@kernel("c8[::1], f8")
def _half_the_distortion(y: Samples, compression: float) -> None:
    """In place. The even samples and the odd ones each give half."""
    c, top = np.float32(compression), np.float32(1 / (3 * compression))
    for i in range(len(y)):
        power = y[i].real * y[i].real + y[i].imag * y[i].imag
        saturated = np.float32(2 / 3) * np.sqrt(top / max(power, top)) - np.float32(1)
        share = np.float32(0.5) * (-c * power if power < top else saturated)
        y[i] = complex(share * y[i].real, share * y[i].imag)
