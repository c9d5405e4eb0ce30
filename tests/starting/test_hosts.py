"""Hosts and folders that differ from a developer's."""

import subprocess
import sys

import pytest

from testbed.errors import RadioError
from testbed.radio.backends import open_radios
from testbed.radio.driver import locks
from tests.benches import small_bench

BUSY_WORKER = """
import os, signal, sys
import testbed.__main__ as command

def main():
    import numpy as np, scipy.fft
    from testbed.radio.parallel import attempt_all

    def work(_):
        os.kill(os.getpid(), signal.SIGINT)
        while True:
            scipy.fft.fft(np.ones(4096))

    sys.modules["testbed.radio.parallel"]._PATIENCE_AT_EXIT_S = 0.1
    try:
        attempt_all([0], work)
    except KeyboardInterrupt:
        print("stopped")
        sys.exit(130)

command.main = main
signal.signal(signal.SIGINT, signal.default_int_handler)
command.launch()
"""


def python(*arguments, cwd):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120)


def test_the_command_ends_with_its_own_status_while_a_worker_is_busy(tmp_path):
    done = python("-c", BUSY_WORKER, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (130, "stopped\n", "")


def test_a_file_that_a_users_code_leaves_open_is_finished(tmp_path):
    own = "log = open('log', 'w'); log.write('kept'); select = lambda: log"
    code = f"import testbed.__main__ as c; c.main = lambda: exec({own!r}, {{}}); c.launch()"
    python("-c", code, cwd=tmp_path)
    assert (tmp_path / "log").read_text() == "kept"


def test_a_users_own_sim_is_named_and_not_run(tmp_path):
    (tmp_path / "sim.py").write_text("print('ran')")
    command = python("-m", "testbed", "demo", cwd=tmp_path)
    program = python("-c", "import testbed", cwd=tmp_path)
    assert (command.returncode, program.returncode) == (2, 1)
    assert "Traceback" not in command.stderr
    for done in (command, program):
        assert f"{tmp_path / 'sim.py'} hides" in done.stderr
        assert not done.stdout


def test_without_fcntl_a_radio_is_still_held_by_one_controller(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setattr(locks, "LOCK_FOLDER", tmp_path)
    first, second = locks.Locks("a"), locks.Locks("b")
    first.take("board")
    second.take("other board")
    with pytest.raises(RadioError, match="in use by another controller"):
        second.take("board")
    first.release()
    second.take("board")
    second.release()
    monkeypatch.setattr(locks, "LOCK_FOLDER", tmp_path / "missing")
    with pytest.raises(RadioError, match="cannot be locked"):
        first.take("board")


@pytest.mark.iio
@pytest.mark.parametrize(
    ("tables", "timeout_s"),
    [
        ({}, 120),
        ({"rf": {"timeout_s": 9}}, 9),
        ({"sim": {"fault": [{"kind": "hang", "after": 99}]}}, 5),
    ],
)
def test_a_busy_host_does_not_cost_an_emulated_board_that_has_no_fault(tables, timeout_s):
    with open_radios(small_bench(**tables), "emulated") as radios:
        assert {radio._plan.timeout_s for radio in radios} == {timeout_s}
