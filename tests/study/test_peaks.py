import io

import numpy as np
import pytest
from rich.console import Console
from scipy import stats

import testbed
from testbed.scenario import Scenario
from testbed.study.draws import Draws
from testbed.study.output.peaks import SINR_DB
from testbed.study.output.tables import print_sweep
from testbed.study.scheduling.totals import BATCHED, BATCHES, Totals
from testbed.study.statistics import paired_ratio_ci95

HRNP = {"scheme": "zf", "selector": "hrnp"}


def test_with_equal_bottoms_the_paired_interval_is_students():
    a, b = np.random.default_rng(0).normal(size=(2, 20)).cumsum(axis=0)
    low, high = stats.ttest_rel(a, b).confidence_interval()
    half = paired_ratio_ci95(np.array([a, np.ones(20)]), np.array([b, np.ones(20)]))
    assert half == pytest.approx((high - low) / 2)


def test_the_paired_interval_covers_the_true_difference_nineteen_times_in_twenty():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(4000, 2, 32))
    ours, theirs = (mean + shared + 0.2 * rng.normal(size=shared.shape) for mean in ([[9], [6]], 6))
    covered = [
        abs(a[0].sum() / a[1].sum() - b[0].sum() / b[1].sum() - 0.5) < paired_ratio_ci95(a, b)
        for a, b in zip(ours, theirs, strict=True)
    ]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


def test_ties_narrow_with_the_trials_and_are_tighter_than_the_rows_intervals():
    few, many = (testbed.sweep(**HRNP, n="4..20", trials=trials) for trials in (12, 2000))
    assert set(many.peaks[0].tied_n) < set(few.peaks[0].tied_n)
    (best,) = few.best
    overlapping = {
        r.n for r in few.rows if r.ee_bit_per_j + r.ee_ci95 > best.ee_bit_per_j - best.ee_ci95
    }
    assert {best.n} < set(few.peaks[0].tied_n) < overlapping
    console = Console(file=io.StringIO())
    print_sweep(console, few)
    assert few.peaks[0].tied_text in console.file.getvalue()


@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        ({"n": "10..14"}, True),
        ({"n": "4,5"}, True),
        ({"n": "4..12"}, False),
        ({"n": "4,100"}, False),
        ({"n": "4,5", "antennas": 5}, False),
    ],
)
def test_a_best_n_at_an_edge_that_could_move_is_warned_of(settings, warned):
    notes = testbed.sweep(**HRNP, **settings, trials=200).notes
    assert any("edge of the range" in note for note in notes) == warned


def test_outage_and_the_distribution_count_the_users_sinrs():
    draws = Draws(Scenario(trials=300))
    h, h_est = map(np.concatenate, zip(*map(draws.draw, draws.chunks), strict=True))
    m = testbed.evaluate(h, testbed.weights(h_est, "zf", "hrnp", 6))
    worse = np.minimum(m.sinr_ul, m.sinr_dl)
    result = testbed.sweep(**HRNP, n=6, trials=300)
    assert 0 < result.rows[0].outage == pytest.approx(np.mean(worse < 1))
    assert result.rows[0].outage_ci95 == pytest.approx(1.97 * stats.sem(m.outage), rel=0.3)
    expected = [np.mean(worse < 10 ** (edge_db / 10)) for edge_db in SINR_DB]
    assert result.peaks[0].sinr_cdf == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("share", [0.002, 0.017, 0.1, 0.4])
@pytest.mark.parametrize(("trials", "most"), [(12, 1), (4000, 0.975)])
def test_the_outage_interval_covers_a_rare_share(share, trials, most):
    """Each of 2,000 rows is a sweep of its own, with four users."""
    sums = np.zeros((2000, len(BATCHED), BATCHES))
    sums[:, 3] = counts = np.bincount(np.arange(trials) % BATCHES, minlength=BATCHES)
    sums[:, 2] = np.random.default_rng(0).binomial(4 * counts, share, (2000, BATCHES)) / 4
    rows = Totals(batches=sums).outages(users=4)
    assert 0.93 < np.mean([abs(r["outage"] - share) <= r["outage_ci95"] for r in rows]) <= most
