import json

import numpy as np
import pytest

import testbed
from testbed.cli.app import app
from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.study.draws import Draws
from testbed.study.store import load_sweep

BOTH = {"scheme": "zf", "select_per": "band,subband"}


@pytest.mark.parametrize("subbands", [3, 9])
@pytest.mark.parametrize("scheme", ["mr", "zf", "rzf"])
def test_the_one_pass_over_n_is_what_weights_and_evaluate_give(scheme, subbands):
    s = Scenario(antennas=20, users=3, subbands=subbands, trials=7)
    h, h_est = Draws(s).draw(0)
    rows = testbed.sweep(scenario=s, **BOTH | {"scheme": scheme}, selector="hrnp", n="3..20:4").rows
    for row in rows:
        w = testbed.weights(h_est, scheme, "hrnp", row.n, wideband=True, select_per=row.select_per)
        slow = testbed.evaluate(h, w)
        for name in ("se_ul", "se_dl", "se_weakest", "n_active", "gflops", "power_w", "outage"):
            assert getattr(row, name) == pytest.approx(getattr(slow, name).mean(), abs=1e-6)


def test_selecting_in_each_subband_loses_to_all_antennas_and_selecting_once_wins():
    """The expected EEs are an independent implementation's, from 800 trials."""
    once, each, every = testbed.sweep(**BOTH, subbands=52, n=6, trials=150).rows
    assert [(row.subbands, row.select_per) for row in (once, each)] == [
        (52, "band"),
        (52, "subband"),
    ]
    for row, mbit_per_j in ((once, 60.3), (each, 36.8), (every, 42.4)):
        assert row.ee_bit_per_j == pytest.approx(1e6 * mbit_per_j, abs=1.5 * row.ee_ci95)
    assert each.ee_bit_per_j < every.ee_bit_per_j < once.ee_bit_per_j


def test_a_swept_band_resumes_on_any_number_of_threads(tmp_path):
    settings = BOTH | {"antennas": 12, "subbands": "1,16", "trials": 400, "figures": False}

    def stop(done, total):
        if done > 500:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        testbed.sweep(**settings, out=tmp_path, progress=stop)
    resumed = testbed.sweep(**settings, out=tmp_path, workers=3)
    assert resumed == testbed.sweep(**settings, workers=1) == load_sweep(tmp_path)
    assert resumed.swept_keys == ["subbands"]
    assert len({tuple(row.to_json()) for row in resumed.rows}) == 1


def test_a_files_subcarriers_are_the_band():
    h = np.random.default_rng(0).normal(size=(1, 6, 10, 6)).view(complex) * 3e-4
    common = {"channels": h, "gain_db": "file", "users": 3, "scheme": "zf", "selector": "hrnp"}
    common |= {"n": 4, "trials": 3, "scenario": {"pilot_power_w": 1e9}}
    for asked in ({"subbands": 6}, {"select_per": "band"}):
        (row,) = testbed.sweep(**common, **asked).rows
        expected = testbed.evaluate(h, testbed.weights(h, "zf", "hrnp", 4, wideband=True))
        assert (row.subbands, row.se_dl) == (6, pytest.approx(expected.se_dl[0], rel=1e-4))
    assert "subbands = 6 it has the whole band" in testbed.sweep(**common).notes[1]
    with pytest.raises(InputError, match="6 live subcarriers"):
        testbed.sweep(**common, subbands=7)


def test_a_files_time_axis_runs_on_from_chunk_to_chunk():
    h = np.arange(1, 301)[:, None, None] * np.exp(1j * np.arange(24)).reshape(4, 6)
    settings = {"channels": h, "axes": "time,antennas,users", "gain_db": "file", "in_order": True}
    seen = []

    def watch(h_est, n):
        seen.append(h_est)
        return np.arange(n)

    testbed.sweep(**settings, selector=watch, scheme="mr", n=2, trials=400, workers=1)
    np.testing.assert_allclose(seen, np.concatenate([h, h[:100]])[..., :4], atol=1e-4)
    with pytest.raises(InputError, match="time axis"):
        testbed.sweep(channels=h, in_order=True)


def test_the_flags_reach_the_rows(tmp_path, capsys):
    np.savetxt(tmp_path / "mask.csv", np.tri(8, 2), delimiter=",")
    flags = "--subbands=2 --select-per=band,subband --channel-model=rayleigh,near-field --n=3"
    flags += f" --mask={tmp_path}/mask.csv --trials=4 --json"
    app(["sweep", *flags.split()], standalone_mode=False)
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert {(row["antennas"], row["users"], row["subbands"]) for row in rows} == {(8, 2, 2)}
    assert len({(row["select_per"], row["channel_model"]) for row in rows}) == 4
    assert all(0 <= row["outage"] <= 1 for row in rows)
