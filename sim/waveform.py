"""What a chip sends: a cyclic buffer or tones, and the converters at either end."""

import threading
from dataclasses import dataclass
from math import ceil, floor

import numpy as np
from scipy import fft

from sim import kernels, oversampling
from sim.filters import Filters, on_fft_bins
from sim.streams import Gains, Samples, Streams


@dataclass(frozen=True)
class Tone:
    """A complex tone, with an amplitude for each of the chip's channels."""

    frequency_hz: float
    amplitude: Gains

    def with_iq_swapped(self, swapped: tuple[bool, ...]) -> tuple["Tone", ...]:
        """The channels that are swapped send it at the opposite frequency."""
        if not any(swapped):
            return (self,)
        mirrored = Tone(-self.frequency_hz, 1j * self.amplitude.conj() * swapped)
        return Tone(self.frequency_hz, self.amplitude * np.logical_not(swapped)), mirrored


@dataclass(frozen=True)
class Shaping:
    """What a transmitter does to a buffer before its attenuator."""

    iq_swapped: tuple[bool, ...]
    image: tuple[complex, ...]
    """By channel, as in ``y = x + image · x*``."""
    modulation_noise: float
    """Rms, against each sample. It is drawn once for a buffer, and repeats with it."""
    filters: Filters
    rate_hz: float
    compression: float
    """The ``c`` of ``y = x · (1 − c·|x|²)``."""


class Cycle:
    """The band-limited signal that repeats a buffer of one or two channels, ``[channels, n]``."""

    def __init__(self, samples: Samples, shaping: Shaping, streams: Streams) -> None:
        self.length = samples.shape[1]
        self._samples, self._shaping, self._streams = samples, shaping, streams
        self._spectrum: Samples | None = None
        self._lock = threading.Lock()

    @property
    def spectrum(self) -> Samples:
        """As it leaves the amplifier, in the FFT's order. The first to listen works it out."""
        with self._lock:
            if self._spectrum is None:
                self._spectrum = self._shaped()
            return self._spectrum

    def under(self, shaping: Shaping) -> "Cycle":
        """The same buffer, from a transmitter that may have changed."""
        return self if shaping == self._shaping else Cycle(self._samples, shaping, self._streams)

    def bins(self, low: float, high: float) -> range:
        """Those from ``low`` to ``high`` cycles a sample, numbered from the carrier."""
        first = max(ceil(low * self.length), -(self.length // 2))
        last = min(floor(high * self.length), (self.length - 1) // 2)
        return range(first, last + 1)

    def _shaped(self) -> Samples:
        shaping = self._shaping
        spectrum = fft.fft(self._modulated(), norm="forward", overwrite_x=True)
        if not shaping.filters.flat:
            spectrum *= on_fft_bins(shaping.filters, shaping.rate_hz, self.length)
        if shaping.compression:
            _compress(spectrum, shaping.compression)
        return spectrum

    def _modulated(self) -> Samples:
        sent, shaping = self._samples.copy(), self._shaping
        for row, swapped, image in zip(sent, shaping.iq_swapped, shaping.image, strict=True):
            if swapped:
                swap_iq(row)
            kernels.mix_down(row, row, 1 + 0j, image, 0j)
        if shaping.modulation_noise:
            noise = kernels.white_noise(2 * sent.size, self._streams.generator()).view(np.complex64)
            noise *= sent.reshape(-1)
            kernels.add_scaled(sent.reshape(-1), noise, shaping.modulation_noise / np.sqrt(2))
        return sent


def _compress(spectrum: Samples, compression: float) -> None:
    """In place. The amplifier acts at twice the rate, so what it spreads out of band is lost."""
    rows, count = spectrum.shape
    both = np.empty((2, rows, fft.next_fast_len(count, real=True)), np.complex64)
    oversampling.copy_bins(spectrum, both[0])
    signal = oversampling.to_samples(both)
    kernels.compress(signal.reshape(-1), compression)
    oversampling.copy_bins(oversampling.to_spectra(signal), spectrum)


def swap_iq(samples: Samples) -> None:
    """Exchange I and Q, in place."""
    np.multiply(samples.conj(), 1j, out=samples)


def quantize(samples: Samples, bits: int) -> None:
    """Round I and Q, in place, to the converter's steps."""
    parts = samples.view(np.float32)
    parts *= 2 ** (bits - 1)
    np.rint(parts, out=parts)
    parts /= 2 ** (bits - 1)


def highest_code(bits: int) -> float:
    return 1 - 2.0 ** (1 - bits)


def clip(samples: Samples, bits: int) -> None:
    """Hold I and Q, in place, within the converter's range."""
    parts = samples.view(np.float32)
    np.clip(parts, -1, highest_code(bits), out=parts)
