"""Measuring a receiver's image, ``y + β(f) · conj(y)``, so that OFDM can cancel it.

The probe fills the upper half of the band and then the lower. Whatever the empty half holds that
mirrors the full one is the image. That needs no lock, and no knowledge of the channel.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from testbed.arrays import Complex, Mask, Real, power
from testbed.phy.modem import Signal
from testbed.phy.symbols import known_symbols

TAPS = 9
"""Of the filter that makes ``β(f)``. A skew between I and Q needs about this many."""
_HALF, _WINDOW = 1024, 128
_NEAR_DC, _EDGE = 0.02, 0.43
_RMS = 0.2
_ONE_SIDED = 10
_SIGNIFICANT = 4


class Image(NamedTuple):
    taps: Complex
    """``[channels, TAPS]``, centred. Zero where the image hides in the noise."""
    level: Real
    """``[channels]``: its power against the signal's."""
    error: Real
    """What cancelling it will leave, likewise."""


class ImageProbe(NamedTuple):
    """What a radio with that many channels sends."""

    channels: int
    samples: int = 2 * _HALF
    capture_samples: int = 4 * _HALF

    def build(self, payload: Complex | None = None, on: Mask | None = None) -> Complex:
        return _probe(self.channels)


class Predistorted:
    """A signal with ``weights · conj(x)`` added to each channel, and scaled so as not to clip."""

    def __init__(self, signal: Signal, weights: Complex) -> None:
        self._signal, self._weights = signal, weights[:, None].astype(np.complex64)
        self.samples, self.capture_samples = signal.samples, signal.capture_samples

    def build(self, payload: Complex | None = None, on: Mask | None = None) -> Complex:
        samples, peak = self._signal.build(payload, on), 1 + 1.5 * abs(self._weights).max()
        return np.asarray((samples + self._weights * samples.conj()) / peak)


def measure_image(samples: Complex) -> Image:
    """From a capture of the probe. Cells that a packet or a tone has hit get little weight."""
    windows = samples[:, : samples.shape[1] // _WINDOW * _WINDOW].reshape(len(samples), -1, _WINDOW)
    spectra = scipy.fft.fft((windows - windows.mean()) * np.kaiser(_WINDOW, 9))
    bins = np.arange(round(_NEAR_DC * _WINDOW) + 1, int(_EDGE * _WINDOW))
    bins = np.concatenate([bins, -bins])
    basis = np.exp(-2j * np.pi * np.outer(bins / _WINDOW, np.arange(TAPS) - TAPS // 2))
    fits = [_fit(spectrum[:, bins], spectrum[:, -bins].conj(), basis) for spectrum in spectra]
    return Image(*(np.array(column) for column in zip(*fits, strict=True)))


def _fit(own: Complex, mirror: Complex, basis: Complex) -> tuple[Complex, float, float]:
    """``own ≈ β · mirror`` over ``[windows, bins]``, where the mirror's half is the full one."""
    halves = [power(x).reshape(len(x), 2, -1).mean(axis=-1) for x in (own, mirror)]
    usable = (halves[1] > _ONE_SIDED * halves[0]).repeat(len(basis) // 2, axis=1)
    if min(half.any(axis=1).sum() for half in np.split(usable, 2, axis=1)) < 2:
        return np.zeros(TAPS, complex), 0.0, 1.0
    curve = np.zeros(len(basis), complex)
    for _ in range(4):
        left = power(own - curve * mirror)
        typical = float(np.quantile(left[usable], 0.3)) + 1e-30
        weights = usable / (1 + left / (8 * typical))
        gram = (basis.conj().T * (weights * power(mirror)).sum(axis=0)) @ basis
        inverse = np.linalg.inv(gram + 1e-6 * gram[0, 0].real * np.eye(TAPS))
        taps = inverse @ basis.conj().T @ (weights * own * mirror.conj()).sum(axis=0)
        curve = basis @ taps
    # The taper makes neighbouring bins alike, which halves the independent cells.
    noise = 2 * float(np.average(left, weights=weights))
    error = noise * float(((basis @ inverse) * basis.conj()).sum(axis=1).real.mean())
    level = float(power(curve).mean())
    return (taps, level, error) if level > _SIGNIFICANT * error else (0 * taps, level, error)


@cache
def _probe(channels: int) -> Complex:
    """Noise-like, and together no louder than one channel's beacon."""
    frequencies = scipy.fft.fftfreq(_HALF)
    upper = (frequencies > _NEAR_DC) & (frequencies < _EDGE)
    spectra = known_symbols("image probe", (channels, _HALF)) * upper / upper.sum() ** 0.5
    half = scipy.fft.ifft(spectra, norm="forward") * _RMS / channels**0.5
    return np.hstack([half, half.conj()]).astype(np.complex64)
