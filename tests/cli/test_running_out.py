"""A full disk, and no more memory or threads."""

import errno
import resource
import sys
import threading
from pathlib import Path

import pytest

from testbed.bench import load_bench
from testbed.bench.template import write_new
from testbed.cli import app
from testbed.errors import BenchError, InputError
from testbed.firmware.examples import example_text
from testbed.firmware.folder import write_firmware
from testbed.radio.parallel import on_all


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parametrize("most_bytes", [0, 100])
@pytest.mark.parametrize("command", ["init", "firmware"])
def test_a_full_disk_leaves_nothing_in_the_way(tmp_path, command, most_bytes):
    """The limit on a file's size fails a write part of the way through, as a full disk does."""
    text, out = example_text("two-plutos"), tmp_path / "out"
    write_new(tmp_path / "bench.toml", text)
    bench = load_bench(tmp_path / "bench.toml")

    def write():
        return write_new(out / "b.toml", text) if command == "init" else write_firmware(bench, out)

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, before[1]))
    try:
        with pytest.raises(BenchError, match="Make room"):
            write()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert files_in(out) == []
    write()
    assert min(path.stat().st_size for path in files_in(out)) > 0


def test_a_drive_without_links_takes_new_files_and_keeps_old_ones(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    write_new(tmp_path / "bench.toml", "first")
    with pytest.raises(InputError, match="never overwritten"):
        write_new(tmp_path / "bench.toml", "second")
    assert [path.read_text() for path in files_in(tmp_path)] == ["first"]


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (MemoryError(), "ran out of memory"),
        (OSError(errno.ENOMEM, "Cannot allocate memory"), "ran out of memory"),
        (ImportError("libm.so: failed to map segment from shared object"), "ran out of memory"),
        (RuntimeError("can't start new thread"), "another thread"),
    ],
)
def test_running_out_is_a_message_with_a_remedy(monkeypatch, capsys, error, words):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("testbed.api.run", fail)
    monkeypatch.setattr(sys, "argv", ["xlmimo", "run", "bench.toml"])
    with pytest.raises(SystemExit, match="1"):
        app.main()
    said = capsys.readouterr().err
    assert words in said
    assert "ulimit" in said


def test_with_no_thread_to_be_had_every_radio_is_still_reached(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert on_all(["a", "b"], str.upper) == ["A", "B"]
