"""The radios' part of a survey: silent while the array moves, and then one stop measured."""

import logging
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from testbed.aperture.bridges import Bridges
from testbed.aperture.layout import Layout, Link
from testbed.aperture.moving import CARRY_ON, Move
from testbed.aperture.phases import CLEAR, Phases
from testbed.aperture.sounder import Sounder
from testbed.aperture.stitching import Stop
from testbed.arrays import from_db
from testbed.errors import BenchError
from testbed.radio.protocol import Radio
from testbed.trial.faults import SignalError, sentence
from testbed.trial.wiring import Station

_REACH = 4
"""A step is measured from at most this many rungs away. The converters' range allows no more."""
_WELL_BRIDGED = 1e-4
"""A variance. It leaves 0.06 dB and 0.4° in the worst port."""
_LEAST_REFERENCE_SNR = from_db(25)
"""Over all subcarriers and a radio's users. It leaves 2° in that radio's phase."""
_log = logging.getLogger(__name__)


class Rungs:
    """The gains that the stops so far have used."""

    def __init__(self, layout: Layout, stops: Iterable[Stop]) -> None:
        self.anchor: int | None = None
        """The first of all. Every reading is brought to its scale."""
        self.last: dict[Link, int] = {}
        self._used: dict[Link, set[int]] = {link: set() for link in layout.links}
        for stop in stops:
            for link in layout.links:
                if (rung := stop.rung(link)) is not None:
                    self.add(link, rung)

    def add(self, link: Link, rung: int) -> None:
        self.anchor = rung if self.anchor is None else self.anchor
        self.last[link] = rung
        self._used[link] |= {rung, self.anchor}

    def steps(self, link: Link) -> range:
        """Those that the link's readings must cross, each by its lower rung."""
        return range(min(self._used[link], default=0), max(self._used[link], default=0))


class Visits:
    """Takes silent radios to one position after another."""

    def __init__(
        self, layout: Layout, radios: Sequence[Radio], move: Move, rungs: Rungs, bridges: Bridges
    ) -> None:
        self._layout, self._move, self._rungs, self._bridges = layout, move, rungs, bridges
        self._radios = {radio.name: radio for radio in radios}
        self._phases = Phases(layout)
        self._tuned: set[Station] = set()

    def measure(self, position: int, done: Mapping[int, Stop]) -> Stop:
        """One more stop, whose phases fit those that are ``done``."""
        self._tie_to(done)
        stop = self._visit(position)
        self._tie_to(done)  # That stop may have shown the need.
        return self._phases.turned(stop)

    def _tie_to(self, done: Mapping[int, Stop]) -> None:
        """Read a finished stop again: the latest of those where every port was heard well."""
        if not self._phases.untied:
            return
        if not done:
            self._phases.tie(None)
            return
        number = max(done, key=lambda number: (min(_weakest_port(done[number]), CLEAR), number))
        for link in self._layout.links:
            if (rung := done[number].rung(link)) is not None:
                self._rungs.last[link] = rung
        self._phases.tie((done[number], self._visit(number % self._layout.positions)))

    def _visit(self, position: int) -> Stop:
        """Move there and read it. It is read twice while a radio's phases are in doubt."""
        _log.info("moving to position %d", position)
        self._move(position)
        stop = self._read_all(position)
        if self._phases.can_be_tried(stop):
            self._hush()
            before, stop = stop, self._read_all(position)
            self._phases.learn(before, stop)
        self._hush()
        return stop

    def _read_all(self, position: int) -> Stop:
        for station in self._layout.wiring.stations:
            if station not in self._tuned:
                self._radios[station.name].tune()
        stop = Stop.empty(self._layout)
        try:
            for link in self._layout.links:
                self._read(link, stop, position)
        except SignalError as fault:
            raise BenchError(
                sentence(fault.reason, f"at position {position}, {fault.detail}"),
                f"{fault.remedy} 'xlmimo diagnose' looks closer. {CARRY_ON}",
            ) from fault
        return stop

    def _read(self, link: Link, stop: Stop, position: int) -> None:
        sounder = Sounder(self._layout, link, self._radios)
        if found := sounder.find(self._rungs.last.get(link)):
            rung, reading = found
            stop.put(link, rung, reading)
            self._require_reference(link, stop, position)
            self._rungs.add(link, rung)
            for step in self._rungs.steps(link):
                near = rung - _REACH <= step < rung + _REACH
                wanted = near and self._bridges.variance(link, step) > _WELL_BRIDGED
                if wanted and (readings := sounder.step(step, reading)):
                    self._bridges.add(link, step, readings)
        else:
            names = (link.listener.name, link.sender.name, position)
            _log.warning("warning: Radio %r hears nothing of %r at position %d.", *names)
        sounder.rest()

    def _require_reference(self, link: Link, stop: Stop, position: int) -> None:
        if not self._layout.has_reference(link):
            return
        snr = len(stop.response) * stop.snr[self._layout.reference, link.sender.span].sum()
        if snr < _LEAST_REFERENCE_SNR:
            raise BenchError(
                f"At position {position}, the reference channel hears too little of radio "
                f"{link.sender.name!r} to follow its phase.",
                "Check that channel's cable. If its antenna must move to see all users, start "
                "again in a new folder.",
            )

    def _hush(self) -> None:
        """A radio whose phases a tuning would change stays tuned, at full attenuation."""
        for station in self._layout.wiring.stations:
            radio = self._radios[station.name]
            if self._phases.must_stay_tuned(station):
                now = radio.settings()
                radio.stop()
                radio.set_gains(now.rx_gain_db, now.tx_gain_range_db[0])
                self._tuned.add(station)
            else:
                radio.silence()


def _weakest_port(stop: Stop) -> float:
    """Its SNR with the port that suits it best."""
    return float(np.min([*stop.snr.max(axis=0), *stop.snr.max(axis=1)]))
