import json
import resource
import signal
import subprocess
import sys

import pytest

import testbed
from testbed.errors import BenchError
from testbed.record.reading.reader import open_recording
from testbed.record.stored.samples import Datasets
from tests.benches import small_bench

KILLED_IN_THE_FOURTH_BLOCK = """
import os, signal, sys
import testbed
from testbed.record.stored.samples import Datasets
from tests.benches import small_bench

append, uplinks = Datasets.append, []

def append_then_die(self, shot, sizes):
    stored = append(self, shot, sizes)
    uplinks.extend([1] if shot.key.startswith("uplink") else [])
    if len(uplinks) == 4:
        os.kill(os.getpid(), signal.SIGKILL)
    return stored

Datasets.append = append_then_die
testbed.run(small_bench(), blocks=9, out=sys.argv[1])
"""


def test_a_killed_run_keeps_its_blocks_and_can_be_repaired(tmp_path, check_sigmf, pytestconfig):
    command = [sys.executable, "-c", KILLED_IN_THE_FOURTH_BLOCK, tmp_path]
    assert subprocess.run(command, cwd=pytestconfig.rootpath).returncode == -signal.SIGKILL
    with (tmp_path / "blocks.jsonl").open("ab") as journal:
        journal.write(b'{"crc32":"0123abcd","block":{"resu')

    stored = open_recording(tmp_path).summary()
    assert stored.kept == 3
    assert "3 of 9" in stored.stopped
    assert stored.variants == testbed.run(small_bench(), blocks=3).variants
    replayed = testbed.replay(tmp_path)
    assert replayed.variants == stored.variants
    assert "--repair" in replayed.notes[-1]
    check_sigmf(tmp_path)

    assert testbed.replay(tmp_path, repair=True) == stored
    array = check_sigmf(tmp_path)[0]
    assert (
        "core:sha512"
        in json.loads(array.data_file.with_suffix(".sigmf-meta").read_text())["global"]
    )
    *listed, beyond = array.get_captures()
    assert [c["xlmimo:block"] for c in listed if c["xlmimo:burst"].startswith("uplink")] == [
        0,
        1,
        2,
    ]
    assert ({c["xlmimo:status"] for c in listed}, beyond["xlmimo:status"]) == ({"kept"}, "unlisted")


@pytest.mark.parametrize(("samples", "most_bytes"), [(True, 700_001), (False, 30_001)])
def test_a_full_disk_stops_the_run_and_keeps_its_blocks(
    tmp_path, keeper, check_sigmf, recorded, samples, most_bytes
):
    """The limit on a file's size fails a write part of the way through, as a full disk does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, before[1]))
    try:
        with pytest.raises(BenchError, match="Cannot write to") as caught:
            testbed.run(small_bench(), blocks=50, out=tmp_path, samples=samples, observers=[keeper])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert f"recorded before that: {len(keeper.blocks)}." in caught.value.cause
    assert keeper.summary.stopped
    assert keeper.summary.blocks == len(keeper.blocks)
    summary = testbed.replay(tmp_path)
    assert summary.kept == len(keeper.blocks) > 1
    assert summary.stopped
    if samples:
        check_sigmf(tmp_path)
        assert json.loads((tmp_path / "summary.json").read_text())["blocks"] == summary.blocks


def test_no_room_to_close_is_an_error_that_loses_nothing(tmp_path, keeper, check_sigmf):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    keeper.finish = lambda summary: resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
    try:
        with pytest.raises(BenchError, match="recorded before that: 2"):
            testbed.run(small_bench(), blocks=2, out=tmp_path, observers=[keeper])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    check_sigmf(tmp_path)
    summary = testbed.replay(tmp_path, repair=True)
    assert (summary.kept, summary.stopped) == (2, None)


def test_an_interrupt_in_mid_block_leaves_a_closed_recording(tmp_path, monkeypatch, check_sigmf):
    append, calls = Datasets.append, iter(range(100))

    def interrupted(self, shot, sizes):
        stored = append(self, shot, sizes)
        if shot.key.startswith("downlink") and next(calls) == 2:
            raise KeyboardInterrupt
        return stored

    monkeypatch.setattr(Datasets, "append", interrupted)
    with pytest.raises(KeyboardInterrupt):
        testbed.run(small_bench(), out=tmp_path)
    summary = testbed.replay(tmp_path)
    assert (summary.kept, summary.stopped) == (2, "Interrupted.")
    assert summary == open_recording(tmp_path).summary()
    assert {c["xlmimo:status"] for s in check_sigmf(tmp_path) for c in s.get_captures()} == {"kept"}
