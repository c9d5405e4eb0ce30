import io
import json
import re
import socket
import threading
import time
from contextlib import contextmanager

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console
from typer.testing import CliRunner

from testbed.cli.app import app
from testbed.errors import BenchError, InputError
from testbed.limits import MAX_TELEMETRY_BYTES
from testbed.view.monitoring.monitor import follow
from testbed.view.publishing import feed
from testbed.view.publishing.endpoint import parse_endpoint
from testbed.view.publishing.feed import Subscriber
from testbed.view.publishing.snapshot import encode
from testbed.view.publishing.telemetry import Publisher


def until(subscriber, wanted):
    deadline_s = time.monotonic() + 60
    while not wanted(heard := subscriber.poll(0.02)):
        assert time.monotonic() < deadline_s, heard
    return heard


@contextmanager
def repeating(*messages):
    """The endpoint of a publisher that keeps sending what is in the list that comes with it."""
    messages, done = list(messages), threading.Event()

    def send():
        while not done.wait(0.02):
            for message in list(messages):
                publisher.send_multipart(message if isinstance(message, list) else [message])

    with zmq.Context() as context, context.socket(zmq.PUB) as publisher:
        publisher.linger, publisher.hwm = 0, 4
        port = publisher.bind_to_random_port("tcp://127.0.0.1")
        sender = threading.Thread(target=send)
        sender.start()
        try:
            yield str(port), messages
        finally:
            done.set()
            sender.join()


@pytest.mark.parametrize("text", ["5556", " :5556", "LocalHost:5556", "tcp://127.0.0.1:5556"])
def test_an_endpoint_is_on_loopback_unless_it_says_otherwise(text):
    assert parse_endpoint(text) == "tcp://127.0.0.1:5556"


@pytest.mark.parametrize("text", ["", "65536", "udp://a:1", "tcp://host", "ipc://", "ipc://a\0"])
def test_a_bad_endpoint_is_refused(text):
    with pytest.raises(InputError, match="not a telemetry endpoint"):
        Publisher(text)


@given(st.text() | st.from_regex(r"(tcp://|ipc://)?(\*|a\.b|\[::1\])?:?\d{0,6}", fullmatch=True))
def test_an_endpoint_is_refused_or_settles(text):
    try:
        endpoint = parse_endpoint(text)
    except InputError:
        return
    assert parse_endpoint(endpoint) == endpoint


