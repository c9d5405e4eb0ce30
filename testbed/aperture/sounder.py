"""Reading one link at gains that suit it, whether its users are close by or hidden."""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from testbed.aperture.bridges import RUNGS, Step
from testbed.aperture.layout import Layout, Link
from testbed.aperture.reading import Reading
from testbed.arrays import Complex, from_db
from testbed.limits import MAX_FRAME_SAMPLES
from testbed.phy import ambient
from testbed.phy.frame import longest_frame
from testbed.phy.image import ImageProbe, measure_image
from testbed.phy.modem import FrontEnd, Reception
from testbed.radio.protocol import Radio, Settings
from testbed.trial.faults import SignalError
from testbed.trial.link.air import Burst, LiveAir
from testbed.trial.link.links import Links, Offsets, link_name
from testbed.trial.setup.habits import listen
from testbed.trial.setup.ports.gains import Gains

_STEP_DB = 10.0
_FIRST_RUNG = -3
"""Transmit gains come up from below, as in a run."""
_LOW_RX, _BEST_RX = 0.25, 0.7
"""Of the range of receive gain. Above the second, a receiver's noise figure falls no further."""
_TOO_LOUD, _LOUD_ENOUGH = 0.3, 0.02
"""The strongest pair of ports, in power from samples to samples. About 0.75 would clip."""
_ENOUGH_SNR, _FAINT_SNR = from_db(25), from_db(15)
_BEACONS, _MANY_BEACONS = 16, 128
"""A short probe fits between other people's packets."""
_PROBES, _MOST_PROBES, _SEARCHES = 5, 15, 3
_ALIKE = 3.0
"""A probe with this many times the noise of another was hit by something."""
_QUIET_SAMPLES = 16_384
_IMAGE_LEFT = from_db(-40)
_log = logging.getLogger(__name__)


class Sounder:
    """One link's tuned radios. Readings are from port to port, by the nominal gains."""

    def __init__(self, layout: Layout, link: Link, radios: Mapping[str, Radio]) -> None:
        self._bench, self._link = layout.bench, link
        self._wiring = replace(layout.wiring, array=(link.listener,), user=(link.sender,))
        self._sender, self._listener = (radios[station.name] for station in link)
        self._tx, self._rx = self._sender.settings(), self._listener.settings()
        self._ladder = _ladder(layout, self._tx, self._rx)
        self._offsets_hz: Offsets = {}
        self._tones: dict[float, tuple[ambient.Tone, ...]] = {}
        self._image_taps: Complex | None = None

    def find(self, last: int | None) -> tuple[int, Reading] | None:
        """A rung and its reading, or None if the users cannot be heard. ``last`` is tried first.

        Raises `SignalError` if they are heard, but on no rung well enough.
        """
        faults: dict[int, SignalError] = {}
        first = max(_FIRST_RUNG, min(self._ladder))
        for start in (last if last in self._ladder else first, *[first] * (_SEARCHES - 1)):
            if found := self._search(start, faults):
                return found[0], self._clearer(*found)
        most_tx_db = max(tx_db for tx_db, _ in self._ladder.values())
        at_full_power = (f for rung, f in faults.items() if self._ladder[rung][0] == most_tx_db)
        if any(fault.reason == "no signal" for fault in at_full_power):
            return None
        heard = [fault for fault in faults.values() if fault.reason != "no signal"]
        raise min(heard, key=lambda fault: fault.reason == "clipping")

    def step(self, lower: int, known: Reading) -> Step | None:
        """Readings on that rung and the next, or None if they cannot be had here.

        The samples are scaled down as far as the ``known`` channel needs, alike for both.
        """
        if not {lower, lower + 1} <= self._ladder.keys():
            return None
        loudest = known.gain.max() * self._nominal(*self._ladder[lower + 1])
        amplitude = math.sqrt(_TOO_LOUD / max(2 * loudest, _TOO_LOUD))
        readings = []
        for rung in (lower, lower + 1):
            for _ in range(_SEARCHES):
                with suppress(SignalError):
                    readings.append(self._read(rung, amplitude)[0])
                    break
            else:
                return None
        same_tx = self._ladder[lower][0] == self._ladder[lower + 1][0]
        return Step(readings[0], readings[1], of_receiver=same_tx)

    def rest(self) -> None:
        """An idle transmitter still leaks, unless it is turned right down."""
        self._sender.set_gains(self._tx.rx_gain_range_db[0], self._tx.tx_gain_range_db[0])

    def _search(self, rung: int, faults: dict[int, SignalError]) -> tuple[int, Reading] | None:
        """Step until a reading is good, the ladder ends, or the way turns back."""
        tried: set[int] = set()
        usable: list[tuple[bool, int, Reading]] = []
        while rung in self._ladder and rung not in tried:
            tried.add(rung)
            try:
                reading, loudest = self._read(rung)
            except SignalError as fault:
                _log.info("rung %d: %s", rung, fault.cause)
                faults[rung] = fault
                rung += -1 if fault.reason == "clipping" else 1
                continue
            usable.append((loudest <= _TOO_LOUD, rung, reading))
            faint = loudest < _LOUD_ENOUGH and reading.snr.min() < _ENOUGH_SNR
            rung += -1 if loudest > _TOO_LOUD else int(faint)
        return max(usable, key=lambda one: one[:2])[1:] if usable else None

    def _clearer(self, rung: int, reading: Reading) -> Reading:
        """With longer probes, if some pair of ports is still faint and they get through."""
        if reading.snr.min() < _FAINT_SNR:
            with suppress(SignalError):
                longer, _ = self._read(rung, beacons=_MANY_BEACONS)
                return min(reading, longer, key=lambda one: float(one.noise.min()))
        return reading

    def _read(
        self, rung: int, amplitude: float = 1.0, beacons: int = _BEACONS
    ) -> tuple[Reading, float]:
        """Also the strongest pair's gain from samples to samples."""
        tx_db, rx_db = self._ladder[rung]
        links = self._links(amplitude)
        rx_db = self._listener.set_gains(rx_db, self._rx.tx_gain_range_db[0]).rx_gain_db
        front_end = self._tones_at(links, rx_db)
        tx_db = self._sender.set_gains(self._tx.rx_gain_range_db[0], tx_db).tx_gain_db
        links.front_ends[link_name(*self._link)] = replace(front_end, image=self._image(links))
        reading = Reading.of_probes(self._probes(links, beacons))
        scale = amplitude * math.sqrt(self._nominal(tx_db, rx_db))
        return reading.times(1 / scale), float(reading.gain.max())

    def _nominal(self, tx_db: float, rx_db: float) -> float:
        """The gain from samples to samples over a link with no loss."""
        name = self._listener.name
        return from_db(
            Gains(self._sender.name, tx_db, {name: rx_db}).lossless_db(self._bench, name)
        )

    def _probes(self, links: Links, beacons: int) -> list[Complex]:
        """The least noisy, once enough of them are alike. If the first fails, the gains are off."""
        heard: list[Reception] = []
        for attempt in range(1, _MOST_PROBES + 1):
            try:
                heard += links.probe("survey", self._link.sender, beacons)
            except SignalError:
                self._offsets_hz.clear()  # A faint probe may have locked at a wrong one.
                if not heard or attempt - len(heard) > _MOST_PROBES - _PROBES:
                    raise
            heard.sort(key=lambda one: one.response_variance)
            variances = [one.response_variance for one in heard[:_PROBES]]
            if len(variances) == _PROBES and variances[-1] <= _ALIKE * variances[0]:
                break
        return [one.response for one in heard[:_PROBES]]

    def _links(self, amplitude: float) -> Links:
        """Fresh ones, since no frame at other gains or at another stop says what to expect."""
        bench, sender = self._bench, cast(Radio, _BackedOff(self._sender, amplitude))
        radios = {radio.name: radio for radio in (sender, self._listener)}
        channels = {radio.name: radio.hardware.channels for radio in bench.radio}
        air = LiveAir(radios, channels, skip_samples=bench.calibration.skip_samples)
        longest = longest_frame(min(self._tx.max_samples, self._rx.max_samples) - air.skip_samples)
        return Links(bench, self._wiring, air, min(longest, MAX_FRAME_SAMPLES), self._offsets_hz)

    def _tones_at(self, links: Links, rx_db: float) -> FrontEnd:
        """The steady tones at that gain, to be taken out. One could pass for a hidden user."""
        if rx_db not in self._tones:
            self.rest()
            quiet = listen(links, self._listener, self._link.listener, _QUIET_SAMPLES)
            self._tones[rx_db] = ambient.survey([quiet]).tones
        tones = self._tones[rx_db]
        strength = sum(float(tone.power.max()) for tone in tones)
        return FrontEnd(tuple(tone.frequency for tone in tones), strength)

    def _image(self, links: Links) -> Complex | None:
        """The receiver's, to be cancelled. It is measured on each rung until one shows it well."""
        if self._image_taps is None:
            sender, listener = self._link
            probe = Burst("image", sender, (listener,), ImageProbe(sender.channels))
            (capture,) = links.air.exchange(probe)
            image = measure_image(capture.samples[: listener.channels])
            if not capture.clipped and image.error.min() < _IMAGE_LEFT:
                self._image_taps = image.taps
        return self._image_taps


