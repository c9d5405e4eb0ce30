"""The mean signal, interference and noise powers that Table II defines, for every N."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from testbed.arrays import to_db
from testbed.mimo.processing import Scheme
from testbed.scenario import Scenario
from testbed.study.draws import Draws
from testbed.study.every_n import EveryN
from testbed.study.scheduling.threads import run_here
from testbed.study.statistics import Moments

DIRECTIONS = ("ul", "dl")
PARTS = ("signal", "interference", "noise")


@dataclass(frozen=True)
class ReceivedPowers:
    """For one K and scheme. ``levels_dbm["ul_signal"]`` and the like follow ``sizes``."""

    users: int
    scheme: Scheme
    sizes: range
    levels_dbm: dict[str, list[float]]

    def records(self) -> list[dict[str, Any]]:
        return [
            {"users": self.users, "scheme": self.scheme, "n": n}
            | {f"{name}_dbm": levels[i] for name, levels in self.levels_dbm.items()}
            for i, n in enumerate(self.sizes)
        ]


def received_powers(
    scenario: Scenario,
    scheme: Scheme,
    seed: int,
    workers: int | None,
    advance: Callable[[int], None],
) -> ReceivedPowers:
    """On the draws of the sweep with the same seed. ``advance`` hears of each chunk's trials."""
    draws = Draws(scenario, seed)
    sizes = range(scenario.users if scheme == "zf" else 1, scenario.antennas + 1)

    def work(chunk: int) -> Moments:
        both = EveryN(*draws.draw(chunk), scenario).received(scheme, sizes)
        return Moments.of(
            {
                f"{direction}_{part}": np.mean(getattr(received, part), axis=-1).T
                for direction, received in zip(DIRECTIONS, both, strict=True)
                for part in PARTS
            }
        )

    seen = Moments()
    with closing(run_here([work], [draws.chunks], workers)) as results:
        for _, moments in results:
            seen += moments
            advance(moments.count)
    levels = {
        name: [to_db(1e3 * seen[i].mean(name)) for i in range(len(sizes))] for name in seen.names
    }
    return ReceivedPowers(scenario.users, scheme, sizes, levels)
