"""The survey's mathematics, on channels drawn from seeds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.fading.channel import complex_normal
from testbed.aperture import Survey
from testbed.aperture.bridges import Bridges, Step
from testbed.aperture.layout import Layout
from testbed.aperture.phases import Phases
from testbed.aperture.reading import Reading, turned_to
from testbed.aperture.stitching import Stop, change_db, stitch
from testbed.phy.alignment import Ramp
from tests.benches import bench_of

F = 52
RNG = st.integers(0, 2**32).map(np.random.default_rng)
PORTS = st.tuples(st.integers(1, 4), st.integers(1, 4))
TWO_CHIPS = Layout.of(bench_of(), 2, None)
REFERENCED = Layout.of(bench_of(user=("ad9361", "ad9361")), 2, 2)


def ramps(rng, count=1):
    """``[F, count]``: the phases and timings of that many captures."""
    return Ramp(rng.uniform(-3, 3, count), rng.uniform(-0.5, 0.5, count)).phasors(F)


def errors(rng, count):
    return 10 ** rng.uniform(-0.1, 0.1, count) * np.exp(2j * np.pi * rng.random(count))


def captured(rng, h, variance):
    return ramps(rng)[..., None] * h + complex_normal(rng, h.shape, variance)


def reading_of(rng, h, variance):
    return Reading(captured(rng, h, variance), np.full(h.shape[1:], variance))


def stop_of(response, rung=0):
    ports = response.shape[1:]
    return Stop(response, np.zeros(ports), np.full(ports, rung))


def error_db(response, truth):
    """Beyond one phase and timing."""
    error = turned_to(truth, response) - truth
    return 10 * np.log10((abs(error) ** 2).sum() / (abs(truth) ** 2).sum() + 1e-30)


@given(RNG, PORTS)
def test_probes_average_and_one_that_was_hit_is_left_out(rng, ports):
    h = complex_normal(rng, (F, *ports))
    probes = [captured(rng, h, variance) for variance in rng.permutation([1e-3] * 4 + [1])]
    reading = Reading.of_probes(probes)
    assert error_db(reading.response, h) == pytest.approx(-36, abs=2.5)
    assert reading.noise.mean() == pytest.approx(1e-3 / 4, rel=0.4)


@given(RNG)
def test_noise_alone_is_not_heard_and_does_not_raise_a_level(rng):
    h = complex_normal(rng, (F, 1, 3)) * [100, 1, 0]
    reading = Reading.of_probes([captured(rng, h, 1.0) for _ in range(5)])
    assert reading.heard.tolist() == [[True, True, False]]
    assert reading.gain[0, 1] == pytest.approx((abs(h[:, 0, 1]) ** 2).mean(), rel=0.35)


@given(RNG, st.integers(2, 4), st.booleans())
def test_a_step_is_fitted_for_hidden_pairs_too(rng, ports, of_receiver):
    h = complex_normal(rng, (F, ports, ports)) * np.eye(ports)
    factor = errors(rng, ports)[:, None] if of_receiver else errors(rng, ports)
    step = Step(reading_of(rng, h * factor, 1e-3), reading_of(rng, h, 1e-4), of_receiver)
    fitted, variance = step.fit()
    ratio = fitted / factor
    np.testing.assert_allclose(ratio / np.exp(1j * np.angle(ratio.mean())), 1, atol=0.04)
    assert variance < 1e-4


@given(RNG)
def test_a_port_that_is_not_heard_keeps_a_usual_factor_and_says_so(rng):
    h = complex_normal(rng, (F, 2, 2)) * [1, 0]
    fitted, variance = Step(reading_of(rng, 1.2 * h, 1e-3), reading_of(rng, h, 1e-4), False).fit()
    np.testing.assert_allclose(abs(fitted), 1.2, rtol=0.35)
    assert variance > 1e-2


@settings(max_examples=15)
@given(RNG, st.integers(-3, 3), st.integers(-3, 3))
def test_bridges_and_a_reference_undo_each_stops_gain_and_phase(rng, first, second):
    h, bridges = complex_normal(rng, (2, F, 4, 4)), Bridges.unmeasured((4, 4))
    h[1, :, 2] = h[0, :, 2]
    tx, rx = ([errors(rng, 4) for _ in range(4)] for _ in range(2))
    gains = {rung: np.outer(rx[max(rung, 0)], tx[max(-rung, 0)]) for rung in range(-3, 4)}
    for rung in range(min(first, second), max(first, second)):
        for link in REFERENCED.links:
            both = (reading_of(rng, (h[0] * gains[r])[link.cells], 1e-6) for r in (rung, rung + 1))
            bridges.add(link, rung, Step(*both, of_receiver=rung >= 0))
    turned = [ramps(rng, 2).repeat(2, axis=1)[:, None] * one for one in h]
    stops = [stop_of(x * gains[r], r) for x, r in zip(turned, (first, second), strict=True)]
    joined = np.hstack([one.response for one in stitch(REFERENCED, stops, bridges, first)])
    truth = np.hstack((h * gains[first])[:, :, [0, 1, 3]])
    for link in REFERENCED.links:
        assert error_db(joined[..., link.sender.span], truth[..., link.sender.span]) < -45


@given(RNG)
def test_the_chips_phases_are_found_again_after_a_tuning(rng):
    h = complex_normal(rng, (F, 4, 4))
    rows, users = (ramps(rng, 2).repeat(2, axis=1) for _ in range(2))
    now = h * rows[..., None] * users[:, None]
    phases = Phases(TWO_CHIPS)
    phases.tie((stop_of(h), stop_of(now)))
    assert error_db(phases.turned(stop_of(now)).response, h) < -60


@given(RNG, st.floats(-35, -10))
def test_the_change_is_the_power_of_the_difference(rng, true_db):
    h = complex_normal(rng, (F, 4, 4))
    later = ramps(rng, 4)[..., None] * (h + complex_normal(rng, h.shape, 10 ** (true_db / 10)))
    found_db = change_db(reading_of(rng, h, 1e-6), reading_of(rng, later, 1e-6))
    assert found_db == pytest.approx(true_db, abs=1)


@given(RNG, st.floats(0.5, 40), st.floats(-100, 100))
def test_a_region_is_relative_to_its_users_strongest_antenna(rng, threshold_db, scale_db):
    under_db = rng.permutation(np.arange(0, 50, 0.7))[:, None]
    amplitude = 10 ** ((np.array([0, scale_db, -np.inf]) - under_db) / 20)
    h = amplitude * ramps(rng)[..., None]
    found = Survey(h, np.zeros(F), np.zeros(h.shape[1:]), 1, "simulated", None, threshold_db)
    clear = abs(under_db[:, 0] - threshold_db) > 1e-6
    assert (found.visible == (under_db < threshold_db) & [True, True, False])[clear].all()
