"""Which ports have I and Q swapped.

A swap mirrors the spectrum, and a second one mirrors it back. So the pairs that arrive mirrored
fit two sets of ports, each the complement of the other. The clocks tell them apart: one reference
drives a radio's carrier and its samples, so both run fast together, unless the sender's I and Q
are swapped.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from testbed.phy.modem import Reception
from testbed.trial.setup.ports.probes import Heard
from testbed.trial.setup.ports.strength import Port

Solos = Mapping[tuple[Port, Port], Heard]
"""By transmit port and receive port."""

_LEAST_CLOCK_ERROR = 1e-6
_MOST_ERROR = 0.1
"""A noisier probe cannot time the sender's samples closely enough."""


class Swaps(NamedTuple):
    ports: set[Port]
    """Mirroring these puts every pair right."""
    or_else: set[Port]
    """Those that would explain it as well, if nothing tells the two sets apart."""


def find_swaps(directions: list[Solos], carrier_over_rate: float) -> Swaps:
    """From the uplink's pairs and the downlink's."""
    guesses = [_one_explanation(solos) for solos in directions]
    votes = [
        _clocks_vote(*both, carrier_over_rate) for both in zip(directions, guesses, strict=True)
    ]
    swaps = Swaps(set(), set())
    for solos, guess, vote in zip(directions, guesses, votes, strict=True):
        other = {port for pair in solos for port in pair} - guess
        if not guess:  # To blame every port of a link that works takes both directions' word.
            vote = -1 if max(votes) < 0 else 1
        vote = vote or len(other) - len(guess)
        swaps.ports.update(guess if vote >= 0 else other)
        swaps.or_else.update(() if vote else other)
    return swaps


def clock_ratio(heard: Reception, carrier_over_rate: float) -> float:
    """About 1, or −1 if the sender's I and Q are swapped. 0 if the references are too alike."""
    expected = heard.offset / carrier_over_rate
    return heard.clock / expected if abs(expected) > _LEAST_CLOCK_ERROR else 0.0


def _one_explanation(solos: Solos) -> set[Port]:
    """Take one transmit port as sound, and follow the pairs from it."""
    swapped: dict[Port, bool] = {}
    pending = dict(solos)
    while pending:
        tx, rx = next((p for p in pending if swapped.keys() & p), next(iter(pending)))
        mirrored = pending.pop((tx, rx)).mirrored
        swapped.setdefault(tx, rx in swapped and swapped[rx] != mirrored)
        swapped.setdefault(rx, swapped[tx] != mirrored)
    return {port for port, wrong in swapped.items() if wrong}


def _clocks_vote(solos: Solos, swapped: set[Port], carrier_over_rate: float) -> int:
    """1 for that set, −1 for its complement, and 0 if the radios' references are too alike."""
    ratios = [
        -ratio if tx in swapped else ratio
        for (tx, _), solo in solos.items()
        if solo.error < _MOST_ERROR and (ratio := clock_ratio(solo.reception, carrier_over_rate))
    ]
    ratio = float(np.median(ratios)) if ratios else 0.0
    return round(ratio) if abs(ratio) < 1.5 else 0
