import io
import re

from rich.console import Console

import testbed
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
