"""A recording of format version 2, with OFDM and coded data, which later releases must replay.

Once released it is never made again. It was made with the command in version-2.toml.
"""

import json
import shutil
from pathlib import Path

import pytest

import testbed
from testbed.record.reading.playback import Playback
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


def test_once_resumed_it_replays_whole_and_its_old_blocks_to_their_old_figures(tmp_path):
    copy = shutil.copytree(FOLDER, tmp_path / "copy")
    resumed = testbed.run(FOLDER.with_suffix(".toml"), blocks=1, out=copy, resume=True)
    replayed = testbed.replay(copy)
    assert (resumed.kept, replayed.kept, replayed.motion) == (3, 3, "ignore")
    assert figures(replayed.to_json()) == pytest.approx(
        figures(resumed.to_json()), rel=1e-3, abs=1e-2
    )

    recording = testbed.open_recording(copy)
    bench, blocks = recording.header.bench, list(recording.blocks())
    assert [block.plan.revision < 3 for block in blocks] == [True, True, False]
    playback = Playback(bench, bench.variants(), [0])
    for block, old in zip(blocks, testbed.open_recording(FOLDER).blocks(), strict=False):
        (then,), (now,) = old.result.outcomes, playback.result(block).outcomes
        assert now.ladder == pytest.approx(then.ladder, rel=1e-3)
