"""Spherical waves against their closed forms. The array is a row of half-wavelength spacing."""

import numpy as np
import pytest
from scipy.special import fresnel

import testbed
from sim.fading.channel import path_gain
from sim.fading.near_field import draw_spherical_fading
from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.study.draws import MODEL

WAVELENGTH_M, M = 0.01, 256
LENGTH_M = (M - 1) * WAVELENGTH_M / 2
FRAUNHOFER_M = 2 * LENGTH_M**2 / WAVELENGTH_M
DIRECT = Scenario(
    channel_model="near-field",
    antennas=M,
    array_length_m=LENGTH_M,
    wavelength_m=WAVELENGTH_M,
    rician_factor_db=300,
)


def waves(s, ranges_m, angle=0.0):
    """``[F, M, K]`` for users at those ranges from the array's centre, ``angle`` off broadside."""
    xy_m = np.outer(ranges_m, [np.sin(angle), np.cos(angle)]) + np.array([s.array_length_m / 2, 0])
    return draw_spherical_fading(s, xy_m[None], np.random.default_rng(0))[0]


@pytest.mark.parametrize("angle", [0.0, 0.4, -1.0])
def test_far_away_the_wave_is_plane(angle):
    far, near = waves(DIRECT, [1e4 * FRAUNHOFER_M, FRAUNHOFER_M / 50], angle)[0].T
    plane = np.exp(1j * np.pi * np.arange(M) * np.sin(angle))
    np.testing.assert_allclose(far / far[0], plane, atol=1e-3)
    assert abs(np.vdot(plane, near)) / M < 0.7


def test_at_the_fraunhofer_distance_the_ends_lag_by_a_sixteenth_of_a_cycle():
    h = waves(DIRECT, [FRAUNHOFER_M])[0, :, 0]
    assert np.angle(h[0] / h[M // 2]) == pytest.approx(-np.pi / 8, abs=1e-3)


@pytest.mark.parametrize(("rows", "power"), [(1, 1), (64, 2)])
def test_a_beam_focuses_in_range_as_the_fresnel_integrals_say(rows, power):
    """A square array focuses along both of its sides, which squares the line's gain."""
    side_m = 64 * WAVELENGTH_M / 2
    s = DIRECT.replace(antennas=64 * rows, array_rows=rows, array_length_m=side_m * 63 / 64)
    ranges_m = 1.5 * np.array([1, 0.7, 1.2, 2, 4, 30])
    h = waves(s, ranges_m)[0]
    beta = side_m * np.sqrt(abs(1 / ranges_m[1:] - 1 / ranges_m[0]) / (2 * WAVELENGTH_M))
    gains = abs(h[:, 0].conj() @ h[:, 1:]) / s.antennas
    np.testing.assert_allclose(gains, (np.hypot(*fresnel(beta)) / beta) ** power, atol=0.015)
    assert gains[-1] < 0.5


def test_the_delay_turns_the_phase_from_subband_to_subband():
    h = waves(DIRECT.replace(subbands=8), [20.0])[:, M // 2, 0]
    np.testing.assert_allclose(
        np.angle(h[1:] / h[:-1]), -2 * np.pi * 2.5e6 * 20 / 2.998e8, atol=1e-3
    )


@pytest.mark.parametrize("factor_db", [-10, 6])
def test_the_rician_factor_splits_the_papers_mean_gain(factor_db):
    s = Scenario(channel_model="near-field", antennas=24, array_rows=2, rician_factor_db=factor_db)
    xy_m = np.tile([[10.0, 8.0]], (3000, 1, 1))
    h = draw_spherical_fading(s, xy_m, np.random.default_rng(0))[:, 0] * np.sqrt(path_gain(s, xy_m))
    direct, scattered = (abs(h.mean(axis=0)) ** 2).sum(), h.var(axis=0).sum()
    assert 10 * np.log10(direct / scattered) == pytest.approx(factor_db, abs=0.4)
    assert direct + scattered == pytest.approx(path_gain(s, xy_m[:1]).sum(), rel=0.04)


def test_one_scatterer_gives_every_user_the_same_wavefront():
    s = DIRECT.replace(
        rician_factor_db=-300, scatterers=1, region_min_fraction=1, region_max_fraction=1
    )
    spread = np.linalg.svd(
        MODEL.draw(s, range(1), np.random.default_rng(0))[0, 0], compute_uv=False
    )
    assert spread[1] < 1e-6 * spread[0]


def test_the_visibility_regions_are_the_papers():
    near, paper = (
        MODEL.draw(Scenario(channel_model=model, subbands=2), range(5), np.random.default_rng(0))
        for model in ("near-field", "rayleigh")
    )
    np.testing.assert_array_equal(near == 0, paper == 0)


def test_keys_that_do_nothing_or_do_not_fit_are_named():
    notes = testbed.sweep(scenario={"scatterers": 3}, n=6, trials=2).notes
    assert notes == ('scatterers has no effect unless channel_model is "near-field".',)
    with pytest.raises(InputError, match="multiple of array_rows"):
        Scenario.parse({"array_rows": 3})
