"""A capture's symbols in the frequency domain, once timing and frequency are known."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from testbed.arrays import Complex, Index, Mask, Real
from testbed.phy.alignment import Ramp
from testbed.phy.ambient import fit_tones
from testbed.phy.modem import UNKNOWN, FrontEnd
from testbed.phy.ofdm import kernels
from testbed.phy.ofdm.edges import edge_canceller
from testbed.phy.ofdm.grid import SILENT_SYMBOLS, Grid

QUIET = slice(3, SILENT_SYMBOLS - 1)
"""The part of the silence that echoes do not reach."""


@dataclass(frozen=True)
class Lock:
    """Where a frame lies in a capture."""

    start: float
    """The sample at which the FFT window of its first beacon opens."""
    offset: float
    """Of the sender's oscillator. The frame's own shift comes on top."""
    clock: float
    """How much faster the sender's samples come."""

    def window_starts(self, grid: Grid, positions: Index) -> Real:
        """For the symbols at those positions, which may run into other periods."""
        shape = grid.numerology
        spacing = shape.symbol_samples / (1 + self.clock)
        return self.start + (positions - shape.head_symbols) * spacing


class Spectra:
    """A capture's symbols under one lock, transformed as they are asked for.

    Each window opens on a whole sample. The fraction that is left becomes a slope, and is turned
    out with the carrier's phase. Steady tones are fitted in the silence and taken out: the
    receiver's DC, the sender's carrier leak, and any others that are known.
    """

    def __init__(
        self, samples: Complex, grid: Grid, lock: Lock, front_end: FrontEnd = UNKNOWN
    ) -> None:
        self._samples, self._grid, self._lock = samples, grid, lock
        self.dc_pattern = front_end.dc_pattern
        image = np.zeros((len(samples), 0)) if front_end.image is None else front_end.image
        self._image = np.ascontiguousarray(image, np.complex64)
        span = grid.numerology.preamble_symbols + np.array([QUIET.start, QUIET.stop])
        first, end = lock.window_starts(grid, span).astype(int).tolist()
        self._frequencies = np.array([0.0, lock.offset, *front_end.tones])
        tones = fit_tones(samples[:, first:end], first, self._frequencies)
        self._tones = np.ascontiguousarray(tones, np.complex64)

    def pick(
        self,
        positions: Index,
        known: Complex,
        drift: Ramp | None = None,
        wanted: Mask | None = None,
    ) -> Complex:
        """``[channels, n, F]``: those symbols, less ``drift``, times the rows of ``known``.

        Any that are not ``wanted``, ``[channels, n]``, are left at zero.
        """
        samples, lock, shape = self._samples, self._lock, self._grid.numerology
        offset = lock.offset + self._grid.cyclic_shift * (1 + lock.clock)
        exact = lock.window_starts(self._grid, positions)
        starts = np.rint(exact).astype(np.int64)
        out = np.zeros((len(samples), len(starts), shape.subcarriers), np.complex64)
        if starts.min() < 0 or starts.max() + shape.fft_size > samples.shape[1]:
            raise ValueError(f"samples {starts.min()} to {starts.max()} are not all in the capture")
        cells = np.arange(out[..., 0].size) if wanted is None else np.flatnonzero(wanted.T)
        symbols, channels = np.divmod(cells, len(samples))
        windows, opens = np.empty((len(symbols), shape.fft_size), np.complex64), starts[symbols]
        for channel, row in enumerate(samples):
            tones, image = (self._frequencies, self._tones[channel]), self._image[channel]
            kernels.cut_windows(row, channels == channel, opens, tones, image, offset, windows)
        ramp = -2 * np.pi * (offset * starts % 1), 2 * np.pi * (exact - starts) / shape.fft_size
        if drift is not None:
            ramp = ramp[0] - drift.phase_rad, ramp[1] - drift.slope_rad
        scale = np.float32(math.sqrt(shape.subcarriers) / shape.fft_size)
        factors, edges = np.ascontiguousarray(known * scale, np.complex64), edge_canceller(shape)
        bins = scipy.fft.fft(windows, overwrite_x=True)
        if self.dc_pattern is not None:
            spread = np.zeros(shape.fft_size, np.complex64)
            spread[shape.numbers] = self.dc_pattern
            bins -= bins[:, :1] * spread
        kernels.pick(bins, (symbols, channels), ramp, factors, (*edges,), out)
        return out
