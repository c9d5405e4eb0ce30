"""Recording and replaying OFDM."""

import json

import numpy as np
import pytest

import testbed
from testbed.cli.app import app
from testbed.errors import InputError
from tests.benches import small_bench


def ofdm(waveform=(), **tables):
    return small_bench(waveform={"kind": "ofdm", "subcarriers": 16, **dict(waveform)}, **tables)


BENCHES = {
    "reciprocity": ofdm(),
    "feedback": ofdm(calibration={"downlink_csi": "feedback"}),
    "three subbands": ofdm(scenario={"subbands": 3}, experiment={"select_per": "band,subband"}),
    "moving room": ofdm(sim={"environment": "office", "doppler_hz": 2.0}),
    "coded, with power control": ofdm(
        {"mcs": "auto"}, experiment={"power_control": "equal,max-min"}
    ),
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ofdm")
    return folder, {n: testbed.run(b, blocks=2, out=folder / n) for n, b in BENCHES.items()}


@pytest.fixture(params=BENCHES)
def run(request, runs):
    return runs[0] / request.param, runs[1][request.param]


def test_it_replays_to_the_last_digit_from_valid_sigmf(run, check_sigmf):
    folder, summary = run
    assert summary.kept == 2
    assert testbed.replay(folder) == testbed.open_recording(folder).summary() == summary
    assert {stream.get_global_field("core:sample_rate") for stream in check_sigmf(folder)} == {20e6}


def test_other_weights_measure_the_uplink_only(run):
    folder, summary = run
    other = testbed.replay(folder, scheme="mr", n=4, select_per="subband", power_control="equal")
    assert other.kept == 2
    assert 0 < other.measured.se_ul < summary.measured.se_ul
    assert other.measured.se_ul == pytest.approx(other.modeled.se_ul, rel=0.15)
    assert other.measured.se_dl is other.delivered is None


def test_a_moving_rooms_extra_captures_are_kept(runs):
    blocks = testbed.open_recording(runs[0] / "moving room").blocks()
    assert any(shot.key.startswith("recheck/") for block in blocks for shot in block.shots)


def test_the_selection_changes_only_between_subbands(runs, tmp_path):
    testbed.export(runs[0] / "three subbands", tmp_path / "a.npz", variant="select_per=subband")
    selected = np.load(tmp_path / "a.npz")["selected"]
    assert np.flatnonzero(np.diff(selected, axis=1).any(axis=(0, 2, 3))).tolist() == [5, 10]


def test_coded_data_and_powers_are_exported(runs, tmp_path):
    name = "coded, with power control"
    testbed.export(runs[0] / name, tmp_path / "a.npz", variant=1)
    arrays, delivered = np.load(tmp_path / "a.npz"), runs[1][name].variants[1].delivered
    assert 1 - arrays["passed_dl"].mean() == delivered.bler_dl
    assert arrays["mcs_ul"].mean() == delivered.mean_mcs["ul"]
    assert arrays["power_factor_dl"].sum(axis=1) == pytest.approx(2)


def test_select_per_is_a_flag_of_replay(runs, capsys):
    folder = runs[0] / "three subbands"
    app(["replay", str(folder), "--select-per", "subband", "--json"], standalone_mode=False)
    sent = runs[1]["three subbands"].variants[1]
    assert json.loads(capsys.readouterr().out)["measured"] == vars(sent.measured)


def test_and_so_is_power_control(runs, capsys):
    command = ["replay", str(runs[0] / "coded, with power control"), "--n", "4", "--json"]
    with pytest.raises(InputError, match="never sent at the powers"):
        app(command, standalone_mode=False)
    app([*command, "--power-control", "equal"], standalone_mode=False)
    assert json.loads(capsys.readouterr().out)["measured"]["se_ul"] > 0


def test_without_samples(runs, tmp_path):
    summary = testbed.run(ofdm(), blocks=2, out=tmp_path, samples=False)
    assert testbed.replay(tmp_path).variants == summary.variants == runs[1]["reciprocity"].variants
    with pytest.raises(InputError, match="--no-samples"):
        testbed.replay(tmp_path, select_per="subband")
