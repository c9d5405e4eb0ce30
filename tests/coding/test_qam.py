import numpy as np
import pytest
from scipy.stats import norm

from testbed.arrays import from_db, power
from testbed.coding.qam import demap, modulate

ORDERS = [2, 4, 6, 8, 10]


def constellation(q):
    bits = (np.arange(2**q)[:, None] >> np.arange(q) & 1).astype(np.uint8)
    return bits, modulate(bits, q)[:, 0]


@pytest.mark.parametrize("q", ORDERS)
def test_the_power_is_one_and_neighbours_differ_in_one_bit(q):
    bits, points = constellation(q)
    distances = abs(points[:, None] - points)
    first, second = np.nonzero(np.isclose(distances, np.sqrt(6 / (2**q - 1))))
    assert power(points).mean() == pytest.approx(1)
    assert len(first) == 4 * (2**q - 2 ** (q // 2))
    assert ((bits[first] != bits[second]).sum(axis=1) == 1).all()


def test_64_qam_follows_the_standards_formula():
    bits, points = constellation(6)
    s = 1 - 2.0 * bits.T
    expected = s[0] * (4 - s[2] * (2 - s[4])) + 1j * s[1] * (4 - s[3] * (2 - s[5]))
    np.testing.assert_allclose(points, expected / np.sqrt(42))


@pytest.mark.parametrize("q", ORDERS)
def test_llrs_equal_a_search_over_all_points(q):
    rng, (bits, points) = np.random.default_rng(q), constellation(q)
    received, variance = rng.normal(size=400).view(complex), rng.uniform(0.01, 2, 200)
    cost = power(received[:, None] - points) / variance[:, None]
    expected = [cost[:, bit == 1].min(axis=1) - cost[:, bit == 0].min(axis=1) for bit in bits.T]
    llrs = demap(received, variance, q)
    np.testing.assert_allclose(llrs, np.transpose(expected).ravel(), rtol=1e-4, atol=1e-4)


def closed_form_ber(q, snr):
    """Exact for Gray-mapped square QAM: Cho and Yoon, IEEE Trans. Commun. 50(7), 2002."""
    levels, total = 2 ** (q // 2), 0
    for k in range(1, q // 2 + 1):
        i = np.arange(levels - levels // 2**k)
        turn = i * 2 ** (k - 1) / levels
        weights = (-1) ** np.floor(turn) * (2 ** (k - 1) - np.floor(turn + 0.5))
        total += 2 / levels * weights @ norm.sf((2 * i + 1) * np.sqrt(3 * snr / (2**q - 1)))
    return total / (q // 2)


@pytest.mark.parametrize("q", ORDERS)
@pytest.mark.parametrize("extra_db", [-5, 2])
def test_uncoded_ber_follows_the_closed_form(q, extra_db):
    rng, snr = np.random.default_rng(q), from_db(3 * q + extra_db)
    bits = rng.integers(0, 2, 600_000, np.uint8)
    noise = rng.normal(0, np.sqrt(0.5 / snr), 2 * len(bits) // q).view(complex)
    errors = ((demap(modulate(bits, q) + noise, 1 / snr, q) < 0) != bits).sum()
    expected = len(bits) * closed_form_ber(q, snr)
    assert abs(errors - expected) < 4 * np.sqrt(expected)
