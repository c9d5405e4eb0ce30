import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict, replace
from threading import Barrier

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import testbed
from testbed.bench import Bench
from testbed.errors import BenchError, InputError
from testbed.radio.protocol import Capture
from testbed.record.reading.reader import is_recording, open_recording
from testbed.record.stored.samples import Datasets
from testbed.record.writing.recorder import Recorder
from testbed.trial.link.air import Shot
from tests.benches import small_bench


def parts(block):
    plan = replace(block.plan, margins_db=())  # A replay takes the MCS that was sent.
    return [asdict(part) for part in (block.result, plan, *block.shots)]


def test_all_that_the_run_handed_out_comes_back(recorded):
    recording = open_recording(recorded.folder)
    assert replace(recording.header, bench=None) == replace(recorded.header, bench=None)
    assert recording.header.bench.model_dump() == recorded.header.bench.model_dump()
    for read, made in zip(recording.blocks(), recorded.blocks, strict=True):
        np.testing.assert_equal(parts(read), parts(made))
    assert recording.summary() == recorded.summary
    assert recording.versions["xlmimo"] == testbed.__version__
    stored = json.loads((recorded.folder / "summary.json").read_text())
    assert stored == json.loads(json.dumps(recorded.summary.to_json()))


@pytest.mark.filterwarnings("error")
def test_the_sigmf_package_reads_the_same_samples(recorded, check_sigmf):
    streams = check_sigmf(recorded.folder)
    assert [s.get_global_field("spatial:channel_index") for s in streams] == [0, 1, 2, 3]
    for stream in streams:
        keys = json.loads(stream.data_file.with_suffix(".sigmf-meta").read_text())["global"]
        assert keys["core:sha512"] == hashlib.sha512(stream.data_file.read_bytes()).hexdigest()
        assert keys["core:datatype"] == "ci16_le"
        assert "SIMULATED" in keys["core:description"]
        shots = [s for b in recorded.blocks for s in b.shots if s.listener == keys["xlmimo:radio"]]
        assert [c["xlmimo:burst"] for c in stream.get_captures()] == [s.key for s in shots]
        for number, shot in enumerate(shots):
            expected = shot.capture.samples[keys["xlmimo:channel"]]
            np.testing.assert_array_equal(stream.read_samples_in_capture(number), expected)


@given(
    arrays(
        np.float32,
        (2, 6),
        elements=st.floats(width=32) | st.integers(-32770, 32770).map(lambda i: i / 32768),
    )
)
def test_any_samples_are_kept_exactly(tmp_path_factory, parts):
    datasets = Datasets(tmp_path_factory.mktemp("samples"), small_bench())
    shot = datasets.append(Shot("k", "array0", Capture(parts.view(np.complex64), False, None)), {})
    np.testing.assert_array_equal(datasets.read(shot, 0).samples.view(np.float32), parts)
    whole = all(-1 <= x < 1 and (float(x) * 32768).is_integer() for x in parts.flat)
    assert shot.datatype == ("ci16" if whole else "cf32")


def test_samples_that_stop_being_whole_go_on_as_floats(recorded, tmp_path, check_sigmf):
    first, second = recorded.blocks[:2]
    shot = second.shots[0]
    scaled = replace(shot, capture=replace(shot.capture, samples=shot.capture.samples * 0.9))
    second = replace(second, shots=(scaled, *second.shots[1:]))
    with Recorder(tmp_path) as recorder:
        recorder.start(recorded.header)
        recorder.block(first)
        recorder.block(second)
    for read, made in zip(open_recording(tmp_path).blocks(), (first, second), strict=True):
        np.testing.assert_equal(parts(read), parts(made))
    assert len(check_sigmf(tmp_path)) == 6


def test_radio_names_cannot_leave_the_folder_or_collide(tmp_path, check_sigmf):
    tables = small_bench().model_dump(exclude_defaults=True)
    for radio, name in zip(tables["radio"], ('../é\n"a', "..\\ü\t'A"), strict=True):
        radio["name"] = name
    summary = testbed.run(Bench.parse(tables), blocks=1, out=tmp_path / "run")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert len(check_sigmf(tmp_path / "run")) == 4
    assert testbed.replay(tmp_path / "run") == summary


def test_nothing_is_overwritten_and_no_radio_is_touched(tmp_path, keeper):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    for out, cause in ((tmp_path, "exists"), (notes, "exists"), (notes / "run", "Cannot record")):
        with pytest.raises(InputError, match=cause):
            testbed.run(small_bench(), out=out, observers=[keeper])
    assert not hasattr(keeper, "header")
    assert list(tmp_path.iterdir()) == [notes]
    assert notes.read_text() == "mine"


def test_of_many_claims_on_one_folder_one_wins(tmp_path):
    together = Barrier(4)

    def claim(folder):
        together.wait()
        try:
            return bool(winners.enter_context(Recorder(folder)))
        except InputError:
            return False

    with ExitStack() as winners, ThreadPoolExecutor(4) as pool:
        for attempt in range(30):
            assert sum(pool.map(claim, [tmp_path / str(attempt)] * 4)) == 1


@pytest.mark.parametrize("there_before", [False, True])
def test_a_run_with_no_block_leaves_the_place_as_it_was(tmp_path, there_before):
    out = tmp_path / "run"
    if there_before:
        out.mkdir()
    with pytest.raises(BenchError, match="No signal"):
        testbed.run(small_bench(sim={"link_loss_db": 200}), out=out)
    assert out.exists() == there_before
    assert not is_recording(out)
    assert testbed.run(small_bench(), blocks=1, out=out).kept == 1
