"""OFDM through rooms: two FMComms5, M = 100, K = 4, HRNP, ZF and N = 6, unless a test says."""

from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np
import pytest

import testbed
from sim.impairments import Reference
from testbed.bench import Bench
from testbed.errors import BenchError, InputError
from testbed.phy.symbols import known_symbols, logarithm_bias, measure_quality
from testbed.radio.simulated import simulated_radios
from testbed.trial.frames.air import LiveAir
from testbed.trial.frames.uplink_slots import Slots
from testbed.trial.wiring import Wiring
from tests.benches import FARM, NONE, bench_of, room_bench, se, small_bench, start

ROOMS = ["home", "office", "hall"]
FEEDBACK, IGNORE = {"downlink_csi": "feedback"}, {"motion": "ignore"}


@cache
def still(environment="office", blocks=3):
    return testbed.run(room_bench(environment, {"link_loss_db": 30}), blocks=blocks)


def echoes(path, delays_ns, powers_db):
    gains = np.random.default_rng(0).normal(size=(4, 4, len(delays_ns), 2)).view(complex)[..., 0]
    np.savez(
        path, delays_s=np.array(delays_ns) * 1e-9, gains=gains * 10 ** (np.array(powers_db) / 20)
    )
    return {"paths": path}


@pytest.mark.parametrize("loss_db", [30, 70])
@pytest.mark.parametrize("environment", ROOMS)
def test_without_impairments_measured_is_within_3_percent_of_modeled(environment, loss_db):
    result = testbed.run(room_bench(environment, NONE | {"link_loss_db": loss_db}), blocks=2)
    assert result.kept == 2
    assert se(result.measured) == pytest.approx(se(result.modeled), rel=0.03)
    assert len(result.notes) == 1


@pytest.mark.parametrize("environment", ROOMS)
def test_a_still_room_keeps_90_percent_of_a_cable(environment):
    assert all(se(still(environment).measured) > 0.9 * se(still("cable").measured))
    assert abs(still(environment).variants[0].gap["dl"]["ageing"]) < 0.1


@pytest.mark.parametrize("environment", ["office", "hall"])
def test_ofdm_has_1_2_times_the_se_of_a_single_carrier_which_says_why(environment):
    bench = room_bench(environment, {"link_loss_db": 30}, {"kind": "single-carrier"})
    single = testbed.run(bench, blocks=6)
    assert bench.sample_rate_hz == 4e6
    assert se(still(environment).measured).sum() > 1.2 * se(single.measured).sum()
    assert any("not flat" in note and 'kind = "ofdm"' in note for note in single.notes)


def test_a_measured_room_keeps_90_percent_of_a_cable(reference_data):
    sim = {"paths": reference_data / "rooms" / "ubilocate.npz", "link_loss_db": 30}
    result = testbed.run(room_bench(sim=sim), blocks=3)
    assert all(se(result.measured) > 0.9 * se(still("cable").measured))


def test_a_single_carrier_on_a_cable_has_nothing_to_say_of_echoes():
    assert len(testbed.run(small_bench(), blocks=1).notes) == 1


def test_a_single_carrier_that_echoes_ruin_names_them():
    bench = room_bench("hall", waveform={"kind": "single-carrier"}, rf={"sample_rate_hz": 20e6})
    with pytest.raises(BenchError, match=r'Not flat: echoes.*kind = "ofdm"'):
        testbed.run(bench, blocks=1)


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


def test_the_reported_motion_is_the_rooms_own():
    (array, _), blocks = start(
        room_bench(sim={"doppler_hz": 1}, small=True, array=["fmcomms5"], calibration=IGNORE)
    )
    block = next(blocks)
    up, down = (next(s for s in block.shots if s.key.startswith(k)) for k in ("uplink", "downlink"))
    frequencies_hz = np.linspace(-8e6, 8e6, 52)
    was, now = (
        array.transceiver.world.response(frequencies_hz, time_s=s.capture.time_s)
        for s in (up, down)
    )
    true_db = 10 * np.log10(np.mean(abs(now - was) ** 2) / np.mean(abs(was) ** 2))
    assert block.result.outcomes[0].motion_db == pytest.approx(true_db, abs=4)


