"""What a receiver hears at each of its gains, while every transmitter is turned down."""

from collections.abc import Callable, Iterator

import numpy as np

from testbed.arrays import Real, to_db
from testbed.phy.ambient import Ambient, survey
from testbed.radio.protocol import Radio
from testbed.trial.faults import REMEDIES, Problem, SignalError
from testbed.trial.frames.links import Links
from testbed.trial.frames.takes import Usual
from testbed.trial.setup.habits import listen
from testbed.trial.setup.ports.gains import full_scale_dbm
from testbed.trial.setup.ports.noise import thermal_dbm
from testbed.trial.wiring import Station

NOISE_FLOOR_DBFS = -68.0
"""Noise below this buys nothing: it is 6 dB above a 12-bit converter's own."""
_GAINS, _SAMPLES = 9, 4096
_SLACK_DB = 3.0
_STEADY_DBFS = -24.0
"""A tone may fill this much of a converter. The gain stays under what would make it louder."""
_JAMMED_DB = 28.0
"""Over thermal noise. No receiver is that noisy at its best gain."""


class NoiseCurve:
    """It is measured at a few of ``gains_db``, and runs straight between them."""

    def __init__(self, links: Links, radio: Radio, station: Station, gains_db: Real) -> None:
        self._links, self._radio, self._station = links, radio, station
        self._least_tx_db = radio.settings().tx_gain_range_db[0]
        tried_db = np.unique(np.linspace(gains_db[0], gains_db[-1], _GAINS).round())
        self._heard = dict(map(self._listen, tried_db.tolist()))
        self._duty = max(heard.duty for heard in self._heard.values())
        for _ in range(links.bench.calibration.max_retakes):
            if not self._listen_again_where_hit():
                break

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
        """A tone at the carrier, or noise on all channels that never pauses.

        Raises if that is somebody's signal, since then no stretch can be taken clean.
        """
        bench, name, gain_db = self._links.bench, self._station.name, max(self._heard)
        heard, remedy = self._heard[gain_db], REMEDIES["interference"]
        floor_dbfs = to_db(heard.floor.min())
        floor_dbm = floor_dbfs + full_scale_dbm(bench, name) - gain_db
        loud = bench.rf.rx_gain_db is None and floor_dbfs > NOISE_FLOOR_DBFS + 20
        if to_db(heard.dc.max()) > _STEADY_DBFS + 6:
            detail = "a steady tone at the carrier holds the receive gain down"
            yield Problem(name, None, "interference", detail, remedy)
        elif loud and floor_dbm > thermal_dbm(bench) + _JAMMED_DB:
            detail = f"the receivers hear {floor_dbm:.0f} dBm that never pauses"
            if heard.coherence > 0.5:
                raise SignalError("interference", f"at {name}, {detail}")
            yield Problem(name, None, "interference", detail, remedy)

    def _at(self, gain_db: Real | float, level: Callable[[Ambient], float]) -> Real:
        levels_db = [to_db(level(heard)) for heard in self._heard.values()]
        return np.asarray(np.interp(gain_db, [*self._heard], levels_db))

    def _listen(self, gain_db: float) -> tuple[float, Ambient]:
        gain_db = self._radio.set_gains(gain_db, self._least_tx_db).rx_gain_db
        samples = listen(self._links, self._radio, self._station, _SAMPLES)
        return gain_db, survey([samples], tones=False)

    def _listen_again_where_hit(self) -> bool:
        """Noise rises with the gain, and no faster. Any other level may be a packet's."""
        gains_db = np.array([*self._heard])
        levels_db = self._at(gains_db, lambda heard: heard.between_packets.mean())
        most_db = (levels_db + np.maximum(gains_db[:, None] - gains_db, 0)).min(axis=1)
        hit_db = gains_db[levels_db > most_db + _SLACK_DB].tolist()
        for gain_db, heard in map(self._listen, hit_db):
            if 2 * heard.between_packets.mean() < self._heard[gain_db].between_packets.mean():
                self._heard[gain_db] = heard
                self._duty = max(self._duty, len(hit_db) / len(gains_db))
        return bool(hit_db)
