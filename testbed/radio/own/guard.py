"""Holding a radio that somebody else wrote to the protocol and to the bench's safety limits."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from testbed.arrays import Complex, Mask
from testbed.bench import Bench
from testbed.bench.radios import RadioTable
from testbed.errors import InputError, RadioError, RadioLostError
from testbed.radio.own.base import BaseRadio
from testbed.radio.protocol import Capture, Identity, Radio, Settings

Answer = TypeVar("Answer")

_TUNING_TOLERANCE = 1e-4
"""Of the carrier and of the rate. A poor crystal is off by as much."""
_ROUNDING_DB = 1e-4
_FIELDS: dict[type, TypeAdapter[Any]] = {kind: TypeAdapter(kind) for kind in (Identity, Settings)}
_REMEDY = "Correct the radio's code. testbed.check_radios tries every method."


class GuardedRadio:
    """A `Radio` that trusts nothing about the one inside it.

    Every answer is checked, and every failure becomes a `RadioError` that names the method. The
    radio need not know the bench's limits: it is never asked for a gain above the ceiling, and
    never asked to send unless the settings that it last gave were allowed.

    `close` only silences a radio that is ``borrowed``, so that its owner can use it again.
    """

    def __init__(self, radio: Radio, bench: Bench, table: RadioTable, *, borrowed: bool) -> None:
        self.name = table.name
        self._radio, self._bench, self._borrowed = radio, bench, borrowed
        self._channels, self._serial = table.hardware.channels, table.serial
        self._ceiling_db = bench.safety.max_tx_gain_db
        self._tuned_to: Settings | None = None
        """As last read. None from `silence` until `tune`."""
        if isinstance(radio, BaseRadio):
            radio.bench = bench

    @property
    def identity(self) -> Identity:
        identity = self._ask("identity", lambda: _typed(self._radio.identity, Identity))
        if self._serial and identity.serial != self._serial:
            raise RadioError(
                f"Radio {self.name!r} has serial {identity.serial!r}, and the bench asks for "
                f"{self._serial!r}.",
                "Connect that radio, or correct its serial in the bench.",
            )
        return identity

    def tune(self) -> Settings:
        self._tuned_to = None
        now = self._read("tune()", self._radio.tune)
        self._require_bench_tuning("tune()", now)
        lowest_db = now.tx_gain_range_db[0]
        fixed_db = self._bench.rf.tx_gain_db
        if lowest_db > (most_db := self._ceiling_db if fixed_db is None else fixed_db):
            raise self._shut_down(
                f"tune() gave a lowest transmit gain of {lowest_db:g} dB, "
                f"and the bench allows at most {most_db:g} dB.",
                "Count the gain down from 0 dB at full power. If it does, raise the bench's limit "
                "and make up the difference with an attenuator.",
            )
        self._tuned_to = now
        return self.set_gains(now.rx_gain_db, lowest_db) if self._too_loud(now) else now

    def set_gains(self, rx_gain_db: float, tx_gain_db: float) -> Settings:
        if math.isnan(rx_gain_db + tx_gain_db):
            raise RadioError(f"Radio {self.name!r} was given NaN as a gain.", "Give it numbers.")
        before = self._require_tuned()
        rx_db = float(np.clip(rx_gain_db, *before.rx_gain_range_db))
        tx_db = min(max(tx_gain_db, before.tx_gain_range_db[0]), before.tx_gain_range_db[1])
        now = self._read("set_gains()", lambda: self._radio.set_gains(rx_db, float(tx_db)))
        self._require_allowed("set_gains()", now)
        return now

    def settings(self) -> Settings:
        return self._read("settings()", self._radio.settings)

    def transmit(self, samples: Complex) -> None:
        self._require_allowed("settings()", self._require_tuned())
        self._ask("transmit()", lambda: self._radio.transmit(samples))

    def stop(self) -> None:
        self._ask("stop()", self._radio.stop)

    def capture(self, count: int) -> Capture:
        shape = (self._channels, count)
        return self._ask("capture()", lambda: _checked_capture(self._radio.capture(count), shape))

    def power_chains(self, on: Mask) -> Mask:
        return self._ask("power_chains()", lambda: _covering(self._radio.power_chains(on), on))

    def temperature_c(self) -> float | None:
        return self._ask("temperature_c()", lambda: _reading(self._radio.temperature_c(), "it"))

    def reconnect(self) -> None:
        self._tuned_to = None
        self._ask("reconnect()", self._radio.reconnect)

    def silence(self) -> None:
        """Over the connection that there is, or else over a new one."""
        self._tuned_to = None
        try:
            self._ask("silence()", self._radio.silence)
        except RadioError:
            for attempt in (self.stop, self.reconnect):
                with suppress(RadioError):
                    attempt()
            self._ask("silence()", self._radio.silence)

    def close(self) -> None:
        try:
            self.silence()
        finally:
            if not self._borrowed:
                self._ask("close()", self._radio.close)

    def _ask(self, method: str, call: Callable[[], Answer]) -> Answer:
        return blaming(self.name, method, call)

    def _read(self, method: str, call: Callable[[], Settings]) -> Settings:
        """The radio's settings, with the ceiling as the top of its transmit range."""
        now = self._ask(method, lambda: _checked_settings(call()))
        low_db, high_db = now.tx_gain_range_db
        now = replace(now, tx_gain_range_db=(low_db, min(high_db, self._ceiling_db)))
        if self._tuned_to is not None:
            self._tuned_to = now
        return now

    def _too_loud(self, now: Settings) -> bool:
        return now.tx_gain_db > self._ceiling_db + _ROUNDING_DB

    def _require_tuned(self) -> Settings:
        if self._tuned_to is None:
            raise RadioError(f"Radio {self.name!r} is not tuned.", "Call tune() first.")
        return self._tuned_to

    def _require_allowed(self, method: str, now: Settings) -> None:
        self._require_bench_tuning(method, now)
        if self._too_loud(now):
            raise self._shut_down(
                f"{method} gave a transmit gain of {now.tx_gain_db:g} dB, above "
                f"safety.max_tx_gain_db = {self._ceiling_db:g}.",
                "Make set_gains take the step at or below the gain that it is asked for.",
            )

    def _require_bench_tuning(self, method: str, now: Settings) -> None:
        for key, read_hz, wanted_hz in (
            ("carrier_hz", now.carrier_hz, self._bench.rf.carrier_hz),
            ("sample_rate_hz", now.sample_rate_hz, self._bench.sample_rate_hz),
        ):
            if not math.isclose(read_hz, wanted_hz, rel_tol=_TUNING_TOLERANCE):
                raise self._shut_down(
                    f"{method} gave {key} = {read_hz:.9g}, and the bench has {wanted_hz:.9g}.",
                    f"Tune the radio to the bench, or set rf.{key} to a value that it can do.",
                )
        try:
            self._bench.safety.check_band(now.carrier_hz, now.sample_rate_hz)
        except InputError as error:
            raise self._shut_down(f"after {method}, {error.cause}", error.remedy) from None

    def _shut_down(self, cause: str, remedy: str) -> RadioError:
        with suppress(RadioError):  # It is tried again, and reported, when the radios are closed.
            self.silence()
        return RadioError(f"Radio {self.name!r}: {cause}", remedy)


