"""``xlmimo check``, ``silence`` and ``doctor``."""

import json
import sys
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from sim.hardware.faults import Fault
from sim.iiod.daemon import Daemon
from testbed.bench.boards import board_profiles
from testbed.cli.app import app
from testbed.radio import library


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def radios_of(result):
    return {radio["name"]: radio for radio in json.loads(result.stdout)["radios"]}


@pytest.mark.iio
@pytest.mark.parametrize("board", board_profiles())
def test_check_passes_every_board_and_writes_nothing(make_lab, write_bench, board):
    lab = make_lab(board)
    result = invoke("check", write_bench(lab.bench), "--json")
    found = radios_of(result)["a"]
    assert result.exit_code == 0
    assert (found["serial"], found["origin"]) == (lab.a.serial, "emulated")
    assert found["channels"] == board_profiles()[board].channels
    assert lab.a.writes == lab.u.writes == []


@pytest.mark.iio
@pytest.mark.parametrize(
    ("description", "board", "problem"),
    [
        ("pluto", "pluto", None),
        ("fmcomms2-3", "ad9361", None),
        ("fmcomms5", "fmcomms5", None),
        ("pluto", "pluto-2r2t", "2r2t mode"),
        ("fmcomms5", "ad9361", 'Set board = "fmcomms5"'),
    ],
)
def test_check_on_descriptions_of_real_boards(
    lab, write_bench, reference_data, description, board, problem
):
    xml = (reference_data / "iio_contexts" / f"{description}.xml").read_text()
    with Daemon.of_description(xml) as daemon:
        result = invoke("check", write_bench(lab.changed(a={"uri": daemon.uri, "board": board})))
    assert result.exit_code == bool(problem)
    assert (problem or "2 of 2 radios match") in result.stdout
    assert daemon.writes == []


@pytest.mark.iio
def test_check_reports_every_radio_with_its_true_cause(make_lab, write_bench):
    lab = make_lab("pluto-2r2t")
    lab.a.inject(Fault.NO_SECOND_CHANNEL)
    lab.u.kill()
    done = invoke("check", write_bench(lab.bench), "--json")
    found = radios_of(done)
    assert done.exit_code == 1
    assert "2r2t mode" in found["a"]["problems"][0]
    assert "Connection refused" in found["u"]["problems"][0]


@pytest.mark.iio
def test_check_warns_of_a_bandwidth_that_cuts_into_the_signal(lab, write_bench):
    result = invoke("check", write_bench(lab.bench, rf={"bandwidth_hz": 1e6}))
    assert result.exit_code == 0
    assert "warning: rf.bandwidth_hz = 1e+06 does not cover the signal" in result.stdout


@pytest.mark.iio
def test_silence_goes_past_a_dead_radio_a_wrong_board_type_and_a_broken_bench(
    make_lab, write_bench
):
    lab = make_lab("fmcomms5")
    lab.meddle("ad9361-phy-B", None, "ensm_mode", "sleep")
    lab.u.kill()
    path = write_bench(lab.changed(a={"board": "pluto"}), rf={"carier": 1, "timeout_s": "soon"})
    result = invoke("silence", path, "--json")
    found = radios_of(result)
    assert (result.exit_code, found["a"]["silent"], found["u"]["silent"]) == (1, True, False)
    assert "Connection refused" in found["u"]["problem"]
    assert lab.a.radiating().silent


@pytest.mark.iio
def test_silence_takes_the_radios_of_a_run_off_the_air(make_lab, write_bench):
    lab = make_lab("adrv9009-zu11eg")
    with lab.tuned() as radios:
        before = [radio.settings() for radio in radios]
        result = invoke("silence", write_bench(lab.bench))
        assert (result.exit_code, result.stdout) == (0, "a: silent\nu: silent\n")
        assert lab.silent()
        assert all(r.settings().power_up != s.power_up for r, s in zip(radios, before, strict=True))


@pytest.mark.iio
def test_doctor_on_a_working_host():
    result = invoke("doctor", "--json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["backends"]["iio"]) == (0, True)
    assert found["versions"]["libiio"].startswith("0.")


@pytest.mark.parametrize(
    ("error", "bindings", "found", "advice"),
    [
        (AttributeError("undefined symbol"), "0.25", None, "apt-get install libiio0"),
        (AttributeError("undefined symbol"), "0.25", "libiio.so.1", "Remove libiio 1.x"),
        (FileNotFoundError("1.x required"), "1.0", "libiio.so.0", "'pylibiio>=0.25,<1'"),
        (ModuleNotFoundError("No module named 'iio'"), None, None, "pip install"),
    ],
)
def test_doctor_explains_a_missing_or_mismatched_libiio(
    monkeypatch, error, bindings, found, advice
):
    def fail(name):
        raise error

    monkeypatch.setattr(library, "import_module", fail)
    monkeypatch.setattr(library, "find_library", lambda name: found)
    monkeypatch.setattr(library, "package_version", lambda name: bindings)
    result = invoke("doctor")
    assert result.exit_code == 1
    assert advice in result.stdout


def test_libiio_1_is_refused_although_it_loads(monkeypatch):
    monkeypatch.setitem(sys.modules, "iio", SimpleNamespace(version=(1, 0, "")))
    monkeypatch.setitem(sys.modules, "adi", SimpleNamespace())
    assert "libiio 1.0 is loaded" in library.iio_problem()
