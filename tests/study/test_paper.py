import csv
import io
import json
from functools import cache, partial

import pytest
from rich.console import Console

from testbed.cli.app import app
from testbed.errors import InputError
from testbed.show.drawing import render
from testbed.study.paper.compare import complexity_table
from testbed.study.paper.reproduce import reproduce
from testbed.study.paper.tables import print_paper
from testbed.study.store import load_sweep


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    """Each figure is drawn once, and small. Sweeps' tests draw both kinds of file in full."""
    folder, sketch = tmp_path_factory.mktemp("paper"), cache(partial(render, kind="png", dpi=20))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("testbed.show.drawing.render", lambda figure, _: sketch(figure))
        return reproduce(trials=24, out=folder), folder


def test_the_complexity_table_differs_only_by_the_papers_extra_term():
    for entry in complexity_table():
        assert round(entry.ours_with_extra_mk) == entry.paper
        assert (entry.ours == entry.ours_with_extra_mk) == (entry.selector == "all")


def test_the_papers_best_n_is_as_good_as_ours(reproduced):
    paper, _ = reproduced
    assert len(paper.best_n) == 24
    assert min(entry.ee_share_at_paper_n for entry in paper.best_n) > 0.95
    assert paper.statements[0].ours == pytest.approx(49.2, abs=0.3)


def test_every_figure_and_table_is_written(reproduced):
    paper, folder = reproduced
    for kind in ("png", "pdf"):
        assert sorted(path.name[3] for path in folder.glob(f"fig*.{kind}")) == list("345678")
    assert json.loads((folder / "paper.json").read_text()) == paper.to_json()
    assert len(load_sweep(folder / "sweep").best) == 12 * 4
    with (folder / "table2-received-powers.csv").open() as file:
        zf = [line for line in csv.DictReader(file) if (line["scheme"], line["n"]) == ("zf", "100")]
    # ZF passes a user's 100 mW with unit gain, and downlink noise is the scenario's.
    assert [float(line["ul_signal_dbm"]) for line in zf] == pytest.approx([20, 20], abs=0.01)
    assert [float(line["dl_noise_dbm"]) for line in zf] == pytest.approx([-80, -80])


def test_the_terminal_shows_both_numbers_and_why_they_differ(reproduced):
    console = Console(file=io.StringIO(), width=200)
    print_paper(console, *reproduced)
    for text in ("126,822", "126,795.8", "55.8", "(2K + 2)"):
        assert text in console.file.getvalue()


def test_a_folder_with_other_things_in_it_is_left_alone(reproduced, tmp_path):
    (tmp_path / "fig3-layout.png").write_text("mine")
    with pytest.raises(InputError, match="other files"):
        reproduce(trials=2, out=tmp_path)
    with pytest.raises(InputError, match="another sweep"):
        reproduce(trials=2, out=reproduced[1])


def test_the_command_prints_one_json_document_and_needs_no_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    app(["paper", "--trials=2", "--json"], standalone_mode=False)
    document = json.loads(capsys.readouterr().out)
    assert (document["trials"], len(document["best_n"]), len(document["complexity"])) == (2, 24, 16)
    assert not any(tmp_path.iterdir())
