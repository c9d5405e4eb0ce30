import json
from dataclasses import replace

import numpy as np
import pytest

import testbed
from testbed.errors import InputError
from testbed.record.reading.reader import open_recording
from testbed.record.writing.recorder import Recorder
from tests.benches import UNMASKED, small_bench

BENCHES = {
    "unquantized": small_bench(sim={"impairments": "none"}),
    "summed": small_bench(("pluto", "pluto-2r2t"), ("pluto",)),
    "spare channels": small_bench(user=("fmcomms5",), experiment={"selector": "random,all"}),
    "outside the default bands": small_bench(rf={"carrier_hz": 3.5e9}),
}


def test_the_same_weights_give_the_same_summary(recorded):
    assert testbed.replay(recorded.folder) == recorded.summary


@pytest.mark.parametrize("name", BENCHES)
def test_on_other_benches_too(tmp_path, name):
    summary = testbed.run(BENCHES[name], blocks=2, out=tmp_path)
    assert testbed.replay(tmp_path) == summary
    assert testbed.replay(tmp_path, n=4).kept == 2


@pytest.mark.iio
def test_and_through_pyadi_iio(tmp_path, check_sigmf):
    summary = testbed.run(small_bench(), backend="emulated", blocks=2, out=tmp_path)
    assert testbed.replay(tmp_path) == summary
    for stream in check_sigmf(tmp_path):
        assert "EMULATED" in stream.get_global_field("core:hw")
        assert stream.get_global_field("core:datatype") == "ci16_le"


def rerecord(recorded, folder, blocks):
    with Recorder(folder) as recorder:
        recorder.start(recorded.header)
        for block in blocks:
            recorder.block(block)


def test_the_numbers_come_from_the_samples(recorded, tmp_path):
    rng = np.random.default_rng(0)

    def noisier(shot):
        samples = shot.capture.samples
        noise = 3e-3 * rng.standard_normal(samples.shape, np.float32)
        return replace(shot, capture=replace(shot.capture, samples=samples + noise))

    blocks = [replace(b, shots=tuple(map(noisier, b.shots))) for b in recorded.blocks]
    rerecord(recorded, tmp_path, blocks)
    assert open_recording(tmp_path).summary() == recorded.summary
    replayed = testbed.replay(tmp_path)
    assert replayed.kept == 4
    assert replayed.measured.se_ul < 0.95 * recorded.summary.measured.se_ul


def test_flagged_and_lost_blocks_stay_so(recorded, tmp_path):
    def spoilt(block, status, reason, shots):
        result = replace(block.result, status=status, reason=reason, outcomes=())
        return replace(block, result=result, shots=block.shots[:shots])

    a, b, c, _ = recorded.blocks
    blocks = [spoilt(a, "lost", "radio lost", 0), spoilt(b, "flagged", "torn", 1), c]
    rerecord(recorded, tmp_path, blocks)
    summary = testbed.replay(tmp_path, n=4)
    assert (summary.kept, summary.flagged, summary.lost) == (1, {"torn": 1}, 1)


def test_other_weights_measure_the_uplink_and_only_model_the_downlink(tmp_path):
    bench = small_bench(**UNMASKED)
    testbed.run(bench, blocks=2, seed=3, out=tmp_path)
    summary = testbed.replay(tmp_path, scheme="mr", n=4)
    live = testbed.run(bench, blocks=2, seed=3, scheme="mr", n=4)
    assert summary.measured.se_ul == pytest.approx(live.measured.se_ul, rel=0.03)
    assert summary.measured.se_ul_ci95 > 0
    assert summary.modeled.se_dl == pytest.approx(live.modeled.se_dl, rel=0.03)
    assert summary.reference == live.reference
    assert summary.measured.se_dl is summary.measured.ee_bit_per_j is None
    assert "hrnp mr N=4" in summary.notes[-1]
    assert "modeled only" in summary.notes[-1]
    json.dumps(summary.to_json(), allow_nan=False)


def test_one_of_the_variants_sent_keeps_its_measured_downlink(recorded):
    new, sent = testbed.replay(recorded.folder, n="4,5").variants
    assert new.measured.se_dl is None
    assert sent == recorded.summary.variants[1]


