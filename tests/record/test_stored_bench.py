import json

import numpy as np

import testbed
from testbed.record.reading.reader import open_recording
from testbed.record.stored.bench import restore_bench, store_bench, with_other_weights
from testbed.trial.wiring import Wiring
from tests.benches import small_bench


def restored(stored):
    return restore_bench(stored["bench"], stored["boards"], stored["own_selector"])


def test_every_default_is_written_out(recorded):
    bench = json.loads((recorded.folder / "run.json").read_text())["bench"]
    assert bench["scenario"]["noise_ul_dbm"] == -100
    assert bench["waveform"]["uplink_symbols"] == 64


def test_a_bench_with_every_kind_of_value_comes_back():
    bench = small_bench(
        experiment={"n": "3,auto"},
        safety={"allowed_bands_hz": [[2e9, 3e9]]},
        sim={"fault": [{"kind": "read-timeout", "after": 3}]},
        meter={"covers": "all", "source": "csv", "log": "power.csv", "units": ["V", "mA"]},
    )
    assert restored(store_bench(bench)).model_dump() == bench.model_dump()


def test_a_bench_that_would_be_refused_today_still_opens():
    bench = small_bench()
    stored = store_bench(bench)
    stored["bench"]["rf"] |= {"timeout_s": 1e6, "tx_gain_db": 0.0, "retired_key": 1}
    stored["bench"]["radio"][0]["board"] = stored["boards"]["array0"]["name"] = "home-made"
    old = restored(stored)
    assert old.rf.timeout_s == 1e6
    assert Wiring.of(old) == Wiring.of(bench)
    assert old.variants() == bench.variants()
    assert with_other_weights(old, n=4).variants()[0].n == 4


def test_the_files_that_the_bench_names_are_not_needed(tmp_path):
    channels = tmp_path / "channels.npy"
    np.save(channels, np.random.default_rng(0).standard_normal((40, 16)).view(complex))
    bench = small_bench(overlay={"channels": channels, "axes": "users,antennas"})
    summary = testbed.run(bench, blocks=2, selector="hrnp,all", out=tmp_path / "run")
    assert any("channels.npy" in note for note in summary.notes)
    assert testbed.replay(tmp_path / "run", n=4).reference.se_ul > 0

    channels.unlink()
    assert open_recording(tmp_path / "run").summary() == testbed.replay(tmp_path / "run") == summary
    other = testbed.replay(tmp_path / "run", n="4,3")
    assert [variant.reference.se_ul is None for variant in other.variants] == [False, True, False]
    assert other.variants[1].measured.se_ul > 0
    assert any("channels.npy. That file is not here" in note for note in other.notes)
    json.dumps(other.to_json(), allow_nan=False)
