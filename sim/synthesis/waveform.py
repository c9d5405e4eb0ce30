"""What a chip sends: a cyclic buffer or tones, and the converters at either end."""

import threading
from dataclasses import dataclass
from math import ceil, floor

import numpy as np
from scipy import fft

from sim.hardware.filters import Filters, on_fft_bins
from sim.streams import Gains, Samples, Streams
from sim.synthesis import kernels
from sim.synthesis.amplifier import distort
from sim.synthesis.kernels import LANES

_NO_LIMIT = 1e30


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
    leak: tuple[complex, ...]
    """The carrier that each channel lets through, against full scale."""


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
        work = np.zeros((2, LANES // 2, self.length), np.complex64)
        sent, distortion = work[:, : len(self._samples)]
        self._modulate(sent)
        if shaping.compression:
            for row, x in zip(distortion, sent, strict=True):
                distort(row, x, shaping.filters, shaping.rate_hz, shaping.compression)
        work = fft.fft(work, norm="forward", overwrite_x=True)
        sent, distortion = work[:, : len(self._samples)]
        if not shaping.filters.flat:
            sent *= on_fft_bins(shaping.filters, shaping.rate_hz, self.length)
        spectrum: Samples = sent + distortion
        spectrum[:, 0] += shaping.leak
        return spectrum

    def _modulate(self, out: Samples) -> None:
        shaping = self._shaping
        for i, row in enumerate(out):
            kernels.mix_down(row, self._samples[i], 1 + 0j, shaping.image[i], 0j)
            if shaping.iq_swapped[i]:
                swap_iq(row)
            if shaping.modulation_noise:
                noise = kernels.white_noise(2 * len(row), self._streams.key(i)).view(np.complex64)
                noise *= row
                kernels.add_scaled(row, noise, shaping.modulation_noise / np.sqrt(2))


def swap_iq(samples: Samples) -> None:
    """Exchange I and Q, in place."""
    np.multiply(samples.conj(), 1j, out=samples)


def convert(samples: Samples, bits: int, *, quantize: bool = True, clip: bool = True) -> None:
    """Round I and Q, in place, to the converter's steps, and hold them within its range."""
    limits = (-1.0, highest_code(bits)) if clip else (-_NO_LIMIT, _NO_LIMIT)
    kernels.convert(samples.view(np.float32).reshape(-1), 2.0 ** (bits - 1) * quantize, *limits)


def highest_code(bits: int) -> float:
    return 1 - 2.0 ** (1 - bits)
