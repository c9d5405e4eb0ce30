"""Keeping the phases between a radio's channels the same at every stop.

Tuning gives each oscillator a new phase. Where one radio's channels have several, that would turn
some users against others, and change every SINR. Such a radio stays tuned during the moves, and
after a resume one finished stop is read again to find the old phases.
"""

from dataclasses import replace

import numpy as np

from testbed.aperture.layout import Layout
from testbed.aperture.stitching import Stop
from testbed.arrays import Complex, Index, from_db
from testbed.phy.alignment import fit_ramp
from testbed.trial.wiring import Station

CLEAR = from_db(20)
"""An SNR at which a port's phase is not in doubt."""

_SAME_RAD = 0.2


class Phases:
    """Which channels share an oscillator. A board's profile says, and a user's radio is tried."""

    def __init__(self, layout: Layout) -> None:
        tables = {radio.name: radio for radio in layout.bench.radio}
        self._layout = layout
        self._chips = {
            s: np.arange(s.channels) // tables[s.name].hardware.channels_per_chip
            for s in layout.wiring.stations
        }
        self._untried = {s for s in layout.wiring.user if tables[s.name].is_own and s.channels > 1}
        self._turns: Complex | None = None

    def must_stay_tuned(self, station: Station) -> bool:
        return bool(self._chips[station].any())

    def can_be_tried(self, stop: Stop) -> list[Station]:
        """The radios of unknown make whose users are all heard clearly at that stop."""
        return [s for s in self._untried if stop.snr[:, s.span].max(axis=0).min() > CLEAR]

    def learn(self, before: Stop, now: Stop) -> None:
        """From two readings of one position, with a tuning between them."""
        for station in self.can_be_tried(before):
            self._untried.remove(station)
            cross = (before.response * now.response.conj())[..., station.span]
            each = np.arange(station.channels)
            if abs(np.angle(_against_first_chip(cross, each))).mean(axis=0).max() > _SAME_RAD:
                self._chips[station] = each

    @property
    def untied(self) -> bool:
        """Whether there are phases to keep, and `tie` has yet to say which."""
        return self._turns is None and any(map(self.must_stay_tuned, self._chips))

    def tie(self, readings: tuple[Stop, Stop] | None) -> None:
        """Take the phases of an old reading, given a new one there. With None, keep today's."""
        self._turns = np.ones(self._layout.shape, complex)
        if readings is None:
            return
        for link in self._layout.links:
            before, now = (stop.response[link.cells] for stop in readings)
            cross = before * now.conj()
            users = _against_first_chip(cross, self._chips[link.sender])[:, None]
            rows = _against_first_chip((cross * users.conj()).mT, self._chips[link.listener])
            self._turns[link.cells] = rows[..., None] * users

    def turned(self, stop: Stop) -> Stop:
        return stop if self._turns is None else replace(stop, response=stop.response * self._turns)


def _against_first_chip(cross: Complex, chips: Index) -> Complex:
    """The ramp of each column of ``[F, rows, columns]``, by chip. Those of the rows drop out."""
    by_chip = cross @ (chips[:, None] == np.unique(chips))
    ramps = fit_ramp((by_chip * by_chip[..., :1].conj()).sum(axis=1))
    return ramps.phasors(len(cross))[:, chips]
