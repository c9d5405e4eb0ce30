"""Pulse shaping and the matched filter.

There are four samples a symbol, centred a quarter of the sample rate above the carrier. The
signal then spans 0.08 to 0.42 of the rate: clear of DC and LO leakage, clear of its own IQ image,
and inside the flat part of the filter that pyadi-iio loads into an AD936x.
"""

from functools import cache, lru_cache

import numpy as np
import scipy.fft

from sim.compiling import compiled
from testbed.arrays import Complex, Real

SAMPLES_PER_SYMBOL = 4
CENTRE = 1 / SAMPLES_PER_SYMBOL
"""The middle of the band, in cycles a sample."""
ROLL_OFF = 0.35
CREST = 1.76
"""No sample is larger than this many times the largest symbol."""
REACH = 48
"""The matched filter reads this many samples to each side of a symbol."""
_PHASES = 2048


def modulate(symbols: Complex) -> Complex:
    """One period of the signal that carries ``symbols`` round and round, at the same power."""
    count = symbols.shape[-1]
    images = scipy.fft.fft(symbols.astype(np.complex64, copy=False))[..., None, :]
    spectrum = np.zeros((*symbols.shape[:-1], SAMPLES_PER_SYMBOL, count), np.complex64)
    np.multiply(images, _upper_band(count), out=spectrum[..., :2, :])
    return scipy.fft.ifft(spectrum.reshape(*symbols.shape[:-1], -1), overwrite_x=True)


def demodulate(
    samples: Complex, start: float, count: int, offset: float = 0.0, clock: float = 0.0
) -> Complex:
    """``count`` symbols, the first at the fractional sample ``start``.

    ``offset`` is the frequency error, and ``clock`` how much faster the sender's samples come.
    """
    step = SAMPLES_PER_SYMBOL / (1 + clock)
    first, end = int(start) - REACH + 1, int(start + step * (count - 1)) + REACH + 2
    if first < 0 or end > samples.shape[-1]:
        raise ValueError(f"samples {first} to {end} are not all in the capture")
    window = np.ascontiguousarray(samples, np.complex64)
    symbols: Complex = _filter(window, first, end, start % 1, step, count, CENTRE + offset, _taps())
    return symbols


def _response(frequency: Real) -> Real:
    """A root-Nyquist amplitude, at ``frequency`` in symbol rates.

    It is a root raised cosine with rounded corners. Cut to the matched filter's length it leaves
    −79 dB of intersymbol interference, where the plain one leaves −63 dB: too near the 50 to
    60 dB that the uplink reaches.
    """
    edge = np.clip((abs(frequency) - (1 - ROLL_OFF) / 2) / ROLL_OFF, 0, 1)
    amplitude: Real = np.cos(np.pi / 2 * np.sin(np.pi / 2 * edge) ** 2)
    return amplitude


@lru_cache(maxsize=32)
def _upper_band(count: int) -> Real:
    """The response over the positive half of the spectrum, as two symbol rates of bins."""
    response = SAMPLES_PER_SYMBOL * _response(np.arange(-count, count) / count)
    return response.reshape(2, count).astype(np.float32)


@cache
def _taps() -> Real:
    """``[phase, tap]``: the pulse, sampled at every fraction of a sample."""
    length = 256 * _PHASES
    pulse = scipy.fft.irfft(_response(np.arange(128) / 256 * SAMPLES_PER_SYMBOL), length)
    time = np.arange(1 - REACH, REACH + 1) * _PHASES - np.arange(_PHASES + 1)[:, None]
    return np.asarray(pulse[time] * _PHASES, np.float32)


@compiled(fastmath=True)
def _filter(
    samples: Complex,
    first: int,
    end: int,
    fraction: float,
    step: float,
    count: int,
    frequency: float,
    taps: Real,
) -> Complex:
    """Mix ``samples[:, first:end]`` down, and filter it only where a symbol falls."""
    rotor = np.empty(end - first, np.complex64)
    turn, phase = np.exp(-2j * np.pi * frequency), 1 + 0j
    for n in range(end - first):
        rotor[n] = phase
        phase *= turn

    symbols = np.empty((len(samples), count), np.complex64)
    re, im = np.empty(end - first, np.float32), np.empty(end - first, np.float32)
    for channel in range(len(samples)):
        row = samples[channel, first:end]
        for n in range(end - first):
            mixed = row[n] * rotor[n]
            re[n], im[n] = mixed.real, mixed.imag
        for i in range(count):
            time = fraction + i * step
            whole = int(time)
            pulse = taps[int((time - whole) * _PHASES + 0.5)]
            near_re, near_im = re[whole:], im[whole:]
            sum_re = sum_im = np.float32(0)
            for n in range(len(pulse)):
                sum_re += pulse[n] * near_re[n]
                sum_im += pulse[n] * near_im[n]
            symbols[channel, i] = complex(sum_re, sum_im)
    return symbols
