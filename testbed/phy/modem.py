"""All that the block loop knows about a waveform."""

from dataclasses import dataclass
from typing import Protocol

from testbed.arrays import Complex, Index, Mask, Real
from testbed.phy.beacons import Train

MAX_OFFSET = 0.075
"""Past this the signal meets the radio's filter, and a single carrier also meets DC."""


@dataclass(frozen=True)
class FrontEnd:
    """The flaws of one link's receiver that are known, and are corrected in what it hears."""

    tones: tuple[float, ...] = ()
    """The frequencies of steady tones, other than DC and the sender's own carrier leak."""
    tone_power: float = 0.0
    image: Complex | None = None
    """OFDM: ``[channels, taps]``, the filter on ``conj(y)`` that gives the image."""
    dc_pattern: Complex | None = None
    """OFDM: ``[F]``, what a DC notch puts on each subcarrier for each unit on the empty one."""
    shows_dc: bool = False
    """Asks for `Reception.at_dc`."""
    trusts_all: bool = False
    """Takes every beacon as sound, as the receivers of recording formats 1 and 2 did."""


UNKNOWN = FrontEnd()


@dataclass(frozen=True)
class Reception:
    """One frame as one radio heard it, with the oscillators' drift taken out."""

    payload: Complex
    """``[..., receiving channel, n]``"""
    response: Complex
    """``[..., receiving channel, sending channel]``, the mean over the sound beacons."""
    noise: Real
    """The power in a silent symbol, per receiving channel."""
    response_variance: float
    """What noise leaves in an entry of ``response``."""
    offset: float
    """Of the sender's oscillator from the receiver's."""
    torn: bool
    """Some beacon was not where it belonged: samples were lost, or a packet hit it."""
    slot_responses: Complex | None = None
    """``[..., receiving channel, slot, sending channel]``, following the room's motion."""
    spill: float = 0.0
    """OFDM: the interference from echoes that outlast the prefix, against the signal."""
    time_s: float | None = None
    scatter: float = 0.0
    """The share of a beacon's power that differs from one to the next, beyond noise and motion."""
    clock: float = 0.0
    """OFDM: how much faster the sender's samples came, by the beacons' timing."""
    train: Train | None = None
    """None if too much of the frame was missing to read it."""
    noise_spectrum: Real | None = None
    """``[..., receiving channel]``: the noise on each subcarrier."""
    at_dc: Complex | None = None
    """What a `FrontEnd.dc_pattern` of ones would take from the payload."""
    slots: Index | None = None
    """For each slot, its number among all that were to be sent, or −1 if it is not to be used."""
    burst: int = 0
    """How many frames of the same slots went before."""


class Signal(Protocol):
    """What a radio repeats on air."""

    @property
    def samples(self) -> int: ...

    @property
    def capture_samples(self) -> int:
        """Wherever in the cycle a capture this long starts, it holds the whole frame."""

    def build(self, payload: Complex | None = None, on: Mask | None = None) -> Complex:
        """The samples, for ``[..., channels, n]`` symbols. Channels not ``on`` stay silent."""


class Frame(Signal, Protocol):
    """A signal that can be demodulated. Sender and receiver each work out its layout."""

    def receive(
        self,
        samples: Complex,
        offset: float | None,
        carrier_over_rate: float,
        wanted: Mask | None = None,
        front_end: FrontEnd = UNKNOWN,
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

    @property
    def noise_share(self) -> float:
        """The noise in a symbol over that in a sample."""

    def loudness(self, symbols: Complex) -> Real:
        """The level of ``[..., channels, slots, n]``, as ``[channels, slots]``."""

    def probe(self, channels: int, beacons: int, shift: float = 0.0) -> Frame:
        """Beacons alone. A waveform that can is moved by ``shift`` in frequency."""

    def frame(self, channels: int, slots: int, symbols: int, shift: float = 0.0) -> Frame:
        """One that carries ``slots`` of that many symbols each."""

    def capacity(self, channels: int, symbols: int, frame_samples: int) -> int:
        """How many slots of that many symbols surely fit in a frame."""
