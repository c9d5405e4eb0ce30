"""Turning the signals that end a process into an exception, except during a clean-up."""

import math
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

_REPEAT_S = 1.0
"""A signal this soon after another is dropped, so that the first can reach the clean-up."""
_NUDGE_AFTER_S = 0.05
_SEND_AGAIN = 0x80
"""Added to a signal's number, on the way to the thread of `_never_missed`."""


class Interrupted(KeyboardInterrupt):
    """SIGINT, SIGTERM, SIGHUP or SIGQUIT arrived."""

    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


class Interrupts:
    """The signal handler. While `held`, it notes a signal instead of raising it."""

    def __init__(self, keep_hold: bool = False) -> None:
        self.held = False
        self.keep_hold = keep_hold
        self.pending: int | None = None
        self._raised_at = -math.inf

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.held:
            self.pending = number
        elif time.monotonic() - self._raised_at > _REPEAT_S:
            self._raised_at = time.monotonic()
            raise Interrupted(number)

    def expect_again(self) -> None:
        """The last `Interrupted` was lost, so the next signal is no repeat."""
        self._raised_at = -math.inf


@contextmanager
def interruptible(*, keep_hold: bool = False) -> Iterator[Interrupts]:
    """Raise `Interrupted` on a signal to stop; one that was held is raised at a normal end.

    With ``keep_hold``, a hold that began in an `interruptible` within this one lasts until this one
    ends, so that one clean-up can follow another with no gap.

    Python lets only the main thread handle signals. On any other this does nothing.
    """
    interrupts = Interrupts(keep_hold)
    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = _stop_signals() if on_main_thread else []
    with _never_missed(numbers):
        previous = {number: signal.signal(number, interrupts) for number in numbers}
        try:
            yield interrupts
        finally:
            for number, handler in previous.items():
                if isinstance(handler, Interrupts) and handler.keep_hold:
                    handler.held |= interrupts.held
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
    if interrupts.pending is not None:
        raise Interrupted(interrupts.pending)


@contextmanager
def _never_missed(numbers: list[signal.Signals]) -> Iterator[None]:
    """Close the two ways in which Python loses a signal.

    The kernel may hand it to another thread, as when two come at once, and the main thread then
    sleeps on: SIGURG wakes it. And an exception that is raised in a finalizer is dropped: the
    signal is then sent again.
    """
    with ExitStack() as undo:
        if numbers and hasattr(signal, "pthread_kill"):
            with suppress(OSError, RuntimeError):  # Out of files or threads.
                _watch(numbers, undo)
        yield


def _watch(numbers: list[signal.Signals], undo: ExitStack) -> None:
    arrived, announce = map(undo.enter_context, socket.socketpair())
    announce.setblocking(False)
    before = signal.set_wakeup_fd(announce.fileno())
    if before != -1:  # An outer `interruptible` is watching, or an event loop.
        signal.set_wakeup_fd(before)
        return
    undo.callback(signal.set_wakeup_fd, -1)
    main, ended, report = threading.get_ident(), threading.Event(), sys.unraisablehook

    def nudge() -> None:
        while number := arrived.recv(1)[0]:
            again = number > _SEND_AGAIN
            if (again or number in numbers) and not ended.wait(_NUDGE_AFTER_S):
                signal.pthread_kill(main, number - _SEND_AGAIN if again else signal.SIGURG)

    def rescue(lost: "sys.UnraisableHookArgs") -> None:
        if not isinstance(lost.exc_value, Interrupted):
            report(lost)
            return
        if isinstance(handler := signal.getsignal(lost.exc_value.number), Interrupts):
            handler.expect_again()
        announce.send(bytes([_SEND_AGAIN + lost.exc_value.number]))

    if signal.getsignal(signal.SIGURG) is signal.SIG_DFL:
        undo.callback(signal.signal, signal.SIGURG, signal.signal(signal.SIGURG, lambda *_: None))
    watcher = threading.Thread(target=nudge, name="signals", daemon=True)
    watcher.start()
    undo.callback(watcher.join)
    undo.callback(announce.send, b"\0")
    undo.callback(ended.set)
    undo.callback(setattr, sys, "unraisablehook", report)
    sys.unraisablehook = rescue


def _stop_signals() -> list[signal.Signals]:
    posix = [getattr(signal, name) for name in ("SIGHUP", "SIGQUIT") if hasattr(signal, name)]
    # One that is ignored, as a hang-up is under nohup, is meant to be survived.
    heeded = [number for number in posix if signal.getsignal(number) is not signal.SIG_IGN]
    return [signal.SIGINT, signal.SIGTERM, *heeded]
