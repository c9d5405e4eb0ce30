"""A recording of format version 3, with retakes, a corrected front end and a tracked room.

Once released it is never made again. It was made with the command in version-3.toml.
"""

import json
import re
import shutil
from pathlib import Path

import pytest

import testbed
from tests.record.test_version_1 import figures

FOLDER = Path(__file__).with_name("version-3")
STORED = json.loads((FOLDER / "summary.json").read_text())


def test_it_opens_whole(check_sigmf):
    recording = testbed.open_recording(FOLDER)
    assert recording.version == 3
    assert [block.h_est.shape for block in recording.blocks()] == [(16, 4, 2)] * 2
    assert len(check_sigmf(FOLDER)) == 4


def test_it_holds_what_is_new_in_this_version():
    blocks = list(testbed.open_recording(FOLDER).blocks())
    keys = [shot.key for block in blocks for shot in block.shots]
    assert any(key.startswith("track/coded-downlink") for key in keys)
    assert any(re.match(r"track/[a-z-]+/0/0/0/2/", key) for key in keys), "a third probe"
    assert STORED["retakes"]["interference"] > 0
    assert any("retake" in key and not key.startswith("calibration") for key in keys)
    spoilt = [slots for block in blocks for slots in block.result.spoilt.values()]
    assert None in spoilt, "a whole capture"
    assert any(spoilt), "some slots of one"
    for front_end in blocks[0].plan.calibration.front_ends.values():
        assert front_end.image.any()
        assert front_end.tones[0] * 20e6 == pytest.approx(1.1e6, abs=100)


def test_it_replays_to_its_stored_figures_and_bits():
    replayed = testbed.replay(FOLDER).to_json()
    assert figures(replayed) == pytest.approx(figures(STORED), rel=1e-3, abs=1e-2)
    for key in ("se_ul", "se_dl", "bler_ul", "bler_dl"):
        assert replayed["delivered"][key] == pytest.approx(STORED["delivered"][key])
    assert (replayed["motion"], replayed["retakes"]) == ("track", STORED["retakes"])


def test_it_can_be_resumed(tmp_path):
    copy = shutil.copytree(FOLDER, tmp_path / "copy")
    resumed = testbed.run(FOLDER.with_suffix(".toml"), blocks=1, out=copy, resume=True)
    replayed = testbed.replay(copy).to_json()
    assert resumed.kept == replayed["kept"] == 3
    assert figures(replayed) == pytest.approx(figures(resumed.to_json()), rel=1e-3, abs=1e-2)
