"""`run --resume`"""

import json
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.cli.app import app
from testbed.errors import InputError
from testbed.record.stored.samples import Datasets
from testbed.record.writing import resume as resuming
from testbed.record.writing.recorder import Recorder
from tests.benches import small_bench

HERE = Path(__file__).parent
KILLED_IN_THE_SECOND_NEW_BLOCK = """
import os, signal, sys
import testbed
from testbed.record.stored.samples import Datasets
from tests.benches import small_bench

append, uplinks = Datasets.append, []

def append_then_die(self, shot, sizes):
    stored = append(self, shot, sizes)
    uplinks.extend([1] if shot.key.startswith("uplink") else [])
    if len(uplinks) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    return stored

Datasets.append = append_then_die
testbed.run(small_bench(), blocks=5, n="3,5", out=sys.argv[1], resume=True)
"""


def resume(folder, bench=None, **options):
    options = {"blocks": 2, "n": "3,5"} | options
    return testbed.run(bench or small_bench(), out=folder, resume=True, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_it_adds_the_draws_that_a_longer_run_would_have_had(copy, keeper, check_sigmf):
    before = contents(copy)
    summary = resume(copy)
    assert (summary.seed, summary.kept, summary.calibrations, summary.stopped) == (3, 6, 2, None)
    assert "resumed, with a new calibration, at block 4" in "".join(summary.notes)
    assert testbed.replay(copy) == summary
    assert json.loads((copy / "summary.json").read_text())["blocks"] == 6
    check_sigmf(copy)
    for name in ("blocks.jsonl", "00-array0-ch0-ci16.sigmf-data"):
        assert (copy / name).read_bytes().startswith(before[name])

    longer = testbed.run(small_bench(), blocks=6, seed=3, n="3,5", observers=[keeper])
    for block, same in zip(testbed.open_recording(copy).blocks(), keeper.blocks, strict=True):
        np.testing.assert_array_equal(block.plan.overlay, same.plan.overlay)
    assert summary.measured.se_ul == pytest.approx(longer.measured.se_ul, rel=0.03)


def test_simulated_radios_are_the_same_and_their_noise_is_not(tmp_path):
    testbed.run(small_bench(), blocks=1, out=tmp_path)
    resume(tmp_path, blocks=1, n=None)
    blocks = list(testbed.open_recording(tmp_path).blocks())
    np.testing.assert_allclose(*(abs(block.result.response) for block in blocks), rtol=0.02)
    then, now = (block.plan.calibration.noise_ul for block in blocks)
    assert then != pytest.approx(now, rel=1e-4, abs=0)


def test_a_resumed_run_that_is_killed_loses_nothing_and_resumes(
    recorded, copy, check_sigmf, pytestconfig
):
    command = [sys.executable, "-c", KILLED_IN_THE_SECOND_NEW_BLOCK, copy]
    assert subprocess.run(command, cwd=pytestconfig.rootpath).returncode == -signal.SIGKILL
    with (copy / "blocks.jsonl").open("ab") as journal:
        journal.write(b'{"crc32":"0123abcd","block":{"resu' + 50_000 * b"l")
    killed = testbed.replay(copy)
    assert (killed.kept, "5 of 9" in killed.stopped) == (5, True)
    check_sigmf(copy)

    summary = resume(copy, blocks=1)
    assert (summary.kept, summary.stopped) == (6, None)
    assert testbed.replay(copy) == summary
    assert {c["xlmimo:status"] for s in check_sigmf(copy) for c in s.get_captures()} == {"kept"}


@pytest.mark.parametrize(
    ("owner", "step"),
    [
        (resuming, "write_metadata"),
        (resuming, "write_text"),
        (resuming, "end_with_a_whole_line"),
        (Datasets, "append"),
    ],
)
def test_an_interrupt_at_any_step_keeps_the_earlier_blocks(recorded, copy, owner, step):
    done = getattr(owner, step)

    def interrupted(*arguments, **keywords):
        done(*arguments, **keywords)
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(owner, step, interrupted)
        resume(copy)
    assert testbed.replay(copy).variants == recorded.summary.variants
    assert resume(copy, blocks=1) == testbed.replay(copy)


def test_a_last_line_that_has_lost_its_line_end_still_counts(copy):
    journal = copy / "blocks.jsonl"
    (copy / "summary.json").unlink()
    journal.write_bytes(b"\n".join(journal.read_bytes().splitlines()[:-1]))
    assert resume(copy, blocks=1).kept == testbed.replay(copy).kept == 5


def test_a_run_that_was_killed_before_its_first_block_starts_afresh(tmp_path):
    (tmp_path / "blocks.jsonl").touch()
    assert resume(tmp_path).kept == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bench": small_bench(rf={"carrier_hz": 2.42e9})}, "carrier_hz was .* now 2420000000"),
        ({"bench": small_bench(user=("fmcomms5",))}, r"radio\.user0\.board was ad9361"),
        ({"n": "3"}, "experiment.n was 3, 5 and is now 3"),
        ({"backend": "emulated"}, "backend was sim and is now emulated"),
        ({"seed": 0}, "seed was 3 and is now 0"),
        ({"samples": False}, "samples was true"),
        ({"blocks": 0}, "blocks = 0"),
    ],
)
def test_anything_else_is_refused_and_changes_nothing(copy, options, words):
    before = contents(copy)
    with pytest.raises(InputError, match=words):
        resume(copy, **options)
    assert contents(copy) == before


