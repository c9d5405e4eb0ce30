"""Setting the radios' gains.

The aim is the scenario's SNR, or as near to it as the converters allow. A receiver's noise does
not fall in step with its gain, so the noise is measured over the whole range, and the gain is
chosen by the SNR that it will give.
"""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Real, from_db, to_db
from testbed.errors import InputError
from testbed.phy.modem import Reception
from testbed.radio.protocol import Radio, Settings
from testbed.trial.faults import Problem, SignalError
from testbed.trial.link.amplitudes import (
    link_gains,
    matched_amplitude,
    safe_amplitudes,
    snr_per_gain,
)
from testbed.trial.link.links import Links, change_db, link_name
from testbed.trial.setup.noise_curve import NoiseCurve
from testbed.trial.wiring import Station

__all__ = ["link_gains", "matched_amplitude", "safe_amplitudes", "set_levels", "snr_per_gain"]

_STRONGEST_BEACON = 0.85
"""Of the level at which a receiver would clip."""
_RAMP_START_DB, _RAMP_STEP_DB = 30, 10
_AS_GOOD_DB = 0.5
_AVERAGING_DB = 10
_ROOM_DB = 3.0
"""Over a beacon, for the channels of a payload, which add up."""
_MOVING_DB, _MOVING_PROBES = -35.0, 8
_OVER_SEEN_DB, _OVER_MEAN_DB = 2.0, 7.0
"""A moving link may yet peak this far above the highest that was seen, or above the mean."""
_SURVEY_PEAK = 0.3
"""Of full scale. A survey that is louder leaves no room for the channel to move."""
_log = logging.getLogger(__name__)


def set_levels(links: Links, radios: Mapping[str, Radio], overlay_peak: float) -> list[Problem]:
    """Measure each receiver's noise, find each link's loss, and set both gains of every radio.

    Returns any steady interference that has held the gains down.
    """
    wiring, scenario = links.wiring, links.bench.scenario
    for radio in (radios[station.name] for station in wiring.stations):
        now = radio.settings()
        radio.set_gains(now.rx_gain_db, now.tx_gain_range_db[0])
    ends, links.learning = {s: _End(links, radios[s.name], s) for s in wiring.stations}, True
    problems = [problem for end in ends.values() for problem in end.curve.problems()]
    for side in (wiring.array, wiring.user):
        senders, listeners = [ends[s] for s in side], [ends[s] for s in wiring.facing(side[0])]
        snr = snr_per_gain(scenario, uplink=side is wiring.user) * overlay_peak**2
        # Too much gain would leave the digital signal small, and lost in the DAC's quantization.
        enough_db = to_db(snr / links.modem.full_scale**2) + 3
        paths = [_find_paths(links, sender, listeners) for sender in senders]
        for number, listener in enumerate(listeners):
            reaching = [(sender, own[number]) for sender, own in zip(senders, paths, strict=True)]
            listener.set(rx_db=_best_receive_gain(links, listener, reaching, enough_db))
        for sender, own in zip(senders, paths, strict=True):
            limits = [
                path.transmit_gains(end.rx_db, end.curve.noise_dbfs(end.rx_db), enough_db)
                for end, path in zip(listeners, own, strict=True)
            ]
            wanted_db, most_db = np.array(limits).T
            sender.set(tx_db=float(_allowed(links, sender, min(wanted_db.max(), most_db.min()))))
    for station, end in ends.items():
        _log.info("%s: receive gain %g dB, transmit gain %g dB", station.name, end.rx_db, end.tx_db)
    links.usual.clear()
    return problems


class _End:
    """A radio, and the receive gains that it may use."""

    def __init__(self, links: Links, radio: Radio, station: Station) -> None:
        self.radio, self.station, self.settings = radio, station, radio.settings()
        fixed_db, (low, high) = links.bench.rf.rx_gain_db, self.settings.rx_gain_range_db
        if fixed_db is not None and not low <= fixed_db <= high:
            raise InputError(
                f"rf.rx_gain_db = {fixed_db:g} is outside the range of radio {radio.name!r} at "
                "this carrier.",
                f"Choose {low:g} to {high:g} dB, or leave the key out.",
            )
        top = low + 0.85 * (high - low)
        gains_db = np.arange(low, top) if fixed_db is None else np.array([fixed_db])
        self.curve = NoiseCurve(links, radio, station, gains_db)
        self.gains_db, self.settings = self.curve.unblocked(gains_db), radio.settings()
        at_input = self.curve.noise_dbfs(self.gains_db) - self.gains_db
        self.set(rx_db=self.gains_db[at_input < at_input.min() + 3][0])

    @property
    def rx_db(self) -> float:
        return self.settings.rx_gain_db

    @property
    def tx_db(self) -> float:
        return self.settings.tx_gain_db

    def set(self, rx_db: float | None = None, tx_db: float | None = None) -> Settings:
        rx_db, tx_db = (
            self.rx_db if rx_db is None else rx_db,
            self.tx_db if tx_db is None else tx_db,
        )
        self.settings = self.radio.set_gains(float(rx_db), float(tx_db))
        return self.settings


@dataclass(frozen=True)
class _Path:
    """From one radio's samples to another's, were both gains 0 dB."""

    mean_db: float
    most_db: float
    """The most that both gains may add up to: the strongest pair of ports must not clip."""

    def transmit_gains(
        self, rx_db: Real | float, noise_dbfs: Real, enough_db: float
    ) -> tuple[Real, Real]:
        """The one that gives enough SNR, and the highest that leaves the receiver its headroom."""
        most_db = np.asarray(self.most_db - rx_db)
        return enough_db + noise_dbfs - self.mean_db - rx_db, most_db


