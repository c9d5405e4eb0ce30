"""Signals at awkward moments, and what they leave in the folder."""

import json
import os
import signal
import subprocess
import sys

import pytest

import testbed
from testbed.errors import InputError
from testbed.radio.signals import Interrupted
from testbed.record.writing.digests import Hasher
from testbed.record.writing.recorder import Recorder
from tests.benches import small_bench

KILLED_IN_THE_FIRST_BLOCK = """
import os, signal, sys
import testbed
from testbed.record.writing.recorder import Recorder
from tests.benches import small_bench

Recorder._append = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
testbed.run(small_bench(array=["fmcomms5"]), out=sys.argv[1])
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_before_the_radios_are_opened_leaves_nothing(tmp_path, monkeypatch, number):
    before = signal.getsignal(number)
    monkeypatch.setattr("testbed.api.run_trial", lambda *_, **__: signal.raise_signal(number))
    with pytest.raises(Interrupted):
        testbed.run(small_bench(), out=tmp_path / "run")
    assert list(tmp_path.iterdir()) == []
    assert signal.getsignal(number) == before


def test_what_a_run_killed_in_its_first_block_leaves_is_cleared(tmp_path, pytestconfig):
    command = [sys.executable, "-c", KILLED_IN_THE_FIRST_BLOCK, tmp_path]
    assert subprocess.run(command, cwd=pytestconfig.rootpath).returncode == -signal.SIGKILL
    assert list(tmp_path.glob("*ch3*.sigmf-data"))
    summary = testbed.run(small_bench(), blocks=1, out=tmp_path)
    assert testbed.replay(tmp_path) == summary
    assert not list(tmp_path.glob("*ch3*"))


def test_a_live_run_and_a_recording_with_an_emptied_journal_are_no_leftovers(tmp_path, copy):
    (copy / "blocks.jsonl").write_bytes(b"")
    names = sorted(copy.iterdir())
    with Recorder(tmp_path / "live"):
        for out in (tmp_path / "live", copy):
            with pytest.raises(InputError, match="never overwrites"):
                testbed.run(small_bench(), out=out)
    assert sorted(copy.iterdir()) == names


@pytest.mark.parametrize("first_stops_the_run", [True, False])
def test_signals_wait_until_the_recording_is_closed(
    tmp_path, keeper, monkeypatch, first_stops_the_run
):
    def after_a_signal(method):
        return lambda *arguments: os.kill(os.getpid(), signal.SIGINT) or method(*arguments)

    monkeypatch.setattr("testbed.radio.signals._REPEAT_S", 0)
    monkeypatch.setattr(Recorder, "finish", after_a_signal(Recorder.finish))
    monkeypatch.setattr(Hasher, "stop", after_a_signal(Hasher.stop))
    if first_stops_the_run:
        keeper.block = after_a_signal(keeper.block)
    with pytest.raises(KeyboardInterrupt):
        testbed.run(small_bench(), blocks=2, out=tmp_path, observers=[keeper])
    stored = json.loads((tmp_path / "summary.json").read_text())
    assert stored["blocks"] == keeper.summary.blocks == (1 if first_stops_the_run else 2)
