"""`compare`"""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

import testbed
from testbed.cli.app import app
from testbed.errors import InputError
from testbed.record.writing.recorder import Recorder
from testbed.trial.results import MeterInfo
from tests.benches import small_bench

VERSION_1 = Path(__file__).with_name("version-1")


@pytest.fixture
def metered_hardware(recorded, tmp_path):
    """The recorded blocks again, as if from real radios on a meter."""
    header = recorded.header
    identities = {k: replace(v, origin="hardware") for k, v in header.identities.items()}
    meter = MeterInfo("csv", "the <b>rack</b>", emulated=False)
    with Recorder(tmp_path / "lab", samples=False) as recorder:
        recorder.start(replace(header, backend="iio", identities=identities, meter=meter))
        for block in recorded.blocks:
            recorder.block(replace(block, result=replace(block.result, metered_w=250.0)))
    return tmp_path / "lab"


def printed(capsys, *arguments):
    app(["compare", *map(str, arguments)], standalone_mode=False)
    return capsys.readouterr().out


def test_it_lists_what_differs_and_nothing_else(recorded, copy, tmp_path, capsys):
    bench = small_bench(user=("fmcomms5",), rf={"carrier_hz": 2.42e9})
    other = testbed.run(bench, blocks=2, seed=3, n="3,5", out=tmp_path / "other")
    comparison = testbed.compare(copy, tmp_path / "other")
    assert comparison.runs == {"run": recorded.summary, "other": other}
    assert comparison.differences == {
        "rf.carrier_hz": [small_bench().rf.carrier_hz, 2.42e9],
        "radio[2].board": ["ad9361", "fmcomms5"],
    }
    document = json.loads(printed(capsys, copy, tmp_path / "other", "--json"))
    assert document["differences"] == comparison.differences
    assert document["runs"][1]["variants"][0]["outage"] == other.variants[0].outage
    assert "The benches are the same." in printed(capsys, copy, recorded.folder)


def test_origins_and_watts_are_never_mixed(recorded, copy, metered_hardware, capsys):
    text = printed(capsys, copy, metered_hardware)
    modeled, metered = text.split("Metered", 1)
    assert modeled.count(f"{recorded.summary.measured.ee_bit_per_j / 1e6:.2f} ±") == 2
    assert (modeled.count("run (simulated)"), modeled.count("lab (hardware)")) == (3, 3)
    assert "250.00" in metered
    assert "250.00" not in modeled
    assert "different origin" in text


def test_the_report_has_every_run_and_overwrites_nothing(copy, metered_hardware, tmp_path):
    page, table = testbed.compare(
        [copy, metered_hardware, VERSION_1], out=tmp_path / "a.html"
    ).written
    html = page.read_text()
    for words in ("run: simulated, not hardware", "lab: hardware", "scenario.antennas", "Outage"):
        assert words in html
    assert "The scenarios differ" in html
    assert "the &lt;b&gt;rack" in html
    with table.open(newline="") as file:
        rows = [(row["run"], row["origin"], row["power_source"]) for row in csv.DictReader(file)]
    assert rows[1:3] == [("run", "simulated", "modeled"), ("lab", "hardware", "metered")]
    page.write_text("mine")
    with pytest.raises(InputError, match="exists"):
        testbed.compare(copy, VERSION_1, out=page)


def test_a_run_with_no_blocks_and_folders_named_alike(recorded, copy, tmp_path):
    with Recorder(empty := tmp_path / "again" / "run") as recorder:
        recorder.start(recorded.header)
        comparison = testbed.compare(copy, empty, out=tmp_path / "a.html")
    assert list(comparison.runs) == [str(copy), str(empty)]
    assert any("stops after 0 of 4" in note for note in comparison.notes)


def test_what_is_refused(copy, tmp_path):
    for folders, words in [
        ([copy], "two or more"),
        ([copy, copy / "."], "twice"),
        ([copy, tmp_path], "not a recording"),
    ]:
        with pytest.raises(InputError, match=words):
            testbed.compare(*folders)
