"""The calibration: its fit, what voids it, and why it can fail."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from sim.fading.channel import complex_normal
from testbed.errors import BenchError, InputError
from testbed.trial.link.links import misfit_db
from testbed.trial.setup.calibration import fit_reciprocity
from testbed.trial.wiring import Wiring
from tests.benches import FEW_RETAKES, bench_of, room_bench, small_bench, start


@given(
    st.lists(st.sampled_from(["pluto", "ad9361", "fmcomms5"]), min_size=1, max_size=3),
    st.integers(0, 99),
)
def test_the_fit_predicts_the_downlink_of_a_new_channel(boards, seed):
    rng, wiring = np.random.default_rng(seed), Wiring.of(bench_of(boards))
    shape = (wiring.array_channels, wiring.user_channels)
    array_chains, user_chains = (complex_normal(rng, (count,)) for count in shape)

    def both_ways():
        uplink = complex_normal(rng, shape)
        downlink = user_chains[:, None] * uplink.T * array_chains
        for station in wiring.array:
            downlink[:, station.span] *= np.exp(2j * np.pi * rng.random())
        return uplink, downlink

    coefficients, user_gain = fit_reciprocity(*both_ways(), wiring.array)
    uplink, downlink = both_ways()
    expected = user_gain[:, None] * uplink.T * coefficients
    assert all(misfit_db(downlink[:, s.span], expected[:, s.span], 0) < -150 for s in wiring.array)


def test_the_coefficients_are_the_chains_true_ratios():
    (array, _), blocks = start(bench_of(scenario={"antennas": 8}))
    found = next(blocks).plan.calibration.coefficients
    true = array.transceiver.tx_gains() / array.transceiver.rx_gains()
    assert abs(found / found[0]) == pytest.approx(abs(true / true[0]), rel=0.01)
    assert found[1] / found[0] == pytest.approx(true[1] / true[0], rel=0.01)


@pytest.mark.parametrize(
    "disturb",
    [lambda t: t.drift(1, tx=np.exp(0.5j)), lambda t: t.drift(0, tx=0.7), lambda t: t.relock()],
    ids=["phase", "gain", "chips relock"],
)
def test_silent_drift_flags_a_block_and_is_calibrated_away(disturb):
    (array, _), blocks = start(small_bench(["fmcomms5"]))
    before = next(blocks)
    disturb(array.transceiver)
    during, after = next(blocks), next(blocks)
    assert (during.result.status, during.result.reason) == ("flagged", "calibration drift")
    assert during.result.outcomes == ()
    assert after.result.status == "kept"
    assert after.plan.calibration is not before.plan.calibration


@pytest.mark.parametrize("meddle", [lambda r: r.tune(), lambda r: r.set_gains(40, -50)])
def test_a_retune_or_a_new_gain_voids_the_calibration_before_it_is_used(meddle):
    (array, _), blocks = start(small_bench(["fmcomms5"]))
    first, second = next(blocks), next(blocks)
    assert second.plan.calibration is first.plan.calibration
    meddle(array)
    third = next(blocks)
    assert third.result.status == "kept"
    assert third.plan.calibration.conditions != first.plan.calibration.conditions


def test_a_calibration_can_be_given_an_age_limit():
    assert testbed.run(small_bench(calibration={"max_age_s": 1e-6}), blocks=3).calibrations == 3
    assert testbed.run(small_bench(), blocks=3).calibrations == 1


def test_with_a_limit_a_move_between_blocks_is_harmless_and_one_within_a_block_is_flagged():
    bench = small_bench(["fmcomms5"], sim={"k_factor_db": 20}, calibration={"max_motion_db": -25})
    (array, _), blocks = start(bench)
    next(blocks)
    world = array.transceiver.world
    world.displace(0.3)
    assert next(blocks).result.status == "kept"
    array.transceiver.tamper = lambda samples: (world.displace(0.3), samples)[1]
    assert next(blocks).result.reason == "channel moving"
    array.transceiver.tamper = None
    assert next(blocks).result.status == "kept"


def test_a_louder_channel_flags_clipping_and_the_levels_come_down():
    (array, _), blocks = start(small_bench())
    before = next(blocks).result
    array.transceiver.world.channel = 10 * array.transceiver.world.channel
    during, after = next(blocks).result, next(blocks).result
    assert (during.reason, during.health["array0"].clipped) == ("clipping", True)
    assert after.status == "kept"
    was, now = (
        r.health["user0"].tx_gain_db + r.health["array0"].rx_gain_db for r in (before, after)
    )
    assert now == pytest.approx(was - 20, abs=1)


@pytest.mark.parametrize("loss_db", [0, 17, 60])
def test_levels_suit_the_link_and_respect_the_ceiling(loss_db):
    _, blocks = start(small_bench(sim={"link_loss_db": loss_db}, safety={"max_tx_gain_db": -25}))
    result = next(blocks).result
    assert result.status == "kept"
    assert all(radio.tx_gain_db <= -25 and radio.peak_dbfs < 0 for radio in result.health.values())


@pytest.mark.parametrize(
    ("tables", "cause", "remedy"),
    [
        ({"sim": {"link_loss_db": 130}}, "No signal.*array0 → user0", "max_tx_gain_db"),
        ({"rf": {"rx_gain_db": 70, "tx_gain_db": -20}}, "Clipping: user0", "rx_gain_db"),
        (
            {"sim": {"doppler_hz": 20}, "calibration": {"max_motion_db": -25}},
            "Channel moving",
            "still",
        ),
    ],
)
def test_a_failed_lock_says_why(tables, cause, remedy):
    with pytest.raises(BenchError, match=cause) as failure:
        testbed.run(small_bench(**tables), blocks=1)
    assert remedy in failure.value.remedy


@pytest.mark.parametrize(
    ("board", "rf", "cause"),
    [
        ("ad9361", {"rx_gain_db": 72}, "rf.rx_gain_db = 72.*'array0'.*-3 to 71 dB"),
        ("adrv9009", {"rx_gain_db": -1}, "rf.rx_gain_db = -1.*'array0'.*0 to 30 dB"),
        ("adrv9009", {"tx_gain_db": -60}, "rf.tx_gain_db = -60.*'array0', -41.95 dB"),
    ],
)
def test_a_fixed_gain_that_a_board_lacks_is_refused_and_not_replaced(board, rf, cause):
    with pytest.raises(InputError, match=cause):
        testbed.run(small_bench([board], rf=rf), blocks=1)


@pytest.mark.parametrize(
    ("backend", "impairments"),
    [("sim", "typical"), pytest.param("emulated", "none", marks=pytest.mark.iio)],
)
def test_the_noise_can_be_measured_at_the_lowest_receive_gain(backend, impairments):
    bench = small_bench(rf={"rx_gain_db": -3}, sim={"impairments": impairments})
    summary = testbed.run(bench, backend=backend, blocks=4)
    assert summary.measured.se_ul == pytest.approx(summary.modeled.se_ul, rel=0.1)
    assert summary.measured.se_dl == pytest.approx(summary.modeled.se_dl, rel=0.1)


def test_too_large_an_offset_is_named_with_its_size():
    bench = small_bench(rf={"carrier_hz": 5.8e9, "sample_rate_hz": 1e6}, calibration=FEW_RETAKES)
    radios, blocks = start(bench, seed=1)
    apart_hz = 5.8e9 * (
        radios[0].transceiver.reference.error - radios[1].transceiver.reference.error
    )
    assert abs(apart_hz) > 75e3
    with pytest.raises(
        BenchError, match=rf"Offset too large: array0 → user0 is \{apart_hz / 1e3:+.0f} kHz"
    ):
        next(blocks)


def test_the_coefficients_follow_the_chains_across_the_band():
    (array, _), blocks = start(room_bench(small=True))
    found = next(blocks).plan.calibration.coefficients
    radio, frequencies_hz = array.transceiver, np.r_[-26:0, 1:27] * 20e6 / 64
    true = radio.tx_response(frequencies_hz) / radio.rx_response(frequencies_hz)
    assert found[:, 1] / found[:, 0] == pytest.approx(true[:, 1] / true[:, 0], rel=0.01)
