"""Ports that are dead, weak, swapped or unreadable, each by radio and channel."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from testbed.arrays import from_db, to_db
from testbed.bench import Bench
from testbed.trial.faults import REMEDIES, Problem
from testbed.trial.link.sounding import Sounding
from testbed.trial.setup.findings import interference
from testbed.trial.setup.findings.channel import LEAST_SNR_DB
from testbed.trial.setup.ports.examination import Examination
from testbed.trial.setup.ports.strength import Faint, Port, faint_ports, ports_of
from testbed.trial.setup.ports.swaps import Swaps, clock_ratio
from testbed.trial.wiring import Station

_WAYS: dict[tuple[str, ...], str] = {("tx",): "transmit port", ("rx",): "receive port"}
_EITHER_END = ", at one end or the other"
_MOST_RATE_ERROR = 2e-4
"""Four times what two sound references may differ by."""
_FOR_GARBLE = (
    "Check that every board really runs at rf.sample_rate_hz: restart the boards, and check their "
    "filter files. If the carriers are far apart instead, share a reference or raise that rate."
)


class Findings(NamedTuple):
    fatal: list[Problem]
    """No run can go on with these."""
    lasting: list[Problem]
    """These cost SE, and a run says so."""


def find_problems(seen: Examination) -> Findings:
    """The channels that are swapped, dead, disturbed or weak."""
    packets = [*interference.busy(seen.noise)]
    if not seen.gains:
        return Findings(packets, [])
    wiring, unknown = seen.links.wiring, _deafened(seen)
    garbled = [] if unknown else _garbled(seen)
    for sender, listener in garbled:
        unknown |= {*ports_of([sender], "tx"), *ports_of([listener], "rx")}
    faint = {p: how for p, how in faint_ports(wiring, seen.beacons()).items() if p not in unknown}
    dead = {port: how for port, how in faint.items() if how.dead}
    weak = {port: how for port, how in faint.items() if not how.dead}
    fatal = [*_swapped(seen.swaps), *_faint(dead), *interference.steady(seen.noise, seen.jammed)]
    lasting = [
        *interference.steady(seen.noise, seen.disturbed - seen.jammed),
        *packets,
        *_faint(weak),
        *_under_noise(seen, but={port[:2] for port in (*faint, *seen.disturbed)}),
        *_wrong_rate(seen, garbled),
    ]
    return Findings(fatal, lasting)


def mirrored_everywhere(bench: Bench, soundings: Sequence[Sounding]) -> Iterator[Problem]:
    """Two swaps undo each other, so a run locks. Only the clocks show them."""
    heard = [reception for sounding in soundings for reception in sounding.receptions]
    carrier = bench.rf.carrier_hz / bench.sample_rate_hz
    ratios = [ratio for one in heard if (ratio := clock_ratio(one, carrier))]
    if len(ratios) > 1 and np.allclose(ratios, -1, atol=0.4):
        detail = "every port mirrors the spectrum, so the sample clocks run against the carriers"
        yield Problem(None, None, "swapped I and Q", detail, REMEDIES["swapped I and Q"])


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


def _garbled(seen: Examination) -> list[tuple[Station, Station]]:
    """The links on which the signal is strong, and yet no pair of ports was understood."""
    read = {(tx.radio, rx.radio) for tx, rx in seen.solos}
    loud = [(tx, rx) for tx, rx in seen.together if rx.name in seen.gains[tx.name].loud]
    return [(tx, rx) for tx, rx in loud if (tx.name, rx.name) not in read]


def _off_rate(seen: Examination) -> dict[tuple[str, str], float]:
    """The links whose samples come faster or slower than their carriers' offset explains."""
    bench, errors = seen.links.bench, defaultdict(list)
    for (tx, rx), solo in seen.solos.items():
        of_reference = abs(solo.reception.offset) * bench.sample_rate_hz / bench.rf.carrier_hz
        if solo.snr > from_db(LEAST_SNR_DB):
            errors[tx.radio, rx.radio].append(abs(solo.reception.clock) - of_reference)
    return {link: min(own) for link, own in errors.items() if min(own) > _MOST_RATE_ERROR}


def _wrong_rate(seen: Examination, garbled: list[tuple[Station, Station]]) -> Iterator[Problem]:
    """At the radios that have no sound link, or if all have one, at both ends."""
    off = _off_rate(seen)
    bad = {(tx.name, rx.name) for tx, rx in garbled} | off.keys()
    sound = {
        name
        for tx, rx in seen.solos
        if (tx.radio, rx.radio) not in bad
        for name in (tx.radio, rx.radio)
    }
    ends = {name for link in bad for name in link}
    detail = "the signal is strong but unreadable, as from a board at another sample rate"
    if off and not garbled:
        detail = f"the sample rate is {100 * max(off.values()):.2g} % off that of the other end"
    for name in sorted(ends - sound or ends):
        yield Problem(name, None, "garbled", detail, _FOR_GARBLE)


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


def _under_noise(seen: Examination, but: set[tuple[str, int]]) -> Iterator[Problem]:
    """The channels of each radio that hears, but faintly."""
    for station in seen.links.wiring.stations:
        snrs = [solo.snr for (_, rx), solo in seen.solos.items() if rx.radio == station.name]
        if snrs and (snr_db := to_db(float(np.mean(snrs)))) < LEAST_SNR_DB:
            detail = f"the SNR is {round(snr_db)} dB at the highest transmit gain allowed"
            for channel in range(station.channels):
                if (station.name, channel) not in but:
                    yield Problem(station.name, channel, "too weak", detail, REMEDIES["no signal"])
