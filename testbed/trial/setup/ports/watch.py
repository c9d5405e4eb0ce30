"""A run's watch over its cables. It costs nothing until the beacons look wrong."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from testbed.arrays import from_db
from testbed.radio.protocol import Radio
from testbed.trial.faults import Problem, SignalError
from testbed.trial.link.links import Links
from testbed.trial.setup.findings.blame import worst
from testbed.trial.setup.findings.ports import find_problems
from testbed.trial.setup.ports.examination import examine
from testbed.trial.setup.ports.noise import OVER_OTHERS_DB
from testbed.trial.setup.ports.strength import faint_ports

_SECOND_LOOK_BEACONS = 32
_log = logging.getLogger(__name__)


class _Sign(NamedTuple):
    """Something in the beacons that a fault would cause."""

    what: str
    radio: str
    channel: int | None
    way: str
    """``tx``, ``rx``, or the radio that sent."""


class Watch:
    """Signs in the beacons lead to a second look, and only then to an examination."""

    def __init__(self) -> None:
        self.lasting: list[Problem] = []
        """What the last examination found that a run can go on with."""
        self._unexplained: set[_Sign] = set()
        self._excused: set[_Sign] = set()
        """Signs that an examination found harmless, for as long as they last."""

    def suspects(self, links: Links, fault: SignalError | None = None) -> bool:
        """Whether what those links have heard calls for an examination. A fade passes."""
        unheard = fault is not None and fault.reason in (
            "no signal",
            "torn",
            "dropout",
            "interference",
        )
        signs = _signs(links)
        self._excused &= signs
        self._unexplained = signs - self._excused
        if not self._unexplained and not unheard:
            return False
        _log.info("the beacons look wrong: probing every link again")
        try:
            for sender in links.wiring.stations:
                links.probe(f"again/{sender.name}", sender, _SECOND_LOOK_BEACONS)
        except SignalError:
            return True
        self._unexplained = _signs(links) - self._excused
        return bool(self._unexplained)

    def examine(self, links: Links, radios: Mapping[str, Radio]) -> SignalError | None:
        """The fault that no run can go on with, if there is one. The gains must be set anew."""
        fatal, self.lasting = find_problems(examine(links, radios))
        for problem in (*fatal, *self.lasting):
            _log.info("%s", problem)
        if not fatal:
            self._excused |= self._unexplained
        return worst(fatal)


def _signs(links: Links) -> set[_Sign]:
    faint = faint_ports(links.wiring, links.beacons)
    signs = {_Sign("dead" if how.dead else "weak", *port) for port, how in faint.items()}
    for (sender, listener), last in {(b.sender, b.listener): b for b in links.beacons}.items():
        if last.garbled:
            signs.add(_Sign("garbled", listener.name, None, sender.name))
        if last.noise is not None:
            noisy = np.flatnonzero(last.noise > from_db(OVER_OTHERS_DB) * last.noise.min())
            signs |= {_Sign("noisy", listener.name, channel, "rx") for channel in noisy.tolist()}
    return signs
