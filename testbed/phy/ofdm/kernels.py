"""The loops over a frame's samples, compiled. The subcarriers are the last axis throughout."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from testbed.arrays import Complex, Index, Real

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function) -> _Function:
    return cast(_Function, numba.njit(cache=True, nogil=True, fastmath=True)(function))


@_compiled
def place(payload: Complex, positions: Index, turns: Complex, spectra: Complex) -> None:
    """Scramble ``[channels, n, F]`` into the bins of those symbols."""
    half, size = payload.shape[2] // 2, spectra.shape[2]
    for channel in range(len(payload)):
        for i in range(len(positions)):
            symbol, turn = payload[channel, i], turns[i % len(turns)]
            bins = spectra[channel, positions[i]]
            lower, upper = bins[size - half :], bins[1:]
            for f in range(half):
                lower[f] = symbol[f] * turn[f]
            symbol, turn = symbol[half:], turn[half:]
            for f in range(half):
                upper[f] = symbol[f] * turn[f]


@_compiled
def add_prefixes(
    bodies: Complex, preamble: Complex, shift: float, limit: float, samples: Complex
) -> None:
    """Lay ``[channels, symbols, size]`` end to end, moved by ``shift`` and held within ±limit."""
    _, symbols, size = bodies.shape
    length, most = samples.shape[1] // symbols, np.float32(limit)
    prefix, ramp = length - size, np.empty(length, np.complex64)
    for n in range(length):
        ramp[n] = np.exp(2j * np.pi * shift * n)
    for channel in range(len(bodies)):
        phase, step = 1 + 0j, np.exp(2j * np.pi * shift * length)
        for s in range(symbols):
            body, out = bodies[channel, s], samples[channel, s * length : (s + 1) * length]
            tail, rest = body[size - prefix :], out[prefix:]
            if s * length < preamble.shape[1]:
                tail = preamble[channel, s * length :]
                body = tail[prefix:]
            for n in range(prefix):
                out[n] = tail[n]
            for n in range(size):
                rest[n] = body[n]
            if shift:
                turn = np.complex64(phase)
                for n in range(length):
                    out[n] *= ramp[n] * turn
                phase *= step
            parts = out.view(np.float32)
            for n in range(2 * length):
                parts[n] = min(max(parts[n], -most), most)


@_compiled
def lag_products(samples: Complex, lag: int, step: int) -> Complex:
    """``x[n + lag] · x[n]*``, summed over the channels and over each ``step`` samples."""
    sums = np.zeros((samples.shape[1] - lag) // step, np.complex64)
    for channel in samples:
        for i in range(len(sums)):
            early, late = channel[i * step :], channel[i * step + lag :]
            real = imag = np.float32(0)
            for n in range(step):
                real += late[n].real * early[n].real + late[n].imag * early[n].imag
                imag += late[n].imag * early[n].real - late[n].real * early[n].imag
            sums[i] += complex(real, imag)
    return sums


@_compiled
def cut_windows(
    samples: Complex, starts: Index, tones: Complex, leak: float, offset: float, windows: Complex
) -> None:
    """Fill ``[channels, symbols, size]``: less the two tones, and turned back by ``offset``.

    ``tones`` holds each channel's DC, and its tone at ``leak`` as it stands at sample 0.
    """
    size = windows.shape[2]
    back, tone = np.empty(size, np.complex64), np.empty(size, np.complex64)
    for n in range(size):
        back[n], tone[n] = np.exp(-2j * np.pi * offset * n), np.exp(2j * np.pi * leak * n)
    for s in range(len(starts)):
        phase = np.complex64(np.exp(2j * np.pi * (leak * starts[s] % 1)))
        for channel in range(len(samples)):
            heard, window = samples[channel, starts[s] :], windows[channel, s]
            dc, leaked = tones[channel, 0], tones[channel, 1] * phase
            for n in range(size):
                window[n] = (heard[n] - dc - leaked * tone[n]) * back[n]


@_compiled
def pick(
    spectra: Complex,
    rows: Index,
    ramp: tuple[Real, Real],
    known: Complex,
    edges: tuple[Index, Complex, Complex],
    out: Complex,
) -> None:
    """The used subcarriers of those rows, less their ringing, times a ramp and ``known``."""
    (phase_rad, slope_rad), (watched, reading, patterns) = ramp, edges
    count, size = out.shape[2], spectra.shape[2]
    half, turn = count // 2, np.empty(count, np.complex64)
    for i in range(len(rows)):
        up = down = np.exp(1j * phase_rad[i])
        step, factors = np.exp(1j * slope_rad[i]), known[i % len(known)]
        for f in range(half):
            up, down = up * step, down * step.conjugate()
            turn[half + f], turn[half - 1 - f] = up, down
        for f in range(count):
            turn[f] *= factors[f]
        for channel in range(len(spectra)):
            bins, symbol = spectra[channel, rows[i]], out[channel, i]
            lower, upper, rest = bins[size - half :], bins[1:], symbol[half:]
            for f in range(half):
                symbol[f] = lower[f]
            for f in range(half):
                rest[f] = upper[f]
            for r in range(len(patterns)):
                amount, pattern = np.complex64(0), patterns[r]
                for w in range(len(watched)):
                    amount += reading[r, w] * bins[watched[w]]
                for f in range(count):
                    symbol[f] -= amount * pattern[f]
            for f in range(count):
                symbol[f] *= turn[f]
