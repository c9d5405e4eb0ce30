import json
import signal
import socket
import subprocess
import sys

import pytest

from testbed.bench import load_bench
from testbed.bench.rewrite import remove_old_copy, write_copy
from testbed.errors import InputError

BENCH = """# The bench by the window
[[Radio]]
name = "array0"  # on the left
role = "array"
board = "pluto"
URI = "usb:1.2.3"
Filter = "filters/mine.ftr"

[[Radio]]
name = "user0"
role = "user"
board = "pluto"
serial = "abc"

[rf]
carrier_hz = "2.45 GHz"
"""
INLINE = """overlay.channels = "h.npy"
radio = [{name="a", role="array", board="pluto"}, {name="u", role="user", board="pluto"}]"""


def served(path):
    bench = load_bench(path)
    radios = [radio.replace(uri=f"ip:127.0.0.1:{i}") for i, radio in enumerate(bench.radio, 1)]
    return bench.replace(radio=radios)


@pytest.fixture
def source(tmp_path):
    (tmp_path / "bench.toml").write_text(BENCH, encoding="utf-16")
    return tmp_path / "bench.toml"


def test_it_serves_until_stopped(source, tmp_path):
    command = [sys.executable, "-m", "testbed", "emulate", source, "--write-bench", "out/b.toml"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--json"], cwd=tmp_path, **pipes) as process:
        try:
            assert "Serving" in process.stderr.readline()
            uris = [radio.uri for radio in load_bench(tmp_path / "out/b.toml").radio]
            for uri in uris:
                _, host, port = uri.split(":")
                assert host == "127.0.0.1"
                socket.create_connection((host, int(port))).close()
        finally:
            process.send_signal(signal.SIGTERM)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (0, "")
    assert [radio["uri"] for radio in json.loads(output)["radios"]] == uris


@pytest.mark.parametrize("text", [BENCH, INLINE])
@pytest.mark.parametrize("name", ["copy.toml", "elsewhere/copy.toml"])
def test_the_copy_means_the_same_and_keeps_comments(source, text, name):
    source.write_text(text)
    bench, target = served(source), source.parent / name
    write_copy(source, bench, target)
    assert load_bench(target) == bench
    for kept in ("# The bench by the window", "# on the left", '"2.45 GHz"'):
        assert (kept in target.read_text()) == (kept in text)
    remove_old_copy(source, target)
    assert [path for path in source.parent.rglob("*") if path.is_file()] == [source]


def test_nothing_of_the_users_is_overwritten(source, tmp_path):
    (tmp_path / "link.toml").symlink_to(source)
    (tmp_path / "notes.txt").write_text("mine")
    for name, words in (("link.toml", "bench itself"), ("notes.txt", "exists"), (".", "exists")):
        with pytest.raises(InputError, match=words):
            remove_old_copy(source, tmp_path / name)
    with pytest.raises(InputError, match="Cannot write"):
        write_copy(source, served(source), tmp_path / "notes.txt/copy.toml")
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert source.read_text("utf-16") == BENCH
