import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from sim.fading.channel import complex_normal
from testbed.errors import InputError
from testbed.mimo.processing import SCHEMES, SELECTORS, Processing
from testbed.mimo.weights import weigh, weigh_sizes
from testbed.scenario import TABLE_I

H = complex_normal(np.random.default_rng(0), (3, 8, 3)) * 1e-4


def plain_hrnp(h_est, scheme, n):
    """Algorithm 1 in plain NumPy. ZF goes through the SVD, which loses the fewest digits."""
    v, selected = np.zeros_like(h_est), np.zeros(h_est.shape, bool)
    users = h_est.shape[-1]
    for t, k in np.ndindex(len(h_est), users):
        power = abs(h_est[t]) ** 2
        theta = power[:, k] / np.delete(power, k, axis=1).sum(axis=1)
        rows = np.argsort(-theta, kind="stable")[:n]
        a = h_est[t, rows]
        selected[t, rows, k] = True
        if scheme == "mr":
            v[t, rows, k] = a[:, k]
        elif scheme == "zf":
            v[t, rows, k] = np.linalg.pinv(a)[k].conj()
        else:
            v[t, rows, k] = np.linalg.solve(a @ a.conj().T + 1e-12 * np.eye(n), a[:, k])
    return v, selected


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("narrow", [False, True], ids=["table I", "users see few antennas"])
@pytest.mark.parametrize(
    ("antennas", "users", "n", "trials"),
    [(100, 4, 4, 150), (100, 4, 6, 30), (100, 15, 15, 20), (100, 40, 40, 2), (512, 32, 64, 1)],
)
def test_compiled_weights_agree_with_plain_numpy(draw, scheme, narrow, antennas, users, n, trials):
    keys = {"regions": 1, "region_min_fraction": 0, "region_max_fraction": 0.03} if narrow else {}
    h, h_est = draw(antennas, users, trials, **keys)
    fast = testbed.weights(h_est, scheme, "hrnp", n)
    v, selected = plain_hrnp(h_est, scheme, n)
    plain = replace(fast, v=v, w=v.conj() / np.linalg.norm(v, axis=1, keepdims=True))
    np.testing.assert_array_equal(fast.selected, selected)
    ours, theirs = testbed.evaluate(h, fast), testbed.evaluate(h, plain)
    assert abs(ours.se_ul - theirs.se_ul).max() < 1e-6
    assert abs(ours.se_dl - theirs.se_dl).max() < 1e-6


@given(st.lists(st.integers(0, 4), min_size=1, max_size=40), st.integers(1, 40))
def test_ties_go_to_the_lower_index(levels, n):
    h, n = np.array(levels)[:, None], min(n, len(levels))
    expected = sorted(np.argsort(-h[:, 0], kind="stable")[:n])
    assert np.flatnonzero(testbed.weights(h, n=n).selected).tolist() == expected


@pytest.mark.parametrize("selector", ["hrnp", "all", "greedy"])
@pytest.mark.parametrize("last_user", [0, 1, 2j, 1e-9], ids=["absent", "copy", "multiple", "faint"])
def test_a_dependent_user_spoils_neither_the_others_nor_other_trials(selector, last_user):
    h = H.copy()
    h[0, :, 2] = last_user * h[0, :, 1]
    w = testbed.weights(h, "zf", selector, 5)
    np.testing.assert_allclose(w.v[0, :, 0].conj() @ h[0], [1, 0, 0], atol=1e-9)
    assert np.isfinite(testbed.evaluate(h, w).ee_bit_per_j).all()
    np.testing.assert_allclose(w.v[1:], testbed.weights(H, "zf", selector, 5).v[1:])
    rows = w.selected[0, :, 0]
    np.testing.assert_allclose(w.v[0, rows, 0], np.linalg.pinv(h[0, rows, :2])[0].conj())


@pytest.mark.parametrize("difference", [1e-3, 1e-5, 1e-7, 1e-9])
def test_zf_separates_users_that_are_nearly_alike(difference):
    h = H.copy()
    h[..., 2] = h[..., 1] + difference * H[..., 2]
    v = testbed.weights(h, "zf", "all").v
    exact = np.linalg.pinv(h).conj().mT
    assert (np.linalg.norm(v - exact, axis=1) < 1e-5 * np.linalg.norm(exact, axis=1)).all()


def test_nan_in_one_block_stays_there():
    h = H.copy()
    h[0, 2, 1] = np.nan
    for selector in SELECTORS:
        processing = Processing(selector=selector, n=4)
        spoilt, clean = (weigh(x, processing, TABLE_I, np.random.default_rng(0)) for x in (h, H))
        np.testing.assert_allclose(spoilt.v[1:], clean.v[1:])


