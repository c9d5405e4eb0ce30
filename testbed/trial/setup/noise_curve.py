"""What a receiver hears at each of its gains, while every transmitter is turned down."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from testbed.arrays import Real, to_db
from testbed.phy.ambient import Ambient, survey
from testbed.radio.protocol import Radio
from testbed.trial.faults import Problem
from testbed.trial.link.links import Links
from testbed.trial.link.takes import Usual
from testbed.trial.setup.findings.interference import at_top_gain
from testbed.trial.setup.habits import listen
from testbed.trial.wiring import Station

NOISE_FLOOR_DBFS = -68.0
"""Noise below this buys nothing: it is 6 dB above a 12-bit converter's own."""
_GAINS, _SAMPLES = 9, 4096
_SLACK_DB, _REPEATS_DB = 3.0, 1.5
_STEADY_DBFS = -24.0
"""A tone may fill this much of a converter. The gain stays under what would make it louder."""


class NoiseCurve:
    """It is measured at a few of ``gains_db``, and runs straight between them."""

    def __init__(self, links: Links, radio: Radio, station: Station, gains_db: Real) -> None:
        self._links, self._radio, self._station = links, radio, station
        self._least_tx_db = radio.settings().tx_gain_range_db[0]
        self._gain_db = math.nan
        tried_db = np.unique(np.linspace(gains_db[0], gains_db[-1], _GAINS).round())
        self._heard = dict(map(self._listen, tried_db.tolist()))
        self._duty = max(heard.duty for heard in self._heard.values())
        # A faint packet shows only at high gains, and there it passes for their noise.
        high_db = [*self._heard][len(self._heard) // 2 :]
        for done in range(0, links.bench.calibration.max_retakes, 2):
            hit_db = self._above_the_others()
            if done and not (hit_db or self._duty):
                break
            self._listen_again(sorted(2 * [*{*hit_db, *high_db}]))

    def noise_dbfs(self, gain_db: Real | float) -> Real:
        return np.maximum(self._at(gain_db, lambda heard: heard.floor.mean()), NOISE_FLOOR_DBFS)

    def unblocked(self, gains_db: Real) -> Real:
        """Those at which steady tones leave room in the converter, and at least the lowest."""
        tones_dbfs = self._at(gains_db, lambda h: (h.dc + h.between_packets - h.floor).max())
        return gains_db[: max(int((tones_dbfs < _STEADY_DBFS).cumprod().sum()), 1)]

    def usual(self, gain_db: float) -> Usual:
        """Wide enough for what the curve may be off between its points."""
        share = np.full(self._station.channels, self._links.modem.noise_share)
        floor = 10 ** (self._at(gain_db, lambda heard: heard.floor.min() / 4) / 10)
        noise = 10 ** (self._at(gain_db, lambda heard: heard.between_packets.max()) / 10)
        return Usual(floor * share, noise * share, self._duty)

    def problems(self) -> Iterator[Problem]:
        """The steady interference that holds the gain down. Raises if no run can go on."""
        gain_db = max(self._heard)
        return at_top_gain(self._links.bench, self._station.name, gain_db, self._heard[gain_db])

    def _at(self, gain_db: Real | float, level: Callable[[Ambient], float]) -> Real:
        levels_db = [to_db(level(heard)) for heard in self._heard.values()]
        return np.asarray(np.interp(gain_db, [*self._heard], levels_db))

    def _listen(self, gain_db: float) -> tuple[float, Ambient]:
        if gain_db != self._gain_db:  # Setting a board's gains takes longer than a capture.
            self._gain_db = self._radio.set_gains(gain_db, self._least_tx_db).rx_gain_db
        samples = listen(self._links, self._radio, self._station, _SAMPLES)
        return self._gain_db, survey([samples], tones=False)

    def _above_the_others(self) -> list[float]:
        """Noise rises with the gain, and no faster. Any other level may be a packet's."""
        gains_db = np.array([*self._heard])
        levels_db = self._at(gains_db, lambda heard: heard.between_packets.mean())
        most_db = (levels_db + np.maximum(gains_db[:, None] - gains_db, 0)).min(axis=1)
        return [float(gain_db) for gain_db in gains_db[levels_db > most_db + _SLACK_DB]]

    def _listen_again(self, gains_db: list[float]) -> None:
        """Noise repeats. Where two levels differ, the higher one was a packet's."""
        differing = 0
        for gain_db, heard in map(self._listen, gains_db):
            now, then = (h.between_packets.mean() for h in (heard, self._heard[gain_db]))
            differing += abs(to_db(now) - to_db(then)) > _REPEATS_DB
            if to_db(now) < to_db(then) - _REPEATS_DB:
                self._heard[gain_db] = heard
        self._duty = max(self._duty, differing / (2 * len(self._heard)))
