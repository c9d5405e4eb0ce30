"""A capture's symbols in the frequency domain, once timing and frequency are known."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from testbed.arrays import Complex, Index, Mask, Real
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
    """A capture's symbols under one lock, transformed as they are asked for.

    Each window opens on a whole sample. The fraction that is left becomes a slope, and is turned
    out with the carrier's phase.
    """

    def __init__(self, samples: Complex, grid: Grid, lock: Lock) -> None:
        self._samples, self._grid, self._lock = samples, grid, lock
        self._tones = _steady_tones(samples, grid, lock)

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
        if not len(starts):
            return out
        if starts.min() < 0 or starts.max() + shape.fft_size > samples.shape[1]:
            raise ValueError(f"samples {starts.min()} to {starts.max()} are not all in the capture")
        cells = np.arange(out[..., 0].size) if wanted is None else np.flatnonzero(wanted.T)
        symbols, channels = np.divmod(cells, len(samples))
        windows = np.empty((len(cells), shape.fft_size), np.complex64)
        kernels.cut_windows(
            samples, channels, starts[symbols], self._tones, lock.offset, offset, windows
        )
        ramp = -2 * np.pi * (offset * starts % 1), 2 * np.pi * (exact - starts) / shape.fft_size
        if drift is not None:
            ramp = ramp[0] - drift.phase_rad, ramp[1] - drift.slope_rad
        scale = np.float32(math.sqrt(shape.subcarriers) / shape.fft_size)
        factors, edges = np.ascontiguousarray(known * scale, np.complex64), edge_canceller(shape)
        bins = scipy.fft.fft(windows, overwrite_x=True)
        kernels.pick(bins, (symbols, channels), ramp, factors, (*edges,), out)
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
