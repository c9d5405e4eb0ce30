import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from sim.fading.channel import complex_normal
from testbed.bench.experiment import Experiment
from testbed.errors import InputError
from testbed.mimo.processing import SCHEMES, SELECTORS, Processing
from testbed.mimo.weights import weigh, weigh_sizes
from testbed.scenario import TABLE_I, Scenario
from testbed.study.draws import Draws
from testbed.study.reference import reference

NO_ERROR = Scenario(pilot_power_w=1e9)
METHODS = [{"n": 4}, {"n": "auto"}, {"n": 3, "min_se": 12}, {"n": 4, "group": 2}]


def band(*shape, seed=0):
    """``[..., F, M, K]`` with gains that hold for the band, and fading that does not."""
    rng = np.random.default_rng(seed)
    gains = rng.lognormal(sigma=0.7, size=(*shape[:-3], 1, *shape[-2:]))
    return 1e-4 * gains * complex_normal(rng, shape)


def wide(h, *method, **keys):
    return testbed.weights(h, *method, wideband=True, rng=np.random.default_rng(0), **keys)


def se(h, w):
    r = testbed.evaluate(h, w)
    return r.se_ul + r.se_dl


@pytest.mark.parametrize(
    ("keys", "powered", "se_ul", "se_dl", "mbit_per_j"),
    [
        ({"selector": "all"}, 100, 33.9, 40.0, 42.4),
        ({"select_per": "subband"}, 87.3, 27.9, 30.2, 36.8),
        ({}, 23.8, 27.5, 29.6, 60.3),
    ],
)
def test_band_hrnp_agrees_with_an_independent_implementation(
    keys, powered, se_ul, se_dl, mbit_per_j
):
    (row,) = reference(Scenario(subbands=52, trials=200), [Processing(**keys)])
    ours = row.se_ul, row.se_dl, row.ee_bit_per_j / 1e6
    assert ours == pytest.approx((se_ul, se_dl, mbit_per_j), rel=0.02)
    # Per subband, the count varies by 11 between trials. This is three standard errors.
    assert row.n_active == pytest.approx(powered, rel=0.03)


@pytest.mark.parametrize(("users", "rivals", "gain"), [(4, [5, 6, 7], 1.22), (8, [10, 64], 1.5)])
def test_band_greedy_beats_hrnp_and_all_antennas(users, rivals, gain):
    methods = [Processing(selector="greedy", n="auto"), Processing(selector="all")]
    methods += [Processing(n=n) for n in rivals]
    greedy, *others = reference(Scenario(subbands=52, users=users, trials=40), methods)
    assert greedy.ee_bit_per_j > gain * max(row.ee_bit_per_j for row in others)


@given(seed=st.integers(0, 99), subbands=st.integers(1, 9), n=st.integers(3, 10))
def test_band_hrnp_ranks_mean_powers_and_nulls_in_each_subband(seed, subbands, n):
    h = band(subbands, 10, 3, seed=seed)
    powers = (abs(h) ** 2).mean(axis=0)
    theta = powers / (powers.sum(axis=1, keepdims=True) - powers)
    w = wide(h, "zf", "hrnp", n)
    assert (w.selected == (theta >= np.sort(theta, axis=0)[-n])).all()
    np.testing.assert_allclose(w.v.conj().mT @ h - np.eye(3), 0, atol=1e-8)
    assert w.selection_flops == pytest.approx(10 * 3 * (2 + 5 / subbands))


@pytest.mark.parametrize("keys", METHODS, ids=str)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("selector", SELECTORS)
def test_one_subband_is_the_narrow_band_and_a_flat_band_chooses_as_it_does(selector, scheme, keys):
    h = band(3, 1, 8, 3)
    narrow = testbed.weights(h[:, 0], scheme, selector, rng=np.random.default_rng(0), **keys)
    one, flat = (wide(h.repeat(f, axis=1), scheme, selector, **keys) for f in (1, 20))
    np.testing.assert_array_equal(one.w[:, 0], narrow.w)
    ours, theirs = testbed.evaluate(h, one), testbed.evaluate(h[:, 0], narrow)
    for name in ("se_weakest", "n_active", "gflops", "ee_bit_per_j"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))
    assert (flat.selected == narrow.selected[:, None]).all()


