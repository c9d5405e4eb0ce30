"""The selector ``round-robin``."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from sim.fading.channel import complex_normal
from tests.benches import small_bench

SIZES = st.integers(1, 3), st.integers(1, 12), st.integers(1, 5)


def by_the_rule(band, n, group):
    power = (abs(band) ** 2).mean(axis=0)
    free = [list(range(m, min(m + group, len(power)))) for m in range(0, len(power), group)]
    taken, turn = [], 0
    while len(taken) < n:
        strengths = [power[antennas, turn % power.shape[1]].sum() for antennas in free]
        taken += free.pop(np.argmax(strengths))
        turn += 1
    return np.isin(np.arange(len(power)), taken)


def select(h, n, **keys):
    return testbed.weights(h, "mr", "round-robin", n, wideband=True, **keys)


@given(*SIZES, st.integers(0, 2**32), st.booleans(), st.data())
def test_each_user_in_turn_takes_its_strongest_free_group(f, m, k, seed, ties, data):
    n, group = data.draw(st.integers(1, m)), data.draw(st.integers(1, m))
    rng = np.random.default_rng(seed)
    h = rng.integers(0, 3, (2, 1, m, k)) + 0j if ties else complex_normal(rng, (2, f, m, k))
    w = select(h, n, group=group)
    for band, selected in zip(h, w.selected, strict=True):
        assert (selected == by_the_rule(band, n, group)[:, None]).all()
    assert (w.selection_flops == 2 * m * k).all()


@given(*SIZES, st.integers(0, 2**32))
def test_a_users_distance_and_phases_change_nothing_and_sets_only_grow(f, m, k, seed):
    rng = np.random.default_rng(seed)
    h, n = complex_normal(rng, (f, m, k)), int(rng.integers(1, m + 1))
    moved = h * 10 ** rng.uniform(-4, 0, k) * np.exp(2j * np.pi * rng.random(h.shape))
    np.testing.assert_array_equal(select(moved, n).selected, select(h, n).selected)
    assert (select(h, min(n + 1, m)).selected >= select(h, n).selected).all()


def test_it_sweeps_runs_and_replays(tmp_path):
    bench = small_bench(processing={"selector": "round-robin", "n": "auto", "group": 2})
    ran = testbed.run(bench, blocks=1, out=tmp_path).variants[0]
    swept = testbed.sweep(
        scenario=bench.scenario, selector="round-robin", scheme="zf", n="auto", group=2
    )
    assert ran.label == "round-robin zf N=auto group=2"
    assert ran.reference.ee_bit_per_j == pytest.approx(swept.rows[0].ee_bit_per_j)
    assert testbed.replay(tmp_path).variants[0].measured == ran.measured
