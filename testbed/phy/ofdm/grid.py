"""The resource grid: what each symbol of an OFDM frame holds.

    | preamble | silence | beacon | run | beacon | run | ... | beacon | padding |

All channels send the preamble, which gives timing and frequency. The silence gives the noise, the
steady tones and the echoes that outlast the prefix. In a beacon the channels take turns to send a
known symbol, which gives the physical channel on every subcarrier and tracks phase and timing.
The payload's slots fill the runs between the beacons.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy.fft

from testbed.arrays import Complex, Index, Real, power
from testbed.phy.alignment import subcarrier_numbers
from testbed.phy.symbols import known_symbols

FULL_SCALE = 0.31
"""The highest rms that is sent. Cutting the peaks past the converter's range costs −60 dB."""
RECEIVER_SCALE = 0.27
"""The highest that is received, where a single peak past that range would flag the block."""
COVER = np.array([1, 1, 1, -1, -1, 1, -1, 1, 1])
"""The signs of the preamble's repeats. Half of the neighbours agree, so a tone does not match."""
SILENT_SYMBOLS = 12
_BEACON_KINDS, _BEACON_TRIES = 7, 32
_SCRAMBLED_SYMBOLS = 251


@dataclass(frozen=True)
class Numerology:
    """The shape of a symbol, in samples and subcarriers."""

    fft_size: int = 64
    prefix: int = 16
    subcarriers: int = 52

    @property
    def symbol_samples(self) -> int:
        return self.fft_size + self.prefix

    @property
    def numbers(self) -> Index:
        """Each used subcarrier's distance from the carrier, lowest first."""
        return subcarrier_numbers(self.subcarriers)

    @property
    def frequencies(self) -> Real:
        """The same, in cycles a sample."""
        return self.numbers / self.fft_size

    @cached_property
    def preamble_symbols(self) -> int:
        return math.ceil(len(COVER) * self.fft_size / self.symbol_samples)

    @cached_property
    def head_symbols(self) -> int:
        """Before the first beacon."""
        return self.preamble_symbols + SILENT_SYMBOLS

    def in_time(self, symbols: Complex) -> Complex:
        """``[..., F]`` as ``[..., fft_size]`` samples of the same mean power."""
        spectrum = np.zeros((*symbols.shape[:-1], self.fft_size), np.complex64)
        spectrum[..., self.numbers] = symbols / math.sqrt(self.subcarriers)
        return scipy.fft.ifft(spectrum, norm="forward")


@cache
def beacon_symbols(numerology: Numerology) -> Complex:
    """``[kinds, F]``, each of low crest factor. Taking turns, they average their distortion out."""
    shape = (_BEACON_KINDS, _BEACON_TRIES, numerology.subcarriers)
    tried = known_symbols("ofdm beacons", shape)
    # Rounded, so that every processor makes the same choice.
    peaks = power(numerology.in_time(tried)).max(axis=-1).round(2)
    chosen: Complex = FULL_SCALE * tried[np.arange(_BEACON_KINDS), peaks.argmin(axis=1)]
    return chosen.astype(np.complex64)


@cache
def scrambling(subcarriers: int) -> Complex:
    """Turns for the payload, ``[period, F]``. Equal symbols across the band would be an impulse."""
    return known_symbols("ofdm scrambling", (_SCRAMBLED_SYMBOLS, subcarriers)).astype(np.complex64)


@dataclass(frozen=True)
class Grid:
    """Where everything is in one frame. Positions count symbols from its start."""

    numerology: Numerology
    channels: int
    """The sender's."""
    beacons: int
    run: int = 0
    """Payload symbols between two beacons."""
    slots: int = 0
    slot_symbols: int = 0
    shift: float = 0.0
    """How far the sender is asked to move the frame in frequency."""

    @property
    def payload_symbols(self) -> int:
        return self.slots * self.slot_symbols

    @cached_property
    def payload_before(self) -> Index:
        """How much of the payload comes before each beacon."""
        return np.minimum(np.arange(self.beacons) * self.run, self.payload_symbols)

    @cached_property
    def beacon_positions(self) -> Index:
        """``[beacons, channels]``"""
        turns = np.arange(self.beacons * self.channels).reshape(self.beacons, -1)
        return self.numerology.head_symbols + self.payload_before[:, None] + turns

    @cached_property
    def payload_positions(self) -> Index:
        index = np.arange(self.payload_symbols)
        beacons_before = index // max(self.run, 1) + 1
        return self.numerology.head_symbols + index + beacons_before * self.channels

    @cached_property
    def beacons_sent(self) -> Complex:
        """``[beacons, channels, F]``"""
        kinds = beacon_symbols(self.numerology)
        turns: Index = np.add.outer(np.arange(self.beacons), np.arange(self.channels))
        return kinds[turns % len(kinds)]

    @cached_property
    def seams(self) -> Index:
        """The beacons that stand between slots. Reading may start at any of them.

        The frame repeats, so the slots before the seam are taken from the next period.
        """
        return np.flatnonzero(self.payload_before % max(self.slot_symbols, 1) == 0)

    @cached_property
    def symbols(self) -> int:
        """The whole frame, padded to a length that suits both the FFT and the boards' buffers."""
        needed = int(self.beacon_positions[-1, -1]) + 1
        return 4 * scipy.fft.next_fast_len(-(-needed // 4))

    @cached_property
    def samples(self) -> int:
        return self.symbols * self.numerology.symbol_samples

    @cached_property
    def capture_samples(self) -> int:
        """A period from a seam to the same seam, the wait for one, and a margin at each end."""
        starts = self.beacon_positions[self.seams, 0]
        wait = int(np.diff(starts, append=starts[0] + self.symbols).max())
        return (self.symbols + wait + self.channels + 8) * self.numerology.symbol_samples

    @property
    def cyclic_shift(self) -> float:
        """`shift`, as near as a buffer that repeats allows."""
        return round(self.shift * self.samples) / self.samples
