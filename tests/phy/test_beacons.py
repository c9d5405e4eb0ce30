"""Which beacons are sound, and what is wrong with a frame, on arrays that the test makes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.arrays import power
from testbed.phy.beacons import chance, find_sound, follow
from testbed.phy.misfit import Misfit
from tests.phy.frames import BEACONS, NOISE, SLOTS, Frame, gaussian

seeds, slots = st.integers(0, 999), st.integers(0, SLOTS - 1)
widths = st.sampled_from([1, 16, 52])


def train(rng, count=12, variance=1e-3, speed=0.0):
    """Of two channels each way. The channel moves by ``speed`` a beacon, and the phase drifts."""
    start, step = gaussian(rng, (2, 2, 1, 2, 16))
    channel = start + speed * step * np.arange(count)[:, None, None]
    drift = np.exp(2j * np.pi * rng.random((count, 1, 1)))
    return channel * drift + variance**0.5 * gaussian(rng, channel.shape)


@pytest.mark.parametrize("count", [1, 4, 16, 256])
def test_noise_almost_never_has_more_power_than_chance_allows(count):
    means = np.random.default_rng(0).gamma(count, 1 / count, 100_000)
    assert means.max() < chance(count) < 2.5 * means.max()


@given(seeds, st.integers(2, 30), st.floats(-60, 0), st.sampled_from([0, 0.01, 0.1]))
def test_noise_drift_and_motion_leave_every_beacon_sound(seed, count, noise_db, speed):
    variance = 10 ** (noise_db / 10)
    responses = train(np.random.default_rng(seed), count, variance, speed * (count > 2))
    assert find_sound(responses, variance).sound.all()


@given(seeds, st.sampled_from([0, 1, 5, 10, 11]), st.floats(-18, 20))
def test_a_hit_beacon_is_found_and_only_a_lone_neighbour_falls_with_it(seed, hit, level_db):
    rng = np.random.default_rng(seed)
    responses = train(rng)
    responses[:, hit] += 10 ** (level_db / 20) * gaussian(rng, responses[:, hit].shape)
    unsound = {1: [0, 1], 10: [10, 11]}.get(hit, [hit])
    assert np.flatnonzero(~find_sound(responses, 1e-3).sound).tolist() == unsound


@given(seeds, st.sampled_from([2, 4, 8, 10]))
def test_of_two_stretches_that_disagree_the_longer_is_sound(seed, cut):
    responses = train(np.random.default_rng(seed))
    responses[:, cut:] *= np.exp(0.4j * np.arange(16))  # A lost sample.
    assert np.array_equal(find_sound(responses, 1e-3).sound, (np.arange(12) < cut) == (cut > 6))


@given(seeds)
def test_motion_is_measured_and_bridges_a_long_packet(seed):
    rng = np.random.default_rng(seed)
    responses = train(rng, 24, 1e-6, speed=0.01)
    assert find_sound(responses, 1e-6).motion == pytest.approx(0.01**2, rel=0.4)
    responses[:, 8:14] += gaussian(rng, responses[:, 8:14].shape)
    assert np.flatnonzero(~find_sound(responses, 1e-6).sound).tolist() == [*range(8, 14)]
    assert find_sound(train(rng, 24), 1e-3).motion < 1e-4


@given(seeds)
def test_a_bend_is_followed_and_noise_is_averaged(seed):
    rng, times, wanted = np.random.default_rng(seed), np.arange(9.0), np.array([0.5, 3.2, 7.7])
    terms = gaussian(rng, (3, 2, 2, 16))

    def at(when):
        return np.einsum("tn,nrsf->rtsf", np.vander(when / 8, 3), terms)

    assert (
        abs(follow(at(times), times, wanted, 1e-6).T - at(wanted).transpose(2, 1, 0, 3)).max()
        < 1e-4
    )
    still = terms[0][:, None] + 0.1 * gaussian(rng, (2, 9, 2, 16))
    mean = still.mean(axis=1).transpose(2, 0, 1)[:, :, None]
    assert abs(follow(still, times, wanted, 0.01) - mean).max() < 1e-4


def misfit(frame, wanted=None, **options):
    wanted = np.ones((2, SLOTS), bool) if wanted is None else wanted
    return Misfit(frame.reception(), frame.sent, wanted, np.full(2, NOISE), **options)


def failing(found):
    return np.flatnonzero(found.ratios > 1).tolist()


@given(seeds, widths, st.floats(-60, 40))
def test_a_clean_frame_fits_at_any_level(seed, width, level_db):
    found = misfit(Frame(seed, width, level_db))
    assert found.covered.all()
    assert failing(found) == []
    assert not found.is_plain()


@given(seeds, widths, slots, st.floats(-15, 30))
def test_a_packet_fails_its_slot_alone_and_is_called_interference(seed, width, slot, level_db):
    frame = Frame(seed, width)
    frame.add(slot, 10 ** (level_db / 10))
    found = misfit(frame)
    assert (failing(found), found.is_plain()) == ([slot], True)
    assert found.cause() == "interference" or width == 1


@given(seeds, widths, slots, st.floats(0, 0.6))
def test_missing_energy_is_called_a_dropout(seed, width, slot, left):
    frame = Frame(seed, width)
    frame.payload[1, slot] *= left
    found = misfit(frame)
    assert (failing(found), found.cause()) == ([slot], "dropout")


@given(seeds, slots)
def test_lost_samples_put_all_that_follows_out_of_place_and_are_called_torn(seed, slot):
    frame, late = Frame(seed, 52), np.exp(0.5j * np.arange(52))
    frame.payload[:, slot:] *= late
    frame.responses[:, slot + 1 :] *= late
    frame.sound[slot + 1 :] = False
    found = misfit(frame)
    assert (failing(found), found.cause()) == ([*range(slot, SLOTS)], "torn")


@pytest.mark.parametrize(("over_noise", "fails", "plain"), [(1, 0, 0), (4, 1, 0), (30, 1, 1)])
def test_on_a_weak_link_the_limit_lies_a_few_db_over_the_noise(over_noise, fails, plain):
    frame = Frame(0, 52, level_db=-45)
    frame.sent *= 0.1
    frame.payload[:] = frame.expected() + NOISE**0.5 * gaussian(frame.rng, frame.payload.shape)
    frame.add(2, over_noise * NOISE)
    found = misfit(frame)
    assert (failing(found), found.is_plain()) == ([2] * fails, plain)


@given(seeds)
def test_phase_noise_may_turn_an_ofdm_symbol_but_not_a_single_carriers(seed):
    for width, failed in ((52, []), (1, [3])):
        frame = Frame(seed, width)
        frame.payload[:, 3] *= np.exp(1j * frame.rng.uniform(0.2, 1, (2, 8, 1)))
        assert failing(misfit(frame)) == failed


def test_a_cell_that_nobody_wants_may_hold_anything():
    frame, wanted = Frame(0), np.ones((2, SLOTS), bool)
    frame.payload[0, 1], wanted[0, 1] = 100, False
    assert (failing(misfit(frame, wanted)), failing(misfit(frame))) == ([], [1])


@given(st.integers(0, BEACONS - 1), st.sampled_from([(0, "dropout"), (3, "interference")]))
def test_an_unsound_beacon_uncovers_the_slots_beside_it_and_names_its_cause(beacon, fault):
    frame = Frame(0)
    frame.responses[:, beacon] *= fault[0]
    frame.sound[beacon] = False
    found = misfit(frame)
    assert np.flatnonzero(~found.covered).tolist() == sorted({beacon - 1, beacon} & {*range(SLOTS)})
    assert (failing(found), found.cause(), found.is_plain()) == ([], fault[1], True)


@pytest.mark.parametrize("excuse", ["error", "motion", "echo"])
def test_what_the_beacons_show_is_allowed_for_but_their_error_only_up_to_a_limit(excuse):
    frame, wanted, noise = Frame(0), np.ones((2, SLOTS), bool), np.full(2, NOISE)
    frame.add(4, 0.02)
    heard = frame.reception()
    shown = {excuse: 0.02 if excuse == "motion" else np.full(2, 0.02)}
    rough = replace(heard, train=replace(heard.train, **shown))
    assert failing(Misfit(heard, frame.sent, wanted, noise)) == [4]
    assert failing(Misfit(rough, frame.sent, wanted, noise)) == []
    assert failing(Misfit(rough, frame.sent, wanted, noise, 1e-5)) == [4] * (excuse == "error")


def test_a_slots_channel_is_the_mean_of_the_beacons_on_either_side():
    frame = Frame(0)
    step = 0.3 * gaussian(frame.rng, frame.channel.shape)
    frame.responses += step[:, None] * np.arange(BEACONS)[:, None, None]
    frame.payload += np.einsum("rtf,tsnf,s->rsnf", step, frame.sent, np.arange(SLOTS) + 0.5)
    assert power(frame.payload - frame.expected()).mean() > 0.1
    assert failing(misfit(frame)) == []


def test_a_slight_misfit_is_not_called_torn_although_it_adds_no_energy():
    frame = Frame(0, 52)
    frame.payload[:, 2] *= np.exp(1j * np.linspace(-0.5, 0.5, 52))
    assert (failing(misfit(frame)), misfit(frame).cause()) == ([2], "interference")


@pytest.mark.parametrize(("error_db", "sound"), [(-38, True), (-26, False)])
def test_a_strong_link_may_be_as_distorted_as_a_sound_radio_and_little_more(error_db, sound):
    frame, error = Frame(0, 52, level_db=40), 10 ** ((40 + error_db) / 10)
    frame.add(3, error)
    frame.responses[:, 3] += error**0.5 * gaussian(frame.rng, (2, 2, 52))
    assert find_sound(frame.responses, NOISE).sound.all() == sound
    frame.sound[3] = False
    assert failing(misfit(frame)) == ([] if sound else [3])
