from itertools import combinations

import numpy as np
import pytest

import testbed
from sim.fading.channel import complex_normal
from testbed.errors import InputError
from testbed.mimo import flops
from testbed.mimo.processing import SCHEMES
from testbed.mimo.selection.expected_se import ExpectedSe
from testbed.scenario import Scenario

NO_ERROR = Scenario(pilot_power_w=1e9, antenna_power_w=1e6)
"""Pilots so strong that the estimate is the channel, and antennas dear enough to matter."""


def result(channels, *method, **keys):
    h, h_est = channels
    return testbed.evaluate(h, testbed.weights(h_est, *method, **keys), keys.get("scenario"))


def se(r):
    return r.se_ul + r.se_dl


def ee(channels, *method, **keys):
    r = result(channels, *method, **keys)
    return se(r).mean() / r.power_w.mean()


def test_strongest_shares_the_antennas_of_most_total_power():
    h = np.array([[3, 0], [2, 2], [0, 1], [1, 2.9]])
    w = testbed.weights(h, selector="strongest", n=2)
    assert w.selected.tolist() == [[True] * 2, [False] * 2, [False] * 2, [True] * 2]
    assert (w.n_active, w.selection_flops) == (2, 2 * 4 * 2)


def test_random_is_uniform_and_follows_its_generator():
    h = np.ones((3000, 10, 1))
    a, b = (testbed.weights(h, "mr", "random", 3, rng=np.random.default_rng(0)) for _ in "ab")
    np.testing.assert_array_equal(a.selected, b.selected)
    np.testing.assert_allclose(a.selected.mean(axis=0), 0.3, atol=0.03)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("min_se", [0, 0.9])
def test_exhaustive_equals_trying_every_set(scheme, min_se):
    h = complex_normal(np.random.default_rng(0), (30, 7, 3)) * 3e-6
    every = [
        result((h, h), scheme, lambda *_, rows=rows: rows, 4, scenario=NO_ERROR)
        for rows in combinations(range(7), 4)
    ]
    allowed = np.max([np.where(r.se_weakest >= min_se, se(r), 0) for r in every], axis=0)
    found = result((h, h), scheme, "exhaustive", 4, min_se=min_se, scenario=NO_ERROR)
    possible = allowed > 0
    assert possible.sum() > 5
    np.testing.assert_allclose(se(found)[possible], allowed[possible])


@pytest.mark.parametrize(
    ("scheme", "n", "group", "least"),
    [
        ("zf", 3, 1, 0.99),
        ("zf", 6, 1, 0.99),
        ("rzf", 4, 1, 0.99),
        ("zf", 6, 2, 0.99),
        ("mr", 3, 1, 0.9),
    ],
)
def test_greedy_comes_close_to_exhaustive(draw, scheme, n, group, least):
    channels = draw(14, 3, 100)
    greedy, best = (result(channels, scheme, s, n, group=group) for s in ("greedy", "exhaustive"))
    assert least < se(greedy).mean() / se(best).mean() < 1.001


@pytest.mark.parametrize(
    ("users", "trials", "hrnp_n", "n", "gain"),
    [(4, 600, 6, 6, 1.34), (8, 300, 64, 10, 1.70), (20, 60, 57, 24, 1.36)],
)
def test_greedy_beats_hrnp_at_its_best(draw, users, trials, hrnp_n, n, gain):
    channels = draw(100, users, trials)
    assert ee(channels, "zf", "greedy", n) > gain * ee(channels, "zf", "hrnp", hrnp_n)


