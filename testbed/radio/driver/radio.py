"""The `Radio` for real and emulated boards: locks, deadlines, retries and what follows a fault."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from testbed.arrays import Complex, Mask
from testbed.bench.uri import host_and_port, ip_uri
from testbed.errors import RadioError
from testbed.radio.driver.board import Board
from testbed.radio.driver.link import Link
from testbed.radio.driver.locks import Locks
from testbed.radio.driver.plan import Plan
from testbed.radio.driver.streams import BufferFailedError
from testbed.radio.protocol import Capture, Identity, Settings

Result = TypeVar("Result")

_RETRY_PAUSES_S = (0.02, 0.1)
"""Before each further try at a capture, for the board to free the last buffer."""
_CALIBRATION_S = 5.0
"""Allowed on top of the timeout, per chip, for the calibrations that tuning sets off."""
_PROFILE_S = 30.0
"""The same when a filter or profile is loaded. It is what pyadi-iio allows an ADRV9009."""


class IioRadio:
    """One board over libiio. `reconnect` makes the first connection too."""

    def __init__(self, plan: Plan, clock: Callable[[], float] = time.monotonic) -> None:
        self._plan, self._clock = plan, clock
        self._locks = Locks(plan.name)
        self._link: Link[Board] | None = None
        """Set, even if closed, from when the board is ours to silence until it is released."""
        self._identity: Identity | None = None
        self._tuned = self._closed = False
        self._turn = threading.RLock()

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
                link.call("being silenced", Board.claim)
            except RadioError:
                link.close()
                raise

    def tune(self) -> Settings:
        per_chip_s = _PROFILE_S if self._plan.firmware else _CALIBRATION_S
        allowance_s = per_chip_s * len(self._plan.board.chips)
        with self._turn:
            self._tuned = False
            settings = self._call("tuning", Board.tune, allowance_s, tuned=False)
            self._tuned = True
            return settings

    def set_gains(self, rx_gain_db: float, tx_gain_db: float) -> Settings:
        if np.isnan([rx_gain_db, tx_gain_db]).any():
            raise RadioError(f"Radio {self.name!r} was given NaN as a gain.", "Give it numbers.")
        return self._call("setting gains", lambda board: board.set_gains(rx_gain_db, tx_gain_db))

    def settings(self) -> Settings:
        return self._call("reading its settings", Board.settings, tuned=False)

    def transmit(self, samples: Complex) -> None:
        with self._turn:
            words = self._call("preparing to send", lambda board: board.streams.dac_words(samples))
            try:
                self._call("starting to send", lambda board: board.streams.transmit(words))
            except RadioError as error:
                raise self._shut_down_after(error) from None

    def stop(self) -> None:
        # Discarding a connection has ended its transmission already.
        if self._link and self._link.is_open:
            self._call("ending its transmission", lambda board: board.streams.stop(), tuned=False)

    def capture(self, count: int) -> Capture:
        def read(board: Board) -> Capture:
            time_s = self._clock()
            return replace(board.streams.capture(count), time_s=time_s)

        def try_to_read(board: Board) -> Capture | None:
            with suppress(BufferFailedError):
                return read(board)
            return None

        # In whole seconds, so that libiio's timeout need not change with every length.
        air_time_s = int(4 * count / self._plan.sample_rate_hz)
        for pause_s in _RETRY_PAUSES_S:
            if capture := self._call("capturing", try_to_read, air_time_s):
                return capture
            time.sleep(pause_s)
        return self._call("capturing", read, air_time_s)

    def power_chains(self, on: Mask) -> Mask:
        return self._call("powering chains", lambda board: board.power_chains(np.array(on, bool)))

    def temperature_c(self) -> float | None:
        return self._call("reading its temperature", Board.temperature_c, tuned=False)

    def silence(self) -> None:
        with self._turn:
            self._require_open()
            self._silence()

    def close(self) -> None:
        # Set before our turn comes, so that a call still under way does not try again.
        self._closed = True
        with self._turn:
            try:
                if self._link:
                    self._silence()
            finally:
                if self._link:
                    self._link.close()
                self._link = None
                self._locks.release()

    def _call(
        self, doing: str, job: Callable[[Board], Result], extra_s: float = 0, *, tuned: bool = True
    ) -> Result:
        with self._turn:
            self._require_open()
            if self._link is None or (tuned and self._link.is_open and not self._tuned):
                raise RadioError(f"Radio {self.name!r} is not tuned.", "Call tune() first.")
            return self._link.call(doing, job, extra_s)

    def _connect(self) -> Link[Board]:
        """A new connection, to the same board as before, with its locks held."""
        self._tuned = False
        if self._link:
            self._link.close()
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
        self._link, self._identity = link, identity
        return link

    def _silence(self) -> None:
        """Over the connection that there is, or else over a new one."""
        self._tuned = False
        if self._link:
            with suppress(RadioError):
                return self._link.call("being silenced", Board.silence)
        return self._connect().call("being silenced", Board.silence)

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
        if self._closed:
            raise RadioError(f"Radio {self.name!r} is closed.", "Open the radios again.")


def _lock_keys(plan: Plan, identity: Identity, address: str | None) -> list[str]:
    """The other names by which a second controller might reach this board."""
    keys = []
    if address and (endpoint := host_and_port(plan.uri.removeprefix("ip:"))):
        keys.append(ip_uri(address, endpoint[1]))
    # Two emulators of one bench share their serials, as do boards with a placeholder for one.
    if identity.origin == "hardware" and any(map(str.isdigit, identity.serial)):
        keys.append(f"{plan.board.family} serial {identity.serial}")
    return keys
