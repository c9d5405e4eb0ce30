"""A recording's blocks in Python, and in the files that `export` writes."""

import csv
import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import testbed
from testbed.errors import InputError
from testbed.mimo import sinr
from testbed.record.export import array_files, write
from testbed.record.writing.recorder import Recorder
from testbed.view.summary import captions
from tests.benches import small_bench

VERSION_1 = Path(__file__).with_name("version-1")


@pytest.fixture(scope="module")
def wideband(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wideband")
    bench = small_bench(
        scenario={"subbands": 4},
        waveform={"kind": "ofdm", "subcarriers": 16},
        calibration={"downlink_csi": "feedback"},
    )
    testbed.run(bench, blocks=3, selector="hrnp,all", out=folder)
    return folder


@pytest.fixture(params=["single carrier", "ofdm", "version 1"])
def folder(request, recorded, wideband):
    folders = {"single carrier": recorded.folder, "ofdm": wideband, "version 1": VERSION_1}
    return folders[request.param]


def exported(folder, path, **options):
    testbed.export(folder, path, **options)
    with np.load(path) as arrays:
        return dict(arrays)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_blocks_channel_and_weights_give_its_modeled_uplink(folder):
    block = next(testbed.open_recording(folder).blocks())
    scenario = block.bench.scenario
    for variant in (0, 1):
        v = block.weights(variant).v
        modeled = sinr.uplink(block.h_sounded, v, scenario.ul_power_w, block.noise_w).sinr
        np.testing.assert_allclose(modeled, block.outcome(variant).modeled.sinr_ul, rtol=1e-3)
    again = testbed.weights(block.h_est, n=3, wideband=block.h_est.ndim == 3)
    np.testing.assert_array_equal(again.selected, block.selected)
    np.testing.assert_allclose(again.v, block.weights("hrnp zf N=3").v)


def test_with_feedback_the_precoder_nulls_the_users_estimates(wideband):
    block = next(testbed.open_recording(wideband).blocks())
    heard = abs(block.h_fed_back.mT @ block.weights().w)
    assert heard[:, 0, 1].max() < 1e-9 * heard[:, 0, 0].min()


def test_arrays_have_a_subcarrier_axis_and_the_runs_figures(folder, tmp_path):
    recording = testbed.open_recording(folder)
    summary, arrays = recording.summary(), exported(folder, tmp_path / "a.npz")
    shape = summary.kept, summary.subcarriers, summary.antennas, summary.users
    assert {arrays[k].shape for k in ("h_est", "h_sounded", "selected", "v", "w")} == {shape}
    assert arrays["sinr_dl"].shape == (*shape[:2], summary.users)
    assert arrays["subcarrier_hz"].shape == (summary.subcarriers,)
    assert (arrays["origin"], arrays["selected"].dtype) == ("simulated", bool)
    assert arrays["se_dl"].sum(axis=1).mean() == pytest.approx(summary.measured.se_dl)
    *_, last = recording.blocks()
    np.testing.assert_array_equal(arrays["h_est"][-1].squeeze(), last.h_est)
    assert json.loads(str(arrays["bench"]))["scenario"]["users"] == summary.users


@pytest.mark.parametrize(("loss_db", "kind"), [(35, "single-carrier"), (55, "ofdm")])
def test_the_scale_gives_back_the_level_that_the_channels_hide(loss_db, kind, tmp_path):
    sim = {"link_loss_db": loss_db, "k_factor_db": 60, "impairments": "none"}
    bench = small_bench(user=("pluto", "pluto"), sim=sim, waveform={"kind": kind})
    testbed.run(bench, blocks=1, out=tmp_path / "run")
    arrays = exported(tmp_path / "run", tmp_path / "a.npz")
    seen = arrays["overlay"] != 0
    scaled, true = (
        10 * np.log10(np.mean(abs(h[seen] / arrays["overlay"][seen]) ** 2))
        for h in (arrays["h_sounded"], arrays["h_sounded"] * arrays["h_scale"][:, None])
    )
    assert [scaled, true, *arrays["link_loss_db"]] == pytest.approx([0, -loss_db, loss_db], abs=1)
    assert "h_scale" in str(arrays["scaling"])


def test_matlab_gets_the_same_arrays(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(array_files, "_PIECE_BYTES", 500)
    arrays = exported(folder, tmp_path / "a.npz", variant=1)
    testbed.export(folder, tmp_path / "a.mat", variant=1)
    matlab = scipy.io.loadmat(tmp_path / "a.mat")
    assert matlab["h_est"].shape == arrays["h_est"].shape
    for name, array in arrays.items():
        np.testing.assert_array_equal(matlab[name].squeeze(), array.squeeze(), name)
    assert ("selected", arrays["selected"].shape, "logical") in scipy.io.whosmat(tmp_path / "a.mat")


def test_the_table_has_a_row_for_each_block_variant_and_user(folder, tmp_path):
    summary = testbed.open_recording(folder).summary()
    testbed.export(folder, tmp_path / "a.csv")
    rows = rows_of(tmp_path / "a.csv")
    assert (
        len({(r["block"], r["variant"], r["user"]) for r in rows}) == 4 * summary.kept == len(rows)
    )
    assert {(r["origin"], r["block_metered_power_w"]) for r in rows} == {("simulated", "")}
    for variant in summary.variants:
        total = sum(float(row["se_ul"]) for row in rows if row["variant"] == variant.label)
        assert total / summary.kept == pytest.approx(variant.measured.se_ul)


def test_memory_does_not_grow_with_the_arrays(tmp_path, monkeypatch):
    monkeypatch.setattr(array_files, "_PIECE_BYTES", 2**17)
    for order, write_file in (("C", array_files.write_npz), ("F", array_files.write_mat)):
        blocks = ({"h": np.full((16, 32, 8), 1j * block)} for block in range(128))
        tracemalloc.start()
        write_file(tmp_path / order, {}, array_files.spool(blocks, tmp_path, order))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < (tmp_path / order).stat().st_size / 8


def test_without_samples_it_says_what_is_missing(tmp_path):
    testbed.run(small_bench(), blocks=2, out=tmp_path / "run", samples=False)
    block = next(testbed.open_recording(tmp_path / "run").blocks())
    assert block.selected.sum() == 6
    with pytest.raises(InputError, match=r"without samples.*--no-samples"):
        block.weights()
    arrays = exported(tmp_path / "run", tmp_path / "a.npz")
    assert "h_est" not in arrays
    assert arrays["selected"].shape == (2, 1, 8, 2)
    assert "no channel estimates or weights" in str(arrays["notes"])


def test_flagged_blocks_are_left_out(recorded, tmp_path):
    first, second, *_ = recorded.blocks
    torn = replace(first.result, status="flagged", reason="torn", outcomes=())
    with Recorder(tmp_path / "run") as recorder:
        recorder.start(recorded.header)
        recorder.block(replace(first, result=torn))
        with pytest.raises(InputError, match="nothing to export"):
            testbed.export(tmp_path / "run", tmp_path / "a.npz")
        recorder.block(second)
    assert exported(tmp_path / "run", tmp_path / "a.npz")["block"].tolist() == [1]
    with pytest.raises(InputError, match=r"Block 0 was flagged \(torn\)"):
        _ = next(testbed.open_recording(tmp_path / "run").blocks()).h_est


def test_damaged_samples_leave_no_file_unless_they_are_skipped(copy, tmp_path):
    with (copy / "00-array0-ch0-ci16.sigmf-data").open("r+b") as file:
        file.write(b"torn")
    with pytest.raises(InputError, match="--skip-damaged"):
        testbed.export(copy, tmp_path / "a.npz")
    assert list(tmp_path.iterdir()) == [copy]
    done = testbed.export(copy, tmp_path / "a.npz", skip_damaged=True)
    assert done.blocks == len(np.load(tmp_path / "a.npz")["h_est"]) == 3
    assert "damage" in done.notes[-1]


def test_what_is_refused(recorded, tmp_path, monkeypatch):
    (mine := tmp_path / "mine.csv").write_text("notes")
    monkeypatch.setattr(write, "MAX_MAT_BYTES", 1000)
    for name, options, words in [
        ("mine.csv", {}, "already exists.*--overwrite"),
        ("a.txt", {}, r"\.npz"),
        ("a.npz", {"variant": "hrnp zf N=4"}, "fits none.*hrnp zf N=3"),
        ("a.mat", {}, r"Export to \.npz"),
        ("mine.csv/a.npz", {}, "Cannot write"),
    ]:
        with pytest.raises(InputError, match=words):
            testbed.export(recorded.folder, tmp_path / name, **options)
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], "notes")
    testbed.export(recorded.folder, mine, variant="hrnp zf N=5", overwrite=True)
    assert {row["n"] for row in rows_of(mine)} == {"5"}


def test_stepped_levels_are_exported_and_noted_under_any_weights(tmp_path):
    testbed.run(small_bench(), blocks=3, mcs=5, backoff_db=[0, 6], out=(run := tmp_path / "run"))
    assert exported(run, tmp_path / "a.npz")["backoff_db"].tolist() == [0, 6, 0]
    testbed.export(run, tmp_path / "a.csv")
    levels = {row["block"]: float(row["block_backoff_db"]) for row in rows_of(tmp_path / "a.csv")}
    assert levels == {"0": 0, "1": 6, "2": 0}
    other = testbed.replay(run, scheme="mr")
    assert any("6 dB under the usual level" in note for note in other.notes)
    assert "waveform.mcs" not in captions.terms(other)
