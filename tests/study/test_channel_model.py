from itertools import product

import numpy as np
import pytest
from scipy import stats

from sim.fading.channel import complex_normal, draw_channels, draw_h, draw_visibility, path_gain
from testbed.scenario import Scenario


def test_complex_normal_has_independent_gaussian_parts():
    z = complex_normal(np.random.default_rng(0), (1_000_000,), 8.0)
    assert stats.kstest(z.real / 2, "norm").pvalue > 0.01
    assert stats.kstest(z.imag / 2, "norm").pvalue > 0.01
    assert abs(np.mean(z**2)) < 0.1


def test_path_gain_follows_the_distance():
    s = Scenario(antennas=3, users=1, array_length_m=24)
    gain = path_gain(s, np.array([[[0.0, 5.0]]]))
    np.testing.assert_allclose(gain[0, :, 0], 2.95e-4 / np.array([5, 13, 601**0.5]) ** 2.5)


def test_each_antenna_is_seen_as_often_as_the_recipe_implies():
    covered = np.zeros(100)
    for extent, first in product(range(10, 31), range(100)):
        if first + extent < 100:
            covered[first : first + extent + 1] += 1 / (21 * (100 - extent))
    visible = draw_visibility(Scenario(), 10_000, np.random.default_rng(0))
    np.testing.assert_allclose(visible.mean(axis=(0, 2)), 1 - (1 - covered) ** 3, atol=0.01)


@pytest.mark.parametrize("antennas", [1, 2, 255, 256, 257])
def test_a_region_as_long_as_the_array_covers_it(antennas):
    s = Scenario(antennas=antennas, region_min_fraction=1, region_max_fraction=1)
    assert draw_visibility(s, 3, np.random.default_rng(0)).all()


def test_the_quick_draw_has_the_same_factors():
    s = Scenario()
    full = draw_channels(s, 200, np.random.default_rng(0))
    h = draw_h(s, 200, np.random.default_rng(0))
    np.testing.assert_array_equal(h != 0, full.visible)
    fading = (h / np.sqrt(full.path_gain))[full.visible]
    assert stats.kstest(abs(fading) ** 2, "expon").pvalue > 0.01
