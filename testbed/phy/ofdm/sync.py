"""Finding an OFDM frame in a capture: its timing, its frequency, and where the FFT should open.

The preamble's repeats match each other through any room. That gives a coarse time, and the
frequency to a fraction of a subcarrier. The first beacon gives the whole subcarriers and the
echoes' delays.
"""

import cmath
import math
from dataclasses import replace
from functools import cache

import numpy as np
import scipy.fft

from testbed.arrays import Complex, Index, Real, energy, median, power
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
    tries = [samples]
    if grid.samples >= _LONG:  # It is searched on its loudest channel, and on all if that fails.
        loudest = int(samples[:, :: samples.shape[1] // 1024].var(axis=1).argmax())
        tries.insert(0, samples[loudest : loudest + 1])
    for searched in tries:
        end, match, spread = _find_preamble(searched, samples, grid)
        if abs(match) > _SIGNIFICANT * spread:
            break
    else:
        return None
    fraction = cmath.phase(match) / (2 * np.pi * shape.fft_size) - grid.cyclic_shift
    start = end + SILENT_SYMBOLS * shape.symbol_samples + shape.prefix / 2
    if offset is None:
        offsets = fraction + _whole_subcarriers(samples, grid, start, fraction) / shape.fft_size
    else:
        # Beacons gave the known offset far more closely, so it stands unless it has moved.
        noise = _noise_over_level(samples, end, match / abs(match), shape.fft_size)
        turns = ((fraction - offset) * shape.fft_size + 0.5) % 1 - 0.5
        moved = 2 * np.pi * abs(turns) > 4 * spread / abs(match) * math.sqrt(noise + 1e-2)
        offsets = np.array([offset + moved * turns / shape.fft_size])
    locks = [Lock(start, float(tried), tried / carrier_over_rate) for tried in offsets]
    profiles = [_delay_profile(samples, grid, lock) for lock in locks]
    floors = [median(profile) for profile in profiles]
    # A wrong offset spreads the beacon over all delays. Its peak alone can beat a room's paths.
    best = max(range(len(locks)), key=lambda n: profiles[n].max() / (floors[n] + 1e-30))
    return _best_opening(locks[best], np.maximum(profiles[best] - 3 * floors[best], 0), shape)


def _find_preamble(searched: Complex, samples: Complex, grid: Grid) -> tuple[int, complex, float]:
    """The sample at which it ends, how its repeats match, and what chance alone would give."""
    shape = grid.numerology
    size, step = shape.fft_size, shape.fft_size // _STEPS
    after = (SILENT_SYMBOLS + grid.channels + 1) * shape.symbol_samples
    products = kernels.lag_products(searched, size, step)[
        : (samples.shape[1] - after - size) // step
    ]
    first = step * kernels.best_match(products, _PAIRS, _STEPS, _CLEAR)
    end = first + len(COVER) * size
    repeats = samples[:, first:end] - samples[:, first:end].sum(axis=1, keepdims=True) / (
        end - first
    )
    levels = np.vecdot(repeats, repeats).real.astype(float) / (end - first)
    repeats = repeats.reshape(len(samples), -1, size)
    match = (np.vecdot(repeats[:, :-1], repeats[:, 1:]) * _PAIRS).sum()
    return end, complex(match), math.sqrt(len(_PAIRS) * size * levels @ levels)


def _noise_over_level(samples: Complex, end: int, turn: complex, size: int) -> float:
    """From the preamble's first three repeats, which have the same sign."""
    middle = end - (len(COVER) - 1) * size + size // 2
    early, late = samples[:, middle - size : middle], samples[:, middle : middle + size]
    return energy(late - early * turn) / 2 / energy(early)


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
    responses = Spectra(samples, grid, lock).pick(
        positions, grid.beacons_sent[0].conj() * _taper(shape)
    )
    # The empty subcarrier would spread every path over all delays.
    lower, upper = (
        responses[..., : shape.subcarriers // 2],
        responses[..., shape.subcarriers // 2 :],
    )
    filled = np.concatenate([lower, (lower[..., -1:] + upper[..., :1]) / 2, upper], axis=-1)
    delays = scipy.fft.ifft(filled.reshape(-1, filled.shape[-1]), _FINER * shape.fft_size)
    profile: Real = power(delays).sum(axis=0, dtype=float)
    return profile


def _best_opening(lock: Lock, paths: Real, shape: Numerology) -> Lock:
    """Move the window so that the least power falls outside the prefix."""
    costs = scipy.fft.irfft(scipy.fft.rfft(paths) * _path_costs(shape).conj(), len(paths))
    best, half = int(costs.argmin()), len(paths) // 2
    return replace(lock, start=lock.start + ((best + half) % len(paths) - half) / _FINER)


@cache
def _taper(shape: Numerology) -> Real:
    return np.hanning(shape.subcarriers + 3)[1:-1][shape.numbers + shape.subcarriers // 2]


@cache
def _path_costs(shape: Numerology) -> Complex:
    """The spectrum of what a path spills at each delay."""
    size, count = shape.fft_size, _FINER * shape.fft_size
    off_middle = abs((np.arange(count) / _FINER - shape.prefix / 2 + size / 2) % size - size / 2)
    # The taper widens each path by about a sample, which must not count against it.
    outside = np.maximum(off_middle - shape.prefix / 2 - 1, 0)
    return scipy.fft.rfft(outside / size + _CENTRING * off_middle**2)
