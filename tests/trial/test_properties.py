"""What must hold for any input, in the wideband mathematics and in a list of levels."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.fading.channel import complex_normal
from testbed.arrays import power
from testbed.bench.method import Waveform
from testbed.errors import InputError
from testbed.phy.alignment import misfit_db, smooth_ratio, subcarrier_numbers
from testbed.trial.frames.uplink_slots import Ranges, Slots
from testbed.trial.setup.reciprocity import fit_reciprocity
from testbed.trial.wiring import Wiring
from tests.benches import bench_of, small_bench

RNGS = st.integers(0, 999).map(np.random.default_rng)
BANDS = st.sampled_from([16, 26, 52, 104])


def delays(rng, subcarriers, count, most_rad=0.5):
    """Any phase and some delay, ``[F, count]``."""
    slopes = np.outer(subcarrier_numbers(subcarriers), rng.uniform(-most_rad, most_rad, count))
    return np.exp(1j * (slopes + rng.uniform(0, 2 * np.pi, count)))


def chains(rng, subcarriers, count):
    """The same with a gain and a filter that droops."""
    position = subcarrier_numbers(subcarriers) / (subcarriers / 2)
    droop = 1 - np.outer(position**2, rng.uniform(0, 0.3, count))
    return rng.uniform(0.3, 3, count) * droop * delays(rng, subcarriers, count)


@given(RNGS, BANDS, st.floats(-12, 12))
def test_a_smooth_ratio_is_found_through_fades_at_any_scale(rng, subcarriers, exponent):
    true = chains(rng, subcarriers, 3)
    weight = 10**exponent * power(complex_normal(rng, true.shape))
    weight[subcarriers // 3] = 0
    assert smooth_ratio(true * weight, weight, 2) == pytest.approx(true, rel=1e-4)


@given(RNGS)
def test_a_smooth_ratio_averages_noise_away(rng):
    true = chains(rng, 104, 8)
    noise = 0.1 * complex_normal(rng, true.shape)
    found = smooth_ratio(true + noise, np.ones(true.shape), 2)
    assert power(found - true).mean() < power(noise).mean() / 10


@given(RNGS, BANDS, st.sampled_from([["pluto"], ["fmcomms5"], ["ad9361", "pluto"]]), st.booleans())
def test_a_fit_over_a_band_predicts_the_downlink_of_another_room(rng, subcarriers, boards, twice):
    wiring = Wiring.of(bench_of(boards, ["ad9361"]))
    array_chains = chains(rng, subcarriers, wiring.array_channels)
    user_chains = chains(rng, subcarriers, 2)

    def both_ways():
        uplink = complex_normal(rng, (subcarriers, wiring.array_channels, 2))
        downlink = user_chains[..., None] * uplink.mT * array_chains[:, None]
        for station in wiring.array:
            downlink[..., station.span] *= delays(rng, subcarriers, 2)[..., None]
        return uplink, downlink

    ups, downs = zip(*(both_ways() for _ in range(1 + twice)), strict=True)
    fit = fit_reciprocity(
        np.concatenate(ups, -1), np.concatenate(downs, -2), wiring.array, len(ups)
    )
    uplink, downlink = both_ways()
    expected = fit.expected_downlink(uplink)
    assert power(fit.coefficients).mean() == pytest.approx(1)
    assert all(
        misfit_db(downlink[..., s.span], expected[..., s.span], 0) < -45 for s in wiring.array
    )


@given(RNGS, st.integers(3, 20), st.floats(1, 8))
def test_repeated_slots_give_each_antenna_its_row_at_the_lowest_peak(rng, antennas, airtime):
    overlay = complex_normal(rng, (4, antennas, 2)) * rng.lognormal(size=(antennas, 1))
    slots = Slots.of(overlay, Wiring.of(small_bench(scenario={"antennas": antennas})), airtime)
    assert slots.rows.shape[1] == slots.repeats.sum() == int(airtime * antennas)

    levels, spare = power(overlay).mean(axis=0).max(axis=1), slots.repeats > 1
    assert all(levels[spare] / (slots.repeats[spare] - 1) >= (levels / slots.repeats).max())

    wanted = rng.random(antennas) < 0.5
    wanted[rng.integers(antennas)] = True
    some, totals = slots.only(wanted), np.zeros((antennas, 2, 4), np.complex64)
    assert some.rows.shape[1] == slots.repeats[wanted].sum()
    ranges = Ranges(
        np.arange(antennas), np.zeros(antennas, int), some.first, some.first + some.repeats
    )
    for held in np.array_split(rng.permutation(some.rows.shape[1]), min(2, some.rows.shape[1])):
        ranges.add(some.rows[:, None, held], held, np.ones(4), slots.repeats**-0.5, totals)
    assert np.moveaxis(totals, -1, 0) == pytest.approx(overlay * wanted[:, None], rel=1e-4)


def levels_of(value):
    return Waveform(mcs=10, backoff_db=value).backoff_db


@given(st.lists(st.floats(0, 60).map(lambda level: round(level, 3)), min_size=1, max_size=8))
def test_levels_keep_their_order_however_they_are_written(levels):
    for written in (levels, np.array(levels), ", ".join(f"{level} dB" for level in levels)):
        assert levels_of(written) == tuple(levels)


@given(st.integers(0, 30), st.integers(30, 60), st.integers(1, 9))
def test_a_range_of_levels_includes_its_ends(first, last, step):
    assert levels_of(f"0.5,{first}..{last}:{step}") == (0.5, *range(first, last + 1, step))


@given(st.text("0123456789.,:-e dB", max_size=10))
def test_any_text_gives_levels_in_range_or_a_refusal(text):
    with suppress(InputError):
        levels = levels_of(text)
        assert 0 <= min(levels) <= max(levels) <= 60


def test_endless_levels_are_refused_at_once():
    with pytest.raises(InputError, match="limit of 10,000 levels"):
        levels_of(range(10**12))
