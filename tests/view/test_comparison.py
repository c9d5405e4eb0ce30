import doctest
import io
import re
from dataclasses import replace

from rich.console import Console

import testbed
from testbed.trial.results import MeterInfo
from testbed.trial.summary import BestN
from testbed.view import captions, tables
from testbed.view.comparison import comparison, figure
from tests.benches import small_bench


def shown(summary):
    console = Console(file=io.StringIO(), width=80)
    console.print(comparison(summary))
    return " ".join(console.file.getvalue().split())


def test_variants_are_listed_in_order_of_n(trial):
    assert trial.summary.variants[0].n == 3
    assert re.findall(r"N=(\d) \d+\.\d+ ±", shown(trial.summary)) == ["2", "3", "4"]


def test_a_replay_shows_each_uplink_that_it_measured_afresh(tmp_path):
    testbed.run(small_bench(), blocks=2, out=tmp_path)
    summary = testbed.replay(tmp_path, n="2..4")
    for variant in summary.variants:
        measured = figure(variant.measured.se_ul, variant.measured.se_ul_ci95)
        assert f"{variant.label} {measured}" in shown(summary)


def test_an_experiment_leads_with_its_comparison_and_details_its_best(trial):
    selections = [variant for variant in trial.summary.variants if variant.selector != "all"]
    best = max(selections, key=lambda variant: variant.measured.ee_bit_per_j)
    for variants in (trial.summary.variants, trial.summary.variants[::-1]):
        text = shown(replace(trial.summary, variants=variants))
        assert (
            text.index("all zf") < text.index(f"In detail: {best.label}") < text.index("Uplink SE")
        )


def test_a_meter_adds_rows_and_changes_none(trial):
    blocks = [trial.nth(index, metered_w=7.0) for index in range(4)]
    metered = trial.tallied(blocks, meter=MeterInfo("csv", "the rack", False))
    plain, more = (tables.headline(s, s.variants[0]).lines for s in (trial.summary, metered))
    se = metered.measured.se_ul + metered.measured.se_dl
    assert more[: len(plain)] == plain
    assert {line.cells[0]: line.cells[1] for line in more if "Shannon" in line.cells[0]} == {
        "Shannon rate on 20 MHz, Mbit/s": f"{20 * se:.1f}",
        "Shannon rate on 1 MHz, Mbit/s": f"{se:.1f}",
    }
    assert tables.variants(metered) == tables.variants(trial.summary)


def test_delivered_is_the_fourth_figure(coded):
    text, delivered = shown(coded.summary), coded.summary.delivered
    up = delivered.counts["ul"]
    for words in (
        "OFDM on 52 subcarriers, with downlink CSI by reciprocity",
        "measured modeled reference delivered",
        "EE over using all antennas",
        f"{delivered.se_ul:.2f}±{delivered.se_ul_ci95:.2f} Downlink SE",
        f"Transport blocks failed {up.block_errors} of 8",
        f"{up.bit_errors:,} of {up.bits:,}",
        "not charged",
    ):
        assert words in text


def test_the_gain_is_put_down_to_what_costs_all_antennas_more(trial):
    ours, everyone = trial.summary.variants[0], trial.summary.variants[-1]
    none = {way: dict.fromkeys(steps, 0.0) for way, steps in ours.gap.items()}
    tenth = (everyone.reference.se_ul + everyone.reference.se_dl) / 10
    everyone = replace(everyone, gap=none | {"dl": none["dl"] | {"distortion": tenth}})
    ours = replace(ours, gap=none, ee_gain_over_all={"measured": 1.6, "reference": 1.44})
    summary = replace(trial.summary, variants=(ours, everyone))
    said = captions.gain(summary, ours)
    assert "the whole array loses more" in said
    assert said.endswith(": 10.5 % more to the radios' impairments.")
    agreeing = replace(ours, ee_gain_over_all={"measured": 1.45, "reference": 1.44})
    assert not captions.gain(summary, agreeing)


def test_tied_sizes_are_named_together():
    n, tied = {"measured": 7, "modeled": 6}, {"measured": (5, 6, 7, "auto"), "modeled": (6,)}
    assert captions.best_n(BestN("hrnp", "zf", n, "hrnp zf", tied)) == (
        "Best N for hrnp zf: measured 5–7, auto (cannot be told apart); modeled 6."
    )


def test_a_floor_of_the_arithmetic_is_not_shown_as_a_reading(trial):
    summary = replace(trial.summary, calibration_residual_db=-300.0)
    assert "dB" not in captions.calibration(summary)
    assert "dB" not in captions.motion(replace(summary.variants[0], motion_db=-300.0))


def test_the_examples_in_the_docstrings_hold():
    failed, attempted = doctest.testmod(tables)
    assert attempted > failed == 0
