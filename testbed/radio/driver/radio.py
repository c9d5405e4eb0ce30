"""The `Radio` for real and emulated boards: locks, deadlines, retries and what follows a fault."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from typing import TypeVar

import numpy as np

from testbed.arrays import Complex, Mask
from testbed.bench.uri import host_and_port, ip_uri
from testbed.errors import RadioError, RadioLostError
from testbed.radio.driver.board import Board
from testbed.radio.driver.link import Link
from testbed.radio.driver.locks import Locks
from testbed.radio.driver.plan import Plan
from testbed.radio.driver.streams import BufferFailedError
from testbed.radio.driver.survey import FAMILIES
from testbed.radio.protocol import Capture, Identity, Settings

Result = TypeVar("Result")

_RETRY_PAUSES_S = (0.02, 0.1)
"""Before each further try at a capture, for the board to free the last buffer."""
_PROFILE_S = 30.0
"""Allowed per chip to load a filter or profile. It is what pyadi-iio allows an ADRV9009."""

_log = logging.getLogger(__name__)


class State(Enum):
    """Where a radio stands."""

    UNCONNECTED = "not connected"
    UNTUNED = "connected"
    """It is neither known to be silent, nor tuned."""
    SILENT = "silent"
    TUNED = "tuned"
    TRANSMITTING = "transmitting"
    LOST = "lost"
    """Its connection is given up. `IioRadio.reconnect` and `IioRadio.silence` make a new one."""
    CLOSED = "closed"
    """For good."""


_AT_WORK = {State.TUNED, State.TRANSMITTING}


class IioRadio:
    """One board over libiio. `reconnect` makes the first connection too.

    A ``clock`` other than the host's is a simulated world's, in which a capture needs no waiting.
    """

    def __init__(self, plan: Plan, clock: Callable[[], float] = time.monotonic) -> None:
        self.state = State.UNCONNECTED
        self._plan, self._clock = plan, clock
        self._locks = Locks(plan.name)
        self._link: Link[Board] | None = None
        """Set, even if closed, from when the board is ours to silence until it is released."""
        self._identity: Identity | None = None
        self._turn = threading.RLock()
        self._state_change = threading.RLock()

    @property
    def name(self) -> str:
        return self._plan.name

    @property
    def identity(self) -> Identity:
        if self._identity is None:
            raise RadioError(f"Radio {self.name!r} is not connected.", "Connect it first.")
        return self._identity

    def reconnect(self) -> None:
        with self._turn:
            self._require_open()
            link = self._connect()
            try:
                self._identity = link.call("being silenced", Board.claim)
            except RadioError as error:
                link.close()
                self._enter(State.LOST, error.cause)
                raise
            self._enter(State.SILENT)

    def tune(self) -> Settings:
        board = self._plan.board
        per_chip_s = FAMILIES[board.family].calibration_s + _PROFILE_S * bool(self._plan.firmware)
        with self._turn:
            if self.state in _AT_WORK or self.state is State.SILENT:
                self._enter(State.UNTUNED, "Tuning.")
            settings = self._call("tuning", Board.tune, per_chip_s * len(board.chips))
            self._enter(State.TUNED, _tuning_in_words(settings))
            return settings

    def set_gains(self, rx_gain_db: float, tx_gain_db: float) -> Settings:
        if np.isnan([rx_gain_db, tx_gain_db]).any():
            raise RadioError(f"Radio {self.name!r} was given NaN as a gain.", "Give it numbers.")
        now = self._call_tuned("setting gains", lambda b: b.set_gains(rx_gain_db, tx_gain_db))
        _log.info(
            "Radio %r has a receive gain of %g dB and a transmit gain of %g dB.",
            *(self.name, now.rx_gain_db, now.tx_gain_db),
        )
        return now

    def settings(self) -> Settings:
        return self._call("reading its settings", Board.settings)

    def transmit(self, samples: Complex) -> None:
        with self._turn:
            words = self._call_tuned("preparing to send", lambda b: b.streams.dac_words(samples))
            try:
                self._call("starting to send", lambda board: board.streams.transmit(words))
            except RadioError as error:
                raise self._shut_down_after(error) from None
            self._enter(State.TRANSMITTING)

    def stop(self) -> None:
        with self._turn:
            # Discarding a connection has ended its transmission already.
            if self._link and self._link.is_open:
                self._call("ending its transmission", lambda board: board.streams.stop())
            if self.state is State.TRANSMITTING:
                self._enter(State.TUNED)

    def capture(self, count: int) -> Capture:
        def read(board: Board) -> Capture:
            time_s = self._clock()
            return replace(board.streams.capture(count, self._wait), time_s=time_s)

        def try_to_read(board: Board) -> Capture | None:
            try:
                return read(board)
            except BufferFailedError as error:
                _log.info("Radio %r tries a new receive buffer: %s.", self.name, error.strerror)
                return None

        # In whole seconds, so that libiio's timeout need not change with every length.
        air_time_s = int(4 * count / self._plan.sample_rate_hz)
        try:
            for pause_s in _RETRY_PAUSES_S:
                if capture := self._call_tuned("capturing", try_to_read, air_time_s):
                    return capture
                time.sleep(pause_s)
            return self._call_tuned("capturing", read, air_time_s)
        finally:
            if link := self._link:
                link.post(lambda board: board.streams.end_capture())

    def power_chains(self, on: Mask) -> Mask:
        return self._call_tuned("powering chains", lambda b: b.power_chains(np.array(on, bool)))

    def temperature_c(self) -> float | None:
        return self._call("reading its temperature", Board.temperature_c)

    def silence(self) -> None:
        with self._turn:
            self._require_open()
            self._silence()

    def close(self) -> None:
        # Before our turn comes, so that a call still under way does not try again.
        self._enter(State.CLOSED)
        with self._turn:
            try:
                if self._link:
                    self._silence()
                    _log.info("Radio %r is left silent.", self.name)
            finally:
                if self._link:
                    self._link.close()
                self._link = None
                self._locks.release()

    def _wait(self, seconds: float) -> None:
        if self._clock is time.monotonic:
            time.sleep(seconds)

    def _enter(self, state: State, remark: str = "") -> None:
        with self._state_change:
            before = self.state
            if before in (state, State.CLOSED):
                return
            self.state = state
        level = logging.DEBUG if {before, state} == _AT_WORK else logging.INFO
        change = f"Radio {self.name!r}: {before.value} -> {state.value}. {remark}"
        _log.log(level, "%s", change.rstrip())

    def _call(self, doing: str, job: Callable[[Board], Result], extra_s: float = 0) -> Result:
        with self._turn:
            self._require_open()
            if self._link is None:
                raise RadioError(f"Radio {self.name!r} is not connected.", "Connect it first.")
            try:
                return self._link.call(doing, job, extra_s)
            except RadioLostError as error:
                self._enter(State.LOST, error.cause)
                raise

    def _call_tuned(self, doing: str, job: Callable[[Board], Result], extra_s: float = 0) -> Result:
        with self._turn:
            if self.state in (State.UNTUNED, State.SILENT):
                raise RadioError(f"Radio {self.name!r} is not tuned.", "Call tune() first.")
            return self._call(doing, job, extra_s)

    def _connect(self) -> Link[Board]:
        """A new connection, to the same board as before, with its locks held."""
        if self._link:
            self._link.close()
            self._enter(State.LOST, "Its connection is closed, to make a new one.")
        plan = self._plan
        self._locks.take(plan.uri)
        link = Link(plan.name, plan.uri, plan.timeout_s, lambda context: Board(context, plan))
        try:
            identity, address = link.call("connecting", lambda b: (b.identity, b.address))
            for key in _lock_keys(plan, identity, address):
                self._locks.take(key)
        except BaseException:
            link.close()
            raise
        self._plan = replace(plan, serial=identity.serial)
        self._link, self._identity = link, self._identity or identity
        self._enter(State.UNTUNED, _identity_in_words(identity))
        return link

    def _silence(self) -> None:
        """Over the connection that there is, or else over a new one."""
        try:
            (self._link or self._connect()).call("being silenced", Board.silence)
        except RadioError as error:
            self._enter(State.LOST, error.cause)
            self._connect().call("being silenced", Board.silence)
        self._enter(State.SILENT)

    def _shut_down_after(self, error: RadioError) -> RadioError:
        """Silence a transmitter in an unknown state. Mismatched versions are a known cause."""
        try:
            self._silence()
            state = "Its transmitter is shut down."
        except RadioError:
            state = "Its transmitter could not be shut down."
        versions = self.identity.versions
        return type(error)(
            f"{error.cause} {state}",
            f"{error.remedy} This host has libiio {versions['libiio']} and the board "
            f"{versions['iiod']}; if they differ, match them.",
        )

    def _require_open(self) -> None:
        if self.state is State.CLOSED:
            raise RadioError(f"Radio {self.name!r} is closed.", "Open the radios again.")


def _identity_in_words(identity: Identity) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in identity.versions.items())
    return f"{identity.board} ({identity.origin}), serial {identity.serial or 'none'}, {versions}."


def _tuning_in_words(settings: Settings) -> str:
    return (
        f"{settings.carrier_hz / 1e6:.9g} MHz, {settings.sample_rate_hz / 1e6:.9g} MS/s, bandwidth "
        f"{settings.bandwidth_hz / 1e6:g} MHz, multichip sync {settings.chip_sync}."
    )


def _lock_keys(plan: Plan, identity: Identity, address: str | None) -> list[str]:
    """The other names by which a second controller might reach this board."""
    keys = []
    if address and (endpoint := host_and_port(plan.uri.removeprefix("ip:"))):
        keys.append(ip_uri(address, endpoint[1]))
    # Two emulators of one bench share their serials, as do boards with a placeholder for one.
    if identity.origin == "hardware" and any(map(str.isdigit, identity.serial)):
        keys.append(f"{plan.board.family} serial {identity.serial}")
    return keys
