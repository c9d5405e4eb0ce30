"""The AD936x's baseband filters: two analogue stages, and the programmable FIR."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from sim.streams import Gains, Reals, Samples

RX_CORNERS = (1.4, 2.5)
TX_CORNERS = (1.6, 5.0)
"""Of a third-order Butterworth filter and of one pole, over half of ``rf_bandwidth``.

From Analog Devices' ad936x-filter-wizard.
"""
_GRID = 2**15


@dataclass(frozen=True)
class FirFilter:
    """Taps that run at ``factor`` times the sample rate.

    Only their shape counts: the largest gain is one, and the delay of the whole is left out.
    """

    taps: tuple[float, ...]
    factor: int

    @classmethod
    def stock(cls, rate_hz: float) -> "FirFilter":
        """A windowed sinc with the length and the passband of the filter that pyadi-iio loads.

        Like that one it is flat to 0.44 of the sample rate, and about 6 dB down at 0.5.
        """
        count, factor, cutoff, beta = next(d for top_hz, *d in _STOCK_DESIGNS if rate_hz <= top_hz)
        offsets = np.arange(count) - (count - 1) / 2
        taps = np.sinc(2 * cutoff / factor * offsets) * np.kaiser(count, beta)
        return cls(tuple(taps.tolist()), int(factor))

    def response(self, cycles_per_sample: Reals) -> Gains:
        table = _tabulated(self.taps)
        return np.asarray(np.interp(cycles_per_sample / self.factor, *table, left=0, right=0))


@lru_cache(maxsize=8)
def _tabulated(coefficients: tuple[float, ...]) -> tuple[Reals, Gains]:
    taps, grid = np.array(coefficients, float), fft.fftshift(fft.fftfreq(_GRID))
    if not taps.any():
        return grid, np.zeros(_GRID, complex)
    centre = np.average(np.arange(len(taps)), weights=taps**2)
    gains = fft.fftshift(fft.fft(taps, _GRID)) * np.exp(2j * np.pi * grid * centre)
    return grid, gains / np.abs(gains).max()


_STOCK_DESIGNS = (
    # The highest rate in Hz, taps, factor, cutoff over the sample rate, and Kaiser's β.
    (20e6, 128, 4, 0.4985, 5.0),
    (40e6, 128, 2, 0.5, 8.6),
    (53_333_333, 96, 2, 0.5, 7.5),
    (np.inf, 64, 2, 0.5, 5.0),
)


@dataclass(frozen=True)
class Filters:
    """What shapes one direction of a chip. With neither part it is flat."""

    corners_hz: tuple[float, ...] = ()
    """Of the Butterworth filter and of the single pole."""
    fir: FirFilter | None = None

    @property
    def flat(self) -> bool:
        return not self.corners_hz and self.fir is None

    def response(self, frequency_hz: Reals, rate_hz: float) -> Gains:
        gains = np.ones(len(frequency_hz), complex)
        if self.corners_hz:
            s, pole = (frequency_hz * (1j / corner_hz) for corner_hz in self.corners_hz)
            gains /= (1 + s) * (1 + s + s * s) * (1 + pole)
        if self.fir:
            gains *= self.fir.response(frequency_hz / rate_hz)
        return gains


@lru_cache(maxsize=8)
def on_fft_bins(filters: Filters, rate_hz: float, count: int) -> Samples:
    """The response at the bins of an FFT of that length. Callers share the array."""
    gains = np.empty(count, np.complex64)
    # Real filters answer opposite frequencies with conjugate gains, which halves the work.
    below = filters.response(np.asarray(-rate_hz * fft.rfftfreq(count), float), rate_hz)
    upper = (count + 1) // 2
    np.conjugate(below[:upper], out=gains[:upper])
    gains[upper:] = below[:0:-1]
    return gains


@lru_cache(maxsize=32)
def on_grid(
    filters: Filters, rate_hz: float, first_hz: float, step_hz: float, count: int
) -> Samples:
    """The response at evenly spaced frequencies. Callers share the array."""
    return filters.response(first_hz + step_hz * np.arange(count), rate_hz).astype(np.complex64)