@pytest.mark.parametrize("keys", METHODS, ids=str)
@pytest.mark.parametrize("selector", SELECTORS)
def test_one_choice_reads_the_whole_band_in_any_order(selector, keys):
    h = band(6, 5, 8, 3)
    w, shuffled = (wide(x, "zf", selector, **keys) for x in (h, h[:, [3, 0, 4, 1, 2]]))
    assert (w.selected == shuffled.selected[:, :1]).all()
    assert w.n.shape == w.n_active.shape == w.signal_flops(TABLE_I).shape == (6,)
    if selector not in ("all", "random"):
        assert (w.selection_flops >= 2 * 8 * 3).all()


@pytest.mark.parametrize(("scheme", "least"), [("zf", 0.995), ("rzf", 0.995), ("mr", 0.9)])
def test_greedy_comes_close_to_the_best_set_for_the_band(scheme, least):
    h = band(20, 20, 9, 3)
    greedy, best = (
        se(h, wide(h, scheme, s, 4, scenario=NO_ERROR)) for s in ("greedy", "exhaustive")
    )
    assert (greedy <= best + 1e-9).all()
    assert greedy.mean() > least * best.mean()


def test_greedy_keeps_its_digits_on_the_widest_band():
    h = band(8, 12, 3)
    few, many = (wide(x, "zf", "greedy", "auto") for x in (h, np.tile(h, (512, 1, 1))))
    assert (many.selected == few.selected[0]).all()


@pytest.mark.parametrize("selector", ["greedy", "strongest", "hrnp"])
def test_the_floor_is_on_each_users_mean_over_the_band(selector):
    h = band(40, 6, 16, 3)
    w = wide(h, "zf", selector, 3, min_se=14.5, scenario=NO_ERROR)
    assert 5 < w.floor_met.sum() < 40
    np.testing.assert_array_equal(w.floor_met, testbed.evaluate(h, w).se_weakest >= 14.5)


@given(subcarriers=st.integers(1, 12), subbands=st.integers(1, 14), keys=st.sampled_from(METHODS))
def test_each_subband_chooses_alone_and_all_that_they_use_is_powered(subcarriers, subbands, keys):
    h, processing = band(2, subcarriers, 10, 2), Processing(select_per="subband", **keys)
    w = weigh(h, processing, TABLE_I, None, wideband=True, subbands=subbands)
    subband_of, spent = np.arange(subcarriers) * subbands // subcarriers, 0
    for subband in np.unique(subband_of):
        inside = subband_of == subband
        alone = wide(h[:, inside], **keys)
        np.testing.assert_array_equal(w.selected[:, inside], alone.selected)
        spent += alone.selection_flops * inside.sum()
    np.testing.assert_allclose(w.selection_flops, spent / subcarriers)
    np.testing.assert_array_equal(w.n_active, w.selected.any(axis=(1, 3)).sum(axis=-1))


@pytest.mark.parametrize("select_per", ["band", "subband"])
def test_many_sizes_of_a_band_equal_each_alone(select_per):
    h = band(2, 4, 10, 2)
    for w in weigh_sizes(h, Processing(select_per=select_per), [3, 7], TABLE_I, None, True):
        alone = wide(h, n=w.processing.n, select_per=select_per)
        np.testing.assert_allclose(w.w, alone.w, atol=1e-12)
        np.testing.assert_allclose(w.selection_flops, alone.selection_flops)


def test_the_bands_se_is_the_mean_of_its_subbands():
    h = band(3, 5, 10, 2)
    whole = testbed.evaluate(h, wide(h, "mr", "all"))
    parts = testbed.evaluate(h, testbed.weights(h, "mr", "all"))
    np.testing.assert_array_equal(whole.sinr_dl, parts.sinr_dl)
    np.testing.assert_allclose(whole.se_ul, parts.se_ul.mean(axis=1))
    np.testing.assert_allclose(whole.power_w, parts.power_w.mean(axis=1))
    assert (whole.se_weakest > parts.se_weakest.mean(axis=1)).any()


