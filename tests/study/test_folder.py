import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

import testbed
from testbed.cli.app import app
from testbed.errors import InputError
from testbed.show.drawing import render
from testbed.study.figures import sweep_figures
from testbed.study.output.tables import print_sweep
from testbed.study.store import is_sweep, load_sweep

SETTINGS = {"antennas": 8, "users": "2,3", "trials": 600, "figures": False}


def interrupt(folder, after):
    def progress(done, total):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        testbed.sweep(**SETTINGS, out=folder, progress=progress)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("after", [0, 1, 600, 700, 1200])
def test_an_interrupted_sweep_resumes_to_identical_rows(tmp_path, after):
    interrupt(tmp_path, after)
    assert is_sweep(tmp_path)
    with pytest.raises(InputError, match="not finished"):
        load_sweep(tmp_path)
    heard = []
    resumed = testbed.sweep(
        **SETTINGS, out=tmp_path, workers=3, progress=lambda *n: heard.append(n)
    )
    assert heard[0][0] >= after
    assert heard[-1] == (1200, 1200)
    assert resumed == testbed.sweep(**SETTINGS, workers=1) == load_sweep(tmp_path)
    assert sorted(contents(tmp_path)) == ["plan.json", "sweep.csv", "sweep.json"]


def test_a_finished_sweep_is_read_back_and_another_is_refused(tmp_path):
    first, before = testbed.sweep(**SETTINGS, out=tmp_path), contents(tmp_path)
    assert testbed.sweep(**SETTINGS, out=tmp_path, progress=pytest.fail) == first
    for change, named in (({"seed": 1}, "seed"), ({"trials": 700}, "trials"), ({"n": 4}, r"\bn\b")):
        with pytest.raises(InputError, match=f"another sweep.*{named}"):
            testbed.sweep(**SETTINGS | change, out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("folder", ["", "sweep"])
def test_what_a_kill_leaves_does_not_block_the_rerun(tmp_path, folder):
    (tmp_path / folder).mkdir(exist_ok=True)
    (tmp_path / folder / ".plan.json.123.part").write_text("{")
    assert testbed.sweep(**SETTINGS, out=tmp_path) == load_sweep(tmp_path)


VERSION_1 = Path(__file__).with_name("version-1")
AS_BEGUN = SETTINGS | {"scheme": "zf", "selector": "hrnp,greedy", "n": "3..6"}
"""Release 0.1.0 wrote both folders with these settings, and stopped one at 852 trials."""


def test_a_released_folder_opens_and_reports(tmp_path):
    folder = shutil.copytree(VERSION_1 / "finished", tmp_path / "finished")
    old = testbed.sweep(**AS_BEGUN, out=folder, progress=pytest.fail)
    assert {(row.subbands, row.select_per, row.outage) for row in old.rows} == {(1, "band", None)}
    print_sweep(Console(file=io.StringIO()), old)
    assert not app(["report", str(folder)], standalone_mode=False)
    assert f"<td>{old.best[0].series}</td>" in (folder / "report.html").read_text()


def test_a_released_folder_resumes_where_it_stopped(tmp_path):
    folder, heard = shutil.copytree(VERSION_1 / "stopped", tmp_path / "stopped"), []
    resumed = testbed.sweep(**AS_BEGUN, out=folder, progress=lambda done, _: heard.append(done))
    assert heard[0] == 852
    assert [row.ee_bit_per_j for row in resumed.rows] == pytest.approx(
        [row.ee_bit_per_j for row in load_sweep(VERSION_1 / "finished").rows], rel=1e-9
    )
    assert {(row.users, row.outage is None) for row in resumed.rows} == {(2, True), (3, False)}
    assert "remaining trials only" in resumed.notes[0]
    assert load_sweep(folder) == resumed
    assert "sinr-K3" in sweep_figures(resumed)


def test_an_edited_selector_is_another_sweep(tmp_path):
    settings = {"trials": 4, "n": 5, "out": tmp_path, "figures": False}
    testbed.sweep(selector=lambda h, n: np.arange(n), **settings)
    with pytest.raises(InputError, match="first trials"):
        testbed.sweep(selector=lambda h, n: 2 * np.arange(n), **settings)


@pytest.mark.parametrize("name", ["sweep.csv", "plan.json", "notes.txt"])
def test_other_files_are_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for out in (tmp_path, tmp_path / name):
        with pytest.raises(InputError):
            testbed.sweep(**SETTINGS, out=out)
    assert contents(tmp_path) == {name: b"{}"}


def test_damaged_files_are_named(tmp_path):
    interrupt(tmp_path, 700)
    saved = tmp_path / "progress.npz"
    saved.write_bytes(saved.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"progress\.npz is damaged"):
        testbed.sweep(**SETTINGS, out=tmp_path)
    saved.unlink()
    document = testbed.sweep(**SETTINGS, out=tmp_path).to_json()
    row = document["rows"][0]
    for change, message in (
        ({"version": 2}, "version 2"),
        ({"rows": []}, "damaged"),
        ({"rows": [row | {"se_ul": "high"}]}, "damaged"),
        ({"rows": [row | {"se_ul": float("nan")}]}, "damaged"),
    ):
        (tmp_path / "sweep.json").write_text(json.dumps(document | change))
        with pytest.raises(InputError, match=message):
            load_sweep(tmp_path)


def test_the_folder_holds_table_document_and_figures(tmp_path):
    scenario = {"antennas": 8, "regions": [1, 2]}
    result = testbed.sweep(
        scenario=scenario, selector="hrnp", scheme="zf", n=6, trials=5, out=tmp_path
    )
    assert load_sweep(tmp_path) == result
    with (tmp_path / "sweep.csv").open() as file:
        lines = [(int(line["regions"]), float(line["ee_ci95"])) for line in csv.DictReader(file)]
    assert lines == [(row.varied["regions"], row.ee_ci95) for row in result.rows]
    assert (tmp_path / "against-regions.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "against-regions.pdf").read_bytes().startswith(b"%PDF")


def test_figures_draw_the_rows():
    result = testbed.sweep(antennas=8, users="2,3", trials=5, scheme="zf", selector="hrnp")
    figures = sweep_figures(result)
    assert list(figures) == ["against-n-K2", "against-n-K3", "against-users", "sinr-K2", "sinr-K3"]
    ee, _, weakest, outage = (
        axes.lines[0].get_xydata().tolist() for axes in figures["against-n-K3"].axes
    )
    assert ee == [[row.n, row.ee_bit_per_j / 1e6] for row in result.rows if row.users == 3]
    assert weakest == [[row.n, row.se_weakest] for row in result.rows if row.users == 3]
    assert outage == [[row.n, row.outage / 0.01] for row in result.rows if row.users == 3]
    assert figures["against-n-K3"].axes[0].get_ylim()[0] > 0


def test_a_legend_of_long_labels_stays_inside_its_figure():
    result = testbed.sweep(antennas=8, trials=2, selector="strongest", n="4,auto", min_se="10..12")
    figure = sweep_figures(result)["against-n"]
    assert figure.legends[0].get_window_extent().width < figure.bbox.width


def test_a_selectors_name_stays_text_and_a_narrow_terminal_cuts_no_digit():
    def own(h_est, n):
        return np.arange(n)

    own.__name__ = "=[red]$\\x$"
    result = testbed.sweep(selector=own, scheme="zf", n=6, trials=2)
    console = Console(file=io.StringIO(), width=40, markup=False)
    print_sweep(console, result)
    (row,) = result.rows
    lines = (line for line in console.file.getvalue().splitlines() if own.__name__ in line)
    cells = {f"{row.throughput_bit_per_s / 1e6:.0f}", f"{row.se_weakest:.2f}", f"{row.power_w:.1f}"}
    assert cells <= set(" ".join(lines).split())
    assert f"'{own.__name__}" in result.to_csv()
    assert own.__name__.encode() in render(sweep_figures(result)["against-n"], "svg").replace(
        b"\\$", b"$"
    )
