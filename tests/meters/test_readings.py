from math import nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.meters.readings import Readings

T = 1_800_000_000.0


def readings(times_s, powers_w, max_age_s=None):
    held = Readings("the array", "the test", max_age_s)
    held.add([T + t for t in times_s], powers_w)
    return held


def test_each_reading_weighs_as_much_as_the_time_nearest_to_it():
    meter = readings([0, 1, 4], [10, 20, 40])
    assert meter.mean_power_w(T, T + 4) == pytest.approx((0.5 * 10 + 2 * 20 + 1.5 * 40) / 4)
    assert meter.mean_power_w(T + 1.1, T + 1.2) == pytest.approx(20)
    assert meter.mean_power_w(T + 1, T + 1) == pytest.approx(20)
    assert meter.problem is None


@pytest.mark.parametrize("span", [(-5, -4), (-5, 1), (10, 11), (2, 31), (33, 40), (2, 1)])
def test_a_span_that_readings_do_not_wholly_cover_has_no_value(span):
    meter = readings([0, 1, 2, 3, 30, 31, 32], [5] * 7)
    assert meter.mean_power_w(T + span[0], T + span[1]) is None
    assert "2027-01-15 08:00:00 UTC to 2027-01-15 08:00:32 UTC" in meter.problem


def test_a_slow_logger_counts_only_when_the_bench_says_so():
    assert readings([0, 60], [5, 7]).mean_power_w(T + 20, T + 21) is None
    assert readings([0, 60], [5, 7], max_age_s=30).mean_power_w(T + 20, T + 21) == 5


def test_a_missing_value_is_not_bridged():
    meter = readings([0, 1, 2], [5, nan, 7])
    assert meter.mean_power_w(T + 0.9, T + 1.1) is None
    assert meter.mean_power_w(T + 1.9, T + 2.1) == pytest.approx(7)


def test_readings_within_one_tick_are_averaged():
    assert readings([0, 0, 1, 1], [4, 6, 9, 9]).mean_power_w(T, T + 0.2) == pytest.approx(5)


def test_no_power_is_a_problem_rather_than_infinite_efficiency():
    meter = readings([0, 1], [-3, -3])
    assert meter.mean_power_w(T, T + 1) is None
    assert "polarity" in meter.problem


def test_only_the_latest_are_kept():
    meter = Readings("the array", "the test", None)
    for second in range(100):
        meter.add([T + second], [1 + second], keep=10)
    assert meter.mean_power_w(T + 50, T + 51) is None
    assert meter.mean_power_w(T + 95, T + 96) == pytest.approx(96.5)


@given(st.lists(st.floats(0.1, 100), min_size=11, max_size=11), st.floats(0.01, 9.99))
def test_energy_adds_up_over_adjoining_spans(powers_w, split_s):
    meter = readings(range(10, -1, -1), powers_w)
    first_j = meter.mean_power_w(T, T + split_s) * split_s
    second_j = meter.mean_power_w(T + split_s, T + 10) * (10 - split_s)
    trapezoid_j = sum(powers_w) - (powers_w[0] + powers_w[-1]) / 2
    assert first_j + second_j == pytest.approx(trapezoid_j, rel=1e-3)
