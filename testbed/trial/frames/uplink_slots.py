"""Which uplink slots a block sends, and which of them each antenna listens to."""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sim.compiling import compiled
from testbed.arrays import Channel, Complex, Index, Mask, Real
from testbed.trial.link.amplitudes import link_gains
from testbed.trial.overlay import plan_slots
from testbed.trial.wiring import Wiring


@dataclass(frozen=True)
class Slots:
    """An antenna's row of the overlay is sent ``r`` times at ``1/√r`` of its amplitude.

    The copies add up to the same signal and noise as one slot would have. So repeating the loudest
    rows lowers the peak, and all slots can then be sent louder, with equal noise on every antenna.
    """

    rows: Complex
    """``[..., slots, K]``: what multiplies the users' symbols in each slot."""
    first: Index
    """``[M]``: each antenna's first slot."""
    repeats: Index
    """``[M]``: how many it has, one after another."""

    @classmethod
    def of(cls, overlay: Channel, wiring: Wiring, airtime: float = 1.0) -> "Slots":
        """``airtime`` is the number of slots over the fewest that would do."""
        rows, row_of = plan_slots(overlay, wiring)
        repeats = _share_out(link_gains(rows).max(axis=1).tolist(), int(airtime * rows.shape[-2]))
        scaled = rows * (repeats**-0.5)[:, None]
        first = repeats.cumsum() - repeats
        return cls(scaled.repeat(repeats, axis=-2), first[row_of], repeats[row_of])

    def listened_to(self, wiring: Wiring) -> Mask:
        """``[P, slots]``: where an array channel stands in for the slot's antenna."""
        earlier = (self.repeats.cumsum() - self.repeats - self.first).repeat(self.repeats)
        mask = np.zeros((wiring.array_channels, self.rows.shape[-2]), bool)
        mask[wiring.antenna_channel.repeat(self.repeats), np.arange(len(earlier)) - earlier] = True
        return mask

    def only(self, antennas: Mask) -> "Slots":
        """Without the slots that none of those antennas has. The other antennas get none."""
        kept = np.zeros(self.rows.shape[-2], bool)
        for first, repeats in zip(self.first[antennas], self.repeats[antennas], strict=True):
            kept[first : first + repeats] = True
        moved = kept.cumsum() - kept
        return Slots(self.rows[..., kept, :], moved[self.first], self.repeats * antennas)


class Ranges(NamedTuple):
    """For some antennas, the channel that each listens on, and the slots that it listens to."""

    antenna: Index
    channel: Index
    start: Index
    stop: Index

    def add(
        self, values: Complex, held: Index, turn: Complex, weights: Real, totals: Complex
    ) -> None:
        """Add each antenna's slots of ``[..., channels, slots, n]``, turned and weighted, to its
        row of ``totals``. That is ``[M, n, F]``, as a modem lays out its symbols.

        ``held`` is the number of each of those slots, or −1 to leave it out.
        """
        by_slot = np.ascontiguousarray(np.moveaxis(values.reshape(-1, *values.shape[-3:]), 0, -1))
        places = np.full(max(self.stop.max(), held.max()) + 2, -1)
        places[held] = np.arange(len(held))
        turn = turn.ravel().astype(np.complex64)
        _add_ranges(by_slot.astype(np.complex64, copy=False), places, *self, turn, weights, totals)


@compiled(fastmath=True)
def _add_ranges(
    values: Complex,
    places: Index,
    antenna: Index,
    channel: Index,
    start: Index,
    stop: Index,
    turn: Complex,
    weights: Real,
    totals: Complex,
) -> None:
    for i in range(len(antenna)):
        factors = turn * np.float32(weights[i])
        for place in places[start[i] : stop[i]]:
            for n in range(totals.shape[1] if place >= 0 else 0):
                total, part = totals[antenna[i], n], values[channel[i], place, n]
                for f in range(len(total)):
                    total[f] += part[f] * factors[f]


def _share_out(powers: list[float], total: int) -> Index:
    """One slot to each row, and every further one to the row that is then loudest."""
    repeats, loudest = [1] * len(powers), [(-level, row) for row, level in enumerate(powers)]
    heapq.heapify(loudest)
    for _ in range(total - len(powers)):
        row = loudest[0][1]
        repeats[row] += 1
        heapq.heapreplace(loudest, (-powers[row] / repeats[row], row))
    return np.array(repeats)
