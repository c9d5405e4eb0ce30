"""A survey through the radio protocol alone, against the simulator's truth."""

import numpy as np
import pytest

import testbed
from testbed.errors import BenchError, InputError
from tests.benches import FARM, bench_of
from tests.survey.rail import PLACES, Rail, gram_error_db, level_db, wall_bench, zf_se

TWO_USER_RADIOS = {"array": ("fmcomms5",), "user": ("pluto", "pluto")}


def spread_db(found, rail):
    """The most by which the error of one pair of ports differs between stops."""
    error_db = (found.level_db - level_db(rail.truth(found))).reshape(found.positions, -1)
    return (np.nanmax(error_db, axis=0) - np.nanmin(error_db, axis=0)).max()


@pytest.mark.parametrize("kind", ["ofdm", "single-carrier"])
def test_levels_mask_and_se_are_the_truths(kind):
    rail = Rail(wall_bench(waveform={"kind": kind}))
    found = rail.survey(4)
    truth = rail.truth(found)
    assert rail.visited == [0, 1, 2, 3, 0]
    assert abs(found.level_db - level_db(truth)).max() < 1
    assert found.visible.T.tolist() == [[True] * 4 + [False] * 4, [False] * 4 + [True] * 4]
    assert zf_se(found.h) == pytest.approx(zf_se(truth), rel=0.03)
    assert found.frequencies_hz[-1] == 26 / 64 * rail.bench.sample_rate_hz
    assert found.change_db < -40
    assert found.cautions() == []


def test_levels_compare_although_the_gains_change_and_are_wrong():
    """With no crosstalk, the pairs behind the wall must hold as closely as the others."""
    rail = Rail(wall_bench(sim={"crosstalk": False}), loss_db=[30, -25, 30], crooked=True)
    found = rail.survey(3)
    assert spread_db(found, rail) < 0.5
    assert found.change_db < -30
    assert found.notes == ()


def test_users_that_are_hidden_at_the_first_stop_are_a_finding():
    rail = Rail(wall_bench(), loss_db=[120, 0, 0])
    found = rail.survey(3)
    assert not found.h[:, :2].any()
    assert found.visible.any(axis=1).tolist() == [False] * 2 + [True] * 4
    assert found.change_db is None
    assert "antenna 0–1" in found.cautions()[0]


def test_a_survey_that_hears_nothing_fails_and_leaves_its_folder_free(tmp_path):
    with pytest.raises(BenchError, match="no user at any position"):
        Rail(wall_bench(), loss_db=[150]).survey(1, out=tmp_path)
    assert Rail(wall_bench()).survey(2, out=tmp_path).visible.any()


def test_a_loud_signal_that_is_garbled_is_not_taken_for_a_hidden_user():
    swapped = {"wiring": [{"kind": "iq-swapped", "radio": "array0"}]}
    bench = wall_bench(sim=swapped, calibration={"max_retakes": 2})
    with pytest.raises(BenchError, match=r"at position 0.*diagnose"):
        testbed.survey(bench, positions=2)


def test_packets_images_and_old_samples_do_no_harm():
    traffic = [{"kind": "wifi", "duty": 0.2, "power_dbm": -53}]
    lab = {"traffic": traffic, "rx_image_db": -27, "old_samples": 400, "crosstalk": False}
    rail = Rail(wall_bench(sim=lab))
    found = rail.survey(3)
    assert abs(found.level_db - level_db(rail.truth(found))).max() < 0.5


def test_a_reference_channel_relates_separate_user_radios():
    rail = Rail(wall_bench(**TWO_USER_RADIOS, sim={"geometry": PLACES | {"wall": []}}), reference=1)
    found = rail.survey(3)
    assert found.h.shape == (52, 9, 2)
    assert gram_error_db(found.h, rail.truth(found)) < -30


def test_a_reference_channel_that_hears_nothing_stops_the_survey():
    cut = {"wiring": [{"kind": "unplugged", "radio": "array0", "channel": 1}], "crosstalk": False}
    with pytest.raises(BenchError, match="reference channel hears too little"):
        testbed.survey(wall_bench(**TWO_USER_RADIOS, sim=cut), positions=2, reference=1)


@pytest.mark.parametrize(
    ("board", "known", "visited"),
    [
        ("fmcomms5", True, [0, 1, 1, 2, 0]),
        ("fmcomms5", False, [0, 1, 2, 1, 0]),
        ("ad9361", False, [0, 1, 2, 0]),
    ],
)
def test_users_keep_their_phases_between_stops_and_over_a_resume(tmp_path, board, known, visited):
    """An FMComms5 has two chips. As a radio of the user's own, that must be found by trying."""
    rail = Rail(wall_bench(user=(board,), users=4, sim={"geometry": PLACES | {"wall": []}}))
    array, users = rail.bench.radio
    if not known:
        own = {"name": users.name, "role": "user", "channels": users.hardware.channels}
        rail.bench = rail.bench.replace(radio=[array, own])
    rail.fail_at = 2
    with pytest.raises(OSError, match="stuck"):
        rail.survey(3, out=tmp_path)
    found = rail.survey(3, out=tmp_path)
    assert rail.visited == visited
    assert gram_error_db(found.h, rail.truth(found)) < -30


def test_a_room_that_changed_and_an_array_that_stayed_are_reported():
    rail = Rail(wall_bench())
    assert "really moved" in rail.survey(2, move=lambda _: None).cautions()[0]
    places = iter([0, 1])
    found = rail.survey(1, move=lambda _: rail.move(next(places)))
    assert found.change_db > -15
    assert "room changed" in found.cautions()[0]


@pytest.mark.iio
def test_an_emulated_array_moves_by_itself():
    found = testbed.survey(wall_bench(), positions=3, backend="emulated")
    assert found.origin == "emulated"
    assert found.visible[:, 0].tolist() == [True] * 4 + [False] * 2


@pytest.mark.parametrize(
    ("bench", "options", "words"),
    [
        (wall_bench(**TWO_USER_RADIOS), {}, "needs a reference channel"),
        (bench_of(**FARM), {"reference": 0}, "both sides"),
        (wall_bench(array=("pluto",)), {"reference": 0}, "none to move"),
        (wall_bench(), {"reference": 2}, "0 to 1"),
        (wall_bench(), {"positions": 0}, "1 to 4,096"),
        (wall_bench(), {"positions": 10**12}, "1 to 4,096"),
        (wall_bench(array=("fmcomms5",) * 2), {"positions": 4096}, "at most 2,048"),
        (wall_bench(), {"threshold_db": -10}, "threshold_db"),
        (wall_bench(), {"threshold_db": float("nan")}, "threshold_db"),
        (wall_bench(), {"move": 3}, "function of the position"),
        (wall_bench(), {"move": "echo 3"}, "no {position}"),
        (wall_bench(), {"move": "echo '{position}"}, "quotes"),
        (wall_bench(), {"move": "no-such-rail {position}"}, "not found"),
        (wall_bench(), {"backend": "iio"}, "transmit"),
    ],
)
def test_refusals_come_before_anything_is_touched(tmp_path, bench, options, words):
    with pytest.raises(InputError, match=words):
        testbed.survey(bench, out=tmp_path / "rail", **{"positions": 2} | options)
    assert not (tmp_path / "rail").exists()
