"""An examination's problems, each by radio and channel."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from testbed.arrays import from_db, to_db
from testbed.trial.faults import REMEDIES, Problem, describe
from testbed.trial.setup.ports.examination import Examination
from testbed.trial.setup.ports.noise import Noise, ToneFigures
from testbed.trial.setup.ports.strength import Faint, Port, faint_ports, ports_of
from testbed.trial.setup.ports.swaps import Swaps
from testbed.trial.wiring import Station

LEAST_SNR_DB = 10.0
_WAYS: dict[tuple[str, ...], str] = {("tx",): "transmit port", ("rx",): "receive port"}
_EITHER_END = ", at one end or the other"
_MOST_RATE_ERROR = 2e-4
"""Four times what two sound references may differ by."""
_BUSY_DUTY = 0.2
"""Under this, retakes cost a run little. Nineteen rooms in twenty have half as much Wi-Fi."""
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
    busy = {s: noise for s, noise in seen.noise.items() if noise.duty >= _BUSY_DUTY}
    packets = [_packets(s, noise) for s, noise in busy.items() if noise.duty_error]
    if not seen.gains:
        return Findings(packets, [])
    wiring, unknown = seen.links.wiring, _deafened(seen)
    garbled = [] if unknown else _garbled(seen)
    for sender, listener in garbled:
        unknown |= {*ports_of([sender], "tx"), *ports_of([listener], "rx")}
    faint = {p: how for p, how in faint_ports(wiring, seen.beacons()).items() if p not in unknown}
    dead = {port: how for port, how in faint.items() if how.dead}
    weak = {port: how for port, how in faint.items() if not how.dead}
    fatal = [*_swapped(seen.swaps), *_faint(dead), *_interfered(seen, seen.jammed)]
    lasting = [
        *_interfered(seen, seen.disturbed - seen.jammed),
        *packets,
        *_faint(weak),
        *_under_noise(seen, but={port[:2] for port in (*faint, *seen.disturbed)}),
        *_wrong_rate(seen, garbled),
    ]
    return Findings(fatal, lasting)


def remarks(seen: Examination) -> Iterator[str]:
    """On the packets and tones that a run copes with."""
    for station, noise in seen.noise.items():
        if 0 < noise.duty < _BUSY_DUTY:
            heard = describe([_packets(station, noise)])
            yield f"Light interference: {heard}. A run takes the stretches that it hits again."
        for spur, kind in ((True, "Spur"), (False, "Faint interference")):
            tones = [t for t in noise.tones if t.spur == spur and t.channel not in noise.interfered]
            if tone := max(tones, key=lambda one: one.level_dbfs, default=None):
                place = f"{station.name} channel {tone.channel}"
                yield f"{kind}: at {place}, {_tone(tone)}. A run cancels it."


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


def _interfered(seen: Examination, ports: set[Port]) -> Iterator[Problem]:
    by_name = {station.name: noise for station, noise in seen.noise.items()}
    for radio, channel, _ in sorted(ports):
        noise, remedy = by_name[radio], REMEDIES["interference"]
        detail = f"the receiver hears {noise.steady_dbm[channel]:.0f} dBm while no radio sends"
        tones = [tone for tone in noise.tones if tone.channel == channel]
        if tones and noise.floor_dbm[channel] <= noise.most_dbm:
            detail = _tone(max(tones, key=lambda tone: tone.level_dbfs))
        yield Problem(radio, channel, "interference", detail, remedy)


def _packets(station: Station, noise: Noise) -> Problem:
    share = f"{100 * noise.duty:.0f} ± {100 * noise.duty_error:.0f} %"
    detail = f"somebody else's packets of {noise.level_dbm:.0f} dBm take {share} of the time"
    return Problem(station.name, None, "interference", detail, REMEDIES["interference"])


def _tone(tone: ToneFigures) -> str:
    level = f"{tone.level_dbfs:.0f} dBFS" if tone.spur else f"{tone.level_dbm:.0f} dBm"
    offset_mhz = round(tone.offset_hz / 1e6, 2)
    where = f"{offset_mhz:+.2f} MHz from" if offset_mhz else "at"
    return f"a steady tone of {level} lies {where} the carrier"


def _under_noise(seen: Examination, but: set[tuple[str, int]]) -> Iterator[Problem]:
    """The channels of each radio that hears, but faintly."""
    for station in seen.links.wiring.stations:
        snrs = [solo.snr for (_, rx), solo in seen.solos.items() if rx.radio == station.name]
        if snrs and (snr_db := to_db(float(np.mean(snrs)))) < LEAST_SNR_DB:
            detail = f"the SNR is {round(snr_db)} dB at the highest transmit gain allowed"
            for channel in range(station.channels):
                if (station.name, channel) not in but:
                    yield Problem(station.name, channel, "too weak", detail, REMEDIES["no signal"])
