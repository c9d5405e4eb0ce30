"""Moving, stopping and carrying on, and what a finished folder feeds."""

import io
import json
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.cli.app import app
from testbed.errors import BenchError, InputError
from testbed.trial.overlay import Overlays
from testbed.view.report import write_report
from tests.benches import bench_of, small_bench
from tests.survey.rail import Rail, wall_bench

STORED = Path(__file__).parent / "version-1"
"""Written by ``xlmimo survey bench.toml --positions 4``. In ``stopped``, the third move failed."""
REGIONS = [[True] * 4 + [False] * 4, [False] * 4 + [True] * 4]


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def survey_again(stored, name, **options):
    return testbed.survey(stored / "bench.toml", **{"positions": 4, "out": stored / name} | options)


@pytest.mark.parametrize("failure", [OSError("stuck"), KeyboardInterrupt()])
def test_no_finished_stop_is_lost_or_taken_twice(tmp_path, failure):
    rail = Rail(wall_bench())
    rail.fail_at, rail.failure = 2, failure
    with pytest.raises(type(failure)):
        rail.survey(3, out=tmp_path)
    assert not any(chip.tx.lo_on for radio in rail.radios for chip in radio.transceiver.chips)
    with pytest.raises(InputError, match="not finished"):
        testbed.sweep(channels=tmp_path)
    found = rail.survey(3, out=tmp_path)
    np.testing.assert_array_equal(rail.survey(3, out=tmp_path).h, found.h)
    assert rail.visited == [0, 1, 2, 0]


def test_a_command_gets_its_words_as_they_were_typed(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    script = "import sys; print(sys.argv[1:]); sys.exit(3 * ('at=1' in sys.argv))"
    move = shlex.join([sys.executable, "-Sc", script]) + " at={position} $HOME '{a} b' > out #"
    with pytest.raises(BenchError, match=r"position 1 failed.*status 3"):
        testbed.survey(wall_bench(), positions=2, move=move, out="rail")
    printed = capfd.readouterr()
    assert "['at=0', '$HOME', '{a} b', '>', 'out', '#']" in printed.err
    assert not printed.out
    assert [path.name for path in tmp_path.iterdir()] == ["rail"]
    assert Path("rail/stops/0.npz").exists()


def test_a_person_is_asked_and_an_input_that_ends_is_no_answer(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    with pytest.raises(InputError, match="at position 1"):
        Rail(wall_bench()).survey(2, move=None)
    assert "Move the array to position 0" in capsys.readouterr().err


def test_version_1_opens_and_carries_on(stored):
    found, visited = testbed.open_survey(stored / "finished"), []
    assert (found.h.shape, found.origin) == ((16, 8, 2), "simulated")
    assert found.visible.T.tolist() == REGIONS
    resumed = survey_again(stored, "stopped", move=visited.append)
    assert visited == [2, 3, 0]
    np.testing.assert_allclose(resumed.level_db, found.level_db, atol=1)


def test_the_threshold_of_a_finished_survey_can_be_changed(stored, capsys):
    words = ["survey", str(stored / "bench.toml"), "--positions=4", f"--out={stored / 'finished'}"]
    app([*words, "--threshold-db=50", "--json"], standalone_mode=False)
    assert json.loads(capsys.readouterr().out)["regions"] == [[[0, 7]], [[0, 7]]]
    app(words, standalone_mode=False)
    assert "0–7" in capsys.readouterr().out
    assert np.load(stored / "finished/channels.npz")["mask"].all()


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("stopped", {"positions": 5}, "differ in positions"),
        ("finished", {"seed": 1}, "differ in seed"),
        (".", {}, "other files"),
    ],
)
def test_a_folder_holds_one_survey(stored, name, options, words):
    with pytest.raises(InputError, match=words):
        survey_again(stored, name, **options)


def test_other_radios_cannot_carry_on(stored):
    plan = stored / "stopped/survey.json"
    plan.write_text(plan.read_text().replace("sim-array", "another"))
    with pytest.raises(InputError, match="radios differ in array"):
        survey_again(stored, "stopped")


@pytest.mark.parametrize("file", ["stopped/stops/1.npz", "finished/channels.npz"])
def test_a_damaged_file_is_named_and_made_again_once_deleted(stored, file):
    path, name = stored / file, Path(file).parts[0]
    data = bytearray(path.read_bytes())
    data[400] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match=rf"{path.name}.*Delete it"):
        survey_again(stored, name)
    path.unlink()
    assert survey_again(stored, name).visible.T.tolist() == REGIONS


def test_a_later_format_is_refused(stored):
    plan = stored / "finished/survey.json"
    plan.write_text(json.dumps(json.loads(plan.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="format version 2"):
        testbed.open_survey(plan.parent)


def test_a_sweep_takes_the_folder_with_no_other_flag():
    folder = STORED / "finished"
    found, options = testbed.open_survey(folder), {"n": 3, "trials": 20}
    for key in ("channels", "mask"):
        rows = testbed.sweep(**{key: folder}, **options).rows
        assert (rows[0].antennas, rows[0].users) == (8, 2)
        assert testbed.sweep(**{key: found}, **options).rows == rows
    by_folder, by_array = (testbed.sweep(mask=m, **options) for m in (folder, found.visible))
    assert by_folder.rows == by_array.rows


def test_an_overlay_takes_the_folder_and_its_mask_fits_its_channels():
    folder, rng = STORED / "finished", np.random.default_rng(0)
    overlays = Overlays.of(small_bench(overlay={"channels": folder, "mask": folder}))
    sizes = abs(testbed.open_survey(folder).h) * np.transpose(REGIONS)
    for drawn in (abs(overlays.draw(rng)) for _ in range(8)):
        assert any(np.allclose(drawn / drawn.max(), one / one.max()) for one in sizes)


@pytest.mark.parametrize("key", ["channels", "mask"])
def test_a_bench_takes_its_sizes_from_the_survey_in_its_overlay(key, tmp_path):
    tables = {"overlay": {key: STORED / "finished"}, "processing": {"n": 3}}
    result = testbed.run(bench_of(["ad9361"], ["ad9361"], **tables), blocks=1, out=tmp_path)
    assert (result.antennas, result.users, result.kept) == (8, 2, 1)
    assert testbed.replay(tmp_path) == result


def test_the_report_draws_it_and_keeps_names_as_text(stored):
    folder = (stored / "finished").rename(stored / "<b>$x$")
    written = write_report(folder, figures="pdf")
    page = written.page.read_text()
    assert "<b>$x$" not in page
    assert "Simulated radios: not hardware" in page
    assert [path.read_bytes()[:4] for path in written.figures] == [b"%PDF"] * 2
    assert len(written.tables[0].read_text().splitlines()) == 1 + 8 * 2


def test_it_shows_itself_in_a_notebook():
    found = testbed.open_survey(STORED / "finished")
    assert "sees 4 of the 8 antennas" in repr(found)
    assert "4–7" in found._repr_html_()
    row = found.rows[11]
    assert [row[key] for key in ("antenna", "position", "channel", "user")] == [5, 2, 1, 1]
    drawn = [line.get_ydata() for line in found.plot().axes[0].lines[-2:]]
    np.testing.assert_array_equal(drawn, found.level_db.T)
