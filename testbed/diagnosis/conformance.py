"""`testbed.check_radios`: whether radios that a user wrote do what the `Radio` protocol says."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from testbed.arrays import Complex, power, to_db
from testbed.bench import Bench, BenchLike, as_bench
from testbed.errors import RadioError
from testbed.names import printable
from testbed.radio.backends import open_radios
from testbed.radio.protocol import Capture, Radio
from testbed.trial.link.air import LiveAir
from testbed.trial.link.links import Links
from testbed.trial.setup.habits import listen
from testbed.trial.setup.ports.gains import find_gains
from testbed.trial.setup.ports.listening import listen_to
from testbed.trial.wiring import Station, Wiring

_PERIOD, _SAMPLES = 1024, 8192
_TONE, _OTHER_TONE, _OFFSET = 1 / 8, -5 / 16, 1 / 20
"""In cycles a sample. The last is how far apart two radios' oscillators may be."""
_HEARD_DB, _GONE_DB = 20.0, 25.0
"""A tone is heard this far over the noise, and gone this far under what it was."""
_STEP_DB, _STEP_ERROR_DB = 10.0, 4.0


@dataclass(frozen=True)
class Check:
    """One rule, tried on one radio."""

    radio: str
    rule: str
    problem: str | None = None


@dataclass(frozen=True, repr=False)
class Conformance:
    """The rules that were tried. Those that need a rule that failed are left out."""

    checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        return not any(check.problem for check in self.checks)

    def to_json(self) -> dict[str, Any]:
        return {"ok": self.ok} | asdict(self)

    def __repr__(self) -> str:
        lines = [f"FAILED {c.radio}: {c.rule}.\n  {c.problem}" for c in self.checks if c.problem]
        passed = f"{len(self.checks) - len(lines)} of {len(self.checks)} checks passed."
        return printable("\n".join([*lines, passed]))


def check_radios(
    bench: BenchLike, *, radios: Sequence[Radio] | None = None, transmit: bool = False
) -> Conformance:
    """Try every method of a bench's real radios: your ``radios``, or else its plug-ins' boards.

    Each then sends tones, within the bench's safety limits, to those that face it. That shows
    whether gains, `stop` and `silence` really act, so the two sides must hear each other.
    """
    bench, checks = as_bench(bench), list[Check]()

    def holds(radio: Radio, rule: str, test: Callable[[], None]) -> bool:
        try:
            test()
            checks.append(Check(radio.name, rule))
        except RadioError as error:
            checks.append(Check(radio.name, rule, str(error)))
        return checks[-1].problem is None

    with open_radios(bench, "iio", transmit=transmit, radios=radios) as opened:
        for radio, table in zip(opened, bench.radio, strict=True):
            alone = _Alone(radio, table.hardware.channels)
            all(holds(radio, rule, partial(test, alone)) for rule, test in _ALONE.items())
        if Conformance(tuple(checks)).ok:
            for radio in opened:
                link = _Link(bench, {one.name: one for one in opened}, radio)
                all(holds(radio, rule, partial(test, link)) for rule, test in _ON_AIR.items())
                radio.silence()
    return Conformance(tuple(checks))


def _require(condition: object, cause: str, remedy: str) -> None:
    if not condition:
        raise RadioError(cause, remedy)