def test_outage_counts_users_whose_band_is_under_0_db_in_either_direction():
    """Each user has an antenna to itself, and the downlink's SNR is 1/30 of the uplink's."""
    snr_dl = np.array([[0.1, 0.5, 0.1], [3.0, 1.5, 0.2]])
    h = np.sqrt(snr_dl * 3e-11)[..., None] * np.eye(3)
    r = testbed.evaluate(h, wide(h, "mr", "all"))
    np.testing.assert_allclose(r.band_sinr_dl, np.sqrt((1 + snr_dl).prod(axis=0)) - 1)
    assert r.outage == pytest.approx(2 / 3)
    apart = testbed.evaluate(h, testbed.weights(h, "mr", "all"))
    np.testing.assert_allclose(apart.outage, [1, 1 / 3])
    deaf_array = Scenario(noise_ul_dbm=-60)
    assert testbed.evaluate(h, wide(h, "mr", "all"), deaf_array).outage == 1


@given(
    seed=st.integers(0, 99),
    scheme=st.sampled_from(SCHEMES),
    selector=st.sampled_from(SELECTORS),
    keys=st.sampled_from(METHODS),
    scale=st.sampled_from([0, 1e-156, 1e-8, 1, 1e4, 1e34]),
    visible=st.sampled_from([0.3, 1]),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_band_gives_sound_weights_and_powers(seed, scheme, selector, keys, scale, visible):
    h = band(2, 18, 6, 3, seed=seed) * scale
    h *= np.random.default_rng(seed).random(h.shape) < visible
    w = wide(h, scheme, selector, power_control="max-min", **keys)
    assert (w.selected == w.selected[:, :1]).all()
    assert (w.selected.sum(axis=-2) >= (3 if scheme == "zf" else 1)).all()
    assert (testbed.evaluate(h, w).ee_bit_per_j >= 0).all()


def test_an_own_selector_for_one_block_sees_the_bands_mean_powers():
    def by_power(h_est, n):
        assert h_est.shape == (10, 3)
        assert np.iscomplex(h_est).all()
        return np.argsort(-(abs(h_est) ** 2).sum(axis=1))[:n], 0

    h = band(4, 7, 10, 3)
    own, built_in = (wide(h, "zf", selector, 4) for selector in (by_power, "strongest"))
    np.testing.assert_array_equal(own.selected, built_in.selected)
    assert (own.selection_flops >= built_in.selection_flops).all()


def test_an_own_selector_can_ask_for_the_whole_band():
    shapes = []

    def first(h_est, n):
        shapes.append(h_est.shape)
        return list(range(n)), 70

    first.wideband = True
    assert wide(band(7, 10, 3), "zf", first, 4).selection_flops == 10
    testbed.weights(band(1, 10, 3)[0], "zf", first, 4)
    assert shapes == [(7, 10, 3), (1, 10, 3)]


def test_drawn_subbands_share_their_mask_and_fade_apart():
    h, h_est = Draws(Scenario(subbands=400, antennas=20, users=2, trials=2)).draw(0)
    assert h.shape == h_est.shape == (2, 400, 20, 2)
    assert ((h == 0) == (h[:, :1] == 0)).all()
    seen = h[0][:, h[0, 0] != 0]
    assert abs((seen[1:] * seen[:-1].conj()).mean()) < 0.1 * (abs(seen) ** 2).mean()


def test_an_experiment_steps_through_both_rules_and_all_antennas_once():
    experiment = Experiment.parse({"selector": "hrnp,all", "select_per": "Band, subband"})
    labels = [variant.label for variant in experiment.expand(Processing(), 100, 4)]
    assert labels == ["hrnp zf N=6", "hrnp zf N=6 select_per=subband", "all zf"]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: wide(np.ones((8, 2))), "holds no subbands"),
        (lambda: wide(np.ones((0, 8, 2))), "holds no subbands"),
        (lambda: wide(np.ones((4097, 8, 2))), "limit is 4,096"),
        (lambda: wide(np.ones((3, 8, 2)), select_per="tone"), "band, subband"),
        (lambda: wide(np.ones((52, 20, 2)), "zf", "exhaustive", 10), "184,756 sets in each of 52"),
        (lambda: Scenario(subbands=4097), "subbands.*4096"),
        (lambda: Scenario(subbands=4096, antennas=4096), "above the limit"),
        (lambda: Scenario(ul_power_w=[0.1, 0.2]), "ul_power_w.*is a list.*max-min"),
        (lambda: Scenario(dl_power_w=np.ones(4)), "dl_power_w.*is a list"),
    ],
)
def test_a_bad_band_or_scenario_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
