"""Echoes that a waveform cannot equalize are named, and the remedy works."""

import numpy as np
import pytest

import testbed
from testbed.errors import BenchError
from tests.benches import FEW_RETAKES, miswired, room_bench, se, small_bench


def echoes(path, delays_ns, powers_db):
    gains = np.random.default_rng(0).normal(size=(4, 4, len(delays_ns), 2)).view(complex)[..., 0]
    np.savez(
        path, delays_s=np.array(delays_ns) * 1e-9, gains=gains * 10 ** (np.array(powers_db) / 20)
    )
    return {"paths": path}


@pytest.mark.parametrize("late_ns", [1500, 6000])
def test_a_faint_echo_past_the_prefix_is_named_in_a_note(tmp_path, late_ns):
    sim = echoes(tmp_path / "room.npz", [0, 40, late_ns], [0, -3, -15])
    result = testbed.run(room_bench(sim=sim, small=True), blocks=1)
    assert any("outlast the cyclic prefix" in note for note in result.notes)


def test_a_strong_echo_ends_the_run_with_its_true_cause(tmp_path):
    sim = echoes(tmp_path / "room.npz", [0, 40, 6000], [0, -3, 0])
    with pytest.raises(BenchError, match=r"Long echoes.*cyclic_prefix"):
        testbed.run(room_bench(sim=sim, small=True, calibration=FEW_RETAKES), blocks=1)


def test_one_so_late_that_it_looks_like_lost_samples_is_named_beside_them(tmp_path):
    sim = echoes(tmp_path / "room.npz", [0, 20_000], [0, -6])
    with pytest.raises(BenchError, match=r"echo.*cyclic prefix"):
        testbed.run(room_bench(sim=sim, small=True, calibration=FEW_RETAKES), blocks=1)


def test_the_remedy_for_long_echoes_works(tmp_path):
    sim = echoes(tmp_path / "long.npz", [0, 40, 1500], [0, -3, 0])
    result = testbed.run(room_bench(sim=sim, waveform={"fft_size": 256}, small=True), blocks=1)
    assert not any("Long echoes" in note for note in result.notes)
    assert all(se(result.measured) > 0.85 * se(result.modeled))


def test_a_single_carrier_on_a_cable_has_nothing_to_say_of_echoes():
    assert len(testbed.run(small_bench(), blocks=1).notes) == 1


def test_a_single_carrier_that_echoes_ruin_names_them():
    waveform, rf = {"kind": "single-carrier"}, {"sample_rate_hz": 20e6}
    bench = room_bench("hall", (), waveform, small=True, rf=rf, calibration=FEW_RETAKES)
    with pytest.raises(BenchError, match=r'Not flat: echoes.*kind = "ofdm"'):
        testbed.run(bench, blocks=1)


def test_a_single_carrier_that_one_echo_ruins_is_told_of_echoes(tmp_path):
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 2, 2)))
    np.savez(tmp_path / "echo.npz", delays_s=[0, 50e-9], gains=phases * [1, 10**-0.5])
    boards, sim = ["adrv9009"], {"paths": str(tmp_path / "echo.npz")}
    bench = miswired(waveform="single-carrier", array=boards, user=boards, sim=sim)
    try:
        said = " ".join(testbed.run(bench, blocks=2).notes)
    except BenchError as error:
        said = str(error)
    assert "echoes" in said
    assert "recipro" not in said
