"""OFDM probes that are received in parts, so that no broken channel can spoil another's."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from testbed.arrays import Complex, Mask, Real, power
from testbed.phy.modem import UNKNOWN, Frame, FrontEnd, Reception
from testbed.phy.ofdm.grid import FULL_SCALE
from testbed.trial.link.air import Burst
from testbed.trial.link.links import Links
from testbed.trial.setup.ports.listening import Quiet
from testbed.trial.setup.ports.strength import Port, ports_of
from testbed.trial.wiring import Station

_SOLO_BEACONS, _JOINT_BEACONS = 128, 32
_GARBLED, _SIGNIFICANT = 0.5, 3.0
_CLEAN_SCATTER, _CLEAN_SNR, _CLEAN_NOISE = 0.02, 10.0, 3.0
_SENDERS_NOISE = 1e-5
"""What a transmitter may put in the silence, against its signal."""
_AS_GOOD = 4.0
_Place = TypeVar("_Place", Port, Station)


class Heard(NamedTuple):
    """One take of a probe, at one receive port or at all of a radio's."""

    reception: Reception
    floor: Real
    """The noise that its silence should have."""
    mirrored: bool = False
    """It was understood only with I and Q swapped."""

    @property
    def gain(self) -> float:
        """In power, over the band."""
        return float(power(self.reception.response).mean())

    @property
    def snr(self) -> float:
        return self.gain * FULL_SCALE**2 / max(float(self.reception.noise.mean()), 1e-30)

    @property
    def doubt(self) -> float:
        """The variance of its gains, against them. Packets and dropouts both raise it."""
        return self.reception.response_variance / max(self.gain, 1e-30)

    @property
    def error(self) -> float:
        """The power of one beacon's error vector, against the beacon's."""
        return self.doubt * int(self._sound.sum())

    @property
    def clean(self) -> bool:
        """Whether no further take would be much better."""
        usual = _CLEAN_NOISE * self.floor + _SENDERS_NOISE * self.gain * FULL_SCALE**2
        steady = self.reception.scatter < _CLEAN_SCATTER and self._sound.mean() > 0.5
        return bool(steady and self.snr > _CLEAN_SNR and (self.reception.noise <= usual).all())

    @property
    def _sound(self) -> Mask:
        assert self.reception.train is not None
        return self.reception.train.sound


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


def send_probe(links: Links, key: str, sender: Station) -> list[Complex]:
    """What each listener captures of a short frame, which nobody need understand."""
    frame, listeners = links.modem.probe(sender.channels, 8), links.wiring.facing(sender)
    captures = links.air.exchange(Burst(key, sender, listeners, frame))
    return [c.samples[: s.channels] for s, c in zip(listeners, captures, strict=True)]


@dataclass(frozen=True)
class Prober:
    """One sender's probes, each taken until it has come through clean, or ``tries`` times."""

    links: Links
    sender: Station
    quiet: Mapping[Station, Quiet]
    """By listener."""
    rx_db: Mapping[str, float]
    tries: int

    def alone(self, channel: int) -> dict[Port, Heard]:
        """Send from one channel. The ports that make nothing of it are left out."""
        rows = np.arange(self.sender.channels) == channel
        probe = self.links.modem.probe(1, self.links.fitting(_SOLO_BEACONS, 1))
        frame = _Rerouted(probe, rows, np.zeros_like(rows))

        def read(listener: Station, samples: Complex) -> dict[Port, Heard]:
            heard = {}
            for port, row in zip(ports_of([listener], "rx"), samples[:, None], strict=True):
                floor = self._floor(listener)[[port.channel]]
                for mirrored in (False, True):
                    own = row.conj() if mirrored else row
                    reception = self._receive(frame, listener, own, {mirrored})
                    if reception is not None and reception.scatter < _GARBLED:
                        heard[port] = Heard(reception, floor, mirrored)
                        break
            return {port: one for port, one in heard.items() if one.doubt < 1 / _SIGNIFICANT}

        key = f"solo/{self.sender.name}/{channel}"
        best = self._best(key, frame, read, ports_of(self.quiet, "rx"), 1)
        return {port: takes[0] for port, takes in best.items() if takes}

    def together(
        self, count: int, swapped: set[Port], ignored: set[Port]
    ) -> dict[Station, list[Reception]]:
        """Send from all channels, with I and Q put right at the ``swapped`` ports."""
        links, channels = self.links, self.sender.channels
        probe = links.modem.probe(channels, links.fitting(_JOINT_BEACONS, channels))
        mirrored = np.array([port in swapped for port in ports_of([self.sender], "tx")])
        frame = _Rerouted(probe, np.ones_like(mirrored), mirrored)

        def read(listener: Station, samples: Complex) -> dict[Station, Heard]:
            ports = ports_of([listener], "rx")
            rows = np.array([port in swapped for port in ports])
            samples = _mirror(samples, rows)
            samples[[port in ignored for port in ports]] = 0
            reception = self._receive(frame, listener, samples, set(rows.tolist()))
            if reception is None or reception.scatter > _GARBLED:
                return {}
            return {listener: Heard(reception, self._floor(listener))}

        best = self._best(f"together/{self.sender.name}", frame, read, self.quiet, count)
        return {listener: [one.reception for one in takes] for listener, takes in best.items()}

    def _best(
        self,
        key: str,
        frame: Frame,
        read: Callable[[Station, Complex], dict[_Place, Heard]],
        places: Collection[_Place],
        count: int,
    ) -> dict[_Place, list[Heard]]:
        """At each place the best take, and then those that are about as good."""
        listeners, takes = tuple(self.quiet), {place: list[Heard]() for place in places}
        for number in range(self.tries + count - 1):
            burst = Burst(f"{key}/{number}", self.sender, listeners, frame)
            for listener, capture in zip(listeners, self.links.air.exchange(burst), strict=True):
                for place, heard in read(listener, capture.samples[: listener.channels]).items():
                    takes[place].append(heard)
            if all(sum(one.clean for one in own) >= count for own in takes.values()):
                break
        for own in takes.values():
            own.sort(key=lambda one: (not one.clean, one.doubt))
            own[:] = [one for one in own if one.clean or one.doubt <= _AS_GOOD * own[0].doubt]
        return takes

    def _floor(self, listener: Station) -> Real:
        return self.quiet[listener].floor(self.rx_db[listener.name]) * self.links.modem.noise_share

    def _receive(
        self, frame: Frame, listener: Station, samples: Complex, mirrored: set[bool]
    ) -> Reception | None:
        """Without the tones that the listener hears in silence."""
        bench, known = self.links.bench, self.quiet[listener].tones
        tones = tuple(-one if swap else one for one in known for swap in mirrored)
        carrier = bench.rf.carrier_hz / bench.sample_rate_hz
        heard = frame.receive(samples, None, carrier, None, FrontEnd(tones))
        return heard if heard is not None and heard.response.size else None


def _mirror(samples: Complex, rows: Mask) -> Complex:
    return np.where(rows[:, None], samples.conj(), samples)
