"""Probing every pair of ports on a bench that may be too broken to lock."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from testbed.arrays import from_db, power
from testbed.phy.modem import Reception
from testbed.radio.protocol import Radio
from testbed.trial.link.links import Beacons, Links
from testbed.trial.setup.echoes import as_ofdm
from testbed.trial.setup.ports.gains import Gains, find_gains, tries_for
from testbed.trial.setup.ports.listening import Quiet, listen_to
from testbed.trial.setup.ports.noise import Noise, measure_noise
from testbed.trial.setup.ports.probes import Heard, Prober, send_probe
from testbed.trial.setup.ports.strength import Port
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
    quiet: dict[Station, Quiet]
    noise: dict[Station, Noise]
    gains: dict[str, Gains] = field(default_factory=dict)
    """By sender. This and what follows are empty if interference left no room for probes."""
    solos: dict[tuple[Port, Port], Heard] = field(default_factory=dict)
    """By transmit port and receive port, for the pairs that were understood."""
    swaps: Swaps = field(default_factory=lambda: Swaps(set(), set()))
    together: dict[tuple[Station, Station], list[Reception]] = field(default_factory=dict)
    """By sender and listener: the best of the probes that locked, with the swaps put right."""

    @property
    def disturbed(self) -> set[Port]:
        """The receive ports with strong, steady interference."""
        return {Port(s.name, n, "rx") for s, noise in self.noise.items() for n in noise.interfered}

    @property
    def jammed(self) -> set[Port]:
        """Those of them at which it has drowned every probe."""
        return self.disturbed - {rx for _, rx in self.solos}

    def beacons(self) -> Iterator[Beacons]:
        """Each link's mean gains from port to port, without those of the radios.

        A pair counts as the stronger of what it was alone and together, since a dropout passes.
        """
        for (sender, listener), heard in self.together.items():
            gains, noise = np.zeros((listener.channels, sender.channels)), 0.0
            for (tx, rx), solo in self.solos.items():
                if (tx.radio, rx.radio) == (sender.name, listener.name):
                    gains[rx.channel, tx.channel] = solo.gain - solo.reception.response_variance
                    noise = solo.gain / solo.snr  # A probe under the noise is lost to it.
            if heard:
                noise = float(np.mean([r.response_variance for r in heard]))
                joint = np.mean([power(r.response).mean(axis=0) for r in heard], axis=0)
                gains = np.maximum(gains, joint - noise)
            own = from_db(self.gains[sender.name].lossless_db(self.links.bench, listener.name))
            on, count = np.ones(sender.channels, bool), self.links.modem.band[0] * (len(heard) or 1)
            yield Beacons(sender, listener, on, (gains + noise) / own, noise / own, count)


def examine(links: Links, radios: Mapping[str, Radio]) -> Examination:
    """Listen, probe from each channel alone, and then from all. It changes the radios' gains."""
    links = as_ofdm(links)
    bench, wiring = links.bench, links.wiring
    quiet = listen_to(links, radios, wiring.stations)
    seen = Examination(links, quiet, {s: measure_noise(bench, s, q) for s, q in quiet.items()})
    if any(noise.drowned for noise in seen.noise.values()):
        return seen
    gains, probers = dict[str, Gains](), list[Prober]()
    directions: list[dict[tuple[Port, Port], Heard]] = [{}, {}]
    for sender in wiring.stations:
        _log.info("examining the ports of %s", sender.name)
        facing = {listener: quiet[listener] for listener in wiring.facing(sender)}
        send = partial(send_probe, links, f"gains/{sender.name}", sender)
        gains[sender.name] = own = find_gains(bench, radios, sender, facing, send)
        own.apply(radios)
        probers.append(
            prober := Prober(links, sender, facing, own.rx_db, tries_for(facing.values()))
        )
        for channel in range(sender.channels):
            tx, heard = Port(sender.name, channel, "tx"), prober.alone(channel)
            directions[sender in wiring.array] |= {(tx, rx): solo for rx, solo in heard.items()}
    swaps = find_swaps([*directions], bench.rf.carrier_hz / bench.sample_rate_hz)
    seen = replace(seen, gains=gains, solos=directions[0] | directions[1], swaps=swaps)
    for prober in probers:
        gains[prober.sender.name].apply(radios)
        for listener, takes in prober.together(_REPEATS, swaps.ports, seen.jammed).items():
            seen.together[prober.sender, listener] = takes
    return seen
