"""The round trips of one block of the FMComms5 pair, and what they cost on a slower link.

The turnaround runs from the start of the uplink's capture to the start of the next frame's. Times
are the best of all blocks, and leave out what the emulated boards spend on simulating.
"""

import statistics
import tomllib
from dataclasses import dataclass
from itertools import pairwise

import testbed
from benchmarks.relay import Relay, Trip
from testbed.bench import Bench
from testbed.firmware.examples import example_text
from testbed.radio.emulated import emulated_bench
from testbed.trial.results import Block, Header
from testbed.trial.summary import Summary

TRIPS_FOR_BLOCK, TRIPS_FOR_FRAME = 38, 11
"""A block reads both radios' settings and temperatures, and changes the length of a queue twice."""
BLOCKS = 40
ADDED_S = 1e-3


@dataclass(frozen=True)
class BlockTrips:
    """The round trips of one block, to all radios."""

    trips: list[Trip]

    @property
    def allowed(self) -> int:
        frames = sum(trip.request.endswith("CYCLIC") for trip in self.trips)
        return TRIPS_FOR_BLOCK + TRIPS_FOR_FRAME * frames

    @property
    def turnaround(self) -> list[Trip]:
        """From the opening of the first receive buffer, which starts its capture, to the next."""
        uplink, following, *_ = (
            index
            for index, trip in enumerate(self.trips)
            if trip.request.startswith("OPEN") and "CYCLIC" not in trip.request
        )
        return self.trips[uplink : following + 1]


class _BlockEnds:
    def __init__(self, relay: Relay) -> None:
        self._relay = relay
        self.counts: list[int] = []

    def start(self, header: Header) -> None: ...
    def finish(self, summary: Summary) -> None: ...

    def block(self, block: Block) -> None:
        self.counts.append(len(self._relay.trips))


def measure(blocks: int, added_s: float = 0.0, antennas: int = 100) -> list[BlockTrips]:
    """Each block after the first, which also tunes and calibrates."""
    tables = tomllib.loads(example_text("fmcomms5-pair"))
    tables["scenario"]["antennas"] = antennas
    bench = Bench.parse(tables)
    relay = Relay(added_s)
    ends = _BlockEnds(relay)
    with emulated_bench(bench, seed=0) as emulated, relay.in_front_of(emulated.bench) as relayed:
        testbed.run(relayed, backend="iio", transmit=True, blocks=blocks + 1, observers=[ends])
    return [BlockTrips(relay.trips[start:end]) for start, end in pairwise(ends.counts)]


def _best_ms(spans: list[list[Trip]]) -> float:
    """From the answer to the first trip of a span to that of its last."""
    return 1e3 * min(
        later[-1].answered_s - first.answered_s - sum(trip.board_s for trip in later)
        for first, *later in spans
    )


def main() -> None:
    for added_s in (0.0, ADDED_S):
        blocks = measure(BLOCKS, added_s)
        whole, turnarounds = [b.trips for b in blocks], [b.turnaround for b in blocks]
        print(
            f"{added_s * 1e3:g} ms added: a block takes {statistics.median(map(len, whole)):g} "
            f"round trips (target: at most {statistics.median(b.allowed for b in blocks):g}) and "
            f"{_best_ms(whole):.0f} ms; the turnaround "
            f"{statistics.median(map(len, turnarounds)) - 1:g} and {_best_ms(turnarounds):.0f} ms"
        )


if __name__ == "__main__":
    main()
