"""Listening while no radio sends, at gains that suit whatever is there.

Packets last a millisecond or so, so a long capture holds few of them. Many short captures at
different times give their duty, each as one independent draw.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from testbed.arrays import Complex, Real
from testbed.phy.ambient import Ambient, survey
from testbed.radio.protocol import Radio
from testbed.trial.link.links import Links
from testbed.trial.setup.habits import listen, turned_down
from testbed.trial.wiring import Station

SAME_FREQUENCY = 1e-3
_LISTENING = 0.7
"""Of the range of receive gain. From here up a receiver's noise figure is at its best."""
_QUIET_PEAK, _CLIPPED_PEAK = 0.1, 0.9
_STEP_DB, _LOWER_DB = 10.0, 25.0
_SHORT_SAMPLES, _LONG_SAMPLES, _PAUSE_SAMPLES = 2048, 32_768, 256
_BATCH, _FEWEST, _MOST = 16, 48, 256
_CLOSE_ENOUGH = 0.03
_PACKETS_FOR_A_LEVEL, _LONG_WHEN_BUSY = 3, 4
_SIGMAS = 1.96


@dataclass(frozen=True)
class Listening:
    """What one radio heard at one receive gain."""

    gain_db: float
    ambient: Ambient
    captures: int
    peaks: tuple[float, float]
    """Of the quietest capture and of the loudest."""
    samples: Complex
    """One long capture."""

    @property
    def duty_error(self) -> float:
        return _duty_error(self.ambient.duty, self.captures)

    @property
    def clipped(self) -> bool:
        return self.peaks[1] > _CLIPPED_PEAK


@dataclass(frozen=True)
class Quiet:
    """What a radio hears while none sends."""

    high: Listening
    """It shows the noise, and the faintest packets."""
    low: Listening
    """It shows the loudest packets unclipped, and the spurs, which do not fall with the gain."""
    backed_off_db: float
    """How far ``high`` had to come down, to keep something steady from filling the converter."""
    tx_gain_db: float

    @property
    def tones(self) -> list[float]:
        """The frequencies of those heard at either gain."""
        high, low = ([t.frequency for t in heard.ambient.tones] for heard in (self.high, self.low))
        return high + [one for one in low if all(abs(one - f) > SAME_FREQUENCY for f in high)]

    def floor(self, gain_db: float) -> Real:
        """The noise on each channel at another gain, or a little more."""
        low, high = self.low, self.high
        share = np.interp(gain_db, [low.gain_db, high.gain_db], [0, 1])
        return np.asarray(low.ambient.floor ** (1 - share) * high.ambient.floor**share)


def listen_to(
    links: Links, radios: Mapping[str, Radio], stations: Iterable[Station], *, roughly: bool = False
) -> dict[Station, Quiet]:
    """With every transmitter turned right down. ``roughly`` spends no more time on a busy band."""
    with turned_down(radios):
        ears = {station: _Ear(links, radios[station.name], station) for station in stations}
        heard = {station: ear.quiet(roughly) for station, ear in ears.items()}
        missed = [station for station, quiet in heard.items() if not quiet.high.ambient.duty]
        if len(missed) < len(heard) and not roughly:  # What one radio hears, most do.
            heard |= {station: ears[station].quiet(roughly) for station in missed}
    return heard


def peak(samples: Complex) -> float:
    """Of I or Q."""
    return float(np.maximum(abs(samples.real), abs(samples.imag)).max())


class _Ear:
    def __init__(self, links: Links, radio: Radio, station: Station) -> None:
        self._radio, self._settings = radio, radio.settings()
        self._capture = partial(listen, links, radio, station)

    def quiet(self, roughly: bool) -> Quiet:
        least_db, most_db = self._settings.rx_gain_range_db
        wanted_db = float(round(least_db + _LISTENING * (most_db - least_db)))
        gain_db = self._set(wanted_db)
        while not self._pauses() and (lower_db := self._set(gain_db - _STEP_DB)) < gain_db:
            gain_db = lower_db
        high = low = self._hear(gain_db, _is_quiet_or_not if roughly else _duty_is_known)
        while (low is high or low.clipped) and (
            lower_db := self._set(low.gain_db - _LOWER_DB)
        ) < low.gain_db:
            low = self._hear(lower_db, _level_is_known if high.clipped else None)
        return Quiet(high, low, wanted_db - gain_db, self._settings.tx_gain_range_db[0])

    def _set(self, gain_db: float) -> float:
        gain_db = max(gain_db, self._settings.rx_gain_range_db[0])
        return self._radio.set_gains(gain_db, self._settings.tx_gain_range_db[0]).rx_gain_db

    def _pauses(self) -> bool:
        """Whether the converter is ever near empty. Packets may fill it meanwhile."""
        for _ in range(_BATCH):
            samples = self._capture(4 * _SHORT_SAMPLES)
            stretches = np.array_split(samples, max(samples.shape[1] // _PAUSE_SAMPLES, 1), axis=1)
            if any(peak(stretch) < _QUIET_PEAK for stretch in stretches):
                return True
        return False

    def _hear(self, gain_db: float, enough: Callable[[float, int], bool] | None) -> Listening:
        """Short captures until their duty and count are ``enough``, and long ones for the tones."""
        long, short = [self._capture(_LONG_SAMPLES)], list[Complex]()
        while not short or (enough and len(short) < _MOST):
            short += [self._capture(_SHORT_SAMPLES) for _ in range(_BATCH if enough else 2)]
            packets = survey(short, tones=False)
            if enough and enough(packets.duty, len(short)):
                break
        long += [self._capture(_LONG_SAMPLES) for _ in range(_LONG_WHEN_BUSY * (packets.duty > 0))]
        ambient = replace(survey(long + short), duty=packets.duty, packets=packets.packets)
        peaks = [peak(samples) for samples in short]
        return Listening(gain_db, ambient, len(short), (min(peaks), max(peaks)), long[0])


def _is_quiet_or_not(duty: float, captures: int) -> bool:
    return captures >= 2 * _FEWEST or _level_is_known(duty, captures)


def _duty_is_known(duty: float, captures: int) -> bool:
    return captures >= _FEWEST and (not duty or _duty_error(duty, captures) < _CLOSE_ENOUGH)


def _level_is_known(duty: float, captures: int) -> bool:
    return duty * captures >= _PACKETS_FOR_A_LEVEL


def _duty_error(duty: float, captures: int) -> float:
    """To the farther end of Wilson's 95 % interval.

    >>> round(_duty_error(0.0, 48), 2), round(_duty_error(0.5, 256), 2)
    (0.07, 0.06)
    """
    prior = _SIGMAS**2 / captures
    half = math.sqrt(prior * duty * (1 - duty) + prior**2 / 4)
    return (half + prior * abs(0.5 - duty)) / (1 + prior)
