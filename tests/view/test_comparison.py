import io
import re
from dataclasses import replace

import pytest
from rich.console import Console

import testbed
from testbed.show.cells import figure
from testbed.trial.results import MeterInfo
from testbed.trial.scoring.causes import disturbance_notes
from testbed.trial.summary import BestN
from testbed.view.summary import captions, tables
from testbed.view.summary.terminal import comparison
from tests.benches import small_bench


def lines(summary, details=False):
    console = Console(file=io.StringIO(), width=80)
    console.print(comparison(summary, details=details))
    return console.file.getvalue().splitlines()


def shown(summary, details=False):
    return " ".join(" ".join(lines(summary, details)).split())


def test_the_result_comes_first_and_leaves_room_for_two_notes(coded):
    ours = coded.summary.variants[0]
    notes = (*coded.summary.notes[:1], *(f"A new note {i}." + 45 * " so." for i in range(2)))
    summary = replace(coded.summary, notes=notes)
    assert shown(summary).startswith(
        f"Selection kept {ours.n_active:.0f} of {summary.antennas} antennas on, and was "
        f"{ours.ee_gain_over_all['measured']:.2f} times as efficient as using all; the model says "
        f"{ours.ee_gain_over_all['modeled']:.2f}."
    )
    assert len(lines(summary)) <= 28  # The demo prints two more, on stderr.
    for words in (
        "SIMULATED radios, not hardware",
        "this one room",
        "transmit ceiling",
        *notes[1:],
    ):
        assert words in shown(summary)
    assert notes[0] not in shown(summary)
    assert all(note in shown(summary, details=True) for note in notes)


def test_retakes_are_counted_and_only_lost_blocks_call_for_action(coded):
    retakes = {"interference": 29, "dropout": 2}
    notes = tuple(disturbance_notes(retakes, {"dropout": 1}))
    summary = replace(coded.summary, retakes=retakes, notes=notes)
    assert "taken again: 29 for interference, 2 for dropout" in shown(summary)
    assert [note.split()[:2] for note in summary.cautions()] == [["Dropouts", "cost"]]


def test_the_gap_is_split_at_the_modeled_figure(trial):
    summary = trial.summary
    best = summary.leader
    first, second = re.findall(r"([\d.]+) (?:bit/s/Hz )?(under|over)", captions.losses(summary))
    steps = (best.modeled.se - best.measured.se, best.reference.se - best.modeled.se)
    assert [first, second] == [(f"{abs(x):.1f}", "under" if x > 0 else "over") for x in steps]


def test_variants_are_listed_in_order_of_n(trial):
    assert trial.summary.variants[0].n == 3
    assert re.findall(r"N=(\d) [\d.]+ [\d.]+ ±", shown(trial.summary)) == ["2", "3", "4"]


def test_a_replay_shows_each_uplink_and_one_array_channel_says_what_it_tests(tmp_path):
    run = testbed.run(small_bench(array=("pluto",), scenario={"trials": 2}), blocks=2, out=tmp_path)
    assert f"reached {run.measured.ee_bit_per_j / 1e6:.1f} Mbit/J" in run.finding()
    assert "no two antennas add in the air" in shown(run)
    summary = testbed.replay(tmp_path, n="2..4")
    for variant in summary.variants:
        measured = figure(variant.measured.se_ul, variant.measured.se_ul_ci95)
        assert f"{variant.label} {variant.n_active:.1f} {measured}" in shown(summary)
    unsent = replace(summary, variants=tuple(v for v in summary.variants if v.n == 4))
    assert f"its uplink measured {unsent.measured.se_ul:.1f} bit/s/Hz" in shown(unsent)


def test_an_experiment_leads_with_its_best_and_details_it(trial):
    selections = [variant for variant in trial.summary.variants if variant.selector != "all"]
    best = max(selections, key=lambda variant: variant.measured.ee_bit_per_j)
    for variants in (trial.summary.variants, trial.summary.variants[::-1]):
        text = shown(replace(trial.summary, variants=variants), details=True)
        assert text.startswith(f"The best of 3, {best.label}, kept")
        assert (
            text.index("all zf") < text.index(f"In detail: {best.label}") < text.index("0 uplink")
        )


@pytest.mark.parametrize("capped", [False, True])
def test_a_rate_at_the_top_of_the_mcs_table_says_so(coded, capped):
    ours, everyone = coded.summary.variants
    everyone = replace(everyone, delivered=replace(everyone.delivered, capped=capped))
    summary = replace(coded.summary, variants=(ours, everyone))
    assert ("(capped) with all antennas" in shown(summary)) == capped
    assert ("capped" in tables.delivered_by_variant(summary).rows[0][1]) == capped


def test_a_meter_adds_rows_and_changes_none(trial):
    blocks = [trial.nth(index, metered_w=7.0) for index in range(4)]
    metered = trial.tallied(blocks, meter=MeterInfo("csv", "the rack", False))
    plain, more = (tables.headline(s, s.variants[0]).rows for s in (trial.summary, metered))
    se = metered.measured.se_ul + metered.measured.se_dl
    assert set(plain) < set(more)
    assert {row[0]: row[1] for row in more if "Shannon" in row[0]} == {
        "Shannon rate on 20 MHz, Mbit/s": f"{20 * se:.1f}",
        "Shannon rate on 1 MHz, Mbit/s": f"{se:.1f}",
    }
    assert metered.table() == trial.summary.table()
    assert metered.finding().replace(" on modeled watts", "") == trial.summary.finding()


def test_delivered_is_the_fourth_figure(coded):
    text, delivered = shown(coded.summary, details=True), coded.summary.delivered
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
    assert said.endswith(": 10.5 % more to distortion.")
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
