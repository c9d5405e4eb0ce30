"""From a capture to an OFDM frame's payload, the physical channel and the noise."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from testbed.arrays import Complex, Index, Mask, Real, power
from testbed.phy.alignment import Ramp, fit_ramp
from testbed.phy.modem import Reception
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
_MAX_JUMP = 0.7
_LOUD = 1e-3
_TORN = 0.03
"""The share of a beacon's power by which one may stand out from its neighbour."""


def receive(
    samples: Complex,
    grid: Grid,
    offset: float | None,
    carrier_over_rate: float,
    wanted: Mask | None = None,
) -> Reception | None:
    """Find the frame and demodulate one period of it, or None if there is none."""
    samples = np.ascontiguousarray(samples, np.complex64)
    lock = find_frame(samples, grid, offset, carrier_over_rate)
    if lock is None:
        return None
    period = _Period.read(samples, grid, lock)
    if period is not None and not period.torn and period.misplaced():
        period = _Period.read(samples, grid, period.refined_lock) or period
    if period is None:
        return _lost_samples(len(samples), grid, lock)
    return (_best_nearby(samples, period) if period.spills() else period).reception(wanted)


def _best_nearby(samples: Complex, period: "_Period") -> "_Period":
    """Move the window a sample at a time, for as long as the beacons agree better for it."""
    for step in (1, -1):
        for _ in range(_MAX_MOVES):
            moved = replace(period.lock, start=period.lock.start + step)
            tried = _Period.read(samples, period.grid, moved)
            if tried is None or tried.steps.mean() >= period.steps.mean():
                break
            period = tried
    return period


