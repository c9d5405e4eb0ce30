"""`ignore`, `track` and `freeze`, against a still room. benchmarks/motion.py has the full size."""

from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.radio.simulated import SimRadio
from testbed.trial.link.air import LiveAir
from testbed.trial.plan import BlockPlan, queue_of
from tests.benches import room_bench, small_bench, start


def bench(doppler_hz, motion, sim=(), waveform=(), checks=(), **tables):
    sim, checks = {"doppler_hz": doppler_hz} | dict(sim), {"motion": motion} | dict(checks)
    tables = {
        "array": ["fmcomms5"],
        "scenario": {"antennas": 12},
        "overlay": {"mask": False},
    } | tables
    return room_bench(sim=sim, waveform=waveform, small=True, calibration=checks, **tables)


@cache
def run(doppler_hz, motion):
    return testbed.run(bench(doppler_hz, motion), blocks=4)


def share(result):
    return result.measured.se_dl / run(0, "ignore").measured.se_dl


def test_ofdm_tracks_unless_told_otherwise_and_a_single_carrier_does_not():
    assert (room_bench().motion, small_bench().motion) == ("track", "ignore")
    assert bench(0, "Freeze").motion == "freeze"


@pytest.mark.parametrize("motion", ["track", "freeze"])
def test_a_still_room_loses_under_3_percent(motion):
    assert share(run(0, motion)) > 0.97


def test_under_ignore_ageing_explains_the_loss_and_track_is_named():
    moving, still = run(3, "ignore"), run(0, "ignore")
    assert (moving.kept, moving.calibrations) == (4, 1)
    assert moving.measured.se_ul > 0.9 * still.measured.se_ul
    loss = still.measured.se_dl - moving.measured.se_dl
    assert moving.variants[0].gap["dl"]["ageing"] > 0.75 * loss > 2
    assert still.motion_db < -45 < -12 < moving.motion_db
    assert any("room moves" in note and '"track"' in note for note in moving.notes)


def test_track_keeps_85_percent_at_1_hz_and_adds_in_the_air():
    tracked = run(1, "track")
    assert share(tracked) > 0.85
    assert tracked.combining["dl"] == "air"
    assert tracked.turnaround_s < run(3, "ignore").turnaround_s
    assert tracked.motion_db < -20


def test_freeze_keeps_80_percent_at_10_hz_and_says_what_it_hides():
    frozen = run(10, "freeze")
    assert share(frozen) > 0.8
    assert frozen.combining["dl"] == "summed"
    assert any("hides the room's motion" in note for note in frozen.notes)


@pytest.mark.parametrize(("doppler_hz", "motion"), [(1, "track"), (10, "freeze")])
def test_the_terms_of_the_gap_add_up(doppler_hz, motion):
    result = run(doppler_hz, motion)
    gap = result.variants[0].gap["dl"]
    assert sum(gap.values()) == pytest.approx(result.reference.se_dl - result.measured.se_dl)
    assert gap["ageing"] < 0.15 * result.modeled.se_dl


def test_a_room_too_fast_to_track_is_told_to_freeze():
    result = testbed.run(bench(5, "track"), blocks=2)
    assert any("room moves" in note and '"freeze"' in note for note in result.notes)


def test_track_leaves_the_chains_errors_physical():
    """Zero forcing over all antennas leans on every chain. Three strong ones may get by."""
    result = testbed.run(bench(1, "track", checks={"enabled": False}), blocks=2, selector="all")
    assert result.measured.se_dl < 0.5 * result.modeled.se_dl


@pytest.mark.parametrize(
    ("motion", "tables"),
    [
        ("track", {"sim": {"antennas": "separate"}, "checks": {"downlink_csi": "feedback"}}),
        ("freeze", {"sim": {"antennas": "separate"}, "checks": {"downlink_csi": "feedback"}}),
        ("track", {"array": ["ad9361"] * 2, "user": ["pluto"] * 2}),
        ("freeze", {"array": ["ad9361"] * 2, "user": ["pluto"] * 2}),
        ("track", {"waveform": {"kind": "single-carrier"}, "sim": {"environment": "cable"}}),
    ],
)
def test_other_benches_come_near_their_model_at_1_hz(motion, tables):
    result = testbed.run(bench(1, motion, **tables), blocks=2)
    assert result.measured.se_dl > 0.8 * result.modeled.se_dl


def test_track_needs_no_clock(monkeypatch):
    capture = SimRadio.capture
    monkeypatch.setattr(SimRadio, "capture", lambda *a: replace(capture(*a), time_s=None))
    result = testbed.run(bench(1, "track"), blocks=3)
    assert result.turnaround_s is None
    assert result.measured.se_dl > 0.8 * result.modeled.se_dl


def test_under_track_every_downlink_has_its_own_probes_and_waits_alike():
    many = bench(1, "track", waveform={"mcs": 5}, experiment={"n": [3, 4, 5]})
    block = next(start(many, blocks=1)[1])
    keys = [shot.key for shot in block.shots]
    downlinks = [n for n, key in enumerate(keys) if key.startswith(("downlink", "coded-downlink"))]
    assert len(downlinks) == 6
    assert all(keys[n - 1].startswith(f"track/{keys[n]}/") for n in downlinks)
    assert np.ptp([outcome.turnaround_s for outcome in block.result.outcomes]) < 0.02


@given(st.integers(1, 40), st.integers(1, 20))
def test_after_any_even_number_of_blocks_all_variants_have_had_the_same_mean_place(size, pairs):
    places = np.zeros(size)
    for index in range(2 * pairs):
        first, backwards = queue_of(index, size)
        plan = BlockPlan(0, index, None, None, {}, 0, first, backwards=backwards)
        places[sorted(range(size), key=plan.place_in_queue)] += range(size)
    assert np.ptp(places) == 0


@pytest.mark.parametrize(("blocks", "warned"), [(1, True), (2, False)])
def test_under_ignore_unequal_waits_are_warned_of(blocks, warned):
    result = testbed.run(bench(0, "ignore"), blocks=blocks, n="2,3,4,5,6")
    assert any("waits for their downlinks differ" in note for note in result.notes) == warned


def test_the_reported_motion_is_the_rooms_own():
    (array, _), blocks = start(bench(1, "ignore"))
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
    moving = room_bench("home", {"doppler_hz": 2}, {"kind": kind}, small=True, array=["fmcomms5"])
    (array, _), blocks = start(moving)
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


def test_one_link_that_moves_and_comes_back_is_not_taken_for_drift():
    moving = small_bench(["pluto"], ["pluto"], waveform={"kind": "ofdm"}, sim={"doppler_hz": 5})
    assert {block.result.status for block in start(moving, blocks=40)[1]} == {"kept"}