@pytest.mark.parametrize("selector", ["greedy", "round-robin", "strongest", "hrnp"])
@pytest.mark.parametrize(("users", "trials"), [(4, 200), (8, 80), (20, 12)])
def test_auto_is_within_two_percent_of_the_best_fixed_n(draw, selector, users, trials):
    channels = draw(100, users, trials)
    sizes = [*range(users, 2 * users + 8, 1 + users // 10), 56, 64]
    best = max(ee(channels, "zf", selector, n) for n in sizes)
    assert ee(channels, "zf", selector, "auto") > 0.98 * best


@pytest.mark.parametrize("selector", ["greedy", "strongest", "hrnp"])
def test_auto_takes_more_antennas_when_they_are_cheap(draw, selector):
    _, h_est = draw(100, 4, 30)
    cheap, dear = (
        testbed.weights(h_est, "zf", selector, "auto", scenario=Scenario(antenna_power_w=watts)).n
        for watts in (0.002, 2)
    )
    assert cheap.mean() > 3 * dear.mean()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("selector", ["hrnp", "strongest"])
def test_the_expected_se_matches_what_the_true_channel_gives(draw, scheme, selector):
    h, h_est = draw(100, 4, 200)
    expected = ExpectedSe(h_est[:, None], scheme, Scenario())
    for n in (20, 12):
        w = testbed.weights(h_est, scheme, selector, n)
        promised = expected.of(np.arange(200), w.selected).sum(axis=-1)
        # It errs low for HRNP, which favours antennas where the others' estimates are only noise.
        assert 0.98 < promised.mean() / se(testbed.evaluate(h, w)).mean() < 1.005


@pytest.mark.parametrize("n", [4, "auto"])
@pytest.mark.parametrize("selector", ["greedy", "round-robin", "strongest", "hrnp", "random"])
def test_the_floor_is_met_wherever_the_whole_array_meets_it(draw, selector, n):
    h, _ = draw(40, 4, 60)
    keys = {"scenario": NO_ERROR, "rng": np.random.default_rng(0)}
    whole = result((h, h), "zf", "all", **keys).se_weakest
    w = testbed.weights(h, "zf", selector, n, min_se=16, **keys)
    weakest = testbed.evaluate(h, w).se_weakest
    assert 10 < w.floor_met.sum() < 55
    np.testing.assert_array_equal(w.floor_met, whole >= 16)
    np.testing.assert_array_equal(w.floor_met, weakest >= 16)
    np.testing.assert_allclose(weakest[~w.floor_met], whole[~w.floor_met])
    assert w.n[w.floor_met].mean() < 0.8 * 40


def test_a_floor_that_is_already_met_changes_only_the_flops(draw):
    _, h_est = draw(100, 4, 20)
    free, floored = (testbed.weights(h_est, min_se=floor) for floor in (0, 0.1))
    np.testing.assert_array_equal(free.selected, floored.selected)
    assert (floored.selection_flops > free.selection_flops).all()
    assert free.floor_met is None


def test_greedy_swaps_towards_the_floor_before_it_grows(draw):
    _, h_est = draw(100, 4, 200)
    free = testbed.weights(h_est, "zf", "greedy", 6)
    met_anyway = (
        ExpectedSe(h_est[:, None], "zf", Scenario()).of(np.arange(200), free.selected).min(-1)
        >= 14.5
    )
    floored = testbed.weights(h_est, "zf", "greedy", 6, min_se=14.5)
    assert (floored.floor_met & (floored.n == 6)).sum() > met_anyway.sum() + 10


@pytest.mark.parametrize("n", [4, 7, "auto"])
@pytest.mark.parametrize("scheme", ["zf", "mr"])
@pytest.mark.parametrize("selector", ["hrnp", "strongest", "greedy", "random", "exhaustive"])
def test_groups_are_taken_whole(draw, selector, scheme, n):
    _, h_est = draw(22, 3, 20)
    w = testbed.weights(h_est, scheme, selector, n, group=4, rng=np.random.default_rng(0))
    np.testing.assert_array_equal(w.selected, w.selected[:, np.arange(22) // 4 * 4])
    if n != "auto":
        assert ((n <= w.selected.sum(axis=1)) & (w.selected.sum(axis=1) < n + 4)).all()


def test_a_group_draws_power_for_all_its_antennas():
    h = np.ones((10, 1)) * 1e-4
    alone, grouped = (
        result((h, h), "mr", lambda *_: [0, 1, 9], 3, group=group) for group in (1, 4)
    )
    assert (alone.n_active, grouped.n_active) == (3, 6)
    assert grouped.power_w - alone.power_w == pytest.approx(3 * 0.2)


def test_greedy_pays_for_its_start_and_for_each_move():
    """Two users on antennas of their own: the first set is the best, so one round is spent."""
    h = np.array([[9, 0], [0, 9], [1, 0], [0, 2], [1, 1]]) * 1e-4
    m, k, n = 5, 2, 2
    start = 1.5 * k * (k + 1) * n + (k**3 + 2.5 * k**2 + 3 * k) + m * (3 * k**2 + 5 * k)
    scoring, adding = (m + 1) * (5 * k + 1), 3 * k + 1 + m * (6 * k + 5)
    w = testbed.weights(h, "zf", "greedy", n)
    assert w.selected[:, 0].tolist() == [True, True, False, False, False]
    assert w.selection_flops == 3 * m * k + start + scoring + adding


def test_searching_is_paid_for_in_watts(draw):
    h, h_est = draw(12, 3, 5)
    for n in (4, "auto"):
        w = testbed.weights(h_est, "zf", "exhaustive", n)
        weighting = flops.weighting_flops(Scenario(users=3), "zf", w.n)
        watts = testbed.evaluate(h, w).power_terms_w["processing"]
        np.testing.assert_allclose(watts, (w.selection_flops + weighting) * 1e5 / 75e9)
        assert (w.selection_flops > (495 if n == 4 else 220 + 495 + 792) * 3**3).all()


@pytest.mark.parametrize("n", [5, "auto"])
@pytest.mark.parametrize("scheme", ["mr", "zf"])
@pytest.mark.parametrize("form", ["indices", "mask", "indices per user", "mask per user"])
def test_an_own_selector_can_equal_a_built_in_one(draw, form, scheme, n):
    def strongest(h_est, n):
        best = np.argsort(-(abs(h_est) ** 2).sum(axis=1))[:n]
        h_est[:] = 0
        answer = np.isin(np.arange(len(h_est)), best) if "mask" in form else best
        return np.stack([answer] * 3, axis=1) if "user" in form else answer, 7

    _, h_est = draw(20, 3, 4)
    own, built_in = (testbed.weights(h_est, scheme, s, n) for s in (strongest, "strongest"))
    np.testing.assert_array_equal(own.v, built_in.v)
    assert own.processing.label == f"own_strongest {scheme} N={n}"
    assert n == "auto" or (own.selection_flops == 7).all()


def test_an_own_selector_may_return_what_numpy_where_does():
    chosen = np.arange(8) % 4 == 1
    w = testbed.weights(np.ones((8, 2)), "mr", lambda *_: np.where(chosen), 2)
    assert (w.selected == chosen[:, None]).all()


def test_auto_takes_the_whole_array_when_antennas_cost_nothing(draw):
    free = Scenario(antenna_power_w=0, flops_per_joule=1e30)
    _, h_est = draw(12, 3, 5)
    assert (testbed.weights(h_est, "zf", "strongest", "auto", scenario=free).n == 12).all()


def test_an_own_selector_that_states_no_flops_pays_as_hrnp():
    assert testbed.weights(np.eye(8, 2), selector=lambda *_: (0, 1)).selection_flops == 5 * 8 * 2


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "object values"),
        ([0.0, 1.0], "float64 values"),
        (np.ones(7, bool), r"shape \(7,\)"),
        ([0, 8], "outside 0..7"),
        ([0, -1], "outside 0..7"),
        ([1, 1, 2], "twice"),
        ([[0, 1], [2]], "unequal"),
        ([3], "ZF is singular"),
        (([0, 1], -5), "as its flops"),
        (([0, 1], [2, 3]), "as its flops"),
    ],
)
def test_a_bad_answer_from_an_own_selector_is_explained(answer, message):
    with pytest.raises(InputError, match=f"The selector lambda .*{message}"):
        testbed.weights(np.eye(8, 2), selector=lambda *_: answer)
