"""Metered watts in a run's figures."""

import time

import pytest

import testbed
from sim.instruments import Supply
from tests.benches import small_bench


def run_with_log(tmp_path, first_s, **variants):
    rows = "".join(f"{first_s + second},7.5\n" for second in range(-10, 300))
    (tmp_path / "log.csv").write_text(f"Time,Power (W)\n{rows}")
    meter = {"source": "csv", "log": tmp_path / "log.csv", "covers": "the array's supply"}
    return testbed.run(small_bench(meter=meter), blocks=3, **variants)


def test_metered_ee_uses_the_meter_and_the_benchs_symbol_rate(tmp_path):
    result = run_with_log(tmp_path, int(time.time()))
    assert (result.power_source, result.meter_covers) == ("metered", "the array's supply")
    assert result.measured.power_w == pytest.approx(7.5)
    se = result.measured.se_ul + result.measured.se_dl
    assert result.measured.ee_bit_per_j == pytest.approx(1e6 * se / 7.5)
    assert result.modeled.power_w > 10
    assert "The meter's watts do not belong to these simulated radios." in result.notes


def test_a_meter_with_no_reading_leaves_the_power_modeled_and_says_why(tmp_path):
    result = run_with_log(tmp_path, int(time.time()) - 86_400)
    assert (result.power_source, result.meter_covers) == ("modeled", None)
    assert result.measured.power_w > 10
    assert "log.csv" in result.notes[-1]


def test_variants_are_compared_on_modeled_watts_since_they_share_the_metered_ones(tmp_path):
    variants = {"selector": "strongest,all", "n": "3,5,8"}
    metered = run_with_log(tmp_path, int(time.time()), **variants)
    plain = testbed.run(small_bench(), blocks=3, **variants)
    assert metered.power_source == "metered"
    assert metered.best_n == plain.best_n
    assert metered.variants[0].ee_gain_over_all == plain.variants[0].ee_gain_over_all


def test_a_simulated_run_says_so_before_it_connects_to_the_meter(caplog):
    pytest.importorskip("pyvisa")
    said_at_first_reading = []
    with Supply([lambda: said_at_first_reading.append(caplog.text) or 6.0]) as supply:
        meter = {"source": "scpi", "resource": supply.resource, "covers": "the array"}
        testbed.run(small_bench(meter=meter), blocks=1)
    assert f"Connecting to the bench's meter at {supply.resource}" in said_at_first_reading[0]
