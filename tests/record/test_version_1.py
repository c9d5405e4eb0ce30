"""A recording of format version 1, which every later release must open and replay.

Once released it is never made again: a change that fails here needs a new version of the format.
It was made with the command in version-1.toml.
"""

import json
from pathlib import Path

import pytest

import testbed
from testbed.record.reading.reader import open_recording

FOLDER = Path(__file__).with_name("version-1")


def figures(document):
    """Every measured, modeled and reference figure of a summary's JSON."""
    return {
        (variant["label"], kind, name): value
        for variant in document["variants"]
        for kind in ("measured", "modeled", "reference")
        for name, value in variant[kind].items()
    }


STORED = figures(json.loads((FOLDER / "summary.json").read_text()))


def test_it_opens_whole(check_sigmf):
    recording = open_recording(FOLDER)
    assert recording.header.origin == "simulated"
    assert recording.header.bench.scenario.antennas == 4
    assert [len(block.shots) for block in recording.blocks()] == [4, 4]
    assert figures(recording.summary().to_json()) == pytest.approx(STORED, rel=1e-9)
    assert len(check_sigmf(FOLDER)) == 4


def test_it_replays_to_its_stored_figures():
    """Another processor rounds single precision differently, hence the tolerance."""
    summary = testbed.replay(FOLDER)
    assert summary.kept == 2
    assert summary.notes == open_recording(FOLDER).summary().notes
    assert figures(summary.to_json()) == pytest.approx(STORED, rel=1e-3, abs=1e-3)


def test_it_replays_with_other_weights():
    assert testbed.replay(FOLDER, scheme="mr").measured.se_ul > 0


def test_it_replays_to_every_term_of_its_gap():
    stored = json.loads((FOLDER / "summary.json").read_text())["variants"]
    for then, now in zip(stored, testbed.replay(FOLDER).variants, strict=True):
        assert now.gap["dl"]["ageing"] == 0
        calibration = then["gap"]["dl"]["calibration"]
        assert now.gap["dl"]["calibration"] == pytest.approx(calibration, abs=1e-5)
        for way, terms in then["gap"].items():
            assert {key: now.gap[way][key] for key in terms} == pytest.approx(terms, abs=1e-3)


def test_its_filters_are_as_wide_as_they_were_by_default_then():
    bench = open_recording(FOLDER).header.bench
    assert bench.bandwidth_hz == bench.sample_rate_hz
