"""The verdict on one take after another, with no radio."""

from dataclasses import replace

import numpy as np
import pytest

from testbed.phy.modem import MAX_OFFSET, UNKNOWN, FrontEnd
from testbed.phy.ofdm import Numerology, Ofdm
from testbed.trial.link.takes import Judge, Take, Usual
from tests.phy.frames import NOISE, SLOTS, Frame

MODEM = Ofdm(Numerology(subcarriers=16), full_scale=1.0)
USUAL = Usual(np.full(2, NOISE), np.full(2, NOISE), gains=np.ones((2, 2)))
ALL, BOTH = list(range(SLOTS)), np.ones(2, bool)


def judge(learning=False, **usual):
    return Judge(MODEM, UNKNOWN, replace(USUAL, **usual), learning)


def verdict(judge, frame=None, heard=(), loudness=0.0, clipped=False, **shown):
    """The slots that pass, or None. ``heard=None`` is a capture with no lock."""
    frame = frame or Frame(0)
    heard = None if heard is None else replace(frame.reception(**shown), **dict(heard))
    wanted = np.ones((2, SLOTS), bool)
    good = judge.good_slots(
        Take(heard, frame.sent, np.arange(SLOTS), wanted, BOTH, loudness, clipped)
    )
    return None if good is None else np.flatnonzero(good).tolist()


def hit(power, slot=5):
    frame = Frame(0)
    frame.add(slot, power)
    return frame


def test_a_clean_take_passes_and_counts_for_nothing():
    assert verdict(quiet := judge()) == ALL
    assert (quiet.causes, quiet.disturbances, quiet.hopeless) == ({}, {}, None)


def test_a_misfit_that_comes_alike_three_times_is_the_benchs_own():
    steady = judge()
    assert [verdict(steady, hit(p)) for p in (0.1, 0.12, 0.09)] == [ALL[:5], ALL[:5], ALL]
    assert not steady.disturbances


def test_packets_of_unlike_power_never_are():
    busy = judge()
    assert [verdict(busy, hit(p)) for p in (0.1, 0.2, 0.1, 0.2)] == [ALL[:5]] * 4
    assert busy.disturbances == {"interference": 4}


def test_a_slot_beside_an_unsound_beacon_fails_although_it_fits():
    frame = Frame(0)
    frame.sound[3] = False
    assert verdict(judge(), frame) == [0, 1, 4, 5]


@pytest.mark.parametrize(
    ("louder", "passes", "told"), [(1.7, ALL, 0), (2.5, None, 0), (5, None, 1)]
)
def test_a_loud_silence_voids_a_take_however_long_it_lasts(louder, passes, told):
    seen = judge()
    assert [verdict(seen, noise=louder * NOISE) for _ in range(5)] == [passes] * 5
    assert (seen.disturbances["interference"], seen.hopeless) == (5 * told, None)


@pytest.mark.parametrize(("duty", "takes"), [(0, 3), (0.3, 11)])
def test_at_setup_it_is_the_links_own_once_packets_cannot_explain_it(duty, takes):
    new = judge(learning=True, gains=None, duty=duty)
    assert [verdict(new, noise=9 * NOISE) for _ in range(takes)] == [None] * (takes - 1) + [ALL]
    assert new.usual.noise == pytest.approx(9 * NOISE)


def test_only_a_bench_that_is_being_set_up_changes_its_habits():
    verdict(running := judge(), noise=1.5 * NOISE, error=1e-5)
    assert (running.usual.noise.tolist(), running.usual.error) == ([NOISE] * 2, 0)


@pytest.mark.parametrize(("quieter", "hopeless"), [(3, None), (8, "interference")])
def test_a_silence_far_under_the_floor_shows_that_the_floor_was_a_packet(quieter, hopeless):
    seen = judge(floor=np.full(2, quieter * NOISE))
    assert [verdict(seen) for _ in range(3)] == [None if hopeless else ALL] * 3
    assert seen.hopeless == hopeless


@pytest.mark.parametrize(
    ("level_db", "wobble_db", "verdicts"),
    [
        (-5, 0, [ALL] * 4),
        (20, 0, [ALL] * 4),
        (-8, 0, [None] * 4),
        (-11, 0.6, [None, None, ALL, ALL]),
        (-8, 1, [ALL] * 4),
        (-25, 0, [None] * 4),
        (-25, 4, [ALL] * 4),
        (-40, 9, [None] * 4),
    ],
)
def test_a_fall_is_a_dropout_unless_it_lasts_or_the_port_is_known_to_fade(
    level_db, wobble_db, verdicts
):
    seen = judge(wobble_db=wobble_db)
    assert [verdict(seen, Frame(0, level_db=level_db)) for _ in range(4)] == verdicts
    assert set(seen.causes) <= {"dropout"}


