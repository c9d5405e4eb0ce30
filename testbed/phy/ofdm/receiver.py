"""From a capture to an OFDM frame's payload, the physical channel and the noise."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from testbed.arrays import Complex, Index, Mask, Real, as_samples, energy, power
from testbed.phy.alignment import Ramp, fit_ramp
from testbed.phy.beacons import Agreement, Train, find_sound, follow
from testbed.phy.modem import UNKNOWN, FrontEnd, Reception
from testbed.phy.ofdm.grid import FULL_SCALE, SILENT_SYMBOLS, Grid, scrambling
from testbed.phy.ofdm.spectra import QUIET, Lock, Spectra
from testbed.phy.ofdm.sync import find_frame

_MAX_RESIDUAL = 5e-4
"""Of a subcarrier's spacing. It leaves about −60 dB between subcarriers."""
_MAX_TIMING_DRIFT = 0.5
"""Samples over a frame by which the FFT windows may be misplaced."""
_MAX_LEAK_TURNS = 0.01
"""A shifted frame has the carrier's leak among its subcarriers, which must stay cancelled."""
_MAX_MOVES = 8
_UNRELATED = 0.7
"""Beacons that scatter by this share of their power are something else."""
_SMOOTHED, _RAISED = 5, 2.0
"""A subcarrier has its own noise if that of so many around it is so much above the floor."""


def receive(
    samples: Complex,
    grid: Grid,
    offset: float | None,
    carrier_over_rate: float,
    wanted: Mask | None = None,
    front_end: FrontEnd = UNKNOWN,
) -> Reception | None:
    """Find the frame and demodulate one period of it, or None if there is none."""
    samples = as_samples(samples)
    lock = find_frame(samples, grid, offset, carrier_over_rate)
    if lock is None:
        return None
    period = _Period.read(samples, grid, lock, front_end)
    if period is not None and period.scatter < _UNRELATED and period.misplaced():
        period = _Period.read(samples, grid, period.refined_lock, front_end) or period
    if period is None:
        return _lost_samples(len(samples), grid, lock)
    return (_best_nearby(samples, period) if period.spills() else period).reception(wanted)


def _best_nearby(samples: Complex, period: "_Period") -> "_Period":
    """Move the window a sample at a time, for as long as the beacons agree better for it."""
    for step in (1, -1):
        for _ in range(_MAX_MOVES):
            moved = replace(period.lock, start=period.lock.start + step)
            tried = _Period.read(samples, period.grid, moved, period.front_end)
            if tried is None or tried.steps.mean() >= period.steps.mean():
                break
            period = tried
    return period


