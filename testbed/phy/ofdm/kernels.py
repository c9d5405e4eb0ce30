"""The loops over a frame's samples, compiled. The subcarriers are the last axis throughout."""

import numpy as np

from sim.compiling import compiled, inner
from testbed.arrays import Complex, Index, Mask, Real


@compiled(fastmath=True)
def place(payload: Complex, positions: Index, turns: Complex, spectra: Complex) -> None:
    """Scramble one channel's ``[n, F]`` into the bins of those symbols."""
    half, size = payload.shape[1] // 2, spectra.shape[1]
    for i in range(len(positions)):
        symbol, turn = payload[i], turns[i % len(turns)]
        bins = spectra[positions[i]]
        lower, upper = bins[size - half :], bins[1:]
        for f in range(half):
            lower[f] = symbol[f] * turn[f]
        symbol, turn = symbol[half:], turn[half:]
        for f in range(half):
            upper[f] = symbol[f] * turn[f]


@compiled(fastmath=True)
def add_prefixes(
    bodies: Complex, preamble: Complex, shift: float, limit: float, samples: Complex
) -> None:
    """Lay ``[symbols, size]`` end to end, moved by ``shift`` and held within ±limit."""
    symbols, size = bodies.shape
    length, most = len(samples) // symbols, np.float32(limit)
    prefix, ramp = length - size, np.empty(length, np.complex64)
    for n in range(length):
        ramp[n] = np.exp(2j * np.pi * shift * n)
    phase, step = 1 + 0j, np.exp(2j * np.pi * shift * length)
    for s in range(symbols):
        body, out = bodies[s], samples[s * length : (s + 1) * length]
        tail, rest = body[size - prefix :], out[prefix:]
        if s * length < len(preamble):
            tail = preamble[s * length :]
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


