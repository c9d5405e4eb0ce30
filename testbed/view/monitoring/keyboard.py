"""Single key presses, read without waiting."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def key_presses() -> Iterator[Callable[[], str] | None]:
    """A function that returns what was typed since, or None if there is no keyboard to read."""
    if sys.platform == "win32" or not _in_foreground():
        yield None
        return
    import termios
    import tty

    keyboard = sys.stdin.fileno()

    def typed() -> str:
        waiting, _, _ = select.select([keyboard], [], [], 0)
        return os.read(keyboard, 256).decode(errors="ignore") if waiting else ""

    before = termios.tcgetattr(keyboard)
    try:
        tty.setcbreak(keyboard)
        yield typed
    finally:
        termios.tcsetattr(keyboard, termios.TCSAFLUSH, before)


def _in_foreground() -> bool:
    """A job in the background is stopped if it touches its terminal."""
    try:
        return sys.stdin is not None and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (OSError, ValueError):
        return False
