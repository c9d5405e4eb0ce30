"""Calls into libiio under a deadline of our own, since libiio's is not always kept.

Each connection has a daemon thread that makes all its calls and destroys its objects. When one
hangs, the caller walks away from the thread and the connection both.
"""

import errno
import logging
import socket
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Generic, Self, TypeVar

from testbed.bench.uri import host_and_port
from testbed.errors import RadioError, RadioLostError
from testbed.radio.driver.context import LINK_DOWN, Context

Held = TypeVar("Held")
Result = TypeVar("Result")

_GONE = LINK_DOWN | {errno.EIO, errno.ENODEV, errno.EBADF}
"""With the ways in which an unplugged USB device fails."""
_LIBIIO_PATIENCE = 1.5
"""libiio's timeout, in deadlines. The board's daemon gives up on a buffer in half of it and says
so; libiio itself would report the time running out as a broken pipe."""
_CHECK_THE_LINK = "Check its power, its cable and its uri, and that iiod runs on it."
_BUSY = "Close the other program that uses it; if there is none, restart the board."
_USB_CLAIMED = (
    "If that is a run, end it with Ctrl-C or kill, which silences its radios; failing that, unplug "
    "the board. With an ip: uri, such as a Pluto's ip:192.168.2.1, several programs can connect."
)

_log = logging.getLogger(__name__)


class Link(Generic[Held]):
    """A connection, and what ``attach`` builds on it. Errors come out as `RadioError`."""

    def __init__(
        self, name: str, uri: str, timeout_s: float, attach: Callable[[Context], Held]
    ) -> None:
        self._uri, self._timeout_s = uri, timeout_s
        self.who = f"Radio {name!r} ({uri})"
        self._why_closed = f"{self.who} is not connected."
        self.is_open = True
        self._context: Context | None = None
        self._held: list[Held] = []
        self._libiio_timeout_s = 0.0
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, name=self.who, daemon=True)
        self._thread.start()
        _log.info("Radio %r is connecting to %s.", name, uri)
        try:
            self._wait("connecting", self._connect, self._timeout_s)
            self._wait("reading its description", lambda: self._attach(attach), self._timeout_s)
        except BaseException:
            self.discard()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, doing: str, job: Callable[[Held], Result], extra_s: float = 0.0) -> Result:
        """Run ``job`` on the link's thread, for at most the bench's timeout and ``extra_s``."""
        deadline_s = self._timeout_s + extra_s

        def run() -> Result:
            self._set_libiio_timeout(deadline_s)
            return job(self._held[0])

        return self._wait(doing, run, deadline_s)

    def post(self, job: Callable[[Held], None]) -> None:
        """Run ``job`` before the next call, without waiting for it or hearing of its errors."""
        if self.is_open:
            self._jobs.put((lambda: job(self._held[0]), Future()))

    def close(self) -> None:
        """Disconnect in good order, so that the board is free when this returns."""
        if self.is_open:
            self.is_open = False
            self._jobs.put(None)
            self._thread.join(self._timeout_s)
            self._abandon()

    def discard(self) -> None:
        """Walk away without waiting. The buffers are cancelled, which ends a transmission."""
        if self.is_open:
            self.is_open = False
            self._abandon()
            self._jobs.put(None)

    def _abandon(self) -> None:
        if context := self._context:
            context.abandoned = True
            threading.Thread(target=context.release_buffers, daemon=True).start()

    def _wait(self, doing: str, job: Callable[[], Result], deadline_s: float) -> Result:
        if not self.is_open:
            raise RadioLostError(self._why_closed, _CHECK_THE_LINK)
        outcome: Future[Result] = Future()
        self._jobs.put((job, outcome))
        try:
            error = outcome.exception(deadline_s)
        except TimeoutError:
            error = RadioLostError(
                f"{self.who} did not answer within {deadline_s:g} s while {doing}.",
                f"{_CHECK_THE_LINK} On a slow link, raise rf.timeout_s.",
            )
        if error is None:
            return outcome.result()
        if isinstance(error, OSError):
            error = self._explain(error, doing)
        if isinstance(error, RadioLostError):
            self._why_closed = error.cause
            self.discard()
        raise error

    def _explain(self, error: OSError, doing: str) -> RadioError:
        if error.errno == errno.EBUSY and self._uri.startswith("usb:") and self._context is None:
            return RadioError(
                f"{self.who} is busy: over usb: only one program at a time can reach a board.",
                _USB_CLAIMED,
            )
        if error.errno == errno.EBUSY:
            return RadioError(f"{self.who} is busy: while {doing}, {error.strerror}.", _BUSY)
        if error.errno == errno.EACCES and self._uri.startswith("usb:"):
            return RadioError(
                f"{self.who} cannot be opened: {error.strerror}.",
                "Install the board's udev rules, which give your user access to it.",
            )
        if self._context is None:
            return RadioLostError(
                f"{self.who} cannot be reached: {error.strerror}.", _CHECK_THE_LINK
            )
        if error.errno in _GONE:
            return RadioLostError(
                f"{self.who} was lost while {doing}: {error.strerror}.", _CHECK_THE_LINK
            )
        return RadioError(
            f"{self.who} refused while {doing}: {error.strerror}.",
            "Run 'xlmimo check' to compare the board with the bench.",
        )

    def _connect(self) -> None:
        import iio

        try:
            self._context = Context(self.who, iio.Context(self._uri))
        except OSError:
            _raise_if_unknown_host(self._uri)
            raise

    def _attach(self, attach: Callable[[Context], Held]) -> None:
        assert self._context is not None
        self._set_libiio_timeout(self._timeout_s)
        self._held.append(attach(self._context))

    def _set_libiio_timeout(self, deadline_s: float) -> None:
        assert self._context is not None
        if deadline_s != self._libiio_timeout_s:
            self._context.iio.set_timeout(max(round(_LIBIIO_PATIENCE * deadline_s * 1e3), 2))
            self._libiio_timeout_s = deadline_s

    def _work(self) -> None:
        while self._run_next():
            pass
        self._held.clear()
        if self._context:
            self._context.release_buffers()
            self._context.buffer_releases = []
        self._context = None

    def _run_next(self) -> bool:
        if (item := self._jobs.get()) is None:
            return False
        job, outcome = item
        try:
            outcome.set_result(job())
        except Exception as error:  # noqa: BLE001 - raised again by _wait
            _forget_locals(error)
            outcome.set_exception(error)
        return True


def _forget_locals(error: BaseException | None) -> None:
    """A traceback would keep buffers open and a USB interface claimed, for any thread to free."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        if isinstance(error, OSError | RadioError):  # Cleared frames still hold their closures.
            error.__traceback__ = None
        error = error.__context__


def _raise_if_unknown_host(uri: str) -> None:
    """libiio reports a failed name lookup under an unrelated error number."""
    if uri.startswith("ip:") and (address := host_and_port(uri.removeprefix("ip:"))):
        with suppress(UnicodeError):
            socket.getaddrinfo(*address)
