import io
import os
import termios
from contextlib import nullcontext

from rich.console import Console

from testbed.view.monitoring import keyboard, monitor
from testbed.view.publishing.feed import Feed


def test_keys_are_read_without_a_line_end_and_the_terminal_is_put_back(monkeypatch):
    typist, terminal = os.openpty()
    with os.fdopen(typist, "wb", 0) as keys, os.fdopen(terminal) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        with keyboard.key_presses() as typed:
            assert typed is None  # It is not this process's own terminal.
        monkeypatch.setattr("os.tcgetpgrp", lambda _: os.getpgrp())
        before = termios.tcgetattr(terminal)
        with keyboard.key_presses() as typed:
            assert typed() == ""
            keys.write(b"n")
            assert next(filter(None, (typed() for _ in range(10**6)))) == "n"
        assert termios.tcgetattr(terminal) == before


def test_keys_step_from_the_named_variant(trial, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    presses, feeds = iter(["nn", "p"]), iter(3 * [Feed(trial.tracked().snapshot())])
    monkeypatch.setattr(monitor, "key_presses", lambda: nullcontext(lambda: next(presses)))
    monkeypatch.setattr(monitor, "_feeds", lambda *_: feeds)
    file = io.StringIO()
    monitor.follow(Console(file=file, force_terminal=True, width=80, height=24), "", None, "N=4")
    assert file.getvalue().index("(1 of 4)") < file.getvalue().index("(4 of 4)")
