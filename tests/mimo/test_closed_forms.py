import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from sim.fading.channel import complex_normal
from testbed.mimo import sinr
from testbed.mimo.pilots import ls_error_variance, ls_estimate, pilot_book
from testbed.mimo.selection import hrnp_scores
from testbed.scenario import Scenario


@given(users=st.integers(1, 40), spare=st.integers(0, 9))
def test_pilots_are_orthogonal_and_of_unit_modulus(users, spare):
    book = pilot_book(users + spare, users)
    np.testing.assert_allclose(book.conj().T @ book, len(book) * np.eye(users), atol=1e-9)
    np.testing.assert_allclose(abs(book), 1)


@pytest.mark.parametrize("pilot_length", [4, 9])
def test_least_squares_error_has_its_closed_form_variance(draw, pilot_length):
    s, (h, _) = Scenario(pilot_length=pilot_length), draw(100, 4, 200)
    book = pilot_book(s.tau_p, s.users)
    noise = complex_normal(np.random.default_rng(1), (200, 100, s.tau_p)) * np.sqrt(s.noise_ul_w)
    received = np.sqrt(s.pilot_power_w) * h @ book.conj().T + noise
    error = ls_estimate(received, book, s.pilot_power_w) - h
    assert np.var(error) / (1e-13 / (pilot_length * 0.1)) == pytest.approx(1, abs=0.015)
    assert np.var(error) / ls_error_variance(s) == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize("selector", ["hrnp", "all", "strongest", "greedy", "random"])
def test_zf_with_a_perfect_channel_nulls_both_links(selector):
    rng = np.random.default_rng(0)
    h = complex_normal(rng, (20, 16, 4))
    w = testbed.weights(h, "zf", selector, 4, rng=rng)
    assert abs(w.v.conj().mT @ h - np.eye(4)).max() < 1e-10
    assert abs((h.mT @ w.w) * (1 - np.eye(4))).max() < 1e-10
    np.testing.assert_allclose(np.linalg.norm(w.w, axis=-2), 1)


def test_zf_array_gain_is_m_minus_k_plus_one():
    h = complex_normal(np.random.default_rng(0), (4000, 12, 4)) * 1e-4
    r = testbed.evaluate(h, testbed.weights(h, "zf", "all"))
    assert r.sinr_ul.mean() == pytest.approx(9 * 1e-8 * 0.1 / 1e-13, rel=0.015)
    assert r.sinr_dl.mean() == pytest.approx(9 * 1e-8 * 0.25 / 1e-11, rel=0.015)


@pytest.mark.parametrize("scheme", ["mr", "zf", "rzf"])
def test_a_lone_user_gets_the_power_of_its_strongest_antennas(scheme):
    h = np.array([[1], [3j], [0], [-2]]) * 1e-4
    w = testbed.weights(h, scheme, n=2)
    assert w.selected[:, 0].tolist() == [False, True, False, True]
    assert testbed.evaluate(h, w).sinr_ul[0] == pytest.approx(0.1 * 13e-8 / 1e-13)


def test_rzf_on_the_whole_array_is_the_mmse_receiver():
    h = complex_normal(np.random.default_rng(0), (5, 6, 4)) * 1e-6
    mmse = np.linalg.inv(np.eye(4) + 1e12 * h.conj().mT @ h).diagonal(0, 1, 2).real
    r = testbed.evaluate(h, testbed.weights(h, "rzf", "all"))
    np.testing.assert_allclose(r.sinr_ul, 1 / mmse - 1)


def test_theta_survives_a_user_that_drowns_the_others():
    theta = hrnp_scores(np.array([[1, 1e-10, 2e-10], [1, 1, 1]], complex))
    np.testing.assert_allclose(theta, [[2e19, 1e-20, 4e-20], [0.5, 0.5, 0.5]])


def test_the_links_see_interference_transposed():
    h, v = np.array([[1, 2], [0, 1]], complex), np.eye(2, dtype=complex)
    np.testing.assert_allclose(sinr.uplink(h, v, 1, 1).sinr, [1 / 5, 1])
    np.testing.assert_allclose(sinr.downlink(h, v, 1, 1).sinr, [1, 1 / 5])


def test_every_power_term_against_arithmetic(draw):
    h, h_est = draw(100, 4, 1)
    r = testbed.evaluate(h[0], testbed.weights(h_est[0]))
    gbps = 0.02 * (r.se_ul + r.se_dl)
    signal = 3600 + (256 + 96 * 6 + 72 * 6 + 96) + 96 + 3 * 196 * 24
    expected = {
        "pilots": 4 / 200 * 0.4 / 0.5,
        "uplink": 0.392 * 0.4 / 0.5,
        "downlink": 0.588 / 0.4,
        "fixed": 10,
        "chains": 0.2 + 0.2 * r.n_active + 0.8,
        "estimation": 4800 * 1e5 / 75e9,
        "coding": 0.9 * gbps,
        "backhaul": 0.25 * gbps,
        "processing": signal * 1e5 / 75e9,
    }
    assert r.power_terms_w == pytest.approx(expected)
    assert r.ee_bit_per_j == pytest.approx(gbps * 1e9 / sum(expected.values()))
    assert r.gflops == pytest.approx((signal + 4800) * 1e-4)
