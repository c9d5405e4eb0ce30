"""OFDM probes that are received in parts, so that no broken channel can spoil another's."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from testbed.arrays import Complex, Mask, power
from testbed.phy.modem import UNKNOWN, Frame, FrontEnd, Reception
from testbed.phy.ofdm.grid import FULL_SCALE
from testbed.radio.protocol import Capture
from testbed.trial.frames.air import Burst
from testbed.trial.frames.links import Links
from testbed.trial.setup.ports.strength import Port, ports_of
from testbed.trial.wiring import Station

SOLO_BEACONS, _JOINT_BEACONS = 128, 32
_GARBLED = 0.5


class Solo(NamedTuple):
    """One transmit port alone, as one receive port heard it."""

    reception: Reception
    mirrored: bool
    """It was understood only with I and Q swapped."""
    beacons: int

    @property
    def gain(self) -> float:
        """In power, over the band."""
        return float(power(self.reception.response).mean())

    @property
    def snr(self) -> float:
        return self.gain * FULL_SCALE**2 / max(float(self.reception.noise[0]), 1e-30)

    @property
    def error(self) -> float:
        """The power of one beacon's error vector, against the beacon's."""
        return (self.beacons + 1) * self.reception.response_variance / self.gain


@dataclass(frozen=True)
class _Rerouted:
    """A frame that is spread over a radio's channels, or has some of them mirrored."""

    frame: Frame
    rows: Mask
    """The sender's channels that carry it."""
    mirrored: Mask

    @property
    def samples(self) -> int:
        return self.frame.samples

    @property
    def capture_samples(self) -> int:
        return self.frame.capture_samples

    def build(self, payload: Complex | None = None, on: Mask | None = None) -> Complex:
        samples = np.zeros((len(self.rows), self.samples), np.complex64)
        samples[self.rows] = self.frame.build()
        return _mirror(samples, self.mirrored)

    def receive(
        self,
        samples: Complex,
        offset: float | None,
        carrier_over_rate: float,
        wanted: Mask | None = None,
        front_end: FrontEnd = UNKNOWN,
    ) -> Reception | None:
        return self.frame.receive(samples, offset, carrier_over_rate, wanted, front_end)


def send_probe(links: Links, key: str, sender: Station) -> list[Capture]:
    """A short frame from all its channels, which nobody need understand."""
    frame = links.modem.probe(sender.channels, 8)
    return links.air.exchange(Burst(key, sender, links.wiring.facing(sender), frame))


def hear_solos(links: Links, key: str, sender: Station, channel: int) -> dict[Port, Solo]:
    """Send from one channel. The ports that make nothing of it are left out."""
    rows, beacons = np.arange(sender.channels) == channel, links.fitting(SOLO_BEACONS, 1)
    frame = _Rerouted(links.modem.probe(1, beacons), rows, np.zeros_like(rows))
    listeners, heard = links.wiring.facing(sender), {}
    captures = links.air.exchange(Burst(key, sender, listeners, frame))
    for listener, capture in zip(listeners, captures, strict=True):
        for port, row in zip(ports_of([listener], "rx"), capture.samples, strict=False):
            for mirrored, samples in ((False, row), (True, row.conj())):
                reception = _receive(links, frame, samples[None])
                if reception is not None and reception.scatter < _GARBLED:
                    heard[port] = Solo(reception, mirrored, beacons)
                    break
    return heard


def hear_together(
    links: Links, key: str, sender: Station, swapped: set[Port], ignored: set[Port]
) -> dict[Station, Reception]:
    """Send from all channels, with I and Q put right at the ``swapped`` ports."""
    probe = links.modem.probe(sender.channels, links.fitting(_JOINT_BEACONS, sender.channels))
    mirrored = np.array([port in swapped for port in ports_of([sender], "tx")])
    frame, listeners = (
        _Rerouted(probe, np.ones_like(mirrored), mirrored),
        links.wiring.facing(sender),
    )
    captures, heard = links.air.exchange(Burst(key, sender, listeners, frame)), {}
    for listener, capture in zip(listeners, captures, strict=True):
        ports = ports_of([listener], "rx")
        samples = _mirror(capture.samples[: len(ports)], np.array([p in swapped for p in ports]))
        samples[[port in ignored for port in ports]] = 0
        reception = _receive(links, frame, samples)
        if reception is not None and not reception.torn:
            heard[listener] = replace(reception, time_s=capture.time_s)
    return heard


def _receive(links: Links, frame: Frame, samples: Complex) -> Reception | None:
    heard = frame.receive(samples, None, links.bench.rf.carrier_hz / links.bench.sample_rate_hz)
    return heard if heard is not None and heard.response.size else None


def _mirror(samples: Complex, rows: Mask) -> Complex:
    return np.where(rows[:, None], samples.conj(), samples)