@pytest.mark.parametrize("kind", ["ofdm", "single-carrier"])
def test_real_drift_still_voids_a_calibration_made_in_a_moving_room(kind):
    bench = room_bench("home", {"doppler_hz": 2}, {"kind": kind}, scenario={"antennas": 8})
    (array, _), blocks = start(bench)
    assert [next(blocks).result.status for _ in range(2)] == ["kept"] * 2
    array.transceiver.drift(1, tx=np.exp(0.8j))
    assert [next(blocks).result.reason for _ in range(2)] == ["calibration drift", None]


def test_a_moving_room_calibrates_although_every_tenth_capture_is_torn(monkeypatch):
    exchange, numbers = LiveAir.exchange, count(1)

    def tearing(air, burst):
        (capture,) = exchange(air, burst)
        if burst.key.startswith("calibration") and next(numbers) % 10 == 0:
            capture.samples[:, 2000:-300] = capture.samples[:, 2300:].copy()
        return [capture]

    monkeypatch.setattr(LiveAir, "exchange", tearing)
    block = next(start(room_bench(sim={"doppler_hz": 5}, small=True))[1])
    assert block.result.status == "kept"
    assert any("retake" in shot.key for shot in block.shots)


def test_the_coefficients_follow_the_chains_across_the_band():
    (array, _), blocks = start(room_bench(small=True))
    found = next(blocks).plan.calibration.coefficients
    radio, frequencies_hz = array.transceiver, np.r_[-26:0, 1:27] * 20e6 / 64
    true = radio.tx_response(frequencies_hz) / radio.rx_response(frequencies_hz)
    assert found[:, 1] / found[:, 0] == pytest.approx(true[:, 1] / true[:, 0], rel=0.01)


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
    sim = {"link_loss_db": 30, "antennas": "separate"}
    result = testbed.run(room_bench(sim=sim, calibration=FEEDBACK), blocks=3)
    assert result.measured.se_dl > 0.9 * still().measured.se_dl
    assert (result.downlink_csi, result.calibration_residual_db) == ("feedback", None)
    assert any("fed back" in note for note in result.notes)
    with pytest.raises(BenchError, match=r'Not reciprocal.*downlink_csi = "feedback"'):
        testbed.run(room_bench(sim=sim), blocks=1)


