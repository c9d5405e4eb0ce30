"""The physical channel of a whole side of the bench, from each radio's beacons."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Complex, Real, power, to_db
from testbed.phy.alignment import excess
from testbed.phy.modem import Reception
from testbed.trial.link.links import PROBE_BEACONS, Links, turn_to
from testbed.trial.wiring import Station


@dataclass(frozen=True)
class Sounding:
    """One frame of each sender, as each facing radio heard it."""

    heard: Sequence[Sequence[Reception]]
    """By sender, and then by listener."""

    @classmethod
    def of(
        cls, links: Links, key: str, senders: Sequence[Station], beacons: int = PROBE_BEACONS
    ) -> "Sounding":
        return cls([links.probe(f"{key}/{n}", sender, beacons) for n, sender in enumerate(senders)])

    @property
    def receptions(self) -> list[Reception]:
        return [reception for listeners in self.heard for reception in listeners]

    @property
    def response(self) -> Complex:
        """``[..., listening channels, sending channels]``"""
        return np.block(_by_listener([[r.response for r in row] for row in self.heard]))

    @property
    def noise(self) -> Real:
        """Per listening channel."""
        noise: Real = np.mean([np.concatenate([r.noise for r in row]) for row in self.heard], 0)
        return noise

    @property
    def variance(self) -> float:
        """What noise leaves in an entry of `response`."""
        return float(np.mean([reception.response_variance for reception in self.receptions]))

    def change_since(self, earlier: "Sounding") -> Complex:
        """The difference of the responses, without that of each capture's phase and timing."""
        changes: list[list[Complex]] = [
            [
                now.response * turn_to(was, now) - was.response
                for now, was in zip(*rows, strict=True)
            ]
            for rows in zip(self.heard, earlier.heard, strict=True)
        ]
        return np.block(_by_listener(changes))

    def motion_db(self, earlier: "Sounding") -> float:
        """That change against the channel, beyond what noise explains."""
        moved = excess(self.change_since(earlier), self.variance + earlier.variance)
        return to_db(moved / power(earlier.response).sum())


def _by_listener(by_sender: list[list[Complex]]) -> list[list[Complex]]:
    return [list(row) for row in zip(*by_sender, strict=True)]
