"""What can be wrong between a radio and the air: its cables, and somebody else's signal."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sim.streams import Streams

Way = Literal["both", "tx", "rx"]

COAX_DELAY_S_PER_M = 1 / (0.66 * 299_792_458)
"""Solid polyethylene, as in RG-58 and RG-174."""


@dataclass(frozen=True)
class Cable:
    """One direction of one channel. The default is sound."""

    amplitude: float = 1.0
    extra_delay_s: float = 0.0
    iq_swapped: bool = False

    def gain(self, carrier_hz: float) -> complex:
        return complex(self.amplitude * np.exp(-2j * np.pi * carrier_hz * self.extra_delay_s))


@dataclass(frozen=True)
class Interferer:
    """A steady signal at one receive port of a chip: white noise, a tone, or both."""

    channel: int
    noise_mw_per_hz: float = 0.0
    tone_sqrt_mw: complex = 0j
    offset_hz: float = 0.0
    """The tone's, from the receiver's carrier."""


@dataclass(frozen=True)
class Spur:
    """A tone that one receiver makes itself. Gain and filters do not change it."""

    channel: int
    amplitude: complex
    """Against full scale."""
    offset_hz: float


@dataclass(frozen=True)
class Dropout:
    """A loose cable. It counts the captures of whichever radio is listening."""

    port: int
    sending: bool
    """It is the port's transmit cable, and not its receive cable."""
    first: int
    """The first capture that it can strike."""
    captures: int
    """How many in a row each spell lasts."""
    rate: float | None
    """The chance of each spell. With None there is just the first."""
    share: float
    """Of each capture that it strikes, at a random place."""
    streams: Streams

    def span(self, capture: int, count: int) -> slice | None:
        """The samples of that capture, of ``count`` in all, for which the cable is off."""
        spell = (capture - self.first) // self.captures
        if spell < 0 or (spell and self.rate is None):
            return None
        if self.rate is not None and self.streams.generator("spell", spell).random() >= self.rate:
            return None
        lost = max(1, round(self.share * count))
        start = int(self.streams.generator("place", capture).integers(count - lost + 1))
        return slice(start, start + lost)