def test_a_ports_usual_change_is_remembered_and_slowly_forgotten():
    verdict(seen := judge(), Frame(0, level_db=20))
    assert seen.usual.wobble_db == 1, "one jump must not blind the judge"
    verdict(seen := judge(wobble_db=1.5), frame := Frame(0, level_db=3))
    assert seen.usual.wobble_db == pytest.approx(3, abs=0.05)
    verdict(seen, frame)
    assert 2.7 < seen.usual.wobble_db < 2.95


@pytest.mark.parametrize(
    ("error", "level_db", "causes"),
    [(2e-3, 0, {}), (5e-3, 0, {"interference": 1}), (5e-3, -2, {"dropout": 1})],
)
def test_beacons_that_are_rougher_than_usual_void_a_take(error, level_db, causes):
    passed = verdict(seen := judge(error=1e-3), Frame(0, level_db=level_db), error=error)
    assert (passed, seen.causes) == (None if causes else ALL, causes)


@pytest.mark.parametrize(("error", "cause"), [(0.8, "torn"), (3, "interference")])
def test_unrelated_beacons_are_torn_unless_they_are_also_louder(error, cause):
    assert verdict(seen := judge(), heard={"scatter": 0.9}, error=error) is None
    assert seen.main_cause == cause


@pytest.mark.parametrize(
    ("loudness", "duty", "cause"),
    [
        (NOISE, 0, "dropout"),
        (0.1, 0, "no signal"),
        (0.1, 0.2, "interference"),
        (9, 0, "interference"),
    ],
)
def test_a_capture_with_no_lock_is_named_by_its_loudness(loudness, duty, cause):
    assert verdict(seen := judge(duty=duty), heard=None, loudness=loudness) is None
    assert seen.main_cause == cause


@pytest.mark.parametrize(
    ("take", "cause"),
    [
        ({"heard": None}, "no signal"),
        ({"heard": {"offset": -1.1 * MAX_OFFSET}}, "offset too large"),
        ({"clipped": True}, "clipping"),
    ],
)
def test_what_no_retake_mends_is_given_up_at_the_third_take(take, cause):
    new = judge(learning=True, gains=None)
    seen = [(verdict(new, **take), new.hopeless) for _ in range(3)]
    assert seen == [(None, None), (None, None), (None, cause)]


def test_a_packet_that_clips_costs_only_its_slot():
    assert verdict(seen := judge(), hit(10), clipped=True) == ALL[:5]
    assert (seen.main_cause, seen.hopeless) == ("interference", None)


@pytest.mark.parametrize(("duty", "cause"), [(0, "long echoes"), (0.1, "interference")])
def test_at_setup_extra_energy_in_a_silent_lab_is_the_links_own_echo(duty, cause):
    verdict(new := judge(learning=True, duty=duty), hit(1))
    assert new.main_cause == cause


@pytest.mark.parametrize(("unsound", "passes"), [(3, True), (4, False)])
def test_a_probe_needs_half_of_its_beacons(unsound, passes):
    frame = Frame(0)
    frame.responses[:, :unsound], frame.sound[:unsound] = 0, False
    probe = Take(frame.reception(), np.zeros((0,) * 4), np.zeros(1, int), None, BOTH, 0.0, False)
    assert (judge().good_slots(probe) is not None) == passes


def test_a_packet_that_also_roughens_the_beacons_does_not_excuse_itself():
    assert verdict(judge(), hit(1.1e-3), error=1.5e-4) == ALL[:5]
    assert verdict(judge(error=1.5e-4), hit(1.1e-3), error=1.5e-4) == ALL


def test_a_channel_that_hears_not_even_its_noise_has_dropped_out():
    seen = judge()
    assert [verdict(seen, noise=np.array([NOISE, 0])) for _ in range(4)] == [None] * 4
    assert (seen.main_cause, seen.hopeless) == ("dropout", None)


def test_a_channel_that_was_switched_off_keeps_its_usual_gain():
    frame = Frame(0)
    frame.responses[:, :, 1] = 0
    after = USUAL.after(frame.reception(), np.array([True, False]), learning=False)
    assert after.gains == pytest.approx(1, rel=0.01)
    assert after.wobble_db < 0.1


def test_what_is_left_of_a_known_tone_is_allowed_for():
    known = replace(judge(), front_end=FrontEnd(tone_power=0.01))
    assert (verdict(known, hit(0.01)), verdict(judge(), hit(0.01))) == (ALL, ALL[:5])
