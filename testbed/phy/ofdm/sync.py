"""Finding an OFDM frame in a capture: its timing, its frequency, and where the FFT should open.

The preamble's repeats match each other through any room. That gives a coarse time, and the
frequency to a fraction of a subcarrier. The first beacon gives the whole subcarriers and the
echoes' delays.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import scipy.fft

from testbed.arrays import Complex, Index, Real, power
from testbed.phy.modem import MAX_OFFSET
from testbed.phy.ofdm import kernels
from testbed.phy.ofdm.grid import COVER, SILENT_SYMBOLS, Grid, Numerology
from testbed.phy.ofdm.spectra import Lock, Spectra

_PAIRS = COVER[1:] * COVER[:-1]
_STEPS = 4
"""Coarse timings tried per repeat."""
_SIGNIFICANT = 5.0
"""Standard deviations by which the repeats must match. Noise and data stay under it."""
_CLEAR = 0.6
"""Of the clearest match. Chance reaches about a third of a preamble's."""
_LONG = 16_384
_FINER = 4
"""Delays tried per sample."""
_SHORTLIST = 23
"""The offsets that get a close look. An FFT of 64 has no more."""
_CENTRING = 1e-8
"""The cost of a squared sample off the prefix's middle. It decides when every echo fits."""


def find_frame(
    samples: Complex, grid: Grid, offset: float | None, carrier_over_rate: float
) -> Lock | None:
    """Lock to a frame, or None if there is none. Without ``offset``, every one is tried.

    A radio's reference drives both its oscillator and its converters, so the frequency offset
    also gives the error of the sample clock.
    """
    shape = grid.numerology
    # A long frame is searched on its loudest channel, and on all only if that fails.
    loudest = int(samples[:, :: max(1, samples.shape[1] // 1024)].var(axis=1).argmax())
    for searched in (samples[loudest : loudest + 1], samples)[grid.samples < _LONG :]:
        end, match, spread = _find_preamble(searched, samples, grid)
        if abs(match) > _SIGNIFICANT * spread:
            break
    else:
        return None
    fraction = np.angle(match) / (2 * np.pi * shape.fft_size) - grid.cyclic_shift
    start = end + SILENT_SYMBOLS * shape.symbol_samples + shape.prefix / 2
    if offset is None:
        offsets = fraction + _whole_subcarriers(samples, grid, start, fraction) / shape.fft_size
    else:
        # Beacons gave the known offset far more closely, so it stands unless it has moved.
        noise, level = _noise_and_level(samples, end, np.angle(match), shape)
        turns = ((fraction - offset) * shape.fft_size + 0.5) % 1 - 0.5
        moved = 2 * np.pi * abs(turns) > 4 * spread / abs(match) * math.sqrt(noise / level + 1e-2)
        offsets = np.array([offset + moved * turns / shape.fft_size])
    locks = [Lock(start, float(tried), tried / carrier_over_rate) for tried in offsets]
    profiles = np.array([_delay_profile(samples, grid, lock) for lock in locks])
    # A wrong offset spreads the beacon over all delays. Its peak alone can beat a room's paths.
    best = (profiles.max(axis=1) / (np.median(profiles, axis=1) + 1e-30)).argmax()
    return _best_opening(locks[best], profiles[best], shape)


def _find_preamble(searched: Complex, samples: Complex, grid: Grid) -> tuple[int, complex, float]:
    """The sample at which it ends, how its repeats match, and what chance alone would give."""
    shape = grid.numerology
    size, step = shape.fft_size, shape.fft_size // _STEPS
    after = (SILENT_SYMBOLS + grid.channels + 1) * shape.symbol_samples
    products = kernels.lag_products(searched, size, step)[
        : (samples.shape[1] - after - size) // step
    ]
    first = step * _best_match(products)
    repeats = samples[:, first : first + len(COVER) * size]
    repeats = (repeats - repeats.mean(axis=1, keepdims=True)).reshape(len(samples), -1, size)
    match = _PAIRS @ (repeats[:, 1:] * repeats[:, :-1].conj()).sum(axis=(0, 2))
    levels = power(repeats).mean(axis=(1, 2), dtype=float)
    return first + repeats[0].size, complex(match), math.sqrt(len(_PAIRS) * size * levels @ levels)


def _best_match(products: Complex) -> int:
    """The strongest of those that are clear for their level. A loud payload matches by chance."""
    signs = _PAIRS.repeat(_STEPS).astype(np.float32)
    matches = power(np.correlate(products, signs))
    clarity = matches / (np.correlate(power(products), abs(signs)) + np.finfo(np.float32).tiny)
    return int((matches * (clarity >= _CLEAR * clarity.max())).argmax())


def _noise_and_level(
    samples: Complex, end: int, turn_rad: float, shape: Numerology
) -> tuple[float, float]:
    """From the preamble's first three repeats, which have the same sign."""
    first = end - len(COVER) * shape.fft_size + shape.fft_size // 2
    early, late = np.split(samples[:, first : first + 2 * shape.fft_size], 2, axis=1)
    return float(power(late - early * np.exp(1j * turn_rad)).mean() / 2), float(power(early).mean())


def _whole_subcarriers(samples: Complex, grid: Grid, start: float, fraction: float) -> Index:
    """The likeliest offsets. A long FFT has hundreds, so one spectrum is slid past the beacon."""
    shape, size = grid.numerology, grid.numerology.fft_size
    reach = math.ceil(2 * MAX_OFFSET * size) + 1
    steps = np.arange(-reach, reach + 1)
    if len(steps) <= _SHORTLIST:
        return steps
    starts = round(start) + shape.symbol_samples * np.arange(grid.channels)
    windows = samples[:, starts[:, None] + np.arange(size)]
    turns = np.exp(-2j * np.pi * (fraction + grid.cyclic_shift) * np.arange(size))
    bins = scipy.fft.fft((windows - windows.mean(axis=-1, keepdims=True)) * turns).astype("c8")
    known = np.zeros((grid.channels, size), np.complex64)
    known[:, shape.numbers] = grid.beacons_sent[0].conj()
    slid = (power(scipy.fft.ifft(np.roll(bins, -step, -1) * known)).sum((0, 1)) for step in steps)
    peaks = [profile.max() - profile.mean() for profile in slid]
    return steps[np.argsort(peaks)[-_SHORTLIST:]]


def _delay_profile(samples: Complex, grid: Grid, lock: Lock) -> Real:
    """The first beacon's power by delay, over all links. It wraps round after one FFT."""
    shape, positions = grid.numerology, grid.beacon_positions[0]
    spectra = Spectra(samples, grid, lock)
    taper = np.hanning(shape.subcarriers + 3)[1:-1][shape.numbers + shape.subcarriers // 2]
    responses = spectra.pick(positions, grid.beacons_sent[0].conj() * taper)
    # The empty subcarrier would spread every path over all delays.
    half, padded = shape.subcarriers // 2, _FINER * shape.fft_size
    filled = np.insert(responses, half, (responses[..., half - 1] + responses[..., half]) / 2, -1)
    profile: Real = power(scipy.fft.ifft(filled, padded)).sum(axis=(0, 1), dtype=float)
    return profile


def _best_opening(lock: Lock, profile: Real, shape: Numerology) -> Lock:
    """Move the window so that the least power falls outside the prefix."""
    paths = np.maximum(profile - 3 * np.median(profile), 0)
    best = scipy.fft.irfft(scipy.fft.rfft(paths) * _path_costs(shape).conj(), len(paths)).argmin()
    later = float(scipy.fft.fftfreq(len(paths))[best] * shape.fft_size)
    return replace(lock, start=lock.start + later)


@cache
def _path_costs(shape: Numerology) -> Complex:
    """The spectrum of what a path spills at each delay."""
    size, count = shape.fft_size, _FINER * shape.fft_size
    off_middle = abs((np.arange(count) / _FINER - shape.prefix / 2 + size / 2) % size - size / 2)
    # The taper widens each path by about a sample, which must not count against it.
    outside = np.maximum(off_middle - shape.prefix / 2 - 1, 0)
    return scipy.fft.rfft(outside / size + _CENTRING * off_middle**2)
