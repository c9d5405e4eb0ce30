"""What each receiver hears while no radio sends, in dBm: its noise, steady tones and packets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Real, from_db, to_db
from testbed.bench import Bench
from testbed.phy.ambient import Tone
from testbed.trial.setup.ports.gains import full_scale_dbm
from testbed.trial.setup.ports.listening import SAME_FREQUENCY, Listening, Quiet
from testbed.trial.wiring import Station

OVER_OTHERS_DB = 8.0
"""A channel that hears this much more than the radio's quietest has an interferer."""
_THERMAL_DBM_PER_HZ = -174.0
_MOST_NOISE_FIGURE_DB = 20.0
_SPARE_GAIN_DB = 30.0
"""With its gain turned down by more than this, a receiver's own noise may pass that figure."""
_LEAK_PPM, _LEAK_DBFS = 60, -32.0
"""DC and a silent transmitter's carrier lie within the first of ours, and under the second."""
_LEAST_TONE = 0.05
"""Against the noise in the whole band."""
_FAR_WEAKER = 0.1
_DROWNING_DUTY, _DROWNING_DB = 0.78, 10.0
"""Packets that take so much of the time, so far over the noise, leave no room for a frame."""


@dataclass(frozen=True)
class ToneFigures:
    """A steady tone at one receive channel."""

    channel: int
    offset_hz: float
    """From the carrier."""
    level_dbm: float
    level_dbfs: float
    """Both at the receive gain at which it was found."""
    spur: bool
    """It did not fall with the gain, so the receiver makes it itself."""


@dataclass(frozen=True)
class Noise:
    """At one radio, by its board's nominal levels. Lists are by channel, over the whole band."""

    floor_dbm: list[float]
    """Between packets, and without tones."""
    steady_dbm: list[float]
    """With the tones."""
    total_dbm: list[float]
    """With the packets too, as a mean over time."""
    most_dbm: float
    """A channel whose steady level is above this hears more than its own noise."""
    tones: tuple[ToneFigures, ...]
    duty: float
    duty_error: float
    level_dbm: float | None
    """Of the interference while it lasts. Noise that never pauses has a duty of 1, and no error."""

    @property
    def interfered(self) -> list[int]:
        """The channels with something strong and steady."""
        return [n for n, level_dbm in enumerate(self.steady_dbm) if level_dbm > self.most_dbm]

    @property
    def drowned(self) -> bool:
        if self.level_dbm is None or not self.duty_error or self.duty < _DROWNING_DUTY:
            return False
        return self.level_dbm > min(self.floor_dbm) + _DROWNING_DB


def thermal_dbm(bench: Bench) -> float:
    """In the sample rate's bandwidth."""
    return _THERMAL_DBM_PER_HZ + to_db(bench.sample_rate_hz)


def measure_noise(bench: Bench, station: Station, quiet: Quiet) -> Noise:
    def milliwatts(level: Real, heard: Listening) -> Real:
        return level * from_db(full_scale_dbm(bench, station.name) - heard.gain_db)

    high, tones = quiet.high, tuple(_tones(bench, station, quiet))
    whole = quiet.low if high.clipped and quiet.low.ambient.duty else high
    floor, packets = milliwatts(high.ambient.floor, high), milliwatts(whole.ambient.packets, whole)
    steady = floor.copy()
    for tone in tones:
        steady[tone.channel] += milliwatts(np.array(from_db(tone.level_dbfs)), high)
    own_db = _MOST_NOISE_FIGURE_DB + max(quiet.backed_off_db - _SPARE_GAIN_DB, 0)
    most_dbm = min(thermal_dbm(bench) + own_db, to_db(floor.min()) + OVER_OTHERS_DB)
    duty, error = high.ambient.duty, high.duty_error
    levels_dbm = [[to_db(x) for x in row] for row in (floor, steady, steady + duty * packets)]
    level_dbm = to_db(packets.mean()) if duty else None
    if duty < _DROWNING_DUTY and to_db(floor.max()) > most_dbm:
        duty, error, level_dbm = 1.0, 0.0, to_db(floor.max())
    floor_dbm, steady_dbm, total_dbm = levels_dbm
    return Noise(floor_dbm, steady_dbm, total_dbm, most_dbm, tones, duty, error, level_dbm)


def _tones(bench: Bench, station: Station, quiet: Quiet) -> Iterator[ToneFigures]:
    """Each once, and without the image that the receiver makes of it."""
    leak = _LEAK_PPM * 1e-6 * bench.rf.carrier_hz / bench.sample_rate_hz
    high, low = quiet.high, quiet.low
    can_tell = from_db(low.gain_db - high.gain_db) < _FAR_WEAKER / 2
    for heard in (high, low) if can_tell else (high,):
        to_dbm = full_scale_dbm(bench, station.name) - heard.gain_db
        for frequency, powers in _with_dc(heard):
            for channel, level in enumerate(powers.tolist()):
                spur = can_tell and _at(low, frequency, channel) > _FAR_WEAKER * level
                ours = abs(frequency) < leak and (spur or to_db(level) < _LEAK_DBFS)
                image = level < _FAR_WEAKER * _at(heard, -frequency, channel)
                known = heard is not high and _at(high, frequency, channel) > 0
                if _at(heard, frequency, channel) and not (ours or image or known):
                    offset_hz, level_dbfs = frequency * bench.sample_rate_hz, to_db(level)
                    yield ToneFigures(channel, offset_hz, level_dbfs + to_dbm, level_dbfs, spur)


def _with_dc(heard: Listening) -> list[Tone]:
    return [Tone(0.0, heard.ambient.dc), *heard.ambient.tones]


def _at(heard: Listening, frequency: float, channel: int) -> float:
    """The power of the tone there, or 0 if none stands out."""
    near = (t for t in _with_dc(heard) if abs(t.frequency - frequency) < SAME_FREQUENCY)
    level = max((float(tone.power[channel]) for tone in near), default=0.0)
    return level if level > _LEAST_TONE * heard.ambient.floor[channel] else 0.0