@given(
    seed=st.integers(0, 99),
    antennas=st.integers(1, 9),
    users=st.integers(1, 4),
    n=st.integers(1, 9) | st.just("auto"),
    group=st.integers(1, 4),
    scheme=st.sampled_from(SCHEMES),
    min_se=st.sampled_from([0, 5, 1e9]),
    scale=st.sampled_from([0, 1e-160, 1e-12, 1e-4, 1, 1e30]),
    visible=st.sampled_from([0.3, 1]),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("selector", SELECTORS)
def test_any_request_is_refused_or_gives_sound_weights(
    selector, seed, antennas, users, n, group, scheme, min_se, scale, visible
):
    rng = np.random.default_rng(seed)
    if n != "auto":
        n = min(n, antennas)
    h = complex_normal(rng, (2, antennas, users)) * scale
    h *= rng.random(h.shape) < visible
    method = {"min_se": min_se, "group": min(group, antennas), "rng": rng}
    least = antennas if selector == "all" or n == "auto" else n
    if scheme == "zf" and least < users:
        with pytest.raises(InputError, match="singular"):
            testbed.weights(h, scheme, selector, n, **method)
        return
    w = testbed.weights(h, scheme, selector, n, **method)
    norms = np.linalg.norm(w.w, axis=-2)
    assert (np.isclose(norms, 1) | (norms == 0)).all()
    assert not w.v[~w.selected].any()
    assert (w.selected.sum(axis=-2) >= (n if n != "auto" else users if scheme == "zf" else 1)).all()
    assert (testbed.evaluate(h, w).ee_bit_per_j >= 0).all()


@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.parametrize("keys", [{}, {"group": 3}, {"min_se": 11}, {"scheme": "mr"}])
def test_many_sizes_at_once_equal_each_alone(selector, keys):
    processing, sizes = Processing(selector=selector, **keys), [5, 3, 8]
    together = weigh_sizes(H, processing, sizes, TABLE_I, np.random.default_rng(1))
    for n, w in zip(sizes, together, strict=True):
        alone = weigh(H, processing.replace(n=n), TABLE_I, np.random.default_rng(1))
        assert w.processing == alone.processing
        np.testing.assert_array_equal(w.selected, alone.selected)
        np.testing.assert_array_equal(w.selection_flops, alone.selection_flops)
        np.testing.assert_allclose(w.w, alone.w, atol=1e-12)


@pytest.mark.parametrize("n", [4, "auto"])
@pytest.mark.parametrize("selector", ["hrnp", "greedy", "strongest"])
@pytest.mark.parametrize("batch", [(), (0,), (1,), (2, 3)])
def test_batches_equal_their_blocks(batch, selector, n):
    h = complex_normal(np.random.default_rng(2), (*batch, 12, 3)) * 1e-4
    r = testbed.evaluate(h, testbed.weights(h, selector=selector, n=n))
    assert {np.shape(x) for x in (r.se_ul, r.n_active, r.power_w, r.ee_bit_per_j)} == {batch}
    for i in np.ndindex(batch):
        alone = testbed.evaluate(h[i], testbed.weights(h[i], selector=selector, n=n))
        assert r.ee_bit_per_j[i] == pytest.approx(alone.ee_bit_per_j)


def test_one_set_of_weights_meets_many_channels():
    r = testbed.evaluate(H, testbed.weights(H[0]))
    assert r.n_active.shape == r.gflops.shape == (3,)
    assert r.se_ul[0] > 2 * r.se_ul[1]


def test_lists_reals_and_views_are_taken_as_they_are():
    real = np.round(H.real * 1e6)
    expected = testbed.weights(real.astype(complex)).v
    for h in (real, real.tolist(), real.astype("i2"), real.astype(">c8"), np.asfortranarray(real)):
        np.testing.assert_array_equal(testbed.weights(h).v, expected)


def test_all_needs_no_n_and_random_no_generator():
    assert testbed.weights(H[:, :4], selector="all").selected.all()
    assert (testbed.weights(H, selector="random", n=4).n_active == 4).all()


@pytest.mark.parametrize(
    ("h", "keys", "message"),
    [
        (H[0, :, 0], {}, r"shape \(8,\)"),
        (H[:, :, :0], {}, "shape"),
        ([[1, 2], [3]], {}, "rectangular"),
        ("channel", {}, "not numbers"),
        (None, {}, "not numbers"),
        (np.where(np.arange(3) == 1, np.nan, H), {}, r"NaN.*24 of them.*\[0, 0, 1\]"),
        (np.ma.masked_greater(H.real, 0), {}, "masked entries"),
        (H + np.inf, {}, "infinite"),
        (np.broadcast_to(1.0, (10**6, 10**6)), {}, "limits are 16,384 and 512"),
        (H, {"n": 2}, "N = 2 antennas for K = 3"),
        (H.mT, {"selector": "all"}, "N = 3 antennas for K = 8"),
        (H, {"n": 9}, "M = 8"),
        (H, {"n": 0}, "n: 0 is not valid"),
        (H, {"n": 4.5}, "whole number"),
        (H, {"n": True}, "whole number"),
        (H, {"n": [4]}, "whole number"),
        (H, {"scheme": "dirty-paper"}, "mr, zf, rzf"),
        (H, {"selector": "gredy"}, "Did you mean 'greedy'"),
        (H, {"selector": "os:system"}, "not known"),
        (H, {"min_se": -1}, "min_se"),
        (H, {"group": 9}, "group = 9"),
        (H, {"group": "chip"}, "only on a bench"),
        (H, {"scenario": {"users": 3}}, "testbed.Scenario"),
        (np.ones((100, 4)), {"selector": "exhaustive"}, "limit of 200,000"),
        (np.ones((30, 2)), {"selector": "exhaustive", "n": "auto"}, "15 among 30"),
    ],
)
def test_bad_input_is_refused(h, keys, message):
    with pytest.raises(InputError, match=message):
        testbed.weights(h, **keys)


def test_evaluate_refuses_what_does_not_fit():
    w = testbed.weights(H)
    for h, given_w, message in [
        (H[:2], w, "made for"),
        (H[:, :7], w, "made for"),
        (H * np.nan, w, "NaN"),
        (H, w.v, "testbed.weights returned"),
    ]:
        with pytest.raises(InputError, match=message):
            testbed.evaluate(h, given_w)


def test_processing_reads_any_case_and_round_trips():
    processing = Processing.parse({"Selector": "Greedy", "N": " AUTO", "group": "4", "min_se": 9})
    assert processing.label == "greedy zf N=auto group=4 min_se=9"
    assert Processing.parse(processing.model_dump(mode="json")) == processing


def test_a_bench_file_does_not_load_the_compiler():
    code = "import sys, testbed.mimo.processing; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