def blaming(name: str, method: str, call: Callable[[], Answer]) -> Answer:
    """The result of ``call``, or a `RadioError` that names the radio and its method."""
    where = f"Radio {name!r}: {method}"
    try:
        return call()
    except _BreachError as breach:
        raise RadioError(f"{where} broke the Radio protocol: {breach}.", _REMEDY) from None
    except RadioError as error:
        kind = RadioLostError if isinstance(error, RadioLostError) else RadioError
        raise kind(f"{where} failed: {error.cause}", error.remedy) from error
    except (ConnectionError, TimeoutError) as error:
        raise RadioLostError(f"{where} raised {error!r}.", "Check its power and link.") from error
    except MemoryError:
        raise
    except Exception as error:
        raise RadioError(f"{where} raised {error!r}.", _REMEDY) from error


class _BreachError(Exception):
    """What is wrong with an answer."""


def _require_kind(answer: object, kind: type) -> None:
    if not isinstance(answer, kind):
        raise _BreachError(f"it must give a {kind.__name__}, and gave {type(answer).__name__}")


def _typed(answer: Answer, kind: type[Answer]) -> Answer:
    """A copy whose fields have their declared types, so that it compares and can be stored."""
    _require_kind(answer, kind)
    try:
        typed: Answer = _FIELDS[kind].validate_python(vars(answer))
    except ValidationError as error:
        first = error.errors()[0]
        expected = first["msg"].replace("Input", "it")
        raise _BreachError(f"{first['loc'][0]} is {first['input']!r:.60}, but {expected}") from None
    return typed


def _checked_settings(answer: Settings) -> Settings:
    now = _typed(answer, Settings)
    for field, value in vars(now).items():
        if not isinstance(value, str) and not np.isfinite(np.array(value, float)).all():
            raise _BreachError(f"{field} is {value}, and must be finite")
        if isinstance(value, tuple) and value[0] > value[1]:
            raise _BreachError(f"{field} is {value}, and must be (low, high)")
    return now


def _checked_capture(answer: Capture, shape: tuple[int, int]) -> Capture:
    _require_kind(answer, Capture)
    if np.shape(answer.samples) != shape:
        raise _BreachError(
            f"its samples have shape {np.shape(answer.samples)}, where the bench's channels and "
            f"the count make {shape}"
        )
    if not np.iscomplexobj(answer.samples):
        raise _BreachError("its samples are not complex")
    samples = np.array(answer.samples, np.complex64, order="C")  # A driver may reuse its buffer.
    parts = samples.view(np.float32)
    if not math.isfinite(peak := float(abs(parts).max())):
        raise _BreachError("its samples hold NaN or infinity")
    if peak > 1 and (parts == parts.round()).all():
        raise _BreachError(f"its samples are whole numbers up to {peak:g}, and full scale is ±1")
    overflow = None if answer.overflow is None else bool(answer.overflow)
    return Capture(
        samples, bool(answer.clipped) or peak > 1, overflow, _reading(answer.time_s, "time_s")
    )


def _covering(answer: Mask, on: Mask) -> Mask:
    if np.shape(answer) != np.shape(on) or not np.asarray(answer, bool)[np.asarray(on, bool)].all():
        raise _BreachError(f"it must give the channels that are powered, and gave {answer!r:.60}")
    return np.asarray(answer, bool)


def _reading(answer: Any, what: str) -> float | None:
    if answer is None:
        return None
    if isinstance(answer, str) or not hasattr(answer, "__float__"):
        raise _BreachError(f"{what} must be a number or None, and is {answer!r:.60}")
    return float(answer) if math.isfinite(answer) else None
