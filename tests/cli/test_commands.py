"""The commands, run as a user runs them."""

import json
import signal
import subprocess
import sys

import pytest

from testbed.firmware.examples import example_names
from tests.cli.in_process import xlmimo

COMMANDS = "demo init run emulate check doctor firmware replay monitor report sweep paper silence"
COMMANDS += " export compare campaign survey"
SE = ("se_ul", "se_dl")
FIGURES = {"se_ul", "se_dl", "power_w", "ee_bit_per_j"}
SMALL = """
[scenario]
antennas = 8
users = 2
trials = 50
[processing]
n = 3
[[radio]]
name = "[bold]array"
role = "array"
board = "ad9361"
[[radio]]
name = "users"
role = "user"
board = "ad9361"
"""


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "bench.toml").write_text(SMALL)
    return tmp_path / "bench.toml"


def test_init_then_run_prints_the_documented_json(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert xlmimo("init").returncode == 0
    done = xlmimo("run", "bench.toml", "--backend", "sim", "--blocks", 2, "--seed", 1, "--json")
    result = json.loads(done.stdout)
    assert (result["backend"], result["origin"], result["blocks"]) == ("sim", "simulated", 2)
    assert (result["power_source"], result["combining"]) == ("modeled", {"ul": "air", "dl": "air"})
    for kind in ("measured", "modeled", "reference"):
        assert all(result[kind][name] > 0 for name in FIGURES)

    (tmp_path / "bench.toml").write_text("mine")
    assert xlmimo("init").returncode == 2
    assert (tmp_path / "bench.toml").read_text() == "mine"


@pytest.mark.iio
def test_the_demo_uses_emulated_boards_and_says_so():
    done = xlmimo("demo", "--blocks", 2)
    assert "Using the emulated backend" in done.stderr
    for words in ("EMULATED", "measured", "modeled", "reference", "EE over using all antennas"):
        assert words in done.stdout


def test_without_libiio_the_demo_simulates_and_emulated_explains(bench, tmp_path, monkeypatch):
    (tmp_path / "iio.py").write_text("raise OSError('Could not find libiio C library')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("iio", "adi"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    done = xlmimo("demo", "--blocks", 1, "--json")
    assert "Using the sim backend" in done.stderr
    assert json.loads(done.stdout)["backend"] == "sim"
    refused = xlmimo("run", bench, "--backend", "emulated")
    assert refused.returncode == 1
    assert "libiio0" in refused.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--backend", "iio"], "--transmit"),
        (["--backend", "iio", "--transmit"], "uri"),
        (["--backend", "emulate"], "'emulated'"),
        (["--blocks", "0"], "blocks = 0"),
        (["--n", "1"], "ZF is singular"),
        (["--users", "2,4"], "campaign --vary scenario.users"),
        (["--min-agreement", "80"], "write 0.8"),
        (["--min-agreement", "nan"], "write 0.8"),
    ],
)
def test_bad_input_exits_2_with_a_message(bench, arguments, words):
    done = xlmimo("run", bench, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_run_takes_a_sweeps_flags_together_and_says_that_nothing_was_sent(bench):
    flags = "--antennas 12 --users 4 --n 12 --group 2 --min-se 0.5 --scheme mmse --trials 4"
    done = xlmimo("run", bench, *flags.split(), "--blocks", 1, "--transmit", "--json")
    result = json.loads(done.stdout)
    assert (result["antennas"], result["users"]) == (12, 4)
    assert result["variants"][0]["label"] == "hrnp rzf N=12 group=2 min_se=0.5"
    assert "Nothing was sent" in done.stderr


def test_min_agreement_judges_every_variant_after_printing_it(bench, tmp_path):
    done = xlmimo("run", bench, "--n", "3,5", "--blocks", 2, "--out", tmp_path / "t", "--json")
    shares = {
        v["label"]: sum(v["measured"][k] for k in SE) / sum(v["modeled"][k] for k in SE)
        for v in json.loads(done.stdout)["variants"]
    }
    worse, better = sorted(shares, key=shares.get)
    replay = ("replay", tmp_path / "t", "--json", "--min-agreement")
    assert xlmimo(*replay, shares[worse] - 1e-6).returncode == 0
    failed = xlmimo(*replay, shares[worse] + 1e-6)
    assert (failed.returncode, json.loads(failed.stdout)["kept"]) == (1, 2)
    assert (worse in failed.stderr, better in failed.stderr) == (True, False)
    assert xlmimo(*replay, 0.8, "--n", 4).returncode == 0, "with no downlink, the uplink decides"
    assert xlmimo("run", bench, "--blocks", 1, "--min-agreement", 1.5).returncode == 1


def test_init_lists_every_example():
    assert all(name in xlmimo("init", "--help").stdout for name in example_names())


def test_a_failing_bench_exits_1_and_keeps_the_name_as_typed(bench):
    bench.write_text(f"[sim]\nlink_loss_db = 140\n{SMALL}")
    done = xlmimo("run", bench)
    assert done.returncode == 1
    assert "No signal: no preamble was found on [bold]array → users" in done.stderr


def test_an_interrupted_run_prints_what_it_measured(bench, tmp_path):
    script = (
        "import os, signal, sys; from testbed.cli import app, trials\n"
        "trials._Progress.block = lambda self, block: block.result.index == 2 and "
        "os.kill(os.getpid(), signal.SIGTERM)\n"
        "app.main()"
    )
    command = [sys.executable, "-c", script, "run", bench, "--blocks", "1000", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    result = json.loads(done.stdout)
    assert (result["kept"], result["stopped"]) == (3, "Interrupted.")
    assert done.returncode == 128 + signal.SIGINT


def test_help_and_version_load_nothing_heavy(tmp_path):
    script = (
        "import sys; from testbed.cli.app import app\n"
        "for words in (['--version'], ['--help'], *([name, '--help'] for name in sys.argv[1:])):\n"
        "    app(words, standalone_mode=False)\n"
        "heavy = {'numpy', 'scipy', 'numba', 'matplotlib', 'adi', 'zmq', 'h5py', 'testbed.bench'}\n"
        "sys.exit(str(heavy & set(sys.modules)) if heavy & set(sys.modules) else 0)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *COMMANDS.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert all(name in done.stdout for name in COMMANDS.split())
