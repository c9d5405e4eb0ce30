"""The loops over samples, compiled. They release the GIL, so radios capture in parallel."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sim.compiling import Function, compiled
from sim.streams import Samples

Floats = NDArray[np.float32]

STRIDE = 128
"""The slow wander of the references is held for this many samples."""
TAPS = 10
_OVERSAMPLING = 2
_FRACTION_BITS = 14
_FRACTIONS = 1 << _FRACTION_BITS


def _compiled(arguments: str) -> Callable[[Function], Function]:
    """Compiled on import, since a board that compiled in its first read would time out."""
    return compiled(ahead=f"void({arguments})", fastmath=True)


@cache
def interpolator() -> Floats:
    """Least-squares fractional delays for an oversampled signal, ``[fractions, TAPS]``."""
    band = 0.95 / _OVERSAMPLING
    offsets = np.arange(TAPS) - (TAPS // 2 - 1)
    gram = np.sinc(band * (offsets[:, None] - offsets))
    wanted = np.sinc(band * (offsets[:, None] - np.arange(_FRACTIONS) / _FRACTIONS))
    return np.ascontiguousarray(np.linalg.solve(gram, wanted).T, np.float32)


def white_noise(count: int, rng: np.random.Generator) -> Floats:
    """Unit normal values, as 65,536 equally likely quantiles: five times as fast as NumPy's.

    Single values end at 4.3 σ. Sums of a few, as in any filter, have the true tails.
    """
    draws = rng.bit_generator.random_raw(-(-count // 4)).view(np.uint16)
    noise = np.empty(count, np.float32)
    _look_up(noise, _quantiles(), draws)
    return noise


@cache
def _quantiles() -> Floats:
    values = ndtri((np.arange(2**16) + 0.5) / 2**16)
    return np.asarray(values / values.std(), np.float32)


@_compiled("f4[::1], f4[::1], u2[::1]")
def _look_up(out: Floats, table: Floats, index: NDArray[np.uint16]) -> None:
    for i in range(len(out)):
        out[i] = table[index[i]]


@_compiled("c8[:, ::1], c8[:, ::1], c8[:, :, ::1], i8, i8, i8")
def filter_bins(
    out: Samples, spectrum: Samples, gains: Samples, first: int, count: int, hop: int
) -> None:
    """Add ``Σ gains · spectrum`` over the senders, in ``count`` bins from bin ``first`` on.

    ``gains`` is ``[outputs, senders, knots]``, with a knot every ``hop`` bins and straight lines
    between them. Negative bins count from the end, as in an FFT.
    """
    for output in range(len(out)):
        for sender in range(len(spectrum)):
            knots = gains[output, sender]
            start = first
            while start < first + count:
                knot, past = divmod(start - first, hop)
                end = min(start - past + hop, first + count, 0 if start < 0 else first + count)
                slope = (knots[knot + 1] - knots[knot]) * np.float32(1 / hop)
                target, sent = out[output, start:], spectrum[sender, start:]
                for i in range(end - start):
                    target[i] += (knots[knot] + slope * np.float32(past + i)) * sent[i]
                start = end


@_compiled("c8[:, ::1], c8[:, :, ::1]")
def interleave(table: Samples, signal: Samples) -> None:
    """Lay one period out as ``[2·n + TAPS, 2 channels]``, wrapped round at both ends.

    ``signal`` has its even and its odd samples apart, ``[2, one or two channels, n]``.
    """
    period, before = 2 * signal.shape[2], TAPS // 2 - 1
    rows = table[before:]
    for i in range(signal.shape[2]):
        rows[2 * i, 0], rows[2 * i, 1] = signal[0, 0, i], signal[0, -1, i]
        rows[2 * i + 1, 0], rows[2 * i + 1, 1] = signal[1, 0, i], signal[1, -1, i]
    for row in range(TAPS):
        for column in range(2):
            if row < before:
                table[row, column] = table[period + row, column]
            else:
                table[period + row, column] = table[row, column]


@_compiled("c8[:, ::1], f4[:, ::1], f4[:, ::1], f8, f8, f4[::1], c8[::1], c8[::1], f4[::1]")
def add_cycle(
    out: Samples,
    table: Floats,
    taps: Floats,
    position: float,
    step: float,
    weights: Floats,
    carrier: Samples,
    ramp: Samples,
    jitter_rad: Floats,
) -> None:
    """Add the repeating signal that `interleave` laid out, as rows of I0 Q0 I1 Q1.

    It is read from ``position`` in steps of ``step``. ``weights`` scales it, in straight lines
    between the strides' ends. ``carrier`` turns it at each stride's start, and ``ramp`` within one.
    """
    period = len(table) - TAPS
    signal = np.empty((2, STRIDE), np.complex64)
    for stride in range(len(carrier)):
        first = stride * STRIDE
        for i in range(STRIDE):
            while position >= period:
                position -= period
            fixed = np.int64(position * _FRACTIONS + 0.5)
            row, fraction = np.uint64(fixed >> _FRACTION_BITS), np.uint64(fixed & (_FRACTIONS - 1))
            position += step
            i0 = q0 = i1 = q1 = np.float32(0)
            for tap in range(TAPS):
                weight, at = taps[fraction, tap], row + np.uint64(tap)
                i0 += weight * table[at, 0]
                q0 += weight * table[at, 1]
                i1 += weight * table[at, 2]
                q1 += weight * table[at, 3]
            signal[0, i], signal[1, i] = complex(i0, q0), complex(i1, q1)
        slope = (weights[stride + 1] - weights[stride]) / np.float32(STRIDE)
        angles = jitter_rad[first : first + STRIDE]
        for output in range(len(out)):
            target = out[output, first : first + STRIDE]
            for i in range(STRIDE):
                size, angle = weights[stride] + slope * np.float32(i), angles[i]
                turn = complex(size - size * np.float32(0.5) * angle * angle, size * angle)
                target[i] += signal[output, i] * turn * ramp[i] * carrier[stride]


@_compiled("c8[:, ::1], c8[:, ::1], c8[::1]")
def add_tone(out: Samples, mix: Samples, ramp: Samples) -> None:
    """Add a tone whose value at the start of each stride is ``mix``, ``[strides, outputs]``."""
    for output in range(len(out)):
        for stride in range(len(mix)):
            value = mix[stride, output]
            target = out[output, stride * STRIDE : (stride + 1) * STRIDE]
            for i in range(STRIDE):
                target[i] += value * ramp[i]


@_compiled("c8[::1], c8[::1], f8")
def add_scaled(out: Samples, x: Samples, scale: float) -> None:
    for i in range(len(out)):
        out[i] += np.float32(scale) * x[i]


@_compiled("c8[::1], f8")
def compress(x: Samples, compression: float) -> None:
    """``x · (1 − c·|x|²)`` in place, up to the top of that curve, where it saturates."""
    c, top = np.float32(compression), np.float32(1 / (3 * compression))
    for i in range(len(x)):
        power = x[i].real * x[i].real + x[i].imag * x[i].imag
        x[i] *= (
            np.float32(1) - c * power if power < top else np.float32(2 / 3) * np.sqrt(top / power)
        )


@_compiled("f4[::1], f8, f8")
def low_pass(white: Floats, pole: float, rms: float) -> None:
    """Turn unit white noise, in place, into stationary first-order noise of that size."""
    keep, drive = np.float32(pole), np.float32(rms * np.sqrt(1 - pole * pole))
    state = np.float32(rms) * white[0]
    white[0] = state
    for i in range(1, len(white)):
        state = keep * state + drive * white[i]
        white[i] = state


@_compiled("c8[::1], f8")
def notch(x: Samples, pole: float) -> None:
    """Take away, in place, a running mean that forgets by ``pole`` with each sample."""
    keep, learn, mean = np.float32(pole), np.float32(1 - pole), np.complex64(0)
    scale = np.float32((1 + pole) / 2)  # It brings the gain far from the notch back to one.
    for i in range(len(x)):
        x[i], mean = scale * (x[i] - mean), keep * mean + learn * x[i]


@_compiled("c8[::1], c8[::1], c16, c16")
def add_ripple(out: Samples, x: Samples, previous: complex, following: complex) -> None:
    """Add those multiples of the conjugates of each sample's two neighbours in ``x``."""
    a, b = np.complex64(previous), np.complex64(following)
    for i in range(len(out)):
        out[i] += a * np.conj(x[i]) + b * np.conj(x[i + 2])


@_compiled("c8[::1], c8[::1], c16, c16, c16")
def mix_down(out: Samples, x: Samples, gain: complex, image: complex, offset: complex) -> None:
    """``out = y + image · y* + offset`` with ``y = gain · x``."""
    a, b, c = np.complex64(gain), np.complex64(image * np.conj(gain)), np.complex64(offset)
    for i in range(len(out)):
        out[i] = a * x[i] + b * np.conj(x[i]) + c
