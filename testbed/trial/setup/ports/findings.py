"""An examination's problems, each by radio and channel."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from testbed.arrays import to_db
from testbed.trial.faults import REMEDIES, Problem
from testbed.trial.setup.ports.examination import Examination
from testbed.trial.setup.ports.strength import Faint, Port, faint_ports, ports_of
from testbed.trial.setup.ports.swaps import Swaps
from testbed.trial.wiring import Station

LEAST_SNR_DB = 10.0
_WAYS: dict[tuple[str, ...], str] = {("tx",): "transmit port", ("rx",): "receive port"}
_EITHER_END = ", at one end or the other"
_FOR_GARBLE = (
    "Raise rf.sample_rate_hz or share a reference, in case the carriers are far apart. Else "
    "restart the boards, and check their filter files."
)


class Findings(NamedTuple):
    fatal: list[Problem]
    """No run can go on with these."""
    lasting: list[Problem]
    """These cost SE, and a run says so."""


def find_problems(seen: Examination) -> Findings:
    """The channels that are swapped, dead, disturbed or weak."""
    wiring, unknown = seen.links.wiring, _deafened(seen)
    garbled = [] if unknown else [s for s in wiring.stations if _garbled(seen, s)]
    for sender in garbled:
        unknown |= {*ports_of([sender], "tx"), *ports_of(wiring.facing(sender), "rx")}
    faint = {p: how for p, how in faint_ports(wiring, seen.beacons()).items() if p not in unknown}
    dead = {port: how for port, how in faint.items() if how.dead}
    weak = {port: how for port, how in faint.items() if not how.dead}
    disturbed = [port for port, noise in seen.noise.items() if noise.interfered]
    fatal = [*_swapped(seen.swaps), *_faint(dead), *_interfered(seen, sorted(seen.jammed))]
    lasting = [
        *_interfered(seen, (port for port in disturbed if port not in seen.jammed)),
        *_faint(weak),
        *_under_noise(seen, but={port[:2] for port in (*faint, *disturbed)}),
        *(
            Problem(s.name, None, "garbled", "the signal is strong, but unreadable", _FOR_GARBLE)
            for s in garbled
        ),
    ]
    return Findings(fatal, lasting)


def _deafened(seen: Examination) -> set[Port]:
    """The ports that interference keeps from being judged: it turns a whole radio's gain down."""
    wiring, hearing = seen.links.wiring, {rx.radio for _, rx in seen.solos}
    deaf, ports = {port.radio for port in seen.jammed} - hearing, set(seen.jammed)
    for station in wiring.stations:
        if station.name in deaf:
            ports.update(ports_of([station], "rx"))
        if all(listener.name in deaf for listener in wiring.facing(station)):
            ports.update(ports_of([station], "tx"))
    return ports


def _garbled(seen: Examination, sender: Station) -> bool:
    return seen.gains[sender.name].loud and all(tx.radio != sender.name for tx, _ in seen.solos)


def _by_channel(ports: Iterable[Port]) -> Iterator[tuple[Port, str]]:
    """One port of each channel, and which of its two are meant."""
    channels = defaultdict(list)
    for port in sorted(ports):
        channels[port.radio, port.channel].append(port)
    for own in channels.values():
        yield own[0], _WAYS.get(tuple(port.way for port in own), "transmit and receive ports")


def _swapped(swaps: Swaps) -> Iterator[Problem]:
    for (radio, channel, _), which in _by_channel(swaps.ports | swaps.or_else):
        detail = f"the spectrum is mirrored at the {which}" + _EITHER_END * bool(swaps.or_else)
        yield Problem(radio, channel, "swapped I and Q", detail, REMEDIES["swapped I and Q"])


def _faint(ports: Mapping[Port, Faint]) -> Iterator[Problem]:
    for port, which in _by_channel(ports):
        dead, under_db, alone = ports[port]
        detail = f"nothing passes the {which}"
        remedy = REMEDIES["dead channel" if dead else "too weak"]
        if under_db is not None:
            detail = f"the signal is {under_db:.0f} dB under the others' at the {which}"
        if not alone:
            detail, remedy = detail + _EITHER_END, REMEDIES["no signal"]
        yield Problem(port.radio, port.channel, "dead" if dead else "too weak", detail, remedy)


def _interfered(seen: Examination, ports: Iterable[Port]) -> Iterator[Problem]:
    for port in ports:
        detail = f"the receiver hears {seen.noise[port].total_dbm:.0f} dBm while no radio sends"
        yield Problem(port.radio, port.channel, "interference", detail, REMEDIES["interference"])


def _under_noise(seen: Examination, but: set[tuple[str, int]]) -> Iterator[Problem]:
    """The channels of each radio that hears, but faintly."""
    for station in seen.links.wiring.stations:
        snrs = [solo.snr for (_, rx), solo in seen.solos.items() if rx.radio == station.name]
        if snrs and (snr_db := to_db(float(np.mean(snrs)))) < LEAST_SNR_DB:
            detail = f"the SNR is {round(snr_db)} dB at the highest transmit gain allowed"
            for channel in range(station.channels):
                if (station.name, channel) not in but:
                    yield Problem(station.name, channel, "too weak", detail, REMEDIES["no signal"])
