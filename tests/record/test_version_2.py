"""A recording of format version 2, with OFDM and coded data, which later releases must replay.

Once released it is never made again. It was made with the command in version-2.toml.
"""

import json
import shutil
from pathlib import Path

import pytest

import testbed
from tests.record.test_version_1 import figures

FOLDER = Path(__file__).with_name("version-2")
STORED = json.loads((FOLDER / "summary.json").read_text())


def test_it_opens_whole(check_sigmf):
    recording = testbed.open_recording(FOLDER)
    assert recording.version == 2
    assert [block.h_est.shape for block in recording.blocks()] == [(16, 4, 2)] * 2
    assert len(check_sigmf(FOLDER)) == 4


def test_it_replays_to_its_stored_figures_and_bits():
    replayed = testbed.replay(FOLDER).to_json()
    assert figures(replayed) == pytest.approx(figures(STORED), rel=1e-3, abs=1e-2)
    for key in ("se_ul", "se_dl", "bler_ul", "bler_dl"):
        assert replayed["delivered"][key] == pytest.approx(STORED["delivered"][key])
    assert replayed["turnaround_s"] == pytest.approx(STORED["turnaround_s"])


def test_it_can_be_resumed(tmp_path):
    copy = shutil.copytree(FOLDER, tmp_path / "copy")
    assert testbed.run(FOLDER.with_suffix(".toml"), blocks=1, out=copy, resume=True).kept == 3
