"""The margins of ``mcs = "auto"`` over a run: an outer loop for each variant and direction."""

import math

import numpy as np

from testbed.arrays import Real
from testbed.bench import Bench
from testbed.coding.outer_loop import OuterLoop
from testbed.trial.link.modems import modem_of
from testbed.trial.results import BlockResult


def slot_symbols(bench: Bench) -> dict[str, int]:
    """One user's data symbols in each direction, over all subcarriers."""
    waveform = bench.waveform
    width = math.prod(modem_of(waveform).band)
    return {"ul": width * waveform.uplink_symbols, "dl": width * waveform.downlink_symbols}


class Margins:
    """They follow from the kept blocks' deliveries alone, so a resumed run finds them again."""

    def __init__(self, bench: Bench) -> None:
        zeros = np.zeros(bench.scenario.users)
        self._loops = [
            {way: OuterLoop(symbols, zeros) for way, symbols in slot_symbols(bench).items()}
            for _ in bench.variants()
        ]

    def add(self, result: BlockResult) -> None:
        """Learn from a block's CRCs, if it has any."""
        for loops, outcome in zip(self._loops, result.outcomes, strict=False):
            for way, delivery in (outcome.delivery or {}).items():
                loops[way] = loops[way].after(delivery.mcs, delivery.passed)

    @property
    def next_db(self) -> tuple[dict[str, Real], ...]:
        """For the next block: by variant and direction, ``[K]``."""
        return tuple({way: loop.margin_db for way, loop in each.items()} for each in self._loops)
