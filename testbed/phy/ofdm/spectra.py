"""A capture's symbols in the frequency domain, once timing and frequency are known."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from testbed.arrays import Complex, Index, Real
from testbed.phy.alignment import Ramp
from testbed.phy.ofdm import kernels
from testbed.phy.ofdm.edges import edge_canceller
from testbed.phy.ofdm.grid import SILENT_SYMBOLS, Grid

QUIET = slice(3, SILENT_SYMBOLS - 1)
"""The part of the silence that echoes do not reach."""
_TONE_RIDGE = 1e-3
"""It keeps the fit of two tones steady when they nearly coincide."""


@dataclass(frozen=True)
class Lock:
    """Where a frame lies in a capture."""

    start: float
    """The sample at which the FFT window of its first beacon opens."""
    offset: float
    """Of the sender's oscillator. The frame's own shift comes on top."""
    clock: float
    """How much faster the sender's samples come."""
    noise: float = math.inf
    """The most that the preamble's repeats allow, in a sample."""

    def window_starts(self, grid: Grid, positions: Index) -> Real:
        """For the symbols at those positions, which may run into other periods."""
        shape = grid.numerology
        spacing = shape.symbol_samples / (1 + self.clock)
        return self.start + (positions - shape.head_symbols) * spacing


class Spectra:
    """The FFTs of ``count`` symbols in a row, from the position ``first``.

    Each window opens on a whole sample. The fraction that is left becomes a slope, and is turned
    out with the carrier's phase as symbols are picked.
    """

    def __init__(self, samples: Complex, grid: Grid, lock: Lock, first: int, count: int) -> None:
        shape, offset = grid.numerology, lock.offset + grid.cyclic_shift * (1 + lock.clock)
        exact = lock.window_starts(grid, first + np.arange(count))
        starts = np.rint(exact).astype(np.int64)
        if starts[0] < 0 or starts[-1] + shape.fft_size > samples.shape[1]:
            raise ValueError(f"samples {starts[0]} to {starts[-1]} are not all in the capture")
        windows = np.empty((len(samples), count, shape.fft_size), np.complex64)
        tones = _steady_tones(samples, grid, lock)
        kernels.cut_windows(samples, starts, tones, lock.offset, offset, windows)
        self._bins = scipy.fft.fft(windows, overwrite_x=True)
        self._phase_rad = -2 * np.pi * (offset * starts % 1)
        self._slope_rad = 2 * np.pi * (exact - starts) / shape.fft_size
        self._scale = np.float32(math.sqrt(shape.subcarriers) / shape.fft_size)
        self._first, self._edges = first, edge_canceller(shape)

    def pick(self, positions: Index, known: Complex, drift: Ramp | None = None) -> Complex:
        """``[channels, n, F]``: those symbols, less ``drift``, times the rows of ``known``."""
        rows = positions - self._first
        phase_rad, slope_rad = self._phase_rad[rows], self._slope_rad[rows]
        if drift is not None:
            phase_rad, slope_rad = phase_rad - drift.phase_rad, slope_rad - drift.slope_rad
        out = np.empty((len(self._bins), len(rows), known.shape[1]), np.complex64)
        factors = np.ascontiguousarray(known * self._scale, np.complex64)
        kernels.pick(self._bins, rows, (phase_rad, slope_rad), factors, (*self._edges,), out)
        return out


def _steady_tones(samples: Complex, grid: Grid, lock: Lock) -> Complex:
    """The receiver's DC and the sender's carrier leak, ``[channels, 2]``, fitted in the silence.

    With a frequency offset, at most one of the two falls on the empty subcarrier.
    """
    span = grid.numerology.preamble_symbols + np.array([QUIET.start, QUIET.stop])
    first, end = lock.window_starts(grid, span).astype(int)
    tones = np.ones((2, end - first), complex)
    np.exp(2j * np.pi * lock.offset * np.arange(first, end), out=tones[1])
    gram = tones.conj() @ tones.T + _TONE_RIDGE * (end - first) * np.eye(2)
    fit = np.linalg.solve(gram, tones.conj() @ samples[:, first:end].T)
    return np.ascontiguousarray(fit.T, np.complex64)
