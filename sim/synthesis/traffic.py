"""Other people's packets: Wi-Fi and Bluetooth, on the world's clock and at their own carriers.

When a packet is sent follows from the seed alone. So every receiver hears the same one, each
through its own echoes, and neither listening nor retuning changes the packets to come.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, floor

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from sim.air.propagation import Propagation
from sim.air.rooms import Room
from sim.fading.channel import complex_normal
from sim.hardware.filters import Filters
from sim.hardware.impairments import Reference
from sim.streams import Gains, Reals, Samples, Streams
from sim.synthesis.arrivals import add_arrivals
from sim.synthesis.kernels import STRIDE
from sim.synthesis.link import Link, Mixer, Span
from sim.synthesis.waveform import Cycle, Shaping

_EPOCH_S = 1.0
"""Packets are drawn for this long at a time."""


def _ofdm(rng: np.random.Generator) -> Gains:
    """Noise on the 53 of 64 subcarriers that 802.11g spans."""
    used = np.abs(fft.fftfreq(2**13)) < 53 / 128
    return np.asarray(fft.ifft(complex_normal(rng, used.shape) * used))


def _gfsk(rng: np.random.Generator) -> Gains:
    """Four samples to a bit, with an index of 0.32 and BT = 0.5. Its phase ends as it began."""
    bits = rng.permutation(np.repeat([-1.0, 1.0], 256)).repeat(4)
    return np.asarray(np.exp(0.08j * np.pi * gaussian_filter1d(bits, 1.06, mode="wrap").cumsum()))


@dataclass(frozen=True)
class Standard:
    """How one kind of radio sends."""

    waveform: Callable[[np.random.Generator], Gains]
    """Each packet starts somewhere in this, which repeats."""
    rate_hz: float
    packet_s: tuple[float, float]
    """The shortest and the longest. The logarithm of a packet's length is uniform."""
    hops: int
    """It picks one of so many channels, 1 MHz apart, for each packet."""


STANDARDS = {
    "wifi": Standard(_ofdm, 20e6, (1e-4, 3e-3), hops=1),
    "bluetooth": Standard(_gfsk, 4e6, (366e-6, 366e-6), hops=79),
}
BLUETOOTH_CENTRE_HZ = 2441e6


@dataclass(frozen=True)
class Traffic:
    """What one foreign transmitter sends."""

    standard: Standard
    duty: float
    """The share of the time for which it sends, on whichever channel."""
    power_dbm: float
    """Of a packet at a receive port, as a mean over the ports' fading."""
    carrier_hz: float
    """The middle one, if it hops."""


@dataclass(frozen=True)
class Packet:
    start_s: float
    end_s: float
    carrier_hz: float


class Neighbour:
    """One foreign transmitter, as that many ports of one side of the bench hear it."""

    def __init__(
        self, traffic: Traffic, room: Room, side: str, ports: int, streams: Streams
    ) -> None:
        self.traffic, self._streams = traffic, streams
        self._table = lru_cache(maxsize=2)(self._draw)
        self._propagation = Propagation.draw(
            (ports, 1), -traffic.power_dbm, room.k_factor_db, streams.generator(side), room
        )
        samples = traffic.standard.waveform(streams.generator("waveform"))
        samples /= np.sqrt(np.mean(np.abs(samples) ** 2))
        flawless = Shaping((False,), (0j,), 0.0, Filters(), traffic.standard.rate_hz, 0.0, (0j,))
        self._cycle = Cycle(samples[None].astype(np.complex64), flawless, streams)

    def packets(self, start_s: float, end_s: float) -> Iterator[Packet]:
        """Those that are on the air at some time between the two."""
        for epoch in range(max(0, floor(start_s / _EPOCH_S)), floor(end_s / _EPOCH_S) + 1):
            table = self._table(epoch)
            yield from (
                Packet(*row) for row in table[(table[:, 0] < end_s) & (table[:, 1] > start_s)]
            )

    def add_to(self, antenna: Samples, receiver: Mixer, times: Reals) -> None:
        """Add what that chip hears in the strides between ``times``, in √mW."""
        rate_hz, count = receiver.true_rate_hz, antenna.shape[1]
        start_s = times[0] - receiver.delay_s
        reach_hz = (rate_hz + self.traffic.standard.rate_hz) / 2
        for packet in self.packets(start_s, times[-1]):
            first = max(0, ceil((packet.start_s - start_s) * rate_hz))
            end = min(count, ceil((packet.end_s - start_s) * rate_hz))
            if first >= end or abs(packet.carrier_hz - receiver.lo_hz) > reach_hz:
                continue
            strides = times[first // STRIDE : ceil(end / STRIDE) + 1]
            heard = np.zeros((len(antenna), (len(strides) - 1) * STRIDE), np.complex64)
            span = Span(self._propagation, receiver.ports, strides)
            link = Link(self._mixer(packet), receiver, span)
            steady = np.zeros(heard.shape[1], np.float32)
            # Any start will do that differs from one packet to the next.
            add_arrivals(link.arrivals(heard, self._cycle, -packet.start_s, steady))
            antenna[:, first:end] += heard[:, first % STRIDE :][:, : end - first]

    def _draw(self, epoch: int) -> Reals:
        """A row for each packet, as in `Packet`. The gaps between them are exponential."""
        traffic, rng = self.traffic, self._streams.generator("packets", epoch)
        shortest_s, longest_s = traffic.standard.packet_s
        count = ceil(2 * traffic.duty * _EPOCH_S / np.sqrt(shortest_s * longest_s)) + 50
        lengths_s = shortest_s * (longest_s / shortest_s) ** rng.random(count)
        gaps_s = rng.exponential(lengths_s.mean() * (1 / traffic.duty - 1), count)
        ends_s = np.cumsum(gaps_s + lengths_s)
        spans_s = np.minimum([ends_s - lengths_s, ends_s], _EPOCH_S) + epoch * _EPOCH_S
        hops = rng.integers(traffic.standard.hops, size=count) - traffic.standard.hops // 2
        table = np.column_stack((*spans_s, traffic.carrier_hz + 1e6 * hops))
        return np.asarray(table[spans_s[0] < spans_s[1]])

    def _mixer(self, packet: Packet) -> Mixer:
        return Mixer(
            ports=slice(0, 1),
            gain=np.ones((1, 1), complex),
            cable_delays_s=np.zeros(1),
            filters=Filters(),
            lo_hz=packet.carrier_hz,
            rate_hz=self.traffic.standard.rate_hz,
            reference=Reference(0.0, None),
            jitter_rad=0.0,
            delay_s=0.0,
        )
