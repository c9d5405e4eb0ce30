"""Gains for probing, set from the samples' peaks alone, since nothing may lock."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from testbed.arrays import Complex
from testbed.bench import Bench
from testbed.radio.protocol import Radio
from testbed.trial.setup.ports.listening import Quiet, peak
from testbed.trial.wiring import Station

FULL_POWER_DBM = 7.0
"""Nominal: a full-scale tone at 0 dB of transmit gain."""
_FULL_SCALE_DBM = {"ad936x": -12.0, "adrv9009": -20.0, "own": -12.0}
"""Nominal: what fills the converter at 0 dB of receive gain. A user's radio does not say."""
_LOUD_PEAK, _OVER_QUIET = 0.25, 2.5
_START_DB, _STEP_DB, _TRADED_DB, _SPARE_DB = 30.0, 10.0, 25.0, 5.0
_FEWEST_TRIES, _ALL_HIT = 3, 1e-3


@dataclass(frozen=True)
class Gains:
    """Those of one sender and of the radios that face it."""

    sender: str
    tx_db: float
    rx_db: dict[str, float]
    loud: frozenset[str] = frozenset()
    """The listeners whose peaks rose well above what they hear in silence."""

    def apply(self, radios: Mapping[str, Radio]) -> None:
        """Only the sender is left able to transmit."""
        for name, radio in radios.items():
            now = radio.settings()
            tx_db = self.tx_db if name == self.sender else now.tx_gain_range_db[0]
            radio.set_gains(self.rx_db.get(name, now.rx_gain_db), tx_db)

    def lossless_db(self, bench: Bench, listener: str) -> float:
        """The gain from samples to samples over a link with no loss."""
        return FULL_POWER_DBM + self.tx_db + self.rx_db[listener] - full_scale_dbm(bench, listener)


def full_scale_dbm(bench: Bench, name: str) -> float:
    return _FULL_SCALE_DBM[next(r.hardware.family for r in bench.radio if r.name == name)]


def tries_for(quiet: Iterable[Quiet]) -> int:
    """So many short frames that those listeners' packets will hardly hit them all."""
    duty = max(heard.high.ambient.duty for heard in quiet)
    hit = min(0.04 + 1.25 * duty, 0.9)
    return max(math.ceil(math.log(_ALL_HIT) / math.log(hit)), _FEWEST_TRIES)


def find_gains(
    bench: Bench,
    radios: Mapping[str, Radio],
    sender: Station,
    quiet: Mapping[Station, Quiet],
    send: Callable[[], Sequence[Complex]],
) -> Gains:
    """Come up from below until a listener is loud, then trade receive gain for transmit gain.

    ``quiet`` and what ``send`` captures are by listener. A transmit gain that the bench fixes is
    never passed.
    """
    low_db, top_db = radios[sender.name].settings().tx_gain_range_db
    top_db = top_db if bench.rf.tx_gain_db is None else min(top_db, bench.rf.tx_gain_db)
    least_db = {s.name: radios[s.name].settings().rx_gain_range_db[0] for s in quiet}
    tx_db = max(low_db, top_db - _START_DB)
    rx_db = {station.name: heard.high.gain_db for station, heard in quiet.items()}
    silent = {s.name: min(_OVER_QUIET * q.high.peaks[0], _LOUD_PEAK) for s, q in quiet.items()}
    while True:
        Gains(sender.name, tx_db, rx_db).apply(radios)
        peaks = _own_peaks(send, silent, tries_for(quiet.values()))
        full = [name for name in peaks if peaks[name] > 3 * _LOUD_PEAK]
        if lowered := [name for name in full if rx_db[name] > least_db[name]]:
            rx_db |= {name: max(rx_db[name] - _STEP_DB, least_db[name]) for name in lowered}
        elif full and tx_db > low_db:
            tx_db = top_db = max(tx_db - _STEP_DB, low_db)
        elif max(peaks.values()) < _LOUD_PEAK and tx_db < top_db:
            tx_db = min(tx_db + _STEP_DB, top_db)
        else:
            break
    room_db = min(rx_db[name] - least_db[name] - _SPARE_DB for name in rx_db)
    traded_db = max(min(top_db - tx_db, room_db, _TRADED_DB), 0) // 1
    rx_db = {name: gain_db - traded_db for name, gain_db in rx_db.items()}
    loud = frozenset(name for name in peaks if peaks[name] >= silent[name])
    return Gains(sender.name, tx_db + traded_db, rx_db, loud)


def _own_peaks(
    send: Callable[[], Sequence[Complex]], silent: Mapping[str, float], tries: int
) -> dict[str, float]:
    """A packet can only raise a peak, so a high one stands only if it comes every time."""
    peaks = dict.fromkeys(silent, math.inf)
    for _ in range(tries):
        peaks = {name: min(peaks[name], peak(x)) for name, x in zip(silent, send(), strict=True)}
        if all(peaks[name] < silent[name] for name in silent):
            break
    return peaks
