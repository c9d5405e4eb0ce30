"""Keeping the radios connected, tuned, levelled and calibrated."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum

from testbed.arrays import to_db
from testbed.bench import Bench
from testbed.errors import RadioError, RadioLostError
from testbed.limits import MAX_FRAME_SAMPLES
from testbed.phy.frame import longest_frame
from testbed.radio.protocol import Radio
from testbed.trial.faults import Problem, Reason, SignalError
from testbed.trial.link.air import LiveAir, Shot
from testbed.trial.link.links import Level, Links, Offsets
from testbed.trial.link.takes import Usual
from testbed.trial.plan import check_block_fits
from testbed.trial.results import Health
from testbed.trial.setup.calibration import Calibration, calibrate
from testbed.trial.setup.echoes import as_ofdm, ripple
from testbed.trial.setup.findings.blame import cause_of, with_symptom, worst
from testbed.trial.setup.findings.channel import are_notable, echo_fault, late_cables
from testbed.trial.setup.levels import set_levels
from testbed.trial.setup.ports.watch import Watch
from testbed.trial.wiring import Wiring

_SURVEY_TRIES = 4
_LIKE_ECHOES = ("torn", "no signal", "not reciprocal")
_log = logging.getLogger(__name__)


class _Need(IntEnum):
    """Each includes those before it."""

    NOTHING = 0
    CALIBRATION = 1
    LEVELS = 2
    TUNING = 3
    CONNECTION = 4


class Rig:
    """The radios of a run, and what must be redone before the next block."""

    def __init__(self, bench: Bench, radios: Sequence[Radio], overlay_peak: float) -> None:
        self._bench, self._overlay_peak = bench, overlay_peak
        self._wiring = Wiring.of(bench)
        in_use = {station.name for station in self._wiring.stations}
        self._radios = {radio.name: radio for radio in radios if radio.name in in_use}
        self._need = _Need.TUNING
        self._reconnects = 0
        self._loss: RadioError | None = None
        self._frame_samples = MAX_FRAME_SAMPLES
        self._buffer: int | None = None
        self._offsets_hz: Offsets = {}
        self._calibration: Calibration | None = None
        self._shots: list[Shot] = []
        self._retakes: Counter[Reason] = Counter()
        self._usual: dict[str, Usual] = {}
        self._levelling: list[Problem] = []
        self._watch = Watch()

    def links(self) -> tuple[Links, LiveAir]:
        """A fresh view of the radios, which has captured nothing yet."""
        channels = {radio.name: radio.hardware.channels for radio in self._bench.radio}
        air = LiveAir(
            self._radios, channels, [], self._bench.calibration.skip_samples, self._buffer
        )
        links = Links(self._bench, self._wiring, air, self._frame_samples, self._offsets_hz)
        if known := self._calibration:
            links.shifts_hz, links.front_ends = known.shifts_hz, known.front_ends
            links.usual, links.predistortions = self._usual, known.predistortions
        return links, air

    def prepare(self) -> Calibration:
        """A calibration that holds now. Raises if a few tries cannot get one."""
        surveys = 0
        while True:
            if self._need == _Need.CONNECTION:
                self._reconnect()
            try:
                return self._restore()
            except RadioLostError as error:
                self.lost(error)
            except SignalError as fault:
                surveys += 1
                _log.info("try %d of %d failed: %s", surveys, _SURVEY_TRIES, fault.cause)
                self.flagged(fault)
                self._give_up_if_hopeless(fault, last=surveys == _SURVEY_TRIES)

    def calibration_shots(self) -> list[Shot]:
        """The captures of the latest calibration, the first time that they are asked for."""
        shots, self._shots = self._shots, []
        return shots

    def calibration_retakes(self) -> Counter[Reason]:
        """Likewise, the causes of its retakes."""
        retakes, self._retakes = self._retakes, Counter()
        return retakes

    def verdict(self, links: Links, fault: SignalError | None) -> SignalError | None:
        """Why the block on those links cannot be kept. A broken channel outranks ``fault``."""
        if not self._watch.suspects(links, fault):
            return fault
        known = {(p.radio, p.channel, p.kind) for p in self._watch.lasting}
        broken = self._examine()
        new = [p for p in self._watch.lasting if (p.radio, p.channel, p.kind) not in known]
        return broken or worst(new) or fault

    def tune(self) -> None:
        """Apply the bench's carrier and rate, and learn how long a frame may be."""
        _log.info("tuning %s", ", ".join(self._radios))
        settings = {name: radio.tune() for name, radio in self._radios.items()}
        boards = {radio.name: radio.hardware for radio in self._bench.radio}
        for station in self._wiring.stations:
            one_chip = station.channels <= boards[station.name].channels_per_chip
            if settings[station.name].chip_sync == "missing" and not one_chip:
                raise RadioError(
                    f"The multichip sync of radio {station.name!r} did not run, so the samples of "
                    "its chips would not line up.",
                    "Restart the board, and check that it runs the stock device tree of its kind.",
                )
        self._buffer = buffer = min(radio.max_samples for radio in settings.values())
        self._frame_samples = min(MAX_FRAME_SAMPLES, longest_frame(buffer))
        check_block_fits(self._bench, self._wiring, self._frame_samples)
        self._need = _Need.LEVELS

    def kept(self) -> None:
        self._reconnects = 0

    def flagged(self, fault: SignalError) -> None:
        levels_suspect = fault.reason in ("no signal", "clipping", "offset too large")
        self._need = max(self._need, _Need.LEVELS if levels_suspect else _Need.CALIBRATION)

    def lost(self, error: RadioError) -> None:
        """Nothing transmits while a radio is away."""
        _log.info("silencing every radio: %s", error.cause)
        self._need, self._loss = _Need.CONNECTION, error
        for radio in self._radios.values():
            with suppress(RadioError):
                radio.silence()

    def health(self, links: Links, calibration: Calibration) -> dict[str, Health]:
        health = {}
        for station in self._wiring.stations:
            name, peer = station.name, self._wiring.facing(station)[0].name
            level, settings = links.levels.get(name, Level()), calibration.conditions[name].settings
            health[name] = Health(
                peak_dbfs=to_db(level.peak**2) if name in links.levels else None,
                clipped=level.clipped,
                overflow=level.overflow,
                offset_hz=links.offsets_hz.get(peer, {}).get(name),
                rx_gain_db=settings.rx_gain_db,
                tx_gain_db=settings.tx_gain_db,
                calibration_age_s=time.time() - calibration.made_s,
                temperature_c=self._radios[name].temperature_c(),
            )
        return health

    def _give_up_if_hopeless(self, fault: SignalError, *, last: bool) -> None:
        """Raise with the true cause: at once for a broken channel, else after the last try."""
        try:
            broken = self._examine()
            if broken or last:
                raise with_symptom(broken, fault) if broken else self._explained(fault) from None
        except RadioLostError as error:
            if last:
                raise
            self.lost(error)

    def _examine(self) -> SignalError | None:
        self._need, self._calibration = max(self._need, _Need.LEVELS), None
        return self._watch.examine(self.links()[0], self._radios)

    def _explained(self, fault: SignalError) -> SignalError:
        """By what the examination found, or else by the echoes that a single carrier meets."""
        if cause := cause_of(fault, self._watch.lasting):
            return cause
        if self._bench.waveform.wideband and fault.reason == "torn":
            detail = f"{fault.detail}, or an echo comes many symbols past the cyclic prefix"
            return SignalError("torn", detail, fault.problems)
        if self._bench.waveform.wideband or fault.reason not in _LIKE_ECHOES:
            return fault
        wideband = as_ofdm(self.links()[0])
        try:
            set_levels(wideband, self._radios, self._overlay_peak)
        except SignalError:
            return fault
        if fault.reason == "not reciprocal" and self._is_not_reciprocal(wideband):
            return fault
        echoes = ripple(wideband)
        if echoes.interference_db is None or not are_notable(echoes.interference_db):
            return fault
        if late := late_cables(echoes.late, echoes.interference_db):
            return SignalError.of("not flat", late)
        return echo_fault(self._bench.waveform, echoes.interference_db)

    def _is_not_reciprocal(self, wideband: Links) -> bool:
        """Even with a waveform that equalizes the echoes."""
        try:
            calibrate(replace(wideband, offsets_hz={}), self._radios)
        except SignalError as fault:
            return fault.reason == "not reciprocal"
        return False

    def _restore(self) -> Calibration:
        if self._calibration is not None and self._need < _Need.TUNING:
            max_age_s = self._bench.calibration.max_age_s
            if changed := self._calibration.voided_by(self._radios):
                _log.info("the settings of %s have changed", ", ".join(changed))
                self._need = _Need.TUNING
            elif max_age_s and time.time() - self._calibration.made_s > max_age_s:
                _log.info("the calibration is older than %g s", max_age_s)
                self._need = max(self._need, _Need.CALIBRATION)
            elif self._need == _Need.NOTHING:
                return self._calibration
        self._calibration = None
        if self._need >= _Need.TUNING:
            self.tune()
        self._offsets_hz.clear()
        if self._need >= _Need.LEVELS:
            _log.info("setting the levels")
            self._levelling = set_levels(self.links()[0], self._radios, self._overlay_peak)
            self._offsets_hz.clear()  # Those were found at the faintest level that locked.
        return self._calibrate()

    def _calibrate(self) -> Calibration:
        _log.info("calibrating")
        links, air = self.links()
        calibration = calibrate(links, self._radios)
        if self._watch.suspects(links):
            raise SignalError("too weak", "the beacons of some channel are faint or disturbed")
        problems = (*calibration.problems, *self._levelling, *self._watch.lasting)
        self._calibration = replace(calibration, problems=problems)
        self._usual, self._retakes = links.usual, links.retakes
        self._need, self._shots = _Need.NOTHING, air.shots
        return self._calibration

    def _reconnect(self) -> None:
        """All of them: the calibration is void anyway, and more than one may have gone."""
        rf = self._bench.rf
        while self._reconnects < rf.reconnects:
            time.sleep(min(self._reconnects * rf.timeout_s / 2, 30))
            self._reconnects += 1
            _log.info("reconnecting, try %d of %d", self._reconnects, rf.reconnects)
            try:
                for radio in self._radios.values():
                    radio.reconnect()
            except RadioError as error:
                _log.info("%s", error.cause)
                self._loss = error
            else:
                self._need = _Need.TUNING
                return
        assert self._loss is not None
        raise RadioLostError(
            f"{self._loss.cause} It did not recover in rf.reconnects = {rf.reconnects} tries.",
            self._loss.remedy,
        )