def test_without_samples_the_stored_results_are_given(recorded, tmp_path):
    testbed.run(small_bench(), blocks=4, seed=3, n="3,5", out=tmp_path, samples=False)
    assert not list(tmp_path.glob("*sigmf*"))
    summary = testbed.replay(tmp_path)
    assert summary.variants == recorded.summary.variants
    assert "stored results" in summary.notes[-1]
    assert testbed.replay(tmp_path, n=5).variants == recorded.summary.variants[1:]
    with pytest.raises(InputError, match="--no-samples"):
        testbed.replay(tmp_path, n=4)


def loudest(sign):
    def mine(h_est, n):
        return np.argsort(-sign * abs(h_est).sum(axis=1))[:n], 1234.5

    return mine


@pytest.mark.parametrize("processing", [{"n": 4}, {"n": "auto"}, {"group": "chip", "min_se": 1}])
def test_a_users_function_replays_from_its_stored_choices(tmp_path, processing):
    bench = small_bench(processing=processing)
    summary = testbed.run(bench, blocks=2, selector=loudest(1), out=tmp_path)
    assert testbed.replay(tmp_path) == summary
    assert testbed.replay(tmp_path, selector=loudest(1)) == summary
    assert testbed.replay(tmp_path, selector="hrnp").measured.se_ul > 0
    with pytest.raises(InputError, match=r"'mine'.*Pass it again"):
        testbed.replay(tmp_path, n=5)


def test_an_edited_function_does_not_inherit_the_downlink(tmp_path):
    summary = testbed.run(small_bench(), blocks=2, selector=loudest(1), out=tmp_path)
    edited = testbed.replay(tmp_path, selector=loudest(-1))
    assert edited.kept == 2
    assert edited.measured.se_dl is None
    assert edited.reference.se_ul < summary.reference.se_ul


def write_log(path, recorded, title):
    first, last = recorded.blocks[0].result.start_s, recorded.blocks[-1].result.end_s
    rows = [f"{time_s:.3f},12500\n" for time_s in np.arange(first - 1, last + 1, 0.05)]
    path.write_text(f"time,{title}\n{''.join(rows)}")
    return path


def test_a_log_exported_afterwards_meters_the_run(recorded, tmp_path):
    log = write_log(tmp_path / "log.csv", recorded, "rail")
    with pytest.raises(InputError, match="--meter-keys"):
        testbed.replay(recorded.folder, meter_log=log)
    keys = tmp_path / "keys.toml"
    keys.write_text('[meter]\ncovers = "the rack"\npower_column = "rail"\nunits = "mW"\n')
    summary = testbed.replay(recorded.folder, meter_log=log, meter_keys=keys)
    assert (summary.power_source, summary.meter_covers) == ("metered", "the rack")
    assert summary.measured.power_w == pytest.approx(12.5)
    assert summary.modeled == recorded.summary.modeled


def test_the_log_is_read_by_the_keys_of_the_recorded_bench(tmp_path, keeper):
    meter = {"covers": "all", "source": "csv", "log": tmp_path / "later.csv", "units": "mW"}
    run = testbed.run(small_bench(meter=meter), blocks=2, out=tmp_path / "run", observers=[keeper])
    assert "later.csv" in run.notes[-1]
    assert testbed.replay(tmp_path / "run") == open_recording(tmp_path / "run").summary() == run
    summary = testbed.replay(tmp_path / "run", meter_log=write_log(tmp_path / "a", keeper, "power"))
    assert (summary.meter_covers, summary.measured.power_w) == ("all", pytest.approx(12.5))


def test_a_log_of_another_day_says_so(recorded, tmp_path):
    (tmp_path / "log.csv").write_text("time,power (W)\n1600000000,5\n1600000001,5\n")
    summary = testbed.replay(recorded.folder, meter_log=tmp_path / "log.csv")
    assert summary.power_source == "modeled"
    assert "2020-09-13" in summary.notes[-1]


def test_the_command(recorded, copy, xlmimo):
    done = xlmimo("replay", copy, "--json")
    assert json.loads(done.stdout) == json.loads((copy / "summary.json").read_text())
    (copy / "01-user0-ch0-ci16.sigmf-data").unlink()
    failed = xlmimo("replay", copy, "--n", "4,5")
    assert (failed.returncode, failed.stdout) == (2, "")
    assert "01-user0-ch0-ci16.sigmf-data is missing" in failed.stderr