@pytest.mark.parametrize("ipc", [False, True])
def test_a_busy_endpoint_is_refused_on_entry(ipc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Publisher("ipc://feed" if ipc else "0") as first:
        assert ipc or first.endpoint.startswith("tcp://127.0.0.1:")
        with pytest.raises(InputError, match="in use"):
            Publisher(first.endpoint).__enter__()


def test_an_ipc_path_replaces_a_dead_socket_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("mine")
    for path in ("notes", "missing/feed"):
        with pytest.raises(InputError, match="Cannot publish"):
            Publisher(f"ipc://{path}").__enter__()
    assert (tmp_path / "notes").read_text() == "mine"
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("feed")
    with Publisher("ipc://feed"), Subscriber("ipc://feed") as subscriber:
        assert until(subscriber, lambda heard: heard.snapshot).state == "starting"


def test_a_late_monitor_gets_the_whole_state_and_then_the_final_one(trial):
    publisher = Publisher("0").__enter__()
    publisher.start(trial.header)
    publisher.block(trial.blocks[0])
    with Subscriber(publisher.endpoint) as subscriber:
        first = until(subscriber, lambda heard: heard.snapshot).snapshot
        for index in range(1, 300):
            publisher.block(trial.nth(index))
        publisher.finish(trial.summary)
        publisher.__exit__(None, None, None)
        last = until(subscriber, lambda heard: heard.state == "finished").snapshot
    assert (first.run.origin, first.counts.kept, first.block.index) == ("simulated", 1, 0)
    assert (last.counts.kept, last.block.index) == (300, 299)


def test_a_failure_before_the_start_is_published():
    publisher = Publisher("0").__enter__()
    with Subscriber(publisher.endpoint) as subscriber:
        until(subscriber, lambda heard: heard.snapshot)
        publisher.__exit__(BenchError, BenchError("No radio.", "Plug it in."), None)
        last = until(subscriber, lambda heard: heard.state == "stopped")
    assert last.snapshot.stopped == "No radio. Plug it in."


def test_a_monitor_that_never_reads_holds_nothing_up(trial, monkeypatch):
    large, sent = trial.enlarged(2048, 512, 2).snapshot(), threading.Semaphore(0)
    monkeypatch.setattr("testbed.view.publishing.telemetry.PERIOD_S", 0)
    monkeypatch.setattr(Publisher, "snapshot", lambda _: sent.release() or large)
    publisher = Publisher("0").__enter__()
    with Subscriber(publisher.endpoint) as subscriber:
        until(subscriber, lambda heard: heard.snapshot)
        assert all(sent.acquire(timeout=60) for _ in range(150))  # far more than the queues hold
        publisher.__exit__(None, None, None)


def test_a_monitor_outlasts_bad_messages_and_a_dead_run(trial, monkeypatch):
    monkeypatch.setattr(feed, "STALE_S", 0.3)
    good, newer = encode(trial.tracked().snapshot()), b'{"format":"xlmimo-telemetry","version":9}'
    with repeating([b"\xff", newer]) as (port, messages), Subscriber(port) as subscriber:
        assert until(subscriber, lambda heard: "version 9" in str(heard.problem)).state == "waiting"
        messages[:] = [good]
        until(subscriber, lambda heard: heard.state == "running" and not heard.problem)
        messages[:] = [bytes(MAX_TELEMETRY_BYTES + 1)]
        assert until(subscriber, lambda heard: heard.state == "stale").snapshot.counts.kept == 4
        messages[:] = [good]
        until(subscriber, lambda heard: heard.state == "running")


def test_the_command_in_a_pipe(trial):
    tracker = trial.tracked([*trial.blocks[:3], trial.flagged(3)])
    tracker.finish(trial.summary)
    snapshot = tracker.snapshot()
    with repeating(encode(snapshot)) as (port, _):
        flags = ([], ["--once"], ["--json"])
        lines, view, document = (CliRunner().invoke(app, ["monitor", str(port), *f]) for f in flags)
    assert [done.exit_code for done in (lines, view, document)] == [0, 0, 0]
    assert json.loads(document.stdout) == snapshot.to_json()
    assert "Power by term" in view.stdout
    assert lines.stdout.endswith("The run has finished.\n")
    for done in (lines, view):
        assert "\x1b" not in done.stdout
        for words in ("SIMULATED radios, modeled watts", "Block 3 flagged. Clip", "4/4 blocks"):
            assert done.stdout.count(words) == 1


def test_on_a_terminal_the_last_view_stays_and_no_color_is_obeyed(trial, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", "1")
    snapshot, file = trial.tracked().snapshot(), io.StringIO()
    answers = iter([feed.Feed(), feed.Feed(snapshot)])

    def poll(*_):
        for answer in answers:
            return answer
        raise KeyboardInterrupt

    monkeypatch.setattr(Subscriber, "poll", poll)
    follow(Console(file=file, force_terminal=True, width=80, height=24), "ipc://feed", None)
    full_screen, afterwards = file.getvalue().split("\x1b[?1049l")
    assert "4/4 blocks" in full_screen
    assert "4/4 blocks" in afterwards
    assert not re.search(r"[\[;][349]\d[m;]", file.getvalue())


def test_the_command_gives_up_when_nothing_comes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(BenchError, match="No telemetry came from ipc://feed"):
        app(["monitor", "ipc://feed", "--json", "--timeout", "0.1"], standalone_mode=False)
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("message", "words"),
    [([bytes(MAX_TELEMETRY_BYTES // 2)] * 3, "larger than 4 MiB"), ([b""] * 400, "64 frames")],
)
def test_the_limit_is_on_a_whole_message(trial, message, words):
    with repeating(message) as (port, messages), Subscriber(port) as subscriber:
        until(subscriber, lambda heard: words in str(heard.problem))
        messages[:] = [encode(trial.tracked().snapshot())]
        until(subscriber, lambda heard: heard.state == "running" and not heard.problem)


def test_a_monitor_started_first_follows_one_run_after_another(trial, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Subscriber("ipc://feed") as subscriber:
        assert subscriber.poll(0).state == "waiting"
        with Publisher("ipc://feed") as first:
            first.start(trial.header)
            until(subscriber, lambda heard: heard.state == "running")
        with Publisher("ipc://feed"):
            until(subscriber, lambda heard: heard.state == "starting")


def test_a_port_that_is_not_a_publisher_is_named():
    server = socket.create_server(("127.0.0.1", 0))
    with server, Subscriber(str(server.getsockname()[1])) as subscriber:
        subscriber.poll(0)
        with server.accept()[0] as peer:
            peer.sendall(b"HTTP/1.1 400 Bad Request\r\n" * 4)
            until(subscriber, lambda heard: "not come from a ZeroMQ" in str(heard.problem))


@pytest.mark.parametrize("endpoint", ["*:5556", "a..b:5556", "0", f"ipc://{'a' * 200}"])
def test_a_monitor_refuses_an_endpoint_that_cannot_be_reached(endpoint):
    with pytest.raises(InputError, match="Cannot connect"):
        Subscriber(endpoint).__enter__()