@dataclass(frozen=True)
class _BackedOff:
    """A radio that scales down what it sends. Unlike a change of gain, that is exact."""

    radio: Radio
    amplitude: float

    def transmit(self, samples: Complex) -> None:
        self.radio.transmit(samples * np.float32(self.amplitude))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.radio, name)


def _ladder(layout: Layout, tx: Settings, rx: Settings) -> dict[int, tuple[float, float]]:
    """Each rung's transmit and receive gain. A step changes one of them, and never a fixed one.

    The transmit gain reaches its ceiling before the receive gain rises, since it adds no noise.
    """
    rf, (low_db, high_db) = layout.bench.rf, rx.rx_gain_range_db
    rx_range = [low_db, *(round(low_db + x * (high_db - low_db)) for x in (_LOW_RX, _BEST_RX))]
    least_rx, base_rx, most_rx = rx_range if rf.rx_gain_db is None else [rf.rx_gain_db] * 3
    least_tx, most_tx = tx.tx_gain_range_db if rf.tx_gain_db is None else [rf.tx_gain_db] * 2
    up = [(most_tx, rx_db) for rx_db in _steps(base_rx, most_rx)]
    down = [(tx_db, base_rx) for tx_db in _steps(most_tx, least_tx)]
    down += [(least_tx, rx_db) for rx_db in _steps(base_rx, least_rx)]
    ladder = enumerate([*reversed(down), (most_tx, base_rx), *up], -len(down))
    return {rung: gains_db for rung, gains_db in ladder if rung in RUNGS}


def _steps(start_db: float, end_db: float) -> list[float]:
    """Even ones of about `_STEP_DB` at most, after the start and up to the end."""
    count = math.ceil(abs(end_db - start_db) / _STEP_DB)
    between = np.linspace(start_db, end_db, count + 1)[1:-1].round().tolist()
    return [*between, end_db] if count else []
