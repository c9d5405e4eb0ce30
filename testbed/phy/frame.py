"""The single-carrier frame that a radio repeats on air.

    | preamble | silence | beacon | run | beacon | run | ... | beacon | padding |

The first channel sends the preamble, which gives timing and frequency. The silence gives the
noise. In a beacon the channels take turns to send known symbols at a fixed level, which gives the
physical channel and tracks its phase. The payload is cut into the runs between them.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import scipy.fft

from testbed.arrays import Complex, Mask
from testbed.phy.pulse import CREST, SAMPLES_PER_SYMBOL, modulate
from testbed.phy.symbols import known_symbols

FULL_SCALE = 0.95 / CREST
"""The largest symbol that cannot clip the converter, and the level of preamble and beacons."""
PREAMBLE = FULL_SCALE * known_symbols("preamble", (64,))
RUN_SYMBOLS = 128
_GUARD = 16
SILENCE = slice(len(PREAMBLE) + _GUARD, len(PREAMBLE) + _GUARD + 256)
_BODY = SILENCE.stop + _GUARD
_CAPTURE_MARGIN = 512


@cache
def beacon(channels: int) -> Complex:
    """``[channels, n]``, with one channel on at a time."""
    length = max(8, 4 * channels)
    turn = np.arange(length) % channels == np.arange(channels)[:, None]
    symbols: Complex = FULL_SCALE * turn * known_symbols("beacon", (length,))
    return symbols.astype(np.complex64)


@dataclass(frozen=True)
class Layout:
    """Where everything is in a frame. Sender and receiver each work it out."""

    channels: int
    """The sender's."""
    beacons: int
    payload_symbols: int = 0
    slots: int = 0
    """Into which the payload is divided, if that is known."""

    @classmethod
    def carrying(cls, channels: int, payload_symbols: int) -> Self:
        return cls(channels, -(-payload_symbols // RUN_SYMBOLS) + 1, payload_symbols)

    @staticmethod
    def capacity(channels: int, samples: int) -> int:
        """The payload symbols that surely fit in a frame of at most ``samples``."""
        length = Layout(channels, 1).beacon_symbols
        longest = 4 * scipy.fft.prev_fast_len(max(1, samples // SAMPLES_PER_SYMBOL // 4), real=True)
        stride = length + RUN_SYMBOLS
        return max(0, (longest - _BODY - length - _GUARD) // stride) * RUN_SYMBOLS

    @property
    def beacon_symbols(self) -> int:
        return int(beacon(self.channels).shape[1])

    @property
    def stride(self) -> int:
        """From one beacon to the next."""
        return self.beacon_symbols + (RUN_SYMBOLS if self.payload_symbols else 0)

    @property
    def symbols(self) -> int:
        """The whole frame, padded to a length that suits both the FFT and the boards' buffers."""
        needed = _BODY + (self.beacons - 1) * self.stride + self.beacon_symbols + _GUARD
        return 4 * scipy.fft.next_fast_len(-(-needed // 4), real=True)

    @property
    def samples(self) -> int:
        return SAMPLES_PER_SYMBOL * self.symbols

    @property
    def capture_samples(self) -> int:
        """Wherever in the cycle a capture this long starts, it holds one unbroken frame."""
        return 2 * self.samples + _CAPTURE_MARGIN

    def beacons_in(self, symbols: Complex) -> Complex:
        """A view of ``[..., symbols]`` as ``[..., beacons, n]``."""
        return self._every_stride(symbols[..., _BODY:], self.beacon_symbols, self.beacons)

    def runs_in(self, symbols: Complex) -> Complex:
        """A view of ``[..., symbols]`` as ``[..., runs, n]``."""
        after_beacon = symbols[..., _BODY + self.beacon_symbols :]
        return self._every_stride(after_beacon, self.stride - self.beacon_symbols, self.beacons - 1)

    def _every_stride(self, symbols: Complex, length: int, count: int) -> Complex:
        windows = np.lib.stride_tricks.sliding_window_view(symbols, length, -1, writeable=True)
        return windows[..., :: self.stride, :][..., :count, :]


def longest_frame(max_capture_samples: int) -> int:
    """The most samples in a frame that a capture of this size can still receive."""
    return (max_capture_samples - _CAPTURE_MARGIN) // 2


def build_frame(layout: Layout, payload: Complex | None = None, on: Mask | None = None) -> Complex:
    """The samples of a frame. Channels that are not ``on`` stay silent throughout."""
    on = np.ones(layout.channels, bool) if on is None else on
    symbols = np.zeros((layout.channels, layout.symbols), np.complex64)
    symbols[on.argmax(), : len(PREAMBLE)] = PREAMBLE
    layout.beacons_in(symbols)[:] = (beacon(layout.channels) * on[:, None])[:, None, :]
    if payload is not None:
        runs = layout.runs_in(symbols)
        padding = runs[0].size - layout.payload_symbols
        runs[:] = np.pad(payload, ((0, 0), (0, padding))).reshape(runs.shape)
    return modulate(symbols)
