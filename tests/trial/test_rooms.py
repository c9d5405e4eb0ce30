"""OFDM through still rooms: what it keeps of a cable's SE and of the modeled one."""

from dataclasses import replace
from functools import cache

import pytest

import testbed
from sim.hardware.impairments import Reference
from testbed.errors import BenchError
from testbed.trial.link.air import LiveAir
from tests.benches import FARM, NONE, bench_of, room_bench, se, start

ROOMS = ["home", "office", "hall"]
FEEDBACK = {"downlink_csi": "feedback"}
STRONG = {"link_loss_db": 30}
SHORT = {"antennas": 16}
"""Still two FMComms5, K = 4, HRNP, ZF and N = 6. A block's time grows with the antennas."""


@cache
def still(environment="office"):
    return testbed.run(room_bench(environment, STRONG, scenario=SHORT), blocks=2)


@pytest.mark.parametrize(
    ("environment", "loss_db", "antennas"),
    [("home", 30, 16), ("office", 70, 100), ("hall", 30, 16), ("hall", 70, 16)],
)
def test_without_impairments_measured_is_within_3_percent_of_modeled(
    environment, loss_db, antennas
):
    sim, scenario = NONE | {"link_loss_db": loss_db}, {"antennas": antennas}
    result = testbed.run(room_bench(environment, sim, scenario=scenario), blocks=2)
    assert result.kept == 2
    assert se(result.measured) == pytest.approx(se(result.modeled), rel=0.03)
    assert len(result.notes) == 1


@pytest.mark.parametrize("environment", ROOMS)
def test_a_still_room_keeps_90_percent_of_a_cable(environment):
    assert all(se(still(environment).measured) > 0.9 * se(still("cable").measured))
    assert abs(still(environment).variants[0].gap["dl"]["ageing"]) < 0.1


@pytest.mark.parametrize("environment", ["office", "hall"])
def test_ofdm_has_1_2_times_the_se_of_a_single_carrier_which_says_why(environment):
    bench = room_bench(environment, STRONG, {"kind": "single-carrier"}, scenario=SHORT)
    single = testbed.run(bench, blocks=2)
    assert bench.sample_rate_hz == 4e6
    assert se(still(environment).measured).sum() > 1.2 * se(single.measured).sum()
    assert any("not flat" in note and 'kind = "ofdm"' in note for note in single.notes)


def test_a_measured_room_keeps_90_percent_of_a_cable(reference_data):
    sim = {"paths": reference_data / "rooms" / "ubilocate.npz"} | STRONG
    result = testbed.run(room_bench(sim=sim, scenario=SHORT), blocks=2)
    assert all(se(result.measured) > 0.9 * se(still("cable").measured))


@pytest.mark.parametrize(("peaks", "reason"), [(1, None), (50, "clipping")])
def test_a_rare_peak_at_full_scale_is_kept_and_many_are_flagged(monkeypatch, peaks, reason):
    exchange = LiveAir.exchange

    def with_peaks(air, burst):
        (capture,) = exchange(air, burst)
        if burst.key.startswith("uplink"):
            capture.samples[0, -peaks:] = 1
            capture = replace(capture, clipped=True)
        return [capture]

    monkeypatch.setattr(LiveAir, "exchange", with_peaks)
    assert next(start(room_bench(small=True))[1]).result.reason == reason


@pytest.mark.parametrize("rate_hz", [20e6, 4e6])
def test_50_ppm_at_5_8_ghz_costs_little_in_a_hall(monkeypatch, rate_hz):
    bench = room_bench("hall", small=True, rf={"carrier_hz": 5.8e9, "sample_rate_hz": rate_hz})
    results, draw = [], Reference.draw
    for apart in (0, 50e-6):
        errors = iter([apart / 2, -apart / 2])
        monkeypatch.setattr(
            Reference, "draw", lambda *args, e=errors: Reference(next(e), draw(*args).wander_phases)
        )
        results.append(testbed.run(bench, blocks=3))
    assert results[1].kept == 3
    assert all(se(results[1].measured) > 0.93 * se(results[0].measured))


def test_separate_antennas_keep_90_percent_by_feedback_and_are_told_to_use_it():
    sim = STRONG | {"antennas": "separate"}
    result = testbed.run(room_bench(sim=sim, scenario=SHORT, calibration=FEEDBACK), blocks=2)
    assert result.measured.se_dl > 0.9 * still().measured.se_dl
    assert (result.downlink_csi, result.calibration_residual_db) == ("feedback", None)
    assert any("fed back" in note for note in result.notes)
    with pytest.raises(BenchError, match=r'Not reciprocal.*downlink_csi = "feedback"'):
        testbed.run(room_bench(sim=sim, small=True), blocks=1)


@pytest.mark.parametrize(
    "tables",
    [{"array": ["pluto"], "user": ["pluto"], "scenario": SHORT}, FARM],
    ids=["two", "farm"],
)
def test_plutos_reach_70_percent_of_modeled_in_the_office(tables):
    bench = bench_of(**tables, waveform={"kind": "ofdm"}, sim={"environment": "office"})
    result = testbed.run(bench, blocks=2)
    assert result.kept == 2
    assert all(se(result.measured) > 0.7 * se(result.modeled))


@pytest.mark.parametrize(
    "tables",
    [
        {"array": ["pluto", "fmcomms5"], "user": ["pluto", "pluto"], "calibration": FEEDBACK},
        {"array": ["ad9361", "pluto"], "scenario": {"users": 3}, "processing": {"n": 6}},
        {"overlay": {"resolution": "segment", "mask": False}, "processing": {"n": 8}},
        {"overlay": {"fading": False, "path_loss": False}, "processing": {"scheme": "mr"}},
        {"scenario": {"subbands": 4}, "processing": {"select_per": "subband"}},
        {"waveform": {"fft_size": 256, "modulation": "64qam", "uplink_symbols": 100}},
        {"waveform": {"kind": "single-carrier"}, "calibration": FEEDBACK, "environment": "cable"},
    ],
    ids=[
        "mixed, fed back",
        "turns",
        "segments",
        "no fading",
        "subbands",
        "long",
        "single, fed back",
    ],
)
def test_noise_is_counted_to_match_on_any_bench(tables):
    free = {"frequency_offset": True, "oscillator_phase": True, "start_times": True}
    sim = NONE | free | {"link_loss_db": 60}
    result = testbed.run(room_bench(**tables, sim=sim, small=True), blocks=3)
    assert result.kept == 3
    assert se(result.measured) == pytest.approx(se(result.modeled), rel=0.03)


@pytest.mark.iio
@pytest.mark.parametrize("boards", [("fmcomms5", "ad9361"), ("adrv9009-zu11eg", "pluto-2r2t")])
def test_emulated_boards_agree_with_simulated_ones(boards):
    bench = room_bench(small=True, array=boards[:1], user=boards[1:])
    sim, emulated = (testbed.run(bench, backend=b, blocks=2) for b in ("sim", "emulated"))
    assert emulated.kept == 2
    assert se(emulated.measured) == pytest.approx(se(sim.measured), rel=0.05)


def test_a_single_carrier_on_separate_antennas_is_told_to_use_feedback_in_a_room_too():
    bench = room_bench("office", {"antennas": "separate"}, {"kind": "single-carrier"})
    with pytest.raises(BenchError, match=r"^Not reciprocal.*feedback"):
        testbed.run(bench, blocks=1)