def test_so_are_other_radios_a_live_run_and_damage(recorded, copy, tmp_path):
    identities = {k: replace(v, serial="spare") for k, v in recorded.header.identities.items()}
    with Recorder(tmp_path / "other") as recorder:
        recorder.start(replace(recorded.header, identities=identities))
        recorder.block(recorded.blocks[0])
        with pytest.raises(InputError, match="still recording"):
            resume(tmp_path / "other")
    with pytest.raises(InputError, match="serial spare when the run began"):
        resume(tmp_path / "other")
    with (copy / "00-array0-ch0-ci16.sigmf-data").open("r+b") as file:
        file.write(b"torn")
    with pytest.raises(InputError, match=r"fail their checksum.*new folder"):
        resume(copy)


def test_so_are_version_1_and_no_recording(tmp_path):
    old = shutil.copytree(HERE / "version-1", tmp_path / "old")
    with pytest.raises(InputError, match=r"format version 1.*xlmimo compare"):
        resume(old, HERE / "version-1.toml", n=None)
    assert contents(old) == contents(HERE / "version-1")
    with pytest.raises(InputError, match="does not exist"):
        resume(tmp_path / "typo")
    with pytest.raises(InputError, match="--out"):
        resume(None)


def test_so_are_a_mask_and_a_function_that_were_edited(tmp_path):
    def scheme(power):
        return lambda h_est, selected: h_est**power * selected

    np.save(mask := tmp_path / "mask.npy", np.ones((8, 2)))
    bench, folder = small_bench(overlay={"mask": mask}), tmp_path / "run"
    testbed.run(bench, blocks=1, scheme=scheme(1), out=folder, samples=False)
    assert resume(folder, bench, n=None, scheme=scheme(1)).kept == 3
    assert not list(folder.glob("*sigmf*"))
    with pytest.raises(InputError, match="a function or a channel file has changed"):
        resume(folder, bench, n=None, scheme=scheme(0))
    np.save(mask, np.full((8, 2), 0.99))
    with pytest.raises(InputError, match=r"mask\.npy is not as it was"):
        resume(folder, bench, n=None, scheme=scheme(1))


@pytest.mark.parametrize("backend", ["sim", pytest.param("emulated", marks=pytest.mark.iio)])
def test_the_command(tmp_path, capsys, backend):
    command = ["run", str(HERE / "version-1.toml"), "--backend", backend, "--out", str(tmp_path)]
    app([*command, "--blocks", "1", "--seed", "5"], standalone_mode=False)
    capsys.readouterr()
    app([*command, "--blocks", "2", "--resume", "--json"], standalone_mode=False)
    printed = json.loads(capsys.readouterr().out)
    assert (printed["seed"], printed["kept"]) == (5, 3)
    assert printed == json.loads(json.dumps(testbed.replay(tmp_path).to_json()))
