import json
import os
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.errors import InputError
from testbed.record.reading.reader import open_recording

DATA = "00-array0-ch1-ci16.sigmf-data"


def flip(path, fraction=0.6, bit=0):
    data = bytearray(path.read_bytes())
    data[int(fraction * len(data))] ^= 1 << bit
    path.write_bytes(data)


def cut(path):
    os.truncate(path, int(0.6 * path.stat().st_size))


@pytest.mark.parametrize("harm", [flip, cut, os.unlink])
@pytest.mark.parametrize("name", [DATA, "blocks.jsonl", "run.json"])
def test_a_damaged_or_missing_file_is_named(copy, name, harm):
    harm(copy / name)
    with pytest.raises(InputError, match=name):
        testbed.replay(copy)


@pytest.mark.parametrize("harm", [flip, os.unlink])
@pytest.mark.parametrize("name", ["01-user0-ch0-ci16.sigmf-meta", "samples.sigmf-collection"])
def test_damaged_metadata_is_named_and_rebuilt(copy, recorded, name, harm):
    harm(copy / name, 0) if harm is flip else harm(copy / name)
    assert name in testbed.replay(copy).notes[-1]
    assert testbed.replay(copy, repair=True) == recorded.summary
    assert (copy / name).read_bytes() == (recorded.folder / name).read_bytes()


def test_a_repair_does_not_vouch_for_damaged_samples(copy, recorded):
    flip(copy / DATA)
    with pytest.raises(InputError, match=DATA):
        testbed.replay(copy, repair=True, skip_damaged=True)
    meta = DATA.replace("data", "meta")
    assert (copy / meta).read_bytes() == (recorded.folder / meta).read_bytes()


@pytest.mark.parametrize("name", [DATA, "blocks.jsonl"])
def test_the_other_blocks_can_be_kept(copy, name):
    flip(copy / name)
    summary = testbed.replay(copy, skip_damaged=True)
    assert summary.kept == 3
    assert name in summary.notes[-1]


def test_a_closed_run_that_was_cut_short_is_not_said_to_be_killed(copy):
    cut(copy / "blocks.jsonl")
    summary = testbed.replay(copy, skip_damaged=True)
    assert "cut short" in summary.notes[-1]
    assert summary.stopped is None


def test_no_report_is_offered_without_a_journal_for_it(copy):
    flip(copy / "blocks.jsonl", 0)
    with pytest.raises(InputError, match="No whole block") as refusal:
        testbed.replay(copy, skip_damaged=True)
    assert "report" not in refusal.value.remedy


def test_results_need_no_samples(copy, recorded):
    (copy / DATA).unlink()
    assert open_recording(copy).summary() == recorded.summary
    with pytest.raises(InputError, match="No whole block"):
        testbed.replay(copy, skip_damaged=True)


@pytest.mark.parametrize(
    "order",
    [(1, 2, 3, 4, 5), (0, 1, 3, 4, 5), (0, 1, 2, 3, 5), (0, 1, 2), (0, 1, 2, 2, 3, 4, 5), ()],
)
def test_whole_lines_lost_or_repeated_are_noticed(copy, order):
    lines = (copy / "blocks.jsonl").read_bytes().splitlines(keepends=True)
    assert len(lines) == 6
    (copy / "blocks.jsonl").write_bytes(b"".join(lines[i] for i in order))
    with pytest.raises(InputError, match=r"blocks\.jsonl"):
        open_recording(copy).summary()


@given(st.sampled_from(["run.json", "blocks.jsonl"]), st.floats(0, 0.9999), st.integers(0, 7))
def test_no_flipped_bit_is_misread(recorded, tmp_path_factory, name, fraction, bit):
    folder = tmp_path_factory.mktemp("flipped")
    for path in recorded.folder.glob("*.json*"):
        shutil.copy(path, folder)
    flip(folder / name, fraction, bit)
    try:
        outcome = open_recording(folder).summary()
    except InputError as error:
        outcome = error.cause
    assert outcome == recorded.summary or name in outcome


def test_text_files_survive_an_editor_and_windows_line_ends(copy, recorded):
    header = json.loads((copy / "run.json").read_text())
    (copy / "run.json").write_text(json.dumps(header, indent=4, sort_keys=True), "utf-16")
    journal = copy / "blocks.jsonl"
    journal.write_bytes(b"\xef\xbb\xbf" + journal.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    assert open_recording(copy).summary() == recorded.summary


def test_a_newer_format_is_refused(copy):
    (copy / "run.json").write_text('{"format": "xlmimo recording", "version": 4}')
    with pytest.raises(InputError, match=r"version 4.*Upgrade"):
        open_recording(copy)


def test_what_is_no_recording_is_told_so(tmp_path):
    (tmp_path / "file").touch()
    for name, why in (("", "holds no run.json"), ("file", "not a folder"), ("x", "not exist")):
        with pytest.raises(InputError, match=why):
            testbed.replay(tmp_path / name)
