"""Joining stops that each have their own gains, phase and timing into one array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed.aperture.bridges import Bridges
from testbed.aperture.layout import Layout, Link
from testbed.aperture.reading import Reading
from testbed.arrays import Complex, Index
from testbed.phy.alignment import aligning_phasors, misfit_db


@dataclass(frozen=True)
class Stop(Reading):
    """All array channels and users at one position, by nominal gains. Zero where none was heard."""

    rungs: Index
    """Of each pair of ports."""

    @classmethod
    def empty(cls, layout: Layout) -> "Stop":
        ports = layout.shape[1:]
        return cls(np.zeros(layout.shape, complex), np.zeros(ports), np.zeros(ports, int))

    def put(self, link: Link, rung: int, reading: Reading) -> None:
        self.response[link.cells], self.noise[link.cells] = reading.response, reading.noise
        self.rungs[link.cells] = rung

    def rung(self, link: Link) -> int | None:
        """None if nothing was heard on that link."""
        return int(self.rungs[link.cells].flat[0]) if self.response[link.cells].any() else None


def stitch(layout: Layout, stops: Sequence[Stop], bridges: Bridges, anchor: int) -> list[Reading]:
    """The channels that move at each stop, on the scale of the rung ``anchor``.

    With a reference channel, each capture is turned so that the reference stays as it first was.
    """
    first: dict[Link, Complex] = {}
    readings = []
    for stop in stops:
        factors = np.ones(layout.shape[1:], complex)
        heard = {link: rung for link in layout.links if (rung := stop.rung(link)) is not None}
        for link, rung in heard.items():
            factors[link.cells] = bridges.between(link, rung, anchor)
        level = stop.times(factors)
        for link in heard:
            if layout.has_reference(link):
                now = level.response[:, layout.staying, link.sender.span]
                turn = aligning_phasors(now, first.setdefault(link, now))
                level.response[link.cells] *= turn[..., None]
        readings.append(Reading(level.response[:, layout.moving], level.noise[layout.moving]))
    return readings


def change_db(first: Reading, again: Reading) -> float | None:
    """The power of the difference, beyond the noise, against that of the channel.

    Each antenna may turn as a whole, since that changes no SINR. None if the first heard nothing.
    """
    if not first.heard.any():
        return None
    return misfit_db(again.response, first.response, float(np.mean(first.noise + again.noise)))
