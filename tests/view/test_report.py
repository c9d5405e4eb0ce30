import base64
import csv
import json
import re
import tracemalloc
from collections import deque
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.cli.app import app
from testbed.errors import InputError
from testbed.record.stored.folder import JOURNAL
from testbed.record.writing.recorder import Recorder
from testbed.show.cells import figure
from testbed.trial.results import MeterInfo
from testbed.trial.summary import KINDS
from testbed.view.report import block_figures, gap_figure, page, write_report
from testbed.view.report.error_rate_figures import error_rates
from testbed.view.report.history import MOST_FAULTS, MOST_STEPS, History
from testbed.view.summary import captions


class Page(HTMLParser):
    """What a browser would make of the page."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]
        self.text += " " * (tag == "td")

    def handle_data(self, data):
        self.text += data


def record(folder, trial, blocks, /, **header):
    """A recording with no end, as a killed run leaves."""
    with Recorder(folder, samples=False) as recorder:
        recorder.start(replace(trial.header, **{"blocks": len(blocks)} | header))
        for block in blocks:
            recorder.block(block)
    return folder


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def written(trial, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "<script>run"
    return write_report(record(folder, trial, [*trial.blocks, trial.flagged(4), trial.lost(5)]))


@pytest.fixture
def undrawn(monkeypatch):
    """Plots are not drawn, which takes most of the time."""
    monkeypatch.setattr(page, "_embedded", lambda drawing: "")


@pytest.fixture
def unkept(trial, tmp_path):
    return record(tmp_path / "run", trial, [trial.flagged(0), trial.lost(1)])


def test_the_page_shows_the_summary(trial, written):
    text, summary = Page(written.page).text, trial.summary
    first = summary.leader
    kinds = (first.measured, first.modeled, first.reference)
    gaps = [getattr(kinds[2], key) - getattr(kinds[0], key) for key in ("se_ul", "se_dl")]
    assert text.index(summary.finding()) < text.index("Measured EE") < text.index(summary.notes[0])
    for words in (
        "Simulated radios: not hardware",
        "Modeled watts",
        "EE, Mbit/J " + " ".join(figure(k.ee_bit_per_j, k.ee_ci95, 1e6) for k in kinds),
        captions.best_n(summary.best_n[0]),
        f"In detail: {first.label}",
        f"distortion {first.gap['ul']['distortion']:z.2f} {first.gap['dl']['distortion']:z.2f}",
        f"Reference less measured {gaps[0]:.2f} {gaps[1]:.2f}",
        f"saves {first.savings.per_antenna_w:.1f} W",
        "4 kept, 1 flagged (1 clipping) and 1 lost",
        "5 lost radio lost It timed out.",
        *(
            f"{v.n_active:.1f} {figure(v.measured.ee_bit_per_j, None, 1e6)}"
            for v in summary.variants
        ),
        *summary.notes,
    ):
        assert words in text


def test_the_page_stands_alone(written):
    shown = Page(written.page)
    assert len(shown.links) >= 14
    for link in shown.links:
        assert b"<svg" in base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"))
    assert not shown.tags & {"script", "link", "iframe"}
    assert not re.search(r"url\(|@import", written.page.read_text(encoding="utf-8"))


def test_typed_names_stay_text(trial, written, tmp_path, undrawn):
    text = Page(written.page).text
    assert "<script>run" in text
    assert r"=1+1 <b>$x_$ [red]é\x1b[2J array ad9361" in text
    block = trial.nth(0, status="lost", reason="radio lost", detail=trial.name, outcomes=())
    blocks = write_report(record(tmp_path / "run", trial, [block])).tables[1]
    assert rows(blocks)[0]["detail"] == r"'=1+1 <b>$x_$ [red]é\x1b[2J"


def test_the_tables_hold_every_variant_and_block(trial, written):
    variants, blocks = map(rows, written.tables)
    assert {row["origin"] for row in variants + blocks} == {"simulated"}
    for row, variant in zip(variants, trial.summary.variants, strict=True):
        own = [float(b["measured_se_dl"]) for b in blocks if b["variant"] == variant.label]
        assert float(row["measured_se_dl"]) == pytest.approx(variant.measured.se_dl)
        assert np.mean(own) == pytest.approx(variant.measured.se_dl)
        assert float(row["gap_ul_bench_snr"]) == pytest.approx(variant.gap["ul"]["bench_snr"])
    faults = [(row["block"], row["reason"], row["measured_se_ul"]) for row in blocks[-2:]]
    assert faults == [("4", "clipping", ""), ("5", "radio lost", "")]


def test_any_variant_can_be_shown(trial, tmp_path, undrawn):
    folder = record(tmp_path / "run", trial, trial.blocks)
    text, everyone = Page(write_report(folder, variant="ALL").page).text, trial.summary.variants[-1]
    assert text.index("The variants compared") < text.index("In detail: all zf")
    assert f"Uplink SE, bit/s/Hz {figure(everyone.measured.se_ul)}" in text.split("In detail")[1]
    for wanted, cause in (("hrnp", "fits 3 of"), ("N=9", "fits none of")):
        with pytest.raises(InputError, match=f"(?s){cause}.*'hrnp zf N=2'"):
            write_report(folder, variant=wanted)


def test_a_coded_ofdm_run(coded, tmp_path, undrawn):
    report = write_report(record(tmp_path / "run", coded, coded.blocks))
    text, delivered = Page(report.page).text, coded.summary.variants[0].delivered
    for words in (
        "OFDM on 52 subcarriers",
        "Across the band",
        "All data were sent with MCS 10",
        "own slots are not charged",
        f"– – – {figure(delivered.ee_bit_per_j, delivered.ee_ci95, 1e6)}",
    ):
        assert words in text
    variants, blocks, points = (
        [row for row in rows(table) if row["variant"] == "hrnp zf N=3"] for table in report.tables
    )
    failed = delivered.counts["dl"].block_errors
    assert float(variants[0]["delivered_se_dl"]) == delivered.se_dl
    assert int(variants[0]["delivered_block_errors_dl"]) == failed > 0
    assert sum(int(row["block_errors_dl"]) for row in blocks) == failed
    assert sum(int(row["block_errors"]) for row in points if row["direction"] == "dl") == failed


def test_the_error_rate_curves_are_the_summarys(coded):
    variant = coded.summary.variants[0]
    axes = error_rates([variant])["uplink-ber"].figure().axes[0]
    curve, foot = (line.get_xydata() for line in axes.lines)
    points = variant.delivered.curves["ul"]
    assert curve[curve[:, 1] > 0].tolist() == [[p.sinr_db, p.ber] for p in points if p.ber]
    assert foot[:, 0].tolist() == [p.sinr_db for p in points if not p.bler] != []


def test_the_plots_by_method_and_across_the_band_are_of_the_blocks(coded):
    summary, history = coded.summary, History(coded.summary, 1)
    results = list(history.following(block.result for block in coded.blocks))
    lines = block_figures.sinr_by_method(history, summary.variants).figure().axes[0].lines
    for line, variant in zip(lines, summary.variants, strict=True):
        under = max(share for edge_db, share in line.get_xydata() if edge_db < 0.05)
        assert under == pytest.approx(100 * variant.outage)
    curve = block_figures.sinr_across_band(history, coded.header.frequencies_hz).curves[0]
    sinr = np.array([result.outcomes[1].measured.sinr_ul for result in results])
    assert curve.y == pytest.approx(10 * np.log10(sinr.clip(1e-3)).mean(axis=(0, 2)))


def test_ee_against_n_has_every_kind_with_its_interval(trial):
    summary = trial.summary
    name, plot = next(iter(summary.plots().items()))
    drawn = [tuple(row.values())[1:] for row in plot.rows if row["curve"] == "hrnp zf"]
    figures = [(k, v.n, v.figures(k)) for k in KINDS for v in summary.by_curve if v.baseline]
    assert name == "ee-against-n"
    assert [row[:2] for row in drawn] == [(kind, n) for kind in KINDS for n in (2, 3, 4)]
    for (*_, ee, low, high, origin), (*_, known) in zip(drawn, figures, strict=True):
        assert (ee, high - ee) == pytest.approx((known.ee_bit_per_j / 1e6, known.ee_ci95 / 1e6))
        assert (low < ee, origin) == (True, "simulated")


def test_no_outage_is_not_plotted(trial):
    for outage in (0.0, 0.1):
        each = [replace(v, outage=outage, modeled_outage=0.0) for v in trial.summary.variants]
        assert ("outage-against-n" in replace(trial.summary, variants=each).plots()) == bool(outage)


def test_every_column_is_in_the_manual(coded):
    page = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    listed = "|".join(re.findall(r"`([\w*]+)`", page.partition("| Columns |")[2]))
    for word, stands_for in (
        ("KIND", "|".join(KINDS)),
        ("WAY", "ul|dl"),
        ("STEP", ".+"),
        ("*", ".+"),
    ):
        listed = listed.replace(word, f"({stands_for})")
    columns = [column for column in coded.summary.rows[0] if not column.endswith("_ci95")]
    assert [column for column in columns if not re.fullmatch(listed, column)] == []


def test_the_gap_leads_from_reference_to_measured(trial):
    summary = trial.summary
    bars = gap_figure.gap(summary.variants[0], "dl").figure().axes[0].patches
    assert bars[0].get_x() == pytest.approx(summary.reference.se_dl)
    assert bars[3].get_x() == pytest.approx(summary.modeled.se_dl)
    assert bars[5].get_x() + bars[5].get_width() == pytest.approx(summary.measured.se_dl)


def test_the_distribution_is_that_of_the_blocks(trial):
    history = History(trial.summary)
    outcomes = [r.outcomes[0] for r in history.following(b.result for b in trial.blocks)]
    sinr_db = 10 * np.log10(np.ravel([outcome.measured.sinr_dl for outcome in outcomes]))
    for edge_db, share, *_ in block_figures.sinr_distribution(history, "dl").curves[0].points():
        assert share == pytest.approx(100 * np.mean(sinr_db <= edge_db))


def test_history_does_not_grow_with_the_run(trial):
    def peak_bytes(count):
        history = History(replace(trial.summary, blocks=count))
        tracemalloc.start()
        results = ((trial.nth if i % 2 else trial.flagged)(i).result for i in range(count))
        deque(history.following(results), maxlen=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(history.faults) == MOST_FAULTS
        assert len(history.statuses["kept"]) <= MOST_STEPS
        assert history.statuses["kept"].sum() == count // 2
        return peak

    assert peak_bytes(1201) < 1.5 * peak_bytes(301)


def test_a_run_killed_in_the_middle_of_a_block(trial, tmp_path, undrawn):
    folder = record(tmp_path / "run", trial, trial.blocks[:2], blocks=50)
    (folder / JOURNAL).write_bytes((folder / JOURNAL).read_bytes()[:-100])
    text = Page(write_report(folder).page).text
    assert "The run ended early" in text
    assert "1 of 1 blocks kept" in text
    (folder / JOURNAL).write_bytes(b"")
    assert "No block was kept" in Page(write_report(folder).page).text


def test_a_damaged_block_can_be_left_out(trial, tmp_path, undrawn):
    folder = record(tmp_path / "run", trial, trial.blocks)
    journal = (folder / JOURNAL).read_bytes()
    (folder / JOURNAL).write_bytes(journal.replace(b'"kept"', b'"kepz"', 1))
    with pytest.raises(InputError, match=r"(?s)line 2 .*--skip-damaged"):
        write_report(folder)
    report = write_report(folder, skip_damaged=True)
    assert "Blocks are left out for damage in one place" in Page(report.page).text
    assert {row["block"] for row in rows(report.tables[1])} == {"1", "2", "3"}


def test_the_timeline_keeps_the_blocks_own_numbers(trial):
    history = History(replace(trial.summary, blocks=3))
    deque(history.following(trial.nth(index).result for index in (0, 2, 3)), maxlen=0)
    assert block_figures.timeline(history, "ul").curves[0].x.tolist() == [0, 2, 3]


def test_a_run_with_no_kept_block(trial, unkept):
    shown = Page(write_report(unkept).page)
    assert "No block was kept" in shown.text
    assert f"Uplink SE, bit/s/Hz – – {trial.summary.reference.se_ul:.2f}" in shown.text
    assert "0 flagged clipping" in shown.text


@pytest.mark.parametrize("emulated", [False, True])
def test_metered_watts_are_called_so(trial, tmp_path, undrawn, emulated):
    blocks = [trial.nth(index, metered_w=7.25) for index in range(2)]
    folder = record(
        tmp_path / "run", trial, blocks, meter=MeterInfo("csv", "<i>the rack", emulated)
    )
    report = write_report(folder)
    text, row = Page(report.page).text, rows(report.tables[0])[0]
    for words in (
        "Metered watts",
        "Metered power, W 7.25",
        "<i>the rack",
        "follows throughput alone",
    ):
        assert words in text
    assert ("Metered watts: emulated meter" in text) == emulated
    assert (row["power_source"], row["meter_covers"]) == ("metered", "<i>the rack")


def test_a_sweep(tmp_path, undrawn):
    def own(h_est, n):
        return abs(h_est) >= np.sort(abs(h_est), axis=-2)[..., -n, None, :]

    own.__name__ = "=$x_$<script>"
    options = {"antennas": 8, "users": 2, "scheme": "mr", "trials": 20, "workers": 1}
    result = testbed.sweep(selector=["hrnp", own], out=tmp_path / "s", figures=False, **options)
    report = write_report(tmp_path / "s")
    shown = Page(report.page)
    assert "Monte-Carlo: no radios" in shown.text
    assert "script" not in shown.tags
    assert len(shown.links) == 2
    for row, peak in result.best_with_peaks:
        ee = figure(row.ee_bit_per_j, row.ee_ci95, 1e6)
        assert f"{row.series} {row.n} {peak.tied_text} {ee}" in shown.text
    assert "<script>" not in result._repr_html_()
    assert result.plot().axes[0].get_ylabel() == "Energy efficiency (Mbit/J)"
    assert report.tables[0].read_text() == result.to_csv()


def test_a_report_replaces_its_own_files(trial, unkept, tmp_path):
    out = tmp_path / "new" / "page.html"
    write_report(unkept, out)
    report = write_report(record(tmp_path / "other", trial, [trial.lost(0)]), out)
    assert len(rows(report.tables[1])) == 1
    out.unlink()
    assert write_report(tmp_path / "other", out) == report
    assert sorted(out.parent.iterdir()) == sorted([out, *report.tables])


@pytest.mark.parametrize("name", ["report.html", "report.csv", "report-blocks.csv"])
@pytest.mark.parametrize("edited", [False, True])
def test_a_report_replaces_nothing_else(unkept, name, edited):
    if edited:
        write_report(unkept)
    (unkept / name).write_bytes(b"mine" + ((unkept / name).read_bytes() if edited else b""))
    before = {path: path.read_bytes() for path in unkept.iterdir()}
    with pytest.raises(InputError, match=f"{name} exists"):
        write_report(unkept)
    assert {path: path.read_bytes() for path in unkept.iterdir()} == before


def test_bad_places_are_refused(unkept, tmp_path):
    for folder, out, cause in (
        (tmp_path, None, "neither"),
        (tmp_path / "missing", None, "neither"),
        (unkept / JOURNAL, None, "neither"),
        (tmp_path / ("x" * 300), None, "Cannot read"),
        (unkept, tmp_path / "page.csv", "not the name of a page"),
        (unkept, unkept / JOURNAL / "page.html", "Cannot write"),
    ):
        with pytest.raises(InputError, match=cause):
            write_report(folder, out)


def test_the_command_names_its_files(unkept, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    app(["report", "run", "--out", "p.html", "--json"], standalone_mode=False)
    assert json.loads(capsys.readouterr().out) == {
        "page": "p.html",
        "csv": ["p.csv", "p-blocks.csv"],
    }
    assert "No block was kept" in Page(tmp_path / "p.html").text
