"""Cancelling a transmitter's image, by sending ``x + w · conj(x)``.

The beacons' error is a paraboloid in ``w``, so a few probes find its lowest point. A calibrated
AD9361 has an image near −54 dB, which costs nothing, and is not probed for.
"""

import math
from dataclasses import replace

import numpy as np

from testbed.arrays import Complex, Real, power
from testbed.trial.link.links import Links, link_name
from testbed.trial.link.sounding import Sounding
from testbed.trial.wiring import Station

_WORTH_TRYING, _WORTH_KEEPING = 10**-3.6, 0.3
"""The beacons' error against their power, and the share of it that must go."""
_LARGEST = 0.3
_BEACONS = 20


def learn_predistortion(links: Links, key: str, sender: Station, plain: Sounding) -> None:
    """Set `Links.predistortions` for that radio, if its ``plain`` probe shows a need."""
    if max(heard.scatter for heard in plain.receptions) < _WORTH_TRYING:
        return
    step = min(math.sqrt(max(heard.scatter for heard in plain.receptions)), _LARGEST)
    names = [link_name(sender, listener) for listener in links.wiring.facing(sender)]
    errors = []
    for number, tried in enumerate(step * np.array([0, 1, -1, 1j, -1j])):
        links.usual |= {name: replace(links.usual[name], error=1.0) for name in names}
        links.predistortions[sender.name] = np.full(sender.channels, tried)
        errors.append(_errors(Sounding.of(links, f"{key}/{number}", [sender], _BEACONS)))
    centre, east, west, north, south = errors
    curvature = np.maximum((east + west + north + south) / 4 - centre, 1e-30)
    best: Complex = -step * (east - west + 1j * (north - south)) / (4 * curvature)
    gained = curvature * power(best) / step**2
    pays = (gained > _WORTH_KEEPING * centre) & (abs(best) < _LARGEST)
    links.predistortions[sender.name] = best * pays
    if not pays.any():
        del links.predistortions[sender.name]


def _errors(sounding: Sounding) -> Real:
    """For each sending channel, how much its beacons differ, against their power."""
    trains = [heard.train for heard in sounding.receptions if heard.train]
    beacons = [train.responses[:, train.sound] for train in trains]
    spread = sum(b.var(axis=1, ddof=1).sum(axis=(0, 2), dtype=float) for b in beacons)
    return np.asarray(spread / sum(power(b.mean(axis=1)).sum(axis=(0, 2)) for b in beacons))
