"""Telling a dead or weak channel from one that has faded.

A fade belongs to one pair of ports, one frequency and one moment. A loose cable takes a channel
from every port that it faces. So each channel's gain is averaged over those ports and over the
band, and is then held against the other channels of its side.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from testbed.arrays import Real, to_db
from testbed.trial.link.links import Beacons
from testbed.trial.wiring import Station, Wiring

_WEAK_DB, _DEAD_DB = 20.0, 40.0
"""Under the other channels. An open connector still leaks, so dead need not mean unheard."""
_ONE_PATH_DB = 15.0
"""More for a channel that faces a single port, since one path fades deeply far more often."""
_SIGNIFICANT = 10.0
"""Standard deviations of the noise in a gain."""


class Port(NamedTuple):
    """One direction of one channel."""

    radio: str
    channel: int
    way: Literal["tx", "rx"]


class Faint(NamedTuple):
    """How a port falls short."""

    dead: bool
    under_db: float | None
    """Against the other channels. None if it is not heard at all."""
    alone: bool = True
    """False if nothing at all passes in its direction, so that the fault may be at either end."""


class _Level(NamedTuple):
    gain: float
    least: float
    """The least gain that would have stood out from the noise."""


def faint_ports(wiring: Wiring, heard: Iterable[Beacons]) -> dict[Port, Faint]:
    """Those that fall short in the latest beacons of each link."""
    by_link: dict[Port, dict[Station, _Level]] = defaultdict(dict)
    for beacons in heard:
        for port, peer, level in _levels(beacons):
            by_link[port][peer] = level
    levels = {port: _Level(*np.mean([*peers.values()], 0)) for port, peers in by_link.items()}
    found: dict[Port, Faint] = {}
    for _, senders in wiring.senders:
        ends = [
            {port: levels[port] for port in ports if port in levels}
            for ports in (ports_of(senders, "tx"), ports_of(wiring.facing(senders[0]), "rx"))
        ]
        for end, facing in (ends, ends[::-1]):
            found |= _judge(end, paths=sum(level.gain > 0 for level in facing.values()))
    return found


def ports_of(stations: Iterable[Station], way: Literal["tx", "rx"]) -> list[Port]:
    return [Port(s.name, channel, way) for s in stations for channel in range(s.channels)]


def _levels(beacons: Beacons) -> Iterator[tuple[Port, Station, _Level]]:
    sender, listener, sent = beacons.sender, beacons.listener, np.flatnonzero(beacons.on)
    for channel in sent.tolist():
        yield Port(sender.name, channel, "tx"), listener, _level(beacons, beacons.gains[:, channel])
    for channel, gains in enumerate(beacons.gains[:, sent]):
        yield Port(listener.name, channel, "rx"), sender, _level(beacons, gains)


def _level(beacons: Beacons, gains: Real) -> _Level:
    least = _SIGNIFICANT * beacons.variance / math.sqrt(beacons.subcarriers * len(gains))
    gain = float(gains.mean()) - beacons.variance
    return _Level(gain if gain > least else 0.0, least)


def _judge(levels: dict[Port, _Level], paths: int) -> dict[Port, Faint]:
    """The ports of one end, each of which faces that many live ones."""
    live = sorted(level.gain for level in levels.values() if level.gain > 0)
    if not live:
        return dict.fromkeys(levels, Faint(dead=True, under_db=None, alone=False))
    usual, allowed_db, found = live[len(live) // 2], _ONE_PATH_DB * (paths < 2), {}
    for port, (gain, least) in levels.items():
        if not gain:
            found[port] = Faint(dead=to_db(usual) - to_db(least) > _WEAK_DB, under_db=None)
        elif (under_db := to_db(live[-1] / gain)) > _DEAD_DB + allowed_db:
            found[port] = Faint(dead=True, under_db=under_db)
        elif (under_db := to_db(usual / gain)) > _WEAK_DB + allowed_db:
            found[port] = Faint(dead=False, under_db=under_db)
    return found
