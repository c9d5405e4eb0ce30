"""A campaign's table, rows, plots and report, on summaries that stand in for its runs."""

import csv
import io
from dataclasses import replace

import pytest
from rich.console import Console

from testbed.campaigns.result import Campaign, Point
from testbed.errors import InputError
from testbed.show import Plot
from testbed.view.report import files, page
from testbed.view.report.files import drafting
from testbed.view.report.plain import campaign_page
from testbed.view.summary.terminal import campaign_view


def at(summary, mbit_per_j, **settings):
    ours, everyone = summary.variants
    ours = replace(ours, measured=replace(ours.measured, ee_bit_per_j=mbit_per_j * 1e6))
    keys = {key.replace("_", ".", 1): value for key, value in settings.items()}
    return Point(keys, replace(summary, variants=(ours, everyone), notes=("Mind this.",)))


@pytest.fixture
def users(coded):
    points = [at(coded.summary, ee, scenario_users=k) for k, ee in ((8, 30), (2, 10), (4, 50))]
    return Campaign((*points, Point({"scenario.users": 16}, problem="It was lost.")), 4)


def test_it_says_where_ee_was_highest_and_what_is_missing(users):
    console = Console(file=io.StringIO(), width=80)
    console.print(campaign_view(users))
    text = " ".join(console.file.getvalue().split())
    assert text.startswith("At users = 4, hrnp zf N=3 reached 50.0 Mbit/J")
    for words in ("lowest was 10.0", "16 not measured", "At users = 16: It was lost.", "SIMULATED"):
        assert words in text
    assert text.count("Mind this.") == 1
    assert users.finding() in repr(users)


def test_its_rows_are_flat_and_its_plot_is_in_order(users):
    assert [(row["scenario.users"], row["selector"]) for row in users.rows] == [
        (k, selector) for k in (8, 2, 4) for selector in ("hrnp", "all")
    ]
    assert not any(isinstance(v, dict | list | tuple) for row in users.rows for v in row.values())
    assert [[2, 10], [4, 50], [8, 30]] in [
        line.get_xydata().tolist() for line in users.plot().axes[0].lines
    ]


def test_a_grid_with_typed_values_is_plotted_against_each_key(coded, trial):
    masks = (trial.name, "../b.csv")
    points = [
        at(coded.summary, k, overlay_mask=m, scenario_users=k) for m in masks for k in (1, 2, 3)
    ]
    plots = Campaign(tuple(points), 4).plots()
    assert next(iter(plots)) == "ee-against-users"
    assert {curve.kind for curve in plots["ee-against-users"].curves} == {
        ""
    }  # 12 would be too many.
    assert {x for curve in plots["ee-against-mask"].curves for x in curve.x} == set(masks)
    alone = [name for name in plots if name.startswith("ee-against-users-hrnp")]
    assert [len(plots[name].curves) for name in alone] == [3, 3]
    assert not set("".join(plots)) & set("/<>$ \x1b")


def test_figures_lie_beside_their_numbers_and_replace_only_their_own(users, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_embedded", lambda drawing: "")
    first = dict([next(iter(users.plots().items()))])
    monkeypatch.setattr(Campaign, "plots", lambda self: first)

    def report(figures):
        with drafting(tmp_path / "r.html", figures) as draft:
            return draft.publish(campaign_page("c", users, draft))

    (pdf,) = report("pdf").figures
    assert (pdf.name, pdf.read_bytes()[:4]) == ("r-ee-against-users.pdf", b"%PDF")
    with pdf.with_suffix(".csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["curve"] == "hrnp zf"]
    assert [row["Energy efficiency (Mbit/J)"] for row in rows[:3]] == ["10.0", "50.0", "30.0"]
    monkeypatch.setattr(files, "render", lambda figure, kind: b"another")
    monkeypatch.setattr(Plot, "figure", lambda self: None)
    assert not report(None).figures
    assert report("PDF").figures == (pdf,)
    pdf.write_text("mine")
    for figures, cause in (("pdf", "exists"), ("eps", "pdf, svg or png")):
        with pytest.raises(InputError, match=cause):
            report(figures)
    assert pdf.read_text() == "mine"
