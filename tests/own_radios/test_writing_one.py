"""The base class, the conformance check, and the manual's radio as an installed plug-in."""

import json
import shlex
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import testbed
from testbed.bench import Bench
from testbed.errors import BenchError
from testbed.radio.simulated import simulated_radios
from tests.cli.in_process import xlmimo
from tests.own_radios import cable
from tests.own_radios.cable import bench_of, changed, pair


def check(radios, bench=None):
    return testbed.check_radios(bench or bench_of(), radios=radios, transmit=True)


def test_radios_with_real_flaws_conform():
    bench = Bench.parse(bench_of({"board": "ad9361"}))
    checked = check(simulated_radios(bench, seed=1), bench)
    assert checked.ok, checked
    assert len(checked.checks) == 18


def one_capture_late():
    held = {}

    def capture(true, count):
        old, held[count] = held.get(count), true(count)
        return replace(old or held[count], time_s=None)

    return capture


@pytest.mark.parametrize(
    ("method", "fault", "words"),
    [
        ("tune", changed(power_up="same"), "settings() differs"),
        ("set_gains", lambda true, rx, tx: true(rx + 1, tx), "step at or below"),
        ("capture", lambda true, n: replace(true(n), time_s=-true(n).time_s), "runs backwards"),
        ("power_chains", lambda true, on: ~on, "power_chains()"),
        ("transmit", lambda true, x: true(x.conj()), "did not hear the tone"),
        ("transmit", lambda true, x: true(np.pad(x, [(0, 0), (0, 10**4)])), "did not hear"),
        ("stop", lambda true: None, "still heard the tone after stop()"),
        ("silence", lambda true: None, "still heard the tone after silence()"),
        ("capture", one_capture_late(), "capture()"),
    ],
)
def test_the_check_finds_a_faulty_method(method, fault, words):
    radios = pair()
    radios[0].faults[method] = fault
    checked = check(radios)
    assert not checked.ok
    assert words in str(checked)


def test_the_check_finds_a_gain_that_does_not_act():
    class Stuck(cable.cable()):
        def apply_gains(self, rx_gain_db, tx_gain_db):
            return super().apply_gains(rx_gain_db, -30)[0], tx_gain_db

    assert "in the transmit gain" in str(check([Stuck(bench_of(), n) for n in ("array", "user")]))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda kind: delattr(kind, "origin"), "does not state its origin"),
        (lambda kind: setattr(kind, "apply_gains", lambda *_: None), r"apply_gains\(\) returned"),
    ],
)
def test_the_base_class_says_what_its_author_forgot(spoil, words):
    spoil(kind := cable.cable())
    with pytest.raises(BenchError, match=words):
        testbed.run(
            bench_of(), radios=[kind(bench_of(), n) for n in ("array", "user")], transmit=True
        )


@pytest.mark.parametrize("end", ["tune", "reconnect", "close"])
def test_the_base_class_switches_off_and_marks_clipping_with_no_guard(end):
    sender, listener = (radio.inner for radio in pair())
    for radio in (sender, listener):
        radio.tune()
        radio.set_gains(40, 0)
    sender.transmit(tone := np.full((2, 8), 0.5j))
    assert listener.capture(8).clipped
    getattr(sender, end)()
    sender.apply_gains(0, 0)
    assert not listener.capture(8).clipped
    sender.tune()
    sender.silence()
    with pytest.raises(BenchError, match="not tuned"):
        sender.transmit(tone)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The files that pip makes of the page's package."""
    project = tomllib.loads(cable.PYPROJECT)["project"]
    ((group, boards),) = project["entry-points"].items()
    (info := tmp_path / "site/cable_radio-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    (info / "entry_points.txt").write_text(f"[{group}]\ncable = {boards['cable']}\n")
    closing = "    def close(self):\n        closed.append(self.name)\n\nclosed = []\n"
    (info.parent / "cable_radio.py").write_text(cable.MODULE + closing)
    small = "[scenario]\nantennas = 8\nusers = 2\ntrials = 4\n"
    (tmp_path / "bench.toml").write_text(small + cable.BENCH_FILE + 'uri = "addr=any text"\n')
    monkeypatch.syspath_prepend(info.parent)
    monkeypatch.chdir(tmp_path)
    yield info.parent
    sys.modules.pop("cable_radio", None)


def test_the_pages_commands_run_and_the_recording_outlives_the_plug_in(site):
    for line in cable.COMMANDS.splitlines()[1:]:
        done = xlmimo(*shlex.split(line)[2:])
        assert done.returncode == 0, done
    assert sorted(sys.modules.pop("cable_radio").closed) == ["array"] * 3 + ["users"] * 3
    site.rename("uninstalled")
    replayed = json.loads(xlmimo("replay", "cabled", "--n", 4, "--json").stdout)
    assert (replayed["backend"], replayed["origin"], replayed["kept"]) == ("own", "simulated", 2)
    assert "no board 'cable'" in xlmimo("run", "bench.toml").stderr


def test_a_plug_in_is_loaded_only_to_transmit(site):
    (site / "cable_radio.py").write_text("import a_missing_driver")
    assert xlmimo("run", "bench.toml", "--backend", "own").returncode == 2
    assert (
        json.loads(xlmimo("run", "bench.toml", "--blocks", 1, "--json").stdout)["backend"] == "sim"
    )
    done = xlmimo("run", "bench.toml", "--backend", "own", "--transmit")
    assert (done.returncode, "a_missing_driver" in done.stderr) == (1, True)
    assert "MAY STILL BE TRANSMITTING" in xlmimo("silence", "bench.toml").stdout
