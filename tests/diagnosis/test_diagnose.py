"""Each fault on each channel is named, a whole bench raises no alarm, and the figures are true."""

import io
import json
from zipfile import ZipFile

import numpy as np
import pytest
import tomlkit
from typer.testing import CliRunner

import testbed
from sim.hardware.faults import Fault
from testbed.cli.app import app
from testbed.errors import InputError
from testbed.radio.emulated import emulated_bench
from testbed.radio.simulated import build_world
from tests.benches import miswired

CHANNELS = [("array0", 0), ("array0", 1), ("user0", 0), ("user0", 1)]
SWAPPED = "swapped I and Q"


def problems(bench, **options):
    return [
        (p.radio, p.channel, p.kind)
        for p in testbed.diagnose(bench, scan=False, **options).problems
    ]


@pytest.mark.parametrize(
    ("fault", "keys", "kind", "radio", "channel"),
    [
        ("unplugged", {}, "dead", "array0", 1),
        ("unplugged", {"direction": "rx"}, "dead", "user0", 0),
        ("iq-swapped", {}, SWAPPED, "array0", 0),
        ("iq-swapped", {}, SWAPPED, "user0", 1),
        ("loss", {"loss_db": 28}, "too weak", "user0", 1),
        ("long-cable", {"length_m": 2}, "not flat", "array0", 1),
        ("interferer", {"power_dbm": -25, "offset_hz": 1e6}, "interference", "user0", 0),
    ],
)
def test_each_fault_is_named_at_its_channel(fault, keys, kind, radio, channel):
    rf = {"sample_rate_hz": 30.72e6} if fault == "long-cable" else {}
    bench = miswired((fault, radio, channel, keys), waveform="single-carrier", rf=rf)
    assert problems(bench) == [(radio, channel, kind)]


@pytest.mark.parametrize("radios", [["array0"], ["user0"], ["array0", "user0"]])
def test_the_clocks_tell_which_radio_has_all_its_channels_swapped(radios):
    found = problems(miswired(*(("iq-swapped", radio, None) for radio in radios)))
    assert found == [(radio, channel, SWAPPED) for radio, channel in CHANNELS if radio in radios]


def test_with_one_reference_a_swapped_radio_could_be_either():
    bench = miswired(("iq-swapped", "user0", None), rf={"shared_reference": True})
    found = testbed.diagnose(bench).problems
    assert [(p.radio, p.channel) for p in found] == CHANNELS
    assert all("one end or the other" in p.detail for p in found)


def test_several_faults_are_all_named():
    faults = (
        ("unplugged", "array1", 0),
        ("iq-swapped", "user0", 0, {"direction": "rx"}),
        ("unplugged", "array0", 1, {"direction": "tx"}),
    )
    found = problems(miswired(*faults, array=["pluto-2r2t", "pluto"]))
    assert found == [("user0", 0, SWAPPED), ("array0", 1, "dead"), ("array1", 0, "dead")]


@pytest.mark.parametrize(
    ("tables", "kind", "key"),
    [
        ({"sim": {"link_loss_db": 120}}, "dead", None),
        ({"sim": {"link_loss_db": 72}}, "too weak", "safety.max_tx_gain_db"),
        ({"rf": {"rx_gain_db": 70, "tx_gain_db": -20}}, "clipping", "rf.rx_gain_db"),
        ({"rf": {"rx_gain_db": -3}, "sim": {"link_loss_db": 50}}, "too weak", "rf.rx_gain_db"),
        ({"sim": {"antennas": "separate"}}, "not reciprocal", "calibration.downlink_csi"),
        ({"sim": {"doppler_hz": 5, "k_factor_db": 0}}, "moving", None),
        (
            {"sim": {"environment": "hall"}, "waveform": "single-carrier"},
            "not flat",
            "waveform.kind",
        ),
    ],
)
def test_a_fault_of_the_whole_bench_is_named_with_the_key_that_helps(tables, kind, key):
    found = testbed.diagnose(miswired(**tables))
    assert {problem.kind for problem in found.problems} == {kind}
    assert key is None or key in found.proposed


@pytest.mark.parametrize(("seed", "room"), [(1, "home"), (3, "hall")])
def test_a_whole_bench_raises_no_alarm(room, seed):
    found = testbed.diagnose(miswired(sim={"environment": room, "k_factor_db": -100}), seed=seed)
    assert found.problems == ()


def test_one_link_through_dense_echoes_locks_at_the_right_offset():
    """In this hall, the strongest delay of a wrong offset is above that of the right one."""
    bench = miswired(array=["pluto"], user=["pluto"], sim={"environment": "hall"})
    assert testbed.diagnose(bench, seed=2102).problems == ()


