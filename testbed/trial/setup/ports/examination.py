"""Probing every pair of ports on a bench that may be too broken to lock."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from testbed.arrays import Real, from_db, power
from testbed.phy.modem import Reception
from testbed.radio.protocol import Radio
from testbed.trial.frames.links import Beacons, Links
from testbed.trial.setup.echoes import as_ofdm
from testbed.trial.setup.ports.gains import Gains, Quiet, find_gains, listen
from testbed.trial.setup.ports.noise import Noise, measure_noise
from testbed.trial.setup.ports.probes import Solo, hear_solos, hear_together, send_probe
from testbed.trial.setup.ports.strength import Port, ports_of
from testbed.trial.setup.ports.swaps import Swaps, find_swaps
from testbed.trial.wiring import Station

_REPEATS = 4
"""Probes from all of a radio's channels. In a room that moves, each meets other fades."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Examination:
    """All that the probes showed."""

    links: Links
    """The bench's, with the probes' waveform."""
    quiet: dict[str, Quiet]
    noise: dict[Port, Noise]
    gains: dict[str, Gains]
    """By sender."""
    solos: dict[tuple[Port, Port], Solo]
    """By transmit port and receive port, for the pairs that were understood."""
    swaps: Swaps
    together: dict[tuple[Station, Station], list[Reception]]
    """By sender and listener: the probes that locked, with the swaps put right."""

    @property
    def jammed(self) -> set[Port]:
        """The receive ports at which interference has drowned every probe."""
        return _jammed(self.noise, self.solos)

    def beacons(self) -> Iterator[Beacons]:
        """Each link's mean gains from port to port, without those of the radios."""
        for (sender, listener), heard in self.together.items():
            gains, variance = _mean_gains(heard) if heard else self._solo_gains(sender, listener)
            own = from_db(self.gains[sender.name].lossless_db(self.links.bench, listener.name))
            on, count = np.ones(sender.channels, bool), self.links.modem.band[0] * (len(heard) or 1)
            yield Beacons(sender, listener, on, gains / own, variance / own, count)

    def _solo_gains(self, sender: Station, listener: Station) -> tuple[Real, float]:
        """For a link that did not lock whole. A probe under the noise is lost to it."""
        gains, noise = np.zeros((listener.channels, sender.channels)), 0.0
        for (tx, rx), solo in self.solos.items():
            if (tx.radio, rx.radio) == (sender.name, listener.name):
                gains[rx.channel, tx.channel], noise = solo.gain, solo.gain / solo.snr
        return gains + noise, noise


def examine(links: Links, radios: Mapping[str, Radio]) -> Examination:
    """Probe from each channel alone, and then from all. It changes the radios' gains."""
    links, quiet = as_ofdm(links), listen(radios)
    bench, wiring, gains = links.bench, links.wiring, {}
    directions: list[dict[tuple[Port, Port], Solo]] = [{}, {}]
    for sender in wiring.stations:
        _log.info("examining the ports of %s", sender.name)
        facing = {listener: quiet[listener.name] for listener in wiring.facing(sender)}
        send = partial(send_probe, links, f"gains/{sender.name}", sender)
        gains[sender.name] = find_gains(bench, radios, sender, facing, send)
        gains[sender.name].apply(radios)
        directions[sender in wiring.array] |= _solos(links, sender)
    swaps = find_swaps([*directions], bench.rf.carrier_hz / bench.sample_rate_hz)
    noise = {
        port: level
        for station in wiring.stations
        for port, level in measure_noise(bench, station, quiet[station.name]).items()
    }
    solos = directions[0] | directions[1]
    together = _together(links, radios, gains, swaps.ports, _jammed(noise, solos))
    return Examination(links, quiet, noise, gains, solos, swaps, together)


def _mean_gains(heard: list[Reception]) -> tuple[Real, float]:
    gains: Real = np.mean([power(r.response).mean(axis=0) for r in heard], axis=0)
    return gains, float(np.mean([r.response_variance for r in heard]))


def _jammed(noise: Mapping[Port, Noise], solos: Mapping[tuple[Port, Port], Solo]) -> set[Port]:
    return {port for port, level in noise.items() if level.interfered} - {rx for _, rx in solos}


def _together(
    links: Links,
    radios: Mapping[str, Radio],
    gains: Mapping[str, Gains],
    swapped: set[Port],
    jammed: set[Port],
) -> dict[tuple[Station, Station], list[Reception]]:
    wiring = links.wiring
    together: dict[tuple[Station, Station], list[Reception]] = {
        (sender, listener): [] for sender in wiring.stations for listener in wiring.facing(sender)
    }
    for sender in wiring.stations:
        gains[sender.name].apply(radios)
        for repeat in range(_REPEATS):
            key = f"together/{sender.name}/{repeat}"
            for listener, reception in hear_together(links, key, sender, swapped, jammed).items():
                together[sender, listener].append(reception)
    return together


def _solos(links: Links, sender: Station) -> dict[tuple[Port, Port], Solo]:
    """A channel that some port missed gets a second try: samples may have been lost."""
    facing = sum(station.channels for station in links.wiring.facing(sender))
    solos: dict[tuple[Port, Port], Solo] = {}
    for tx in ports_of([sender], "tx"):
        key = f"solo/{tx.radio}/{tx.channel}"
        heard = hear_solos(links, f"{key}/0", sender, tx.channel)
        if sum(not solo.reception.torn for solo in heard.values()) < facing:
            heard |= hear_solos(links, f"{key}/1", sender, tx.channel)
        solos |= {(tx, rx): solo for rx, solo in heard.items()}
    return solos
