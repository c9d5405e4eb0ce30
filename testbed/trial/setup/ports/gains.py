"""Gains for probing, set from the samples' peaks alone, since nothing may lock."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Complex
from testbed.bench import Bench
from testbed.radio.protocol import Capture, Radio, Settings
from testbed.trial.wiring import Station

FULL_POWER_DBM = 7.0
"""Nominal: a full-scale tone at 0 dB of transmit gain."""
_FULL_SCALE_DBM = {"ad936x": -12.0, "adrv9009": -20.0, "own": -12.0}
"""Nominal: what fills the converter at 0 dB of receive gain. A user's radio does not say."""
_LISTENING = 0.7
"""Of the range of receive gain. From here up a receiver's noise figure is at its best."""
_QUIET_PEAK, _LOUD_PEAK = 0.1, 0.25
_START_DB, _STEP_DB, _TRADED_DB, _SPARE_DB = 30.0, 10.0, 25.0, 5.0
_QUIET_SAMPLES = 8192


@dataclass(frozen=True)
class Quiet:
    """What a radio hears while none sends."""

    capture: Capture
    rx_gain_db: float
    backed_off_db: float
    """How far the gain had to come down to keep that from filling the converter."""


@dataclass(frozen=True)
class Gains:
    """Those of one sender and of the radios that face it."""

    sender: str
    tx_db: float
    rx_db: dict[str, float]
    loud: bool = False
    """Some listener's peaks rose well above what it hears in silence."""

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


def listen(radios: Mapping[str, Radio]) -> dict[str, Quiet]:
    """Turn every transmitter right down, and capture on each radio."""
    before = {name: radio.settings() for name, radio in radios.items()}
    for name, radio in radios.items():
        radio.set_gains(before[name].rx_gain_db, before[name].tx_gain_range_db[0])
    return {name: _listen(radio, before[name]) for name, radio in radios.items()}


def find_gains(
    bench: Bench,
    radios: Mapping[str, Radio],
    sender: Station,
    quiet: Mapping[Station, Quiet],
    send: Callable[[], Sequence[Capture]],
) -> Gains:
    """Come up from below until a listener is loud, then trade receive gain for transmit gain.

    ``quiet`` is by listener. A transmit gain that the bench fixes is never passed.
    """
    low_db, top_db = radios[sender.name].settings().tx_gain_range_db
    top_db = top_db if bench.rf.tx_gain_db is None else min(top_db, bench.rf.tx_gain_db)
    least_db = {s.name: radios[s.name].settings().rx_gain_range_db[0] for s in quiet}
    tx_db = max(low_db, top_db - _START_DB)
    rx_db = {station.name: heard.rx_gain_db for station, heard in quiet.items()}
    while True:
        Gains(sender.name, tx_db, rx_db).apply(radios)
        peaks = {s.name: peak(c.samples[: s.channels]) for s, c in zip(quiet, send(), strict=True)}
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
    return Gains(sender.name, tx_db + traded_db, rx_db, max(peaks.values()) >= _LOUD_PEAK)


def peak(samples: Complex) -> float:
    """Of I or Q."""
    return float(np.maximum(abs(samples.real), abs(samples.imag)).max())


def _listen(radio: Radio, settings: Settings) -> Quiet:
    low_db, high_db = settings.rx_gain_range_db
    gain_db = wanted_db = float(round(low_db + _LISTENING * (high_db - low_db)))
    while True:
        radio.set_gains(gain_db, settings.tx_gain_range_db[0])
        capture = radio.capture(min(_QUIET_SAMPLES, settings.max_samples))
        if peak(capture.samples) < _QUIET_PEAK or gain_db <= low_db:
            return Quiet(capture, gain_db, wanted_db - gain_db)
        gain_db = max(gain_db - _STEP_DB, low_db)
