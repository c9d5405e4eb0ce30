"""Turning the signals that end a process into an exception, except during a clean-up."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_REPEAT_S = 1.0
"""A signal this soon after another is dropped, so that the first can reach the clean-up."""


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


def _stop_signals() -> list[signal.Signals]:
    posix = [getattr(signal, name) for name in ("SIGHUP", "SIGQUIT") if hasattr(signal, name)]
    # One that is ignored, as a hang-up is under nohup, is meant to be survived.
    heeded = [number for number in posix if signal.getsignal(number) is not signal.SIG_IGN]
    return [signal.SIGINT, signal.SIGTERM, *heeded]
