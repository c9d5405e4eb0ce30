"""The figures that a run would meet: after its levelling, retakes and corrections, with OFDM."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from testbed.arrays import from_db, power, to_db
from testbed.diagnosis.results import RadioFigures
from testbed.phy.alignment import aligned, as_one_row
from testbed.phy.modem import Reception
from testbed.radio.protocol import Radio
from testbed.trial.faults import SignalError
from testbed.trial.link.amplitudes import link_gains
from testbed.trial.link.links import Links, link_name
from testbed.trial.setup.calibration import calibrate
from testbed.trial.setup.echoes import as_ofdm
from testbed.trial.setup.levels import set_levels
from testbed.trial.wiring import Station

LEAST_DRIFT_DB = -50.0
"""It stands for a change that hides in the noise."""
_DRIFT_TIME_S, _SMALL_CHANGE, _NOISE_MARGIN = 0.1, 0.03, 1.3
_TRIES, _REPEATS, _BEACONS = 3, 4, 32
_CHECKS = {
    "max_residual_db": -1e-3,
    "downlink_csi": "reciprocity",
    "enabled": True,
    "motion": "track",
    "max_retakes": 60,
}
"""In place of the bench's own, so that every figure is measured. The rehearsal judges them."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Corrected:
    """Empty if the bench could not be calibrated."""

    links: Links
    reciprocity_db: float | None = None
    heard: Mapping[tuple[Station, Station], tuple[Reception, ...]] = field(default_factory=dict)
    """By sender and listener, some probes in a row."""

    @classmethod
    def measure(cls, wideband: Links, radios: Mapping[str, Radio], peak: float) -> "Corrected":
        """``peak`` is the overlay's. Like a run, it starts anew after a disturbance."""
        checks = wideband.bench.calibration.model_copy(update=_CHECKS)
        wideband = replace(
            wideband, bench=wideband.bench.model_copy(update={"calibration": checks})
        )
        for _ in range(_TRIES):
            try:
                return cls._once(as_ofdm(wideband), radios, peak)
            except SignalError as fault:
                _log.info("could not calibrate with OFDM: %s", fault.cause)
                if fault.reason not in ("interference", "dropout", "torn"):
                    break
        return cls(wideband)

    @classmethod
    def _once(cls, links: Links, radios: Mapping[str, Radio], peak: float) -> "Corrected":
        set_levels(links, radios, peak)
        links.offsets_hz.clear()
        residual_db, heard = calibrate(links, radios).residual_db, {}
        links.learning = False
        for sender in links.wiring.stations:
            key, listeners = f"drift/{sender.name}", links.wiring.facing(sender)
            probes = [links.probe(f"{key}/{n}", sender, _BEACONS) for n in range(_REPEATS)]
            for listener, own in zip(listeners, zip(*probes, strict=True), strict=True):
                heard[sender, listener] = own
        return cls(links, residual_db, heard)

    @property
    def drift_db(self) -> float | None:
        """The channel's change in 100 ms, on the median link."""
        if not (rates := [r for own in self.heard.values() if (r := _drift_rate(own)) is not None]):
            return None
        return to_db(
            float(np.clip(np.median(rates) * _DRIFT_TIME_S**2, from_db(LEAST_DRIFT_DB), 2))
        )

    @property
    def distortion(self) -> float:
        """The part of a link's error that follows the signal, as a share of it."""
        return float(np.mean([np.median([r.scatter for r in own]) for own in self.heard.values()]))

    def added_to(self, radio: RadioFigures) -> RadioFigures:
        """With its images, and with an EVM that no longer counts them."""
        station = next(s for s in self.links.wiring.stations if s.name == radio.name)
        known = self.links.front_ends.get(link_name(self.links.wiring.facing(station)[0], station))
        if known is not None and known.image is not None:
            levels = power(np.fft.fft(known.image, 64))[:, abs(np.fft.fftfreq(64)) < 0.41].mean(1)
            radio = replace(radio, image_rejection_db=[-to_db(x) if x else None for x in levels])
        sent = [own for (sender, _), own in self.heard.items() if sender == station]
        errors = [float(np.median([_least_error(one) for one in own])) for own in sent]
        return replace(radio, evm_db=to_db(min(errors))) if errors else radio


def _least_error(heard: Reception) -> float:
    """Of one beacon against itself, with noise, on the best pair of ports."""
    assert heard.train is not None
    train = heard.train
    steps = power(np.diff(train.responses, axis=1)[:, train.sound[1:] & train.sound[:-1]])
    errors = np.maximum(steps.mean(axis=(1, 3)) - train.motion, steps.mean(axis=(1, 3)) / 4) / 2
    return float((errors / (link_gains(heard.response) + 1e-30)).min())


def _drift_rate(heard: tuple[Reception, ...]) -> float | None:
    """A small change grows as the square of time. A large one is followed from probe to probe."""
    slow = _change(heard[-1], heard[0]) < _SMALL_CHANGE
    spans = [(heard[0], heard[-1])] if slow else pairwise(heard)
    rates = [
        _change(now, was) / (now.time_s - was.time_s) ** 2
        for was, now in spans
        if now.time_s is not None and was.time_s is not None and now.time_s > was.time_s
    ]
    return math.fsum(rates) / len(rates) if rates else None


def _change(now: Reception, was: Reception) -> float:
    """Against the channel, and beyond what noise may explain."""
    new, old = as_one_row(now.response), as_one_row(was.response)
    noise = _NOISE_MARGIN * (now.response_variance + was.response_variance)
    return float((power(aligned(new, old) - old).mean() - noise) / power(old).mean())