@dataclass(frozen=True)
class _Alone:
    """What can be tried without sending."""

    radio: Radio
    channels: int

    def tuning(self) -> None:
        first, now = self.radio.tune(), self.radio.tune()
        _require(
            now == self.radio.settings(),
            "settings() differs from what tune() gave.",
            "Give the same values while nothing changes, or every block will calibrate again.",
        )
        _require(
            first.power_up != now.power_up,
            "power_up is the same after another tune().",
            "Change it on every tuning, since the oscillators' phases change.",
        )

    def gains(self) -> None:
        now = self.radio.settings()
        for share in (0.77, 0.31):
            rx_db, tx_db = (
                low + share * (high - low)
                for low, high in (now.rx_gain_range_db, now.tx_gain_range_db)
            )
            now = self.radio.set_gains(rx_db, tx_db)
            under_db = np.array([rx_db - now.rx_gain_db, tx_db - now.tx_gain_db])
            _require(
                ((under_db > -1e-3) & (under_db < _STEP_DB)).all() and now == self.radio.settings(),
                f"set_gains({rx_db:.2f}, {tx_db:.2f}) gave {now.rx_gain_db:g} and "
                f"{now.tx_gain_db:g} dB.",
                "Take the step at or below each gain, and give the same in settings().",
            )

    def captures(self) -> None:
        most = min(_SAMPLES, self.radio.settings().max_samples)
        times_s = [self.radio.capture(count).time_s for count in (most, most // 3, most)]
        known_s = [time_s for time_s in times_s if time_s is not None]
        _require(
            known_s == sorted(known_s),
            "The time_s of capture() runs backwards.",
            "Give None, or the time on a clock that all the radios share.",
        )

    def the_rest(self) -> None:
        for on in (np.arange(self.channels) == 0, np.ones(self.channels, bool)):
            self.radio.power_chains(on)
        self.radio.temperature_c()
        self.radio.stop()
        self.radio.reconnect()
        self.radio.tune()


class _Link:
    """One sender, and a tone on its first channel as each facing radio hears it."""

    def __init__(self, bench: Bench, radios: Mapping[str, Radio], sender: Radio) -> None:
        self._bench, self._radios, self._sender = bench, radios, sender
        stations = {r.name: Station(r.name, 0, r.hardware.channels, 1) for r in bench.radio}
        role = next(table.role for table in bench.radio if table.name == sender.name)
        self._station = stations[sender.name]
        self._facing = [stations[table.name] for table in bench.radio if table.role != role]
        self._heard_db = np.zeros(len(self._facing))

    def repeats(self) -> None:
        for radio in self._radios.values():
            radio.tune()
        quiet_at = listen_to(self._links(), self._radios, self._facing)
        gains = find_gains(self._bench, self._radios, self._station, quiet_at, self._burst)
        gains.apply(self._radios)
        self._send(_TONE)
        self._heard_db, noise_db = self._levels_db(_TONE)
        self._require_all(
            self._heard_db > noise_db + _HEARD_DB,
            "did not hear the tone that transmit() was given",
            "transmit() must repeat its samples, capture() must give fresh ones, and neither may "
            "swap I and Q. If they do so, check the cables or raise safety.max_tx_gain_db.",
        )

    def gains_act(self) -> None:
        self._send(_TONE)
        facing = [self._radios[station.name] for station in self._facing]
        for radios, (rx_db, tx_db) in (([self._sender], (0, _STEP_DB)), (facing, (_STEP_DB, 0))):
            before = [radio.settings() for radio in radios]
            after = [
                radio.set_gains(was.rx_gain_db - rx_db, was.tx_gain_db - tx_db)
                for radio, was in zip(radios, before, strict=True)
            ]
            due_db = [
                was.rx_gain_db + was.tx_gain_db - now.rx_gain_db - now.tx_gain_db
                for was, now in zip(before, after, strict=True)
            ]
            self._require_all(
                abs(self._heard_db - self._levels_db(_TONE)[0] - due_db) < _STEP_ERROR_DB,
                f"heard another change than set_gains() reported, in "
                f"{'its own receive' if rx_db else 'the transmit'} gain",
                "Gains are in dB, and automatic gain control must be off.",
            )
            for radio, was in zip(radios, before, strict=True):
                radio.set_gains(was.rx_gain_db, was.tx_gain_db)

    def replaces(self) -> None:
        self._ends("a second transmit()", lambda: self._send(_OTHER_TONE))

    def stops(self) -> None:
        before = self._sender.settings()
        self._ends("stop()", self._sender.stop)
        _require(
            self._sender.settings() == before,
            "stop() changed the settings.",
            "Leave gains and oscillators as they are, so that the calibration holds.",
        )

    def falls_silent(self) -> None:
        self._ends("silence()", self._sender.silence)

    def _ends(self, method: str, end: Callable[[], None]) -> None:
        self._send(_TONE)
        self._require_all(
            self._levels_db(_TONE)[0] > self._heard_db - _GONE_DB / 2,
            "did not hear the tone again after transmit()",
            "transmit() must work at any time after tune(), and capture() must give fresh samples.",
        )
        end()
        left_db, noise_db = self._levels_db(_TONE)
        self._require_all(
            left_db < np.maximum(self._heard_db - _GONE_DB, noise_db + _HEARD_DB / 2),
            f"still heard the tone after {method}",
            "Either the tone is still on air, or that radio's capture() gives old samples.",
        )

    def _require_all(self, passed: Any, cause: str, remedy: str) -> None:
        failed = [repr(s.name) for s, ok in zip(self._facing, passed, strict=True) if not ok]
        _require(not failed, f"{' and '.join(failed)} {cause}.", remedy)

    def _send(self, cycles: float) -> None:
        samples = np.zeros((self._station.channels, _PERIOD), np.complex64)
        samples[0] = 0.5 * np.exp(2j * np.pi * cycles * np.arange(_PERIOD))
        self._sender.transmit(samples)

    def _links(self) -> Links:
        bench, longest = self._bench, min(r.settings().max_samples for r in self._radios.values())
        air, skip = LiveAir(self._radios, {}), bench.calibration.skip_samples
        return Links(bench, Wiring.of(bench), air, longest - skip)

    def _burst(self) -> list[Complex]:
        self._send(_TONE)
        links = self._links()
        return [listen(links, self._radios[s.name], s, _SAMPLES) for s in self._facing]

    def _captures(self) -> list[Capture]:
        radios = [self._radios[station.name] for station in self._facing]
        return [radio.capture(min(_SAMPLES, radio.settings().max_samples)) for radio in radios]

    def _levels_db(self, cycles: float) -> Any:
        """The tone's and the noise's, ``[2, facing radios]``."""
        return np.transpose([_tone_db(capture.samples, cycles) for capture in self._captures()])


def _tone_db(samples: Complex, cycles: float) -> tuple[float, float]:
    """In the second half of a capture, which a buffer that is played only once does not reach."""
    late = samples[:, samples.shape[1] // 2 :]
    spectrum = power(np.fft.fft(late * np.hanning(late.shape[1]))).sum(axis=0)
    spectrum = np.convolve(spectrum, np.ones(5), "same") + np.finfo(np.float32).tiny
    near = abs(np.fft.fftfreq(len(spectrum)) - cycles) < _OFFSET
    return to_db(float(spectrum[near].max())), to_db(float(np.median(spectrum)))


_ALONE: dict[str, Callable[[_Alone], None]] = {
    "tune() applies the bench's carrier and rate": _Alone.tuning,
    "set_gains() takes the step at or below each gain": _Alone.gains,
    "capture() gives the samples that were asked for": _Alone.captures,
    "power_chains(), temperature_c() and reconnect() answer": _Alone.the_rest,
}
_ON_AIR: dict[str, Callable[[_Link], None]] = {
    "transmit() repeats its samples": _Link.repeats,
    "transmit() replaces what was being sent": _Link.replaces,
    "stop() ends the transmission": _Link.stops,
    "set_gains() changes the level on air": _Link.gains_act,
    "silence() ends the transmission": _Link.falls_silent,
}