def lag_products(samples: Complex, lag: int, step: int) -> Complex:
    """``x[n + lag] · x[n]*``, summed over the channels and over each ``step`` samples."""
    sums = np.zeros((samples.shape[1] - lag - 1) // step, np.complex64)
    for row in samples:
        _add_lag_products(row.view(np.float32), lag, np.array([1, 0] * step, np.float32), sums)
    return sums


@compiled(fastmath=True)
def _add_lag_products(parts: Real, lag: int, on_i: Real, sums: Complex) -> None:
    """Plain floats vectorize; pairs do not. ``on_i`` is one step: 1 on each I, and 0 on each Q."""
    length = len(on_i)
    for i in range(len(sums)):
        early, late = parts[i * length :], parts[i * length + 2 * lag :]
        real = imag = np.float32(0)
        for n in range(length):
            real += late[n] * early[n]
            imag += on_i[n] * (late[n + 1] * early[n] - late[n] * early[n + 1])
        sums[i] += complex(real, imag)


@compiled(fastmath=True)
def best_match(products: Complex, signs: Index, hold: int, clear: float) -> int:
    """Where ``products`` follow ``signs``, each held for so many, most strongly.

    A loud payload matches by chance. So a match must also be ``clear`` for its level, as a share of
    the clearest.
    """
    count = len(products) - hold * len(signs) + 1
    sums, powers = np.zeros(len(products), np.complex128), np.zeros(len(products))
    for n in range(hold):
        for i in range(len(products) - n):
            value = products[np.uint64(i + n)]
            sums[i] += value
            powers[i] += value.real**2 + value.imag**2
    strengths, clarities = np.zeros(len(products)), np.zeros(len(products))
    clearest = strongest = 0.0
    for i in range(count):
        match, level = 0j, 1e-38
        for n in range(len(signs)):
            at = np.uint64(i + n * hold)
            match += sums[at] if signs[n] > 0 else -sums[at]
            level += powers[at]
        strengths[i] = match.real**2 + match.imag**2
        clarities[i] = strengths[i] / level
        clearest = max(clearest, clarities[i])
    best = 0
    for i in range(count):
        if clarities[i] >= clear * clearest and strengths[i] > strongest:
            best, strongest = i, strengths[i]
    return best


@compiled(fastmath=True)
def cut_windows(
    row: Complex,
    ours: Mask,
    starts: Index,
    tones: tuple[Real, Complex],
    image: Complex,
    offset: float,
    windows: Complex,
) -> None:
    """Fill ``windows[ours]`` from one channel: less tones and image, turned back by ``offset``.

    ``tones`` are frequencies, of which the first is 0, and their amplitudes at sample 0. I and Q
    are kept apart, since plain floats vectorize.
    """
    (frequencies, amplitudes), size, taps = tones, windows.shape[1], len(image)
    reach, length = taps // 2, size + 2 * (taps // 2)
    back, waves = (
        np.empty((2, size), np.float32),
        np.empty((len(frequencies), 2, length), np.float32),
    )
    _fill_wave(back, -offset)
    for t in range(len(frequencies)):
        _fill_wave(waves[t], frequencies[t])
    re, im = np.empty(length, np.float32), np.empty(length, np.float32)
    out_re, out_im = np.empty(size, np.float32), np.empty(size, np.float32)
    for s in range(len(starts)):
        if not ours[s]:
            continue
        first, dc = starts[s] - reach, amplitudes[0]
        if 0 <= first <= len(row) - length:
            parts = row[first : first + length].view(np.float32)
            for n in range(length):
                re[n], im[n] = parts[2 * n] - dc.real, parts[2 * n + 1] - dc.imag
        else:
            for n in range(length):
                value = row[min(max(first + n, 0), len(row) - 1)] - dc
                re[n], im[n] = value.real, value.imag
        for t in range(1, len(frequencies)):
            turn_rad = np.float32(2 * np.pi * (frequencies[t] * first % 1))
            a = amplitudes[t] * np.complex64(complex(np.cos(turn_rad), np.sin(turn_rad)))
            cos, sin = waves[t, 0], waves[t, 1]
            for n in range(length):
                re[n] -= a.real * cos[n] - a.imag * sin[n]
                im[n] -= a.real * sin[n] + a.imag * cos[n]
        near_re, near_im = re[reach:], im[reach:]
        for n in range(size):
            out_re[n], out_im[n] = near_re[n], near_im[n]
        for t in range(taps):
            w, near_re, near_im = image[t], re[taps - 1 - t :], im[taps - 1 - t :]
            for n in range(size):
                out_re[n] -= w.real * near_re[n] + w.imag * near_im[n]
                out_im[n] -= w.imag * near_re[n] - w.real * near_im[n]
        out, cos, sin = windows[s].view(np.float32), back[0], back[1]
        for n in range(size):
            out[2 * n] = out_re[n] * cos[n] - out_im[n] * sin[n]
            out[2 * n + 1] = out_re[n] * sin[n] + out_im[n] * cos[n]


@inner(fastmath=True)
def _fill_wave(wave: Real, frequency: float) -> None:
    phase, step = 1 + 0j, np.exp(2j * np.pi * frequency)
    for n in range(wave.shape[1]):
        wave[0, n], wave[1, n] = phase.real, phase.imag
        phase *= step


@compiled(fastmath=True)
def pick(
    spectra: Complex,
    places: tuple[Index, Index],
    ramp: tuple[Real, Real],
    known: Complex,
    edges: tuple[Index, Real, Real],
    out: Complex,
) -> None:
    """Each spectrum's used subcarriers, less their ringing, times its symbol's ramp and ``known``.

    ``places`` gives each one's symbol, in rising order, and its channel in ``out``.
    """
    (symbols, channels), (phase_rad, slope_rad), (watched, reading, patterns) = places, ramp, edges
    half, size = out.shape[2] // 2, spectra.shape[1]
    turn, symbol = np.empty(2 * half, np.complex64), np.empty(2 * half, np.complex64)
    shown = np.empty(len(watched), np.complex64)
    parts, shown_parts, upper = symbol.view(np.float32), shown.view(np.float32), symbol[half:]
    for row in range(len(spectra)):
        i, channel = np.uint64(symbols[row]), np.uint64(channels[row])
        if row == 0 or symbols[row] != symbols[row - 1]:
            up = down = np.complex64(np.exp(1j * phase_rad[i]))
            step, kind = np.complex64(np.exp(1j * slope_rad[i])), symbols[row] % len(known)
            for f in range(half):
                up, down = up * step, down * step.conjugate()
                turn[half + f], turn[half - 1 - f] = up, down
            for f in range(len(turn)):
                turn[f] *= known[kind, f]
        for f in range(half):
            symbol[f] = spectra[row, np.uint64(size - half + f)]
            upper[f] = spectra[row, np.uint64(f + 1)]
        for w in range(len(watched)):
            shown[w] = spectra[row, np.uint64(watched[w])]
        _subtract_ringing(parts, shown_parts, reading, patterns)
        for f in range(len(turn)):
            out[channel, i, f] = symbol[f] * turn[f]


@inner(inline="always")
def _subtract_ringing(parts: Real, shown: Real, reading: Real, patterns: Real) -> None:
    """Four rows at a time, which share their loads."""
    for r in range(0, len(patterns), 4):
        a = b = c = d = np.float32(0)
        for w in range(len(shown)):
            a, b = a + reading[r, w] * shown[w], b + reading[r + 1, w] * shown[w]
            c, d = c + reading[r + 2, w] * shown[w], d + reading[r + 3, w] * shown[w]
        for n in range(len(parts)):
            parts[n] -= a * patterns[r, n] + b * patterns[r + 1, n]
            parts[n] -= c * patterns[r + 2, n] + d * patterns[r + 3, n]
