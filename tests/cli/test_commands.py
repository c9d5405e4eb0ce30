"""The commands, run as a user runs them."""

import json
import os
import signal
import subprocess
import sys

import pytest

COMMANDS = "demo init run emulate check doctor firmware replay monitor report sweep paper silence"
COMMANDS += " export compare"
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


@pytest.fixture
def no_libiio(tmp_path):
    """An environment in which the bindings fail as they do without the C library."""
    (tmp_path / "shadow").mkdir()
    (tmp_path / "shadow/iio.py").write_text("raise OSError('Could not find libiio C library')")
    return os.environ | {"PYTHONPATH": str(tmp_path / "shadow")}


def test_init_then_run_prints_the_documented_json(xlmimo, tmp_path):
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
def test_the_demo_uses_emulated_boards_and_says_so(xlmimo):
    done = xlmimo("demo", "--blocks", 2)
    assert "Using the emulated backend" in done.stderr
    for words in ("EMULATED", "measured", "modeled", "reference", "EE over using all antennas"):
        assert words in done.stdout


def test_without_libiio_the_demo_simulates_and_emulated_explains(xlmimo, bench, no_libiio):
    done = xlmimo("demo", "--blocks", 1, "--json", env=no_libiio)
    assert "Using the sim backend" in done.stderr
    assert json.loads(done.stdout)["backend"] == "sim"
    refused = xlmimo("run", bench, "--backend", "emulated", env=no_libiio)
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
    ],
)
def test_bad_input_exits_2_with_a_message(xlmimo, bench, arguments, words):
    done = xlmimo("run", bench, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_a_failing_bench_exits_1_and_keeps_the_name_as_typed(xlmimo, bench):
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
