import signal
import sys
import threading
import time

import pytest

from testbed.radio.signals import Interrupted, interruptible

FOREVER_S = 30


def sleep_after(action):
    """Returns whether the sleep was cut short. A signal that is handled late comes after it."""
    began = time.monotonic()
    with pytest.raises(Interrupted), interruptible(), interruptible():  # noqa: PT012
        action()
        time.sleep(FOREVER_S)
    return time.monotonic() - began < FOREVER_S


def test_signals_that_another_thread_takes_wake_the_main_one():
    def take_both():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.pthread_kill(threading.get_ident(), number)

    assert sleep_after(threading.Timer(0.1, take_both).start)


def test_a_signal_that_lands_in_a_finalizer_is_not_lost():
    class Short:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    assert sleep_after(Short)


def test_nothing_is_left_behind():
    def state():
        return sys.unraisablehook, signal.getsignal(signal.SIGURG), signal.set_wakeup_fd(-1)

    before = state()
    with interruptible():
        pass
    assert state() == before
    assert "signals" not in [thread.name for thread in threading.enumerate()]
