"""The compiled all-N path against the paper's equations, written out plainly."""

import importlib.util

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.mimo import sinr
from testbed.scenario import Scenario
from testbed.study.draws import Draws
from testbed.study.every_n import EveryN, kernels


def plain_se(h, h_est, scheme, n, s):
    """Uplink and downlink SE of one trial, with one pseudoinverse for each user."""
    own = abs(h_est) ** 2
    v = np.zeros_like(h_est)
    for k in range(s.users):
        others = np.delete(own, k, axis=1).sum(axis=1) if s.users > 1 else 1
        rows = np.argsort(-own[:, k] / others)[:n]
        v[rows, k] = h_est[rows, k] if scheme == "mr" else np.linalg.pinv(h_est[rows])[k].conj()
    w = v.conj() / np.linalg.norm(v, axis=0)
    ul, dl = s.ul_power_w * abs(v.conj().T @ h) ** 2, s.dl_power_w / s.users * abs(h.T @ w) ** 2
    off = 1 - np.eye(s.users)
    sinr_ul = np.diag(ul) / ((ul * off).sum(axis=1) + s.noise_ul_w * (abs(v) ** 2).sum(axis=0))
    sinr_dl = np.diag(dl) / ((dl * off).sum(axis=1) + s.noise_dl_w)
    return (
        s.tau_u / s.tau_c * np.log2(1 + sinr_ul).sum(),
        s.tau_d / s.tau_c * np.log2(1 + sinr_dl).sum(),
    )


def assert_agrees(s, scheme, sizes, seed=0):
    h, h_est = Draws(s, seed).draw(0)
    fast = EveryN(h, h_est, s).metrics(scheme, sizes)
    plain = [[plain_se(*pair, scheme, n, s) for n in sizes] for pair in zip(h, h_est, strict=True)]
    np.testing.assert_allclose(np.stack([fast.se_ul, fast.se_dl], -1), plain, rtol=0, atol=1e-6)


FEW_SEEN = {"regions": 1, "region_min_fraction": 0, "region_max_fraction": 0.02}


@pytest.mark.parametrize("scheme", ["mr", "zf"])
@pytest.mark.parametrize(
    ("changes", "sizes"),
    [
        ({"users": 4, "trials": 5}, range(4, 101)),
        ({"users": 4, "trials": 200}, [4]),
        ({"users": 16, "trials": 6}, [16, 17, 50, 100]),
        ({"users": 40, "trials": 2}, [40, 41, 100]),
        ({"users": 1, "trials": 3}, [1, 2, 100]),
        ({"users": 8, "trials": 30} | FEW_SEEN, [8, 9, 100]),
        ({"users": 4, "trials": 30, "noise_ul_dbm": -150} | FEW_SEEN, [4, 5, 100]),
    ],
)
def test_se_agrees_to_a_millionth(scheme, changes, sizes):
    assert_agrees(Scenario(**changes), scheme, sizes)


@given(st.integers(1, 5), st.integers(0, 6), st.integers(2, 5), st.integers(0, 2**32))
def test_se_agrees_at_any_small_size(users, spare, trials, seed):
    s = Scenario(antennas=users + spare, users=users, trials=trials)
    assert_agrees(s, "zf", range(users, s.antennas + 1), seed)


@pytest.mark.parametrize("scheme", ["mr", "zf", "rzf"])
def test_every_figure_is_what_weights_and_evaluate_give(scheme):
    s = Scenario(users=5, trials=7, pilot_length=9, ul_power_w=0.03)
    h, h_est = Draws(s).draw(0)
    sizes = [5, 6, 40, 100] if scheme == "zf" else [1, 3, 5, 6, 40, 100]
    every_n = EveryN(h, h_est, s)
    fast, (ul, dl) = every_n.metrics(scheme, sizes), every_n.received(scheme, sizes)
    for i, n in enumerate(sizes):
        w = testbed.weights(h_est, scheme, "hrnp", n, scenario=s)
        slow = testbed.evaluate(h, w, s)
        for name in ("se_ul", "se_dl", "se_weakest", "n_active", "gflops", "power_w"):
            np.testing.assert_allclose(getattr(fast, name)[:, i], getattr(slow, name), atol=1e-6)
        slow_ul = sinr.uplink(h, w.v, s.ul_power_w, s.noise_ul_w)
        slow_dl = sinr.downlink(h, w.w, s.dl_power_w / s.users, s.noise_dl_w)
        for ours, theirs in ((ul, slow_ul), (dl, slow_dl)):
            for part in ("signal", "interference", "noise"):
                np.testing.assert_allclose(
                    getattr(ours, part)[:, i], getattr(theirs, part), rtol=1e-4
                )


@pytest.mark.parametrize("scheme", ["mr", "zf", "rzf"])
def test_a_singular_trial_stays_finite_and_spares_the_others(scheme):
    s = Scenario(trials=4)
    h, h_est = Draws(s).draw(0)
    before = EveryN(h, h_est, s).metrics(scheme, range(4, 101)).ee_bit_per_j
    h[0] = h_est[0] = 0
    h[1, :, 2] = h_est[1, :, 2] = 0
    h_est[2, :, 1] = h_est[2, :, 0]
    after = EveryN(h, h_est, s).metrics(scheme, range(4, 101)).ee_bit_per_j
    assert np.isfinite(after).all()
    np.testing.assert_array_equal(after[3], before[3])


@pytest.mark.parametrize("noise_ul_dbm", [-250, -115, -100, 0])
def test_rzf_over_many_n_is_accurate_at_any_snr(noise_ul_dbm):
    common = {"scenario": {"noise_ul_dbm": noise_ul_dbm}, "selector": "hrnp", "scheme": "rzf"}
    many, few = (testbed.sweep(**common, n=n, trials=8).rows[:3] for n in ("1..20", "1..3"))
    assert [row.se_dl for row in many] == pytest.approx([row.se_dl for row in few], abs=1e-6)


def test_the_kernels_do_without_numbas_private_options(monkeypatch):
    assert kernels._gather.targetoptions["_nrt"] is False
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    plain = importlib.util.module_from_spec(kernels.__spec__)
    kernels.__spec__.loader.exec_module(plain)
    monkeypatch.undo()
    assert not set(plain._gather.targetoptions) & set(kernels._SHORTCUTS)
    h, h_est = Draws(Scenario(antennas=8, trials=4)).draw(0)
    arguments = h, h_est, np.tile(np.arange(8), (4, 4, 1)), np.array([4, 8]), True, 1e-12
    in_lanes = numba.njit(plain._gains_in_lanes.py_func)(*arguments[:3], 0, *arguments[3:])
    np.testing.assert_allclose(in_lanes.swapaxes(-1, -2), kernels.nested_gains(*arguments))
