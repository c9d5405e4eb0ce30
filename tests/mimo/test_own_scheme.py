from dataclasses import replace

import numpy as np
import pytest

import testbed
from sim.fading.channel import complex_normal
from testbed.bench.experiment import Experiment
from testbed.errors import InputError
from testbed.mimo.processing import SELECTORS, Processing
from testbed.scenario import Scenario
from testbed.study.reference import reference

H = complex_normal(np.random.default_rng(0), (2, 3, 8, 3)) * 1e-4


def zf(h_est, selected):
    return np.stack(
        [
            np.linalg.pinv(h_est * rows[:, None])[k].conj() * rows
            for k, rows in enumerate(selected.T)
        ],
        axis=1,
    )


def matched(h_est, selected):
    h_est *= selected
    return h_est, 7 * 3 + 4 * selected.sum()


@pytest.mark.parametrize("wideband", [False, True])
@pytest.mark.parametrize("power_control", ["equal", "max-min"])
@pytest.mark.parametrize(("own", "name"), [(zf, "zf"), (matched, "mr")])
def test_an_own_scheme_can_equal_a_built_in_one_to_the_watt(own, name, power_control, wideband):
    h, keys = H.copy(), {"n": 4, "wideband": wideband, "power_control": power_control}
    ours, theirs = (testbed.evaluate(H, testbed.weights(h, s, **keys)) for s in (own, name))
    for figure in ("sinr_ul", "sinr_dl", "gflops", "ee_bit_per_j"):
        np.testing.assert_allclose(getattr(ours, figure), getattr(theirs, figure))


def test_an_own_precoder_may_differ_from_the_combiner():
    def mixed(h_est, selected):
        return zf(h_est, selected), 5 * h_est.conj() * selected, 123

    w = testbed.weights(H, mixed, n=4)
    np.testing.assert_allclose(w.v, testbed.weights(H, "zf", n=4).v)
    np.testing.assert_allclose(w.w, testbed.weights(H, "mr", n=4).w)
    assert (w.making_flops == 123).all()


@pytest.mark.parametrize("selector", [s for s in SELECTORS if s != "all"])
def test_sizes_and_floors_are_judged_by_the_own_scheme(selector):
    keys = {"scenario": Scenario(pilot_power_w=1e9), "rng": np.random.default_rng(0)}
    w = testbed.weights(H, matched, selector, "auto", min_se=2, **keys)
    np.testing.assert_array_equal(w.floor_met, testbed.evaluate(H, w).se_weakest >= 2)
    assert not testbed.weights(H, matched, selector, 3, min_se=9, **keys).floor_met.any()
    assert testbed.weights(H, zf, selector, 3, min_se=9, **keys).floor_met.all()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda v: None, "None as its combiner"),
        (lambda v: v.T, r"shape \(3, 8\), where \[M, K\] is \(8, 3\)"),
        (lambda v: [[1, 2], [3]], "unequal"),
        (lambda v: v * np.nan, "combiner that is not finite"),
        (lambda v: v + 1, "combiner with 12 weights outside the selection"),
        (lambda v: (v, v + 1), "precoder with 12 weights outside"),
        (lambda v: (v, -1), "-1 as its flops"),
        (lambda v: (v, v, "many"), "'many' as its flops"),
        (lambda v: (v, v, v, 1), "tuple of 4"),
    ],
)
def test_a_bad_answer_is_refused_by_name(answer, message):
    def mine(h_est, selected):
        return answer(h_est * selected)

    with pytest.raises(InputError, match=f"The scheme mine .*{message}"):
        testbed.weights(H, mine, n=4)


def test_functions_are_listed_beside_names_in_an_experiment():
    def first(h_est, n):
        return list(range(n))

    experiment = Experiment.parse({"scheme": ["mr,zf", zf], "selector": [first, "all"], "n": 4})
    labels = [variant.label for variant in experiment.expand(Processing(), 8, 3)]
    assert labels[1:4] == ["first zf N=4", "first own_zf N=4", "all mr"]
    stored = experiment.model_dump(mode="json")
    assert (stored["scheme"], stored["selector"]) == (["mr", "zf", "own_zf"], ["first", "all"])
    with pytest.raises(InputError, match="Two schemes are named 'lambda'"):
        Experiment.parse({"scheme": [lambda h, s: h * s, lambda h, s: s]})


def test_the_reference_takes_an_own_scheme_at_many_sizes():
    methods = [Processing(scheme=scheme, n=n) for scheme in (zf, "zf") for n in range(3, 8)]
    rows = reference(Scenario(antennas=8, users=3, trials=4), methods)
    assert rows[0].scheme == "own_zf"
    ee = [row.ee_bit_per_j for row in rows]
    assert ee[:5] == pytest.approx(ee[5:])


def test_evaluate_refuses_weights_that_would_be_billed_too_little():
    few, every = testbed.weights(H, n=4), testbed.weights(H, selector="all")
    for changes, message in [
        ({"v": every.v}, "use 8 antennas for each user, some outside the 4"),
        ({"w": every.w}, "outside the 4"),
        ({"w": few.w * np.sqrt(10)}, "radiates 10 times dl_power_w"),
        ({"w": np.where(few.selected, np.nan, 0)}, "not finite"),
        ({"selected": few.selected[0]}, "shapes"),
    ]:
        with pytest.raises(InputError, match=message):
            testbed.evaluate(H, replace(few, **changes))


def test_evaluate_lets_users_share_the_downlinks_power_unequally():
    w = testbed.weights(H, n=4)
    shared = replace(w, w=(w.w * np.sqrt([2, 0.5, 0.5])).astype(np.complex64))
    gain = testbed.evaluate(H, shared).sinr_dl / testbed.evaluate(H, w).sinr_dl
    np.testing.assert_allclose(gain / [2, 0.5, 0.5], 1, rtol=1e-4)