def test_the_figures_are_those_of_the_simulated_room(tmp_path):
    gains = np.zeros((2, 2, 3))
    gains[..., 0], gains[1, 1] = [[1, 0.5], [1, 1]], [0, 1, 0.5]
    np.savez(tmp_path / "room.npz", delays_s=[0, 100e-9, 200e-9], gains=gains)
    flaws = {"impairments": "none", "frequency_offset": True, "link_loss_db": 50}
    bench = miswired(sim={"paths": str(tmp_path / "room.npz")} | flaws)
    found, world = testbed.diagnose(bench), build_world(bench, 0)
    *flat, echoing = found.links[:4]
    assert [link.loss_db for link in found.links[:4]] == pytest.approx(
        [49.4, 49.4, 55.4, 49.1], abs=0.3
    )
    assert flat[0].snr_db == pytest.approx(7 - 20 - 10.2 - 49.4 + 98.9, abs=1)
    assert all(link.delay_ns < 1 and link.flatness_db < 1 for link in flat)
    # The band cannot resolve paths 100 ns apart, so both figures are rough.
    assert (echoing.delay_ns, echoing.delay_spread_ns) == pytest.approx((100, 40), rel=0.2)
    assert echoing.flatness_db == pytest.approx(20 * np.log10(1.5 / 0.5), abs=0.7)
    apart = world.radios["user0"].reference.error - world.radios["array0"].reference.error
    assert found.radios[0].offset_hz == pytest.approx(2.45e9 * apart, abs=50)
    assert found.radios[0].noise_floor_dbm == pytest.approx([-98, -98], abs=0.5)


@pytest.mark.parametrize(("waveform", "room"), [("single-carrier", "cable"), ("ofdm", "office")])
def test_the_forecast_is_near_what_a_run_measures(waveform, room):
    bench = miswired(waveform=waveform, sim={"environment": room}, overlay={"mask": False})
    forecast, run = testbed.diagnose(bench).forecast, testbed.run(bench, blocks=20).measured
    assert (forecast.se_ul, forecast.se_dl) == pytest.approx((run.se_ul, run.se_dl), rel=0.12)


def test_a_strong_signal_that_is_too_far_off_to_read_is_not_called_dead():
    boards, rf = ["ad9361"], {"carrier_hz": 5.8e9, "sample_rate_hz": 0.53e6}
    bench = miswired(waveform="single-carrier", array=boards, user=boards, rf=rf)
    assert {kind for *_, kind in problems(bench, seed=1)} == {"garbled", "offset too large"}


def test_the_command_prints_the_problem_and_exits_with_1(tmp_path):
    path, runner = tmp_path / "bench.toml", CliRunner()
    tables = miswired(("unplugged", "user0", 0)).model_dump(exclude_unset=True, exclude_none=True)
    path.write_text(tomlkit.dumps(tables))
    shown, told = (runner.invoke(app, ["diagnose", str(path), *flag]) for flag in ([], ["--json"]))
    assert (shown.exit_code, told.exit_code) == (1, 1)
    assert "SIMULATED" in shown.stdout
    assert "Dead: at user0 channel 0" in shown.stdout
    (problem,) = json.loads(told.stdout)["problems"]
    assert (problem["radio"], problem["channel"], problem["kind"]) == ("user0", 0, "dead")
    assert "cables" in problem["remedy"]


def test_real_radios_need_consent_and_an_archive_replaces_nothing(tmp_path):
    with pytest.raises(InputError, match="--transmit"):
        testbed.diagnose(miswired(), backend="iio")
    (tmp_path / "report.zip").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        testbed.diagnose(miswired(), out=tmp_path / "report.zip")


@pytest.mark.iio
def test_on_boards_it_keeps_under_the_ceiling_ends_silent_and_writes_an_archive(tmp_path):
    bench = miswired(("unplugged", "array0", 0), safety={"max_tx_gain_db": -41})
    with emulated_bench(bench, 0) as lab:
        gains_db, chip = [], lab.boards["user0"].transceiver.chips[0]
        lab.boards["user0"].transceiver.tamper = lambda x: (gains_db.extend(chip.tx.gain_db), x)[1]
        found = problems(lab.bench, backend="iio", transmit=True, out=tmp_path / "report.zip")
        assert all(board.radiating().silent for board in lab.boards.values())
    assert (found, max(gains_db)) == ([("array0", 0, "dead")], -41)
    with ZipFile(tmp_path / "report.zip") as archive:
        assert json.loads(archive.read("diagnosis.json"))["origin"] == "emulated"
        assert json.loads(archive.read("versions.json"))["libiio"]
        assert b"ad9361-phy" in archive.read("boards/00-array0.xml")
        assert b"examining the ports of user0" in archive.read("diagnosis.log")
        assert np.load(io.BytesIO(archive.read(archive.namelist()[-1]))).dtype == np.complex64


@pytest.mark.iio
def test_radios_that_cannot_be_reached_are_all_named():
    with emulated_bench(miswired(rf={"timeout_s": 1}), 0) as lab:
        gone = lab.bench
    found = problems(gone, backend="iio", transmit=True)
    assert found == [("array0", None, "unreachable"), ("user0", None, "unreachable")]


@pytest.mark.iio
def test_a_radio_that_dies_meanwhile_is_named():
    with emulated_bench(miswired(rf={"timeout_s": 1}), 0) as lab:
        lab.boards["user0"].inject(Fault.DAEMON_DEATH, after=3)
        assert problems(lab.bench, backend="iio", transmit=True) == [("user0", None, "unreachable")]
