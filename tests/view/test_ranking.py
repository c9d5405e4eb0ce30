"""Outage, the gain over all antennas and the best N, on blocks whose figures are set here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import testbed
from tests.benches import small_bench


def tallied(trial, changes):
    """``changes[block][variant]`` replaces fields of that outcome's measured metrics."""
    outcomes = trial.blocks[0].result.outcomes
    blocks = [
        trial.nth(
            index,
            outcomes=tuple(
                replace(outcome, measured=replace(outcome.measured, **change))
                for outcome, change in zip(outcomes, block, strict=True)
            ),
        )
        for index, block in enumerate(changes)
    ]
    return trial.tallied(blocks)


def on_one_watt(trial, se):
    """``se`` is ``[blocks, 4]``: for N = 3, 2 and 4, and for all antennas."""
    return tallied(trial, [[{"se_ul": x, "se_dl": 0.0, "power_w": 1.0} for x in row] for row in se])


def test_outage_counts_a_user_once_whichever_direction_fails(trial):
    sinrs = [([0.5, 9], [0.5, 9]), ([9, 9], [9, 0.9]), ([9, 9], [9, 9]), ([1.1, 9], [9, 9])]
    changes = [4 * [{"sinr_ul": np.array(ul), "sinr_dl": np.array(dl)}] for ul, dl in sinrs]
    variant = tallied(trial, changes).to_json()["variants"][0]
    assert variant["outage"] == pytest.approx(2 / 8)
    half = stats.t.ppf(0.975, 3) * stats.sem([0.5, 0.5, 0, 0])
    assert variant["outage_ci95"] == pytest.approx(np.hypot(half, 1 - 0.05 ** (1 / 8)))
    assert [user["outage"] for user in variant["users"]["ul"]] == [1 / 4, 0]
    assert [user["outage"] for user in variant["users"]["dl"]] == [1 / 4, 1 / 4]


def test_the_rms_evm_shows_one_bad_block(trial):
    first = trial.blocks[0].result.outcomes[0]
    blocks = [
        trial.nth(i, outcomes=4 * (replace(first, errors_ul=replace(first.errors_ul, evm=evm)),))
        for i, evm in enumerate(np.array([[0.01, 0.01]] * 3 + [[1.0, 0.01]]))
    ]
    user = trial.tallied(blocks).variants[0].users["ul"][0]
    assert user.evm_percent == pytest.approx(100**0.25)
    assert user.evm_rms_percent == pytest.approx(50, rel=1e-3)


def test_sizes_tie_by_their_paired_difference_and_not_by_their_intervals(trial):
    shared, wobble = np.linspace(30, 70, 12)[:, None], np.resize([1, -1], 12)[:, None]
    summary = on_one_watt(trial, shared + [0, -0.5, -0.1, -9] + wobble * [0, 0.1, 1, 0])
    (best,) = summary.best_n
    assert summary.variants[0].measured.ee_ci95 > 20e6 * 5
    assert (best.n["measured"], best.tied["measured"]) == (3, (3, 4))
    assert not any("edge" in note for note in summary.notes)


@pytest.mark.parametrize(("se", "warned"), [([2, 1, 3, 1], True), ([2, 3, 1, 1], False)])
def test_a_best_n_at_an_edge_is_warned_of_unless_zf_allows_no_less(trial, se, warned):
    notes = on_one_watt(trial, [se, se]).notes
    assert any("edge" in note and "hrnp zf at N = 4" in note for note in notes) == warned


def test_the_gains_interval_is_that_of_the_paired_blocks(trial):
    ours = np.random.default_rng(0).normal(60, 3, 10)
    variant = on_one_watt(trial, [[x, x, x, 40.0] for x in ours]).variants[0]
    assert variant.ee_gain_over_all["measured"] == pytest.approx(ours.mean() / 40)
    expected = stats.t.ppf(0.975, 9) * stats.sem(ours / 40)
    assert variant.ee_gain_over_all_ci95["measured"] == pytest.approx(expected)
    in_step = on_one_watt(trial, [[x, x, x, x / 1.5] for x in ours]).variants[0]
    assert in_step.ee_gain_over_all_ci95["measured"] == pytest.approx(0, abs=1e-9)


def test_curves_and_baselines_keep_methods_apart():
    steps = {"selector": "hrnp,all", "n": "2,3", "select_per": "band,subband"}
    bench = small_bench(
        experiment=steps | {"power_control": "equal,max-min"}, scenario={"trials": 2}
    )
    summary = testbed.run(bench, blocks=1)
    assert len({best.series for best in summary.best_n}) == len(summary.best_n) == 4
    assert all(best.tied["measured"] == (2, 3) for best in summary.best_n)
    for variant in summary.variants:
        if variant.selector != "all":
            assert ("max-min" in variant.baseline) == (variant.power_control == "max-min")
