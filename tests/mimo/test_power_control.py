import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from sim.fading.channel import complex_normal
from testbed.mimo import sinr
from testbed.mimo.processing import SCHEMES, Processing
from testbed.scenario import Scenario
from testbed.study.reference import reference

NO_ERROR = Scenario(pilot_power_w=1e9)


def near_and_far(seed, *shape):
    rng = np.random.default_rng(seed)
    return complex_normal(rng, shape) * 10 ** rng.uniform(-5, -3.5, shape[-1])


def controlled(h, scheme="zf", selector="all", **keys):
    keys = {"scenario": NO_ERROR, "power_control": "max-min"} | keys
    return testbed.weights(h, scheme, selector, **keys)


def best_common_sinr(gains, budgets):
    """Perron and Frobenius: one over the largest eigenvalue, under the tightest budget."""
    signal = np.diag(gains)[:, None]
    leaks = gains - np.diagflat(signal)
    return 1 / max(abs(np.linalg.eigvals((leaks + row) / signal)).max() for row in budgets)


@given(seed=st.integers(0, 999), users=st.integers(1, 5), scheme=st.sampled_from(SCHEMES))
def test_the_weakest_sinr_is_the_closed_forms(seed, users, scheme):
    h, s = near_and_far(seed, 8, users), NO_ERROR
    w = controlled(h, scheme)
    r, gains = testbed.evaluate(h, w), abs(w.w.T @ h) ** 2
    ul = best_common_sinr(gains * s.ul_power_w / s.noise_ul_w, np.eye(users))
    dl = best_common_sinr(gains.T * s.dl_power_w / s.noise_dl_w, [np.ones(users)])
    assert (r.sinr_ul.min(), r.sinr_dl.min()) == pytest.approx((ul, dl), rel=0.01)


@given(seed=st.integers(0, 999), subbands=st.integers(1, 6), scheme=st.sampled_from(SCHEMES))
def test_a_band_is_levelled_within_the_budgets(seed, subbands, scheme):
    h = near_and_far(seed, 2, subbands, 8, 3)
    w = controlled(h, scheme, "hrnp", n=4, wideband=True)
    assert w.powers.ul.shape == w.powers.dl.shape == (2, 3)
    np.testing.assert_allclose([w.powers.ul.max(axis=-1), w.powers.dl.mean(axis=-1)], 1)
    equal = testbed.evaluate(h, testbed.weights(h, scheme, "hrnp", 4, wideband=True))
    r = testbed.evaluate(h, w)
    for after, before in (r.band_sinr_ul, equal.band_sinr_ul), (r.band_sinr_dl, equal.band_sinr_dl):
        assert (after.max(axis=-1) < 1.02 * after.min(axis=-1)).all()
        assert (after.min(axis=-1) > 0.9999 * before.min(axis=-1)).all()


def test_its_flops_and_watts_are_charged():
    h = near_and_far(0, 8, 3)
    w = controlled(h)
    ours, equal = (
        testbed.evaluate(h, x).power_terms_w for x in (w, testbed.weights(h, "zf", "all"))
    )
    assert w.control_flops > 2 * 3 * 8 * 3**2
    assert ours["processing"] - equal["processing"] == pytest.approx(w.control_flops * 1e5 / 75e9)
    assert ours["uplink"] == pytest.approx(197 * 0.4 / 200 * w.ul_power_w(NO_ERROR).sum() / 0.5)
    assert (ours["pilots"], ours["downlink"]) == (equal["pilots"], equal["downlink"])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_absent_user_holds_nobody_back(scheme):
    h = near_and_far(0, 2, 8, 3)
    h[0, :, 1] = h[1] = 0
    w = controlled(h, scheme)
    r = testbed.evaluate(h, w)
    assert w.powers.dl[0, 1] == 0
    assert r.sinr_dl[0, 0] == pytest.approx(r.sinr_dl[0, 2], rel=0.01)
    assert r.sinr_dl[0, 0] > 1
    assert np.isfinite(r.ee_bit_per_j).all()


def test_the_floor_is_judged_with_the_new_powers():
    h = near_and_far(1, 60, 8, 3)
    floor = np.median(testbed.evaluate(h, controlled(h)).se_weakest)
    w = controlled(h, "zf", "strongest", n=4, min_se=floor)
    weakest = testbed.evaluate(h, w).se_weakest
    assert 5 < w.floor_met.sum() < 55
    clear = abs(weakest - floor) > 0.02
    np.testing.assert_array_equal(w.floor_met[clear], weakest[clear] >= floor)


def test_it_trades_throughput_for_the_weakest_user_on_noisy_estimates():
    sizes = range(5, 10)
    methods = [Processing(n=n, power_control=p) for p in ("equal", "max-min") for n in sizes]
    rows = reference(Scenario(trials=200), methods)
    for equal, fair in zip(rows[:5], rows[5:], strict=True):
        assert fair.se_weakest > equal.se_weakest
        assert fair.throughput_bit_per_s < equal.throughput_bit_per_s


def test_per_user_powers_scale_their_own_streams():
    h = np.array([[1, 2], [3, 1j]])
    received = sinr.uplink(h, np.eye(2), np.array([1, 10]), 1.0)
    assert (received.signal.tolist(), received.interference.tolist()) == ([1, 10], [40, 9])
