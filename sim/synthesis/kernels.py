"""The loops over samples, compiled. They release the GIL, so radios capture in parallel."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sim.compiling import Function, compiled
from sim.streams import Reals, Samples

Floats = NDArray[np.float32]

STRIDE = 128
"""The slow wander of the references is held for this many samples."""
LANES = 4
"""SciPy transforms this many signals at once, in less time than two one by one."""


def kernel(arguments: str) -> Callable[[Function], Function]:
    """Compiled on import, since a board that compiled in its first read would time out."""
    return compiled(ahead=f"void({arguments})", fastmath=True, error_model="numpy")


def phasors(turns: Reals) -> Samples:
    """``exp(2πj · turns)``, from NumPy's fast single-precision sine and cosine."""
    angles = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
    out = np.empty(len(angles), np.complex64)
    out.real, out.imag = np.cos(angles), np.sin(angles)
    return out


def white_noise(count: int, key: np.uint64) -> Floats:
    """Unit normal values, as 65,536 equally likely quantiles: five times as fast as NumPy's.

    Single values end at 4.3 σ. Sums of a few, as in any filter, have the true tails.
    """
    noise = np.empty(count, np.float32)
    _draw(noise, _quantiles(), key)
    return noise


@cache
def _quantiles() -> Floats:
    values = ndtri((np.arange(2**16) + 0.5) / 2**16)
    return np.asarray(values / values.std(), np.float32)


@kernel("f4[::1], f4[::1], u8")
def _draw(out: Floats, table: Floats, seed: np.uint64) -> None:
    """Pick from the table by SplitMix64, whose draws do not wait for each other."""
    draws = np.empty(256, np.uint64)
    for start in range(0, len(out), 4 * len(draws)):
        for i in range(len(draws)):
            z = seed + np.uint64(start // 4 + i) * np.uint64(0x9E3779B97F4A7C15)
            z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            draws[i] = z ^ (z >> np.uint64(31))
        target, picks = out[start : start + 4 * len(draws)], draws.view(np.uint16)
        for i in range(len(target)):
            target[i] = table[picks[i]]


@kernel("c8[:, ::1], c8[:, ::1], c8[::1]")
def add_tone(out: Samples, mix: Samples, ramp: Samples) -> None:
    """Add a tone whose value at the start of each stride is ``mix``, ``[strides, outputs]``."""
    for output in range(len(out)):
        for stride in range(len(mix)):
            value = mix[stride, output]
            target = out[output, stride * STRIDE : (stride + 1) * STRIDE]
            for i in range(STRIDE):
                target[i] += value * ramp[i]


@kernel("c8[::1], c8[::1], f8")
def add_scaled(out: Samples, x: Samples, scale: float) -> None:
    for i in range(len(out)):
        out[i] += np.float32(scale) * x[i]


@kernel("c8[::1], c8[:, ::1], f4[::1], f8")
def add_pieces(out: Samples, pieces: Samples, window: Floats, scale: float) -> None:
    """Add pieces of noise end to end. Each fades in over ``window`` as the one before fades out."""
    fade, gain = len(window), np.float32(scale)
    hop = pieces.shape[1] - fade
    for index in range(len(pieces)):
        target, piece, last = out[index * hop :][:hop], pieces[index], pieces[index - 1, hop:]
        for i in range(fade if index else 0):
            piece[i] = window[i] * piece[i] + window[fade - 1 - i] * last[i]
        for i in range(len(target)):
            target[i] += gain * piece[i]


@kernel("f4[::1], f8, f8")
def low_pass(white: Floats, pole: float, rms: float) -> None:
    """Turn unit white noise of even length, in place, into first-order noise of that size."""
    keep, drive = np.float32(pole), np.float32(rms * np.sqrt(1 - pole * pole))
    state = np.float32(rms) * white[0]
    white[0] = state
    white[1] = state = keep * state + drive * white[1]
    for i in range(2, len(white) - 1, 2):  # Two steps at once, since each waits for the last.
        first, second = drive * white[i], drive * white[i + 1]
        white[i] = keep * state + first
        white[i + 1] = state = keep * keep * state + (keep * first + second)


@kernel("f4[::1], f8, f8, f8")
def convert(parts: Floats, steps: float, low: float, high: float) -> None:
    """Round in place to so many steps in a unit, unless that is 0, and hold within the limits."""
    scale, step = np.float32(steps), np.float32(1 / steps if steps else 0)
    least, most = np.float32(low), np.float32(high)
    for i in range(len(parts)):
        value = np.rint(parts[i] * scale) * step if steps else parts[i]
        parts[i] = min(max(value, least), most)


@kernel("c8[::1], f8")
def notch(x: Samples, pole: float) -> None:
    """Take away, in place, a running mean that forgets by ``pole`` with each sample."""
    keep, learn, mean = np.float32(pole), np.float32(1 - pole), np.complex64(0)
    scale = np.float32((1 + pole) / 2)  # It brings the gain far from the notch back to one.
    for i in range(len(x)):
        x[i], mean = scale * (x[i] - mean), keep * mean + learn * x[i]


@kernel("c8[::1], c8[::1], c16, c16")
def add_ripple(out: Samples, x: Samples, previous: complex, following: complex) -> None:
    """Add those multiples of the conjugates of each sample's two neighbours in ``x``."""
    a, b = np.complex64(previous), np.complex64(following)
    for i in range(len(out)):
        out[i] += a * np.conj(x[i]) + b * np.conj(x[i + 2])


@kernel("c8[::1], c8[::1], c16, c16, c16")
def mix_down(out: Samples, x: Samples, gain: complex, image: complex, offset: complex) -> None:
    """``out = y + image · y* + offset`` with ``y = gain · x``."""
    a, b, c = np.complex64(gain), np.complex64(image * np.conj(gain)), np.complex64(offset)
    for i in range(len(out)):
        out[i] = a * x[i] + b * np.conj(x[i]) + c