def _allowed(links: Links, sender: _End, gain_db: Real | float) -> Real:
    fixed_db = links.bench.rf.tx_gain_db
    limits = sender.settings.tx_gain_range_db if fixed_db is None else (fixed_db, fixed_db)
    return np.asarray(np.clip(gain_db, *limits))


def _best_receive_gain(
    links: Links, listener: _End, reaching: list[tuple[_End, _Path]], enough_db: float
) -> float:
    """Of the gains that do not clip and give the weakest sender about the best SNR, the one that
    needs the least power on air."""
    gains_db = listener.gains_db
    noise_dbfs = listener.curve.noise_dbfs(gains_db)
    snr_db, sent_db, clips = np.full(len(gains_db), enough_db), [], np.zeros(len(gains_db), bool)
    roomy = np.ones(len(gains_db), bool)
    for sender, path in reaching:
        wanted_db, most_db = path.transmit_gains(gains_db, noise_dbfs, enough_db)
        sent_db.append(_allowed(links, sender, np.minimum(wanted_db, most_db)))
        snr_db = np.minimum(snr_db, path.mean_db + sent_db[-1] + gains_db - noise_dbfs)
        clips |= sent_db[-1] > most_db
        roomy &= sent_db[-1] < np.minimum(wanted_db, most_db - _ROOM_DB)
    if clips.all():
        return float(gains_db[0])
    good = ~clips & (snr_db > snr_db[~clips].max() - _AS_GOOD_DB)
    if (good & roomy).any():  # The ceiling binds. More gain would only make the payload back off.
        good &= roomy
    return float(gains_db[good][np.max(sent_db, axis=0)[good].round().argmin()])


def _find_paths(links: Links, sender: _End, listeners: list[_End]) -> list[_Path]:
    """To each listener. A room that moves is watched for a while, to see its peaks."""
    probes = [_first_lock(links, sender, listeners), *_unfaded(links, sender.station, 1)]
    if moving := _differ(probes):  # Or a port was off for the first, which nothing went before.
        probes = [*probes[1:], *_unfaded(links, sender.station, 1)] or probes
        moving = _differ(probes)
    probes += _unfaded(links, sender.station, moving * _MOVING_PROBES)
    paths, modem = [], links.modem
    room = (_STRONGEST_BEACON * modem.receiver_scale / modem.full_scale) ** 2
    for listener, heard in zip(listeners, zip(*probes, strict=True), strict=True):
        gains = np.array([link_gains(r.response) for r in heard]) / from_db(
            sender.tx_db + listener.rx_db
        )
        peak_db, mean_db = to_db(gains.max()), to_db(gains.mean())
        if moving:
            peak_db = max(peak_db + _OVER_SEEN_DB, mean_db + _OVER_MEAN_DB)
        paths.append(_Path(mean_db, to_db(room) - peak_db))
    return paths


def _differ(probes: list[list[Reception]]) -> bool:
    return len(probes) < 2 or max(map(change_db, *probes)) > _MOVING_DB


def _unfaded(links: Links, sender: Station, count: int) -> Iterator[list[Reception]]:
    """Those of that many probes that lock. They are faint, so a fade may take some."""
    for _ in range(count):
        try:
            yield links.probe("level", sender)
        except SignalError as fault:
            if fault.reason not in ("no signal", "torn", "dropout"):
                raise
            _log.info("a probe was lost: %s", fault.cause)


def _first_lock(links: Links, sender: _End, listeners: list[_End]) -> list[Reception]:
    """Come up from below until every listener hears it well, and none too loudly."""
    gain_db, tried = sender.settings.tx_gain_range_db[1] - _RAMP_START_DB, set()
    while True:
        sender.set(tx_db=float(_allowed(links, sender, gain_db)))
        tried.add((sender.tx_db, *(end.rx_db for end in listeners)))
        links.offsets_hz.pop(sender.station.name, None)
        links.levels.clear()
        links.usual |= {
            link_name(sender.station, end.station): end.curve.usual(end.rx_db) for end in listeners
        }
        heard, fault = [], None
        try:
            heard = links.probe("level", sender.station)
        except SignalError as error:
            fault = error
        clipped = [links.levels[end.station.name].clipped for end in listeners]
        peaks = [_peak(links, reception) for reception in heard] or clipped
        loud = [end for end, peak in zip(listeners, peaks, strict=True) if peak > _SURVEY_PEAK]
        if heard and not loud and min(map(_snr_db, heard)) > _RAMP_STEP_DB:
            return heard
        _log.info("%s at %g dB: %s", sender.station.name, sender.tx_db, fault or "loud or faint")
        lower = {end: max(end.rx_db - _RAMP_STEP_DB, end.gains_db[0]) for end in loud}
        at_lowest = any(end.rx_db == rx_db for end, rx_db in lower.items())
        gain_db = sender.tx_db + _RAMP_STEP_DB * (-at_lowest if loud else 1)
        state = [
            float(_allowed(links, sender, gain_db)),
            *(lower.get(e, e.rx_db) for e in listeners),
        ]
        if any(np.allclose(state, before, atol=0.5) for before in tried):
            if fault:
                raise fault
            return heard
        for end, rx_db in lower.items():
            end.set(rx_db=rx_db)


def _peak(links: Links, heard: Reception) -> float:
    """Of full scale, by the beacons. The capture's own peak may be a packet's."""
    modem = links.modem
    return float(link_gains(heard.response).max() ** 0.5 * modem.full_scale / modem.receiver_scale)


def _snr_db(heard: Reception) -> float:
    """Of one beacon, roughly. The response is the mean of several, and so has less noise."""
    gain = float(link_gains(heard.response).mean())
    return to_db(gain / max(heard.response_variance, 1e-30)) - _AVERAGING_DB