@dataclass(frozen=True)
class _Period:
    """One period of a frame, from a seam round to the same seam."""

    grid: Grid
    lock: Lock
    spectra: Spectra
    first: int
    """The position at which it starts. Those before the locked period are negative."""
    times: Real
    """The position of each beacon's middle, in the order heard."""
    drift: Ramp
    """Each beacon's phase and timing."""
    jump: float
    """The largest step in that timing, in samples."""
    responses: Complex
    """``[receiving, beacon, sending, F]``, with that drift turned out."""
    silence: Real
    """The power in each silent symbol, ``[receiving, symbol]``."""

    @classmethod
    def read(cls, samples: Complex, grid: Grid, lock: Lock) -> "_Period | None":
        """None if the period that holds the locked preamble is not all there."""
        shape, starts = grid.numerology, grid.beacon_positions[:, 0]
        seams = np.append(starts[grid.seams] - grid.symbols, starts[0])
        opens = lock.window_starts(grid, np.stack([seams, seams + grid.symbols + grid.channels]))
        whole = np.flatnonzero((opens[0] >= 0) & (opens[1] <= samples.shape[1]))
        if not len(whole):
            return None
        first, seam = int(seams[whole[0]]), np.append(grid.seams, grid.beacons)[whole[0]]
        spectra = Spectra(samples, grid, lock)
        laps, order = np.divmod(seam + np.arange(grid.beacons + 1), grid.beacons)
        positions = grid.beacon_positions[order] + (laps[:, None] - 1) * grid.symbols
        known = grid.beacons_sent[order].reshape(-1, shape.subcarriers).conj() / FULL_SCALE**2
        heard = spectra.pick(positions.ravel(), known).reshape(len(samples), *positions.shape, -1)
        times = positions.mean(axis=1)
        drift, jump_rad = _track(heard, times)
        heard *= drift.phasors(shape.subcarriers).T.conj().astype(np.complex64)[:, None]
        silent = _wrapped(shape.preamble_symbols + np.arange(SILENT_SYMBOLS), first, grid)
        silence = power(spectra.pick(silent, np.ones((1, shape.subcarriers), complex)))
        jump, silence = jump_rad * shape.fft_size / (2 * np.pi), silence.mean(-1, dtype=float)
        return cls(grid, lock, spectra, first, times, drift, jump, heard, silence)

    @cached_property
    def level(self) -> float:
        return float(power(self.responses).mean())

    @cached_property
    def noise(self) -> Real:
        noise: Real = self.silence[:, QUIET].mean(axis=1)
        return noise

    @cached_property
    def noise_in_response(self) -> float:
        return float(self.noise.mean() / FULL_SCALE**2)

    @cached_property
    def steps(self) -> Real:
        """The mean power of the change from each beacon to the next."""
        steps: Real = power(np.diff(self.responses, axis=1)).mean(axis=(0, 2, 3))
        return steps

    @cached_property
    def torn(self) -> bool:
        """Whether something else stands where a beacon belongs.

        Noise and long echoes disturb all beacons alike. A tear makes one step stand out, leaves
        neighbours with nothing in common, moves their timing, or puts symbols in the silence.
        """
        level, floor = self.level, self.noise_in_response
        worst = self.steps.max() - 2 * floor * (1 + 6 / math.sqrt(self.responses[:, 0].size))
        stands_out = worst > _TORN * level + 6 * (np.median(self.steps) - floor)
        unrelated = worst > 1.4 * level
        loud = self.noise.mean() > 3 * self.lock.noise and floor > _LOUD * level
        return bool(stands_out or unrelated or loud or self.jump > _MAX_JUMP)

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
        phase, slope = (_rate(self.times, angle_rad) / (2 * np.pi) for angle_rad in self.drift)
        offset = lock.offset + phase / shape.symbol_samples
        clock = lock.clock + slope * shape.fft_size / shape.symbol_samples
        return replace(lock, offset=offset, clock=clock)

    def reception(self, wanted: Mask | None) -> Reception:
        grid, noise = self.grid, self.noise
        positions = _wrapped(grid.payload_positions, self.first, grid)
        drift = Ramp(*(np.interp(positions, self.times, angle_rad) for angle_rad in self.drift))
        cells = None if wanted is None else wanted.repeat(grid.slot_symbols, axis=1)
        unscrambling = scrambling(grid.numerology.subcarriers).conj()
        payload = self.spectra.pick(positions, unscrambling, drift, cells)
        response = self.responses.mean(axis=1).transpose(2, 0, 1).astype(complex, order="C")
        floor, refined = self.noise_in_response, self.refined_lock
        variance = max(floor, float(self.steps.mean()) / 2)
        return Reception(
            payload=payload.transpose(2, 0, 1),
            response=response,
            noise=noise,
            response_variance=variance / len(self.times),
            offset=refined.offset,
            torn=self.torn,
            scatter=(variance - floor) / max(self.level - floor, floor, 1e-30),
            clock=refined.clock,
            slot_responses=self._follow(positions, response, variance) if grid.slots else None,
            spill=self._spill(float(power(response).mean()) * FULL_SCALE**2),
        )

    def _follow(self, positions: Index, response: Complex, variance: float) -> Complex:
        """The response at each slot: its mean, plus a slope and a bend if they stand out."""
        middles = positions.reshape(self.grid.slots, -1).mean(axis=1)
        scaled = [(at - self.times.mean()) / np.ptp(self.times) for at in (self.times, middles)]
        basis, triangle = np.linalg.qr(np.vander(scaled[0], 3, increasing=True))
        at_slots = np.vander(scaled[1], 3, increasing=True) @ np.linalg.inv(triangle)
        terms = np.tensordot(basis.T[1:].astype(np.float32), self.responses, (1, 1))
        moving = power(terms).mean(axis=(1, 2, 3)) > 2 * variance
        mean = response[:, :, None].astype(np.complex64)
        if not moving.any():
            return np.broadcast_to(mean, (*mean.shape[:2], len(middles), mean.shape[3]))
        change = np.tensordot(at_slots[:, 1:][:, moving].astype(np.float32), terms[moving], 1)
        change += mean.transpose(2, 1, 3, 0)
        return change.transpose(3, 1, 0, 2)

    def _spill(self, level: float) -> float:
        """From what the silence holds just after the preamble and just before a beacon.

        What a symbol loses to its neighbour disturbs both. An idle radio's carrier leak can make
        the silence uneven too, so only what stands well above the rest counts.
        """
        levels = self.silence.mean(axis=0)
        beyond = np.maximum(levels[[0, -1]] - 3 * levels[QUIET].max(), 0)
        return float(2 * beyond.sum() / max(level, 1e-30))


def _track(heard: Complex, times: Real) -> tuple[Ramp, float]:
    """The phase of each beacon, a timing that runs straight through them, and its worst step."""
    anchor = heard[:, len(times) // 2, None]
    cross = (heard * anchor.conj()).sum(axis=(0, 2)).T.astype(complex)
    own_rad = fit_ramp(cross).slope_rad
    slope_rad = _rate(times, own_rad) * (times - times[len(times) // 2])
    straight = cross * Ramp(np.zeros(len(times)), -slope_rad).phasors(len(cross))
    return Ramp(np.unwrap(np.angle(straight.sum(axis=0))), slope_rad), abs(np.diff(own_rad)).max()


def _rate(times: Real, values: Real) -> float:
    """The slope of the least-squares line."""
    centred = times - times.mean()
    return float(centred @ values / (centred @ centred))


def _wrapped(positions: Index, first: int, grid: Grid) -> Index:
    """Each position in the period that starts at ``first``."""
    return first + (positions - first) % grid.symbols


def _lost_samples(channels: int, grid: Grid, lock: Lock) -> Reception:
    empty = np.zeros((grid.numerology.subcarriers, channels, 0), complex)
    return Reception(empty, empty, np.zeros(channels), 0.0, lock.offset, torn=True)