@dataclass(frozen=True)
class _Period:
    """One period of a frame, from a seam round to the same seam."""

    grid: Grid
    lock: Lock
    front_end: FrontEnd
    spectra: Spectra
    first: int
    """The position at which it starts. Those before the locked period are negative."""
    times: Real
    """The position of each beacon's middle, in the order heard."""
    agreement: Agreement
    drift: Ramp
    """The phase and timing of each sound beacon."""
    responses: Complex
    """``[receiving, beacon, sending, F]``, with that drift turned out."""
    silent: Real
    """The power in the silence, ``[receiving, symbol, F]``."""

    @classmethod
    def read(cls, samples: Complex, grid: Grid, lock: Lock, known: FrontEnd) -> "_Period | None":
        """None if the period that holds the locked preamble is not all there."""
        shape, starts = grid.numerology, grid.beacon_positions[:, 0]
        firsts = np.concatenate([starts[grid.seams] - grid.symbols, starts[:1]])
        ends = lock.window_starts(grid, firsts + grid.symbols + grid.channels)
        whole = (lock.window_starts(grid, firsts) >= 0) & (ends <= samples.shape[1])
        if not whole[earliest := whole.argmax()]:
            return None
        first, seam = int(firsts[earliest]), [*grid.seams.tolist(), grid.beacons][earliest]
        laps, order = np.divmod(seam + np.arange(grid.beacons + 1), grid.beacons)
        beacons = grid.beacon_positions[order] + (laps[:, None] - 1) * grid.symbols
        silence = _wrapped(shape.preamble_symbols + np.arange(SILENT_SYMBOLS), first, grid)
        factors = np.ones((beacons.size + SILENT_SYMBOLS, shape.subcarriers), np.complex64)
        factors[: beacons.size] = grid.beacons_sent[order].reshape(beacons.size, -1).conj()
        factors[: beacons.size] *= FULL_SCALE**-2
        spectra, times = (
            Spectra(samples, grid, lock, known),
            beacons[:, 0] + (grid.channels - 1) / 2,
        )
        symbols = spectra.pick(np.concatenate([beacons.ravel(), silence]), factors)
        heard = symbols[:, :-SILENT_SYMBOLS].reshape(len(samples), len(times), grid.channels, -1)
        silent = power(symbols[:, -SILENT_SYMBOLS:])
        agreement = Agreement(np.ones(len(times), bool), 0.0)
        if not known.trusts_all:
            agreement = find_sound(heard, float(silent[:, QUIET].mean()) / FULL_SCALE**2)
        sound = agreement.sound
        drift = _track(heard if sound.all() else heard[:, sound], times[sound])
        back = Ramp(*(-np.interp(times, times[sound], angle_rad) for angle_rad in drift))
        heard = heard * back.phasors(shape.subcarriers).T.astype(np.complex64, order="C")[:, None]
        return cls(grid, lock, known, spectra, first, times, agreement, drift, heard, silent)

    @cached_property
    def sound_responses(self) -> Complex:
        sound = self.agreement.sound
        return self.responses if sound.all() else self.responses[:, sound]

    @cached_property
    def sound_times(self) -> Real:
        return self.times[self.agreement.sound]

    @cached_property
    def silence(self) -> Real:
        """The power in each silent symbol, ``[receiving, symbol]``."""
        return np.asarray(self.silent.mean(axis=-1, dtype=float))

    @cached_property
    def noise(self) -> Real:
        noise: Real = self.silence[:, QUIET].mean(axis=1)
        return noise

    @cached_property
    def noise_in_response(self) -> float:
        return float(self.noise.mean() / FULL_SCALE**2)

    @cached_property
    def steps(self) -> Real:
        """The mean power of the change between sound neighbours, ``[receiving]``."""
        sound, change = self.agreement.sound, self.responses[:, 1:] - self.responses[:, :-1]
        parts = change.reshape(*change.shape[:2], -1).view(np.float32)
        steps = np.vecdot(parts, parts)[:, sound[1:] & sound[:-1]]
        return np.asarray(steps.mean(axis=1, dtype=float) / change[0, 0].size)

    @cached_property
    def scatter(self) -> float:
        floor, sound = self.noise_in_response, self.sound_responses
        beyond = max((float(self.steps.mean()) - self.agreement.motion) / 2 - floor, 0)
        return beyond / max(energy(sound) / sound.size - floor, floor, 1e-30)

    def spills(self) -> bool:
        """Whether echoes reach into the silence. They may be too faint for one beacon to place."""
        chance = 1 + 4 / math.sqrt(len(self.silence) * self.grid.numerology.subcarriers)
        return bool(self.silence[:, [0, -1]].mean(axis=0).max() > chance * self.noise.mean())

    def misplaced(self) -> bool:
        """Whether the beacons show an error that turning the symbols cannot undo."""
        refined, shape = self.refined_lock, self.grid.numerology
        off_bin = abs(refined.offset - self.lock.offset) * shape.fft_size
        drifted = abs(refined.clock - self.lock.clock) * self.grid.samples
        leak_turns = bool(self.grid.cyclic_shift) * off_bin * self.grid.samples / shape.fft_size
        return (
            off_bin > _MAX_RESIDUAL or drifted > _MAX_TIMING_DRIFT or leak_turns > _MAX_LEAK_TURNS
        )

    @cached_property
    def refined_lock(self) -> Lock:
        shape, lock = self.grid.numerology, self.lock
        phase, slope = (
            _rate(self.sound_times, angle_rad) / (2 * np.pi) for angle_rad in self.drift
        )
        offset = lock.offset + phase / shape.symbol_samples
        clock = lock.clock + slope * shape.fft_size / shape.symbol_samples
        return replace(lock, offset=offset, clock=clock)

    def reception(self, wanted: Mask | None) -> Reception:
        grid, sound, times = self.grid, self.agreement.sound, self.sound_times
        positions = _wrapped(grid.payload_positions, self.first, grid)
        payload, at_dc = self._payload(positions, wanted, self.spectra), None
        if self.front_end.shows_dc:
            spectra = copy(self.spectra)
            spectra.dc_pattern = np.ones(grid.numerology.subcarriers, complex)
            at_dc = payload - self._payload(positions, wanted, spectra)
        response = self.sound_responses.mean(axis=1).transpose(2, 0, 1).astype(complex, order="C")
        variance, at_slots = max(self.noise_in_response, float(self.steps.mean()) / 2), None
        if grid.slots:
            middles = positions.reshape(grid.slots, -1).mean(axis=1)
            at_slots = follow(self.sound_responses, times, middles, variance)
        before = np.searchsorted(self.times, positions) - 1
        motion = self.agreement.motion
        error = np.maximum((self.steps - motion) / 2 - self.noise / FULL_SCALE**2, 0)
        return Reception(
            payload=payload,
            response=response,
            noise=self.noise,
            response_variance=variance / len(times),
            offset=self.refined_lock.offset,
            torn=not sound.all() or self.scatter > _UNRELATED,
            scatter=self.scatter,
            clock=self.refined_lock.clock,
            slot_responses=at_slots,
            spill=0.0
            if grid.slots
            else self._spill(energy(response) / response.size * FULL_SCALE**2),
            train=Train(self.responses, sound, before, FULL_SCALE**2, error, motion),
            noise_spectrum=self._noise_spectrum(),
            at_dc=at_dc,
        )

    def _payload(self, positions: Index, wanted: Mask | None, spectra: Spectra) -> Complex:
        if not len(positions):
            return np.zeros((self.grid.numerology.subcarriers, len(self.noise), 0), np.complex64)
        drift = Ramp(*(np.interp(positions, self.sound_times, angle) for angle in self.drift))
        cells = None if wanted is None else wanted.repeat(self.grid.slot_symbols, axis=1)
        unscrambling = scrambling(self.grid.numerology.subcarriers).conj()
        return spectra.pick(positions, unscrambling, drift, cells).transpose(2, 0, 1)

    def _noise_spectrum(self) -> Real:
        """A few silent symbols say little of one subcarrier, so most share their mean."""
        own = self.silent[:, QUIET].mean(axis=1, dtype=float)
        smooth = own.take(_neighbours(own.shape[1]), axis=1).sum(axis=1)
        raised = smooth > _RAISED * np.sort(smooth)[:, own.shape[1] // 4, None]
        floor = (np.vecdot(own, ~raised) / (~raised).sum(axis=1))[:, None]
        return np.asarray(np.where(raised, np.maximum(own, floor), floor).T)

    def _spill(self, level: float) -> float:
        """From what the silence holds just after the preamble and just before a beacon.

        What a symbol loses to its neighbour disturbs both. Echoes reach all subcarriers, so the
        median leaves out what a DC notch or a tone puts on a few.
        """
        by_subcarrier = np.sort(self.silent.mean(axis=0))
        levels = by_subcarrier[:, by_subcarrier.shape[1] // 2] / _median_over_mean(len(self.silent))
        beyond = np.maximum(levels[[0, -1]] - 3 * levels[QUIET].max(), 0)
        return float(2 * beyond.sum() / max(level, 1e-30))


@cache
def _neighbours(count: int) -> Index:
    """``[_SMOOTHED, count]``: the subcarriers around each. Those at the edges count again."""
    return np.clip(np.arange(count) + np.arange(_SMOOTHED)[:, None] - _SMOOTHED // 2, 0, count - 1)


def _median_over_mean(count: int) -> float:
    """Of the mean power of that many noisy values."""
    return 1 - 0.31 / count


def _track(heard: Complex, times: Real) -> Ramp:
    """The phase of each beacon, and a timing that runs straight through them."""
    anchor = heard[:, len(times) // 2, None]
    cross = (heard * anchor.conj()).sum(axis=0).sum(axis=1).T
    slope_rad = _rate(times, fit_ramp(cross).slope_rad) * (times - times[len(times) // 2])
    totals = np.vecdot(Ramp(np.zeros(len(times)), slope_rad).phasors(len(cross)).T, cross.T)
    totals[1:] *= totals[:-1].conj()  # Adding up the steps unwraps the phase.
    return Ramp(np.angle(totals).cumsum(), slope_rad)


def _rate(times: Real, values: Real) -> float:
    """The slope of the least-squares line."""
    centred = times - times.sum() / len(times)
    return float(centred @ values / (centred @ centred))


def _wrapped(positions: Index, first: int, grid: Grid) -> Index:
    """Each position in the period that starts at ``first``."""
    return first + (positions - first) % grid.symbols


def _lost_samples(channels: int, grid: Grid, lock: Lock) -> Reception:
    empty = np.zeros((grid.numerology.subcarriers, channels, 0), complex)
    return Reception(empty, empty, np.zeros(channels), 0.0, lock.offset, torn=True)