@pytest.mark.parametrize(
    "tables", [{"array": ["pluto"], "user": ["pluto"]}, FARM], ids=["two", "farm"]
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


@pytest.mark.parametrize("late_ns", [1500, 6000])
def test_a_faint_echo_past_the_prefix_is_named_in_a_note(tmp_path, late_ns):
    sim = echoes(tmp_path / "room.npz", [0, 40, late_ns], [0, -3, -15])
    result = testbed.run(room_bench(sim=sim, small=True), blocks=1)
    assert any("outlast the cyclic prefix" in note for note in result.notes)


def test_a_strong_one_ends_the_run_with_its_true_cause(tmp_path):
    sim = echoes(tmp_path / "room.npz", [0, 40, 6000], [0, -3, 0])
    with pytest.raises(BenchError, match=r"Long echoes.*cyclic_prefix"):
        testbed.run(room_bench(sim=sim, small=True), blocks=1)


def test_one_so_late_that_it_looks_like_lost_samples_is_named_beside_them(tmp_path):
    sim = echoes(tmp_path / "room.npz", [0, 20_000], [0, -6])
    with pytest.raises(BenchError, match=r"echo.*cyclic prefix"):
        testbed.run(room_bench(sim=sim, small=True), blocks=1)


def test_the_remedy_for_long_echoes_works(tmp_path):
    sim = echoes(tmp_path / "long.npz", [0, 40, 1500], [0, -3, 0])
    result = testbed.run(room_bench(sim=sim, waveform={"fft_size": 256}, small=True), blocks=1)
    assert not any("Long echoes" in note for note in result.notes)
    assert all(se(result.measured) > 0.85 * se(result.modeled))


def test_selecting_in_each_subband_powers_more_antennas_as_the_reference_does():
    bench = room_bench(scenario={"antennas": 32}, experiment={"select_per": ["band", "subband"]})
    band, subband = testbed.run(bench, blocks=2).variants
    assert band.n_active <= 24 < subband.n_active
    assert subband.reference.power_w > band.reference.power_w + 1


def test_the_gain_is_chosen_by_the_snr_that_it_gives():
    def run(**rf):
        return testbed.run(room_bench(sim={"link_loss_db": 70}, small=True, rf=rf), blocks=2)

    automatic = run().measured.se_ul
    assert all(automatic > run(rx_gain_db=fixed).measured.se_ul - 0.2 for fixed in (10, 30, 45))
    assert automatic > run(rx_gain_db=10).measured.se_ul + 2


def test_more_airtime_buys_snr_on_a_weak_link():
    short, long = (
        testbed.run(
            room_bench(sim={"link_loss_db": 70}, waveform={"uplink_airtime": t}, small=True),
            blocks=2,
        )
        for t in (1, 8)
    )
    assert long.measured.se_ul > short.measured.se_ul + 2
    assert long.measured.se_ul == pytest.approx(long.modeled.se_ul, rel=0.03)


def test_repeated_slots_add_up_to_the_overlay_with_a_lower_peak():
    overlay = known_symbols("overlay", (52, 8, 2)) * np.geomspace(1, 0.1, 8)[:, None]
    slots = Slots.of(overlay, Wiring.of(small_bench()), 2)
    assert slots.rows.shape == (52, 16, 2)
    added = np.add.reduceat(slots.rows, slots.first, axis=1) / np.sqrt(slots.repeats)[:, None]
    assert added == pytest.approx(overlay)
    assert abs(slots.rows).max() < 0.45


def test_few_symbols_would_flatter_the_se_and_the_correction_is_right():
    sent = known_symbols("bias", (20_000, 16))
    noise = np.random.default_rng(0).normal(size=(*sent.shape, 2)).view(complex)[..., 0] / 2**0.5
    sinr = measure_quality(sent + 0.1 * noise, sent, "qpsk").sinr
    assert np.log2(1 + sinr).mean() - np.log2(101) > 0.04
    assert np.log2(1 + sinr / logarithm_bias(16)).mean() == pytest.approx(np.log2(101), abs=0.01)


def test_max_min_control_levels_the_users_as_measured():
    bench = room_bench(
        sim=NONE, scenario={"antennas": 32}, experiment={"power_control": ["equal", "max-min"]}
    )
    equal, levelled = next(start(bench, radios=simulated_radios(bench, 0))[1]).result.outcomes
    for way in ("ul", "dl"):
        spread_db = [
            np.ptp(10 * np.log10(getattr(o.measured, f"band_sinr_{way}")))
            for o in (equal, levelled)
        ]
        assert spread_db[1] < 0.6 * spread_db[0]
    assert levelled.measured.power_terms_w["uplink"] < equal.measured.power_terms_w["uplink"]
    assert levelled.measured.se_ul == pytest.approx(levelled.modeled.se_ul, rel=0.1)


def test_defaults_follow_the_waveform_and_change_with_it():
    bench = room_bench(waveform={"fft_size": 128})
    waveform = bench.waveform
    assert (waveform.cyclic_prefix, waveform.subcarriers, bench.scenario.subbands) == (32, 104, 104)
    assert (bench.sample_rate_hz, bench.bandwidth_hz) == (20e6, 20e6)
    single = bench.replace(waveform={"kind": "Single Carrier"})
    assert (single.scenario.subbands, single.waveform.uplink_symbols) == (1, 64)
    assert Bench.parse(bench.model_dump(mode="json")).waveform.subcarriers == 104


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"waveform": {"fft_size": 96}}, "not a power of two"),
        ({"waveform": {"fft_size": 4096}}, "less than or equal to 2048"),
        ({"waveform": {"subcarriers": 51}}, "even number up to 56"),
        ({"waveform": {"subcarriers": 60}}, "even number up to 56"),
        ({"waveform": {"cyclic_prefix": 40}}, "Raise fft_size"),
        ({"waveform": {"kind": "single-carrier", "fft_size": 128}}, 'Set kind = "ofdm"'),
        ({"scenario": {"subbands": 53}}, "52 subcarriers"),
        ({"waveform": {"kind": "single-carrier"}, "scenario": {"subbands": 2}}, 'kind = "ofdm"'),
    ],
)
def test_a_waveform_that_cannot_work_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        room_bench(**tables)


def test_a_single_carrier_on_separate_antennas_is_told_to_use_feedback_in_a_room_too():
    bench = room_bench(sim={"antennas": "separate"}, waveform={"kind": "single-carrier"})
    with pytest.raises(BenchError, match=r"^Not reciprocal.*feedback"):
        testbed.run(bench, blocks=1)


def test_one_link_that_moves_and_comes_back_is_not_taken_for_drift():
    bench = small_bench(["pluto"], ["pluto"], waveform={"kind": "ofdm"}, sim={"doppler_hz": 5})
    assert {block.result.status for block in start(bench, blocks=40)[1]} == {"kept"}
