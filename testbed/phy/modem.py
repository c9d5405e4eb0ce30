"""All that the block loop knows about a waveform."""

from dataclasses import dataclass
from typing import Protocol

from testbed.arrays import Complex, Mask, Real

MAX_OFFSET = 0.075
"""Past this the signal meets the radio's filter, and a single carrier also meets DC."""


@dataclass(frozen=True)
class Reception:
    """One frame as one radio heard it, with the oscillators' drift taken out."""

    payload: Complex
    """``[..., receiving channel, n]``"""
    response: Complex
    """``[..., receiving channel, sending channel]``, the mean over the beacons."""
    noise: Real
    """The power in a silent symbol, per receiving channel."""
    response_variance: float
    """What noise leaves in an entry of ``response``."""
    offset: float
    """Of the sender's oscillator from the receiver's."""
    torn: bool
    """Some beacon was not where it belonged: samples were lost, or a burst hit it."""
    slot_responses: Complex | None = None
    """OFDM: ``[F, receiving channel, slot, sending channel]``, following the room's motion."""
    spill: float = 0.0
    """OFDM: the interference from echoes that outlast the prefix, against the signal."""
    time_s: float | None = None
    scatter: float = 0.0
    """OFDM: the share of a beacon's power that differs from one to the next, beyond noise."""
    clock: float = 0.0
    """OFDM: how much faster the sender's samples came, by the beacons' timing."""


class Frame(Protocol):
    """What a radio repeats on air. Sender and receiver each work it out."""

    @property
    def samples(self) -> int: ...

    @property
    def capture_samples(self) -> int:
        """Wherever in the cycle a capture this long starts, it holds the whole frame."""

    def build(self, payload: Complex | None = None, on: Mask | None = None) -> Complex:
        """The samples, for ``[..., channels, n]`` symbols. Channels not ``on`` stay silent."""

    def receive(
        self,
        samples: Complex,
        offset: float | None,
        carrier_over_rate: float,
        wanted: Mask | None = None,
    ) -> Reception | None:
        """Find the frame in a capture, at about ``offset`` if that is known, and demodulate it.

        Slots that are not ``wanted``, ``[receiving channels, slots]``, may be left out.
        """


class Modem(Protocol):
    """A waveform: the frames that it makes, and how hard it drives the converters."""

    @property
    def band(self) -> tuple[int, ...]:
        """The leading axes of its symbols: ``(F,)``, or none."""

    @property
    def symbol_samples(self) -> int: ...

    @property
    def full_scale(self) -> float:
        """The highest `loudness` to send, and that of the beacons."""

    @property
    def receiver_scale(self) -> float:
        """The highest that a receiver takes without clipping."""

    def loudness(self, symbols: Complex) -> Real:
        """The level of ``[..., channels, slots, n]``, as ``[channels, slots]``."""

    def probe(self, channels: int, beacons: int, shift: float = 0.0) -> Frame:
        """Beacons alone. A waveform that can is moved by ``shift`` in frequency."""

    def frame(self, channels: int, slots: int, symbols: int, shift: float = 0.0) -> Frame:
        """One that carries ``slots`` of that many symbols each."""

    def capacity(self, channels: int, symbols: int, frame_samples: int) -> int:
        """How many slots of that many symbols surely fit in a frame."""
