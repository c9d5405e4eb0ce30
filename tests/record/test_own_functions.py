"""The user's own schemes and selectors, through a run, its recording and its replay."""

import numpy as np
import pytest

import testbed
from testbed.errors import InputError
from testbed.record.reading.reader import open_recording
from tests.benches import small_bench

FEW = {"trials": 4}
OFDM = {"waveform": {"kind": "ofdm", "subcarriers": 16}}
BENCHES = {
    "single carrier": small_bench(scenario=FEW),
    "ofdm": small_bench(scenario=FEW, **OFDM),
    "unequal subbands": small_bench(
        scenario=FEW | {"subbands": 3}, processing={"select_per": "subband"}, **OFDM
    ),
}


def nulling(ridge):
    def Mine(h_est, selected):  # noqa: N802, since a name's case must survive
        h = h_est * selected.any(axis=1, keepdims=True)
        gram = h.conj().T @ h
        return selected * (h @ np.linalg.inv(gram + ridge * gram.trace() * np.eye(2))), 777.0

    return Mine


def with_a_precoder(h_est, selected):
    return mine(h_est, selected)[0], (h_est * selected).conj()


def loudest(h_est, n):
    return np.argsort(-abs(h_est).sum(axis=1))[:n], 1234.5


mine = nulling(0.01)
LISTS = {"scheme": ["zf", mine], "selector": [loudest, "hrnp"]}


@pytest.fixture(scope="module", params=BENCHES)
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    return folder, testbed.run(BENCHES[request.param], blocks=2, out=folder, **LISTS)


def test_listed_beside_built_in_names_they_replay_with_or_without_the_functions(run):
    folder, summary = run
    assert (summary.kept, len(summary.variants)) == (2, 4)
    assert testbed.replay(folder) == open_recording(folder).summary() == summary
    assert testbed.replay(folder, **LISTS) == summary
    assert testbed.replay(folder, selector=LISTS["selector"]) == summary
    by_name = testbed.replay(folder, scheme="Mine", selector="loudest").variants
    assert list(by_name) == [v for v in summary.variants if v.label.startswith("loudest Mine")]


def test_other_weights_need_the_function_again(run):
    with pytest.raises(InputError, match=r"scheme was the function 'Mine'.*scheme=function"):
        testbed.replay(run[0], selector="hrnp", n=4)
    assert testbed.replay(run[0], selector="hrnp", scheme=mine, n=4).measured.se_ul > 0


def test_an_edited_scheme_does_not_inherit_the_downlink(run):
    edited = testbed.replay(run[0], selector="hrnp", scheme=nulling(10))
    assert (edited.kept, edited.measured.se_dl) == (2, None)
    assert "modeled only" in edited.notes[-1]


def test_stored_weights_are_not_laid_on_another_selection(run):
    def quietest(h_est, n):
        return np.argsort(abs(h_est).sum(axis=1))[:n]

    quietest.__name__ = "loudest"
    with pytest.raises(InputError, match="'Mine'"):
        testbed.replay(run[0], selector=quietest)


def test_a_block_gives_the_weights_that_the_function_made(run):
    folder, summary = run
    block = next(open_recording(folder).kept_blocks())
    weights = block.weights(next(v.label for v in summary.variants if v.scheme == "Mine"))
    h_est, selected, v = (
        x.reshape(-1, 8, 2)[-1] for x in (block.h_est, weights.selected, weights.v)
    )
    np.testing.assert_array_equal(v, mine(h_est, selected)[0])


def test_a_lone_scheme_with_a_precoder_of_its_own(tmp_path):
    summary = testbed.run(BENCHES["ofdm"], blocks=2, scheme=with_a_precoder, out=tmp_path)
    assert testbed.replay(tmp_path, scheme=with_a_precoder) == summary
    assert vars(testbed.replay(tmp_path).modeled) == pytest.approx(vars(summary.modeled))
    assert testbed.replay(tmp_path).measured.se_dl == pytest.approx(summary.measured.se_dl)


@pytest.mark.parametrize(
    "tables",
    [
        OFDM | {"calibration": {"downlink_csi": "feedback"}},
        OFDM | {"processing": {"power_control": "max-min"}},
        {"waveform": OFDM["waveform"] | {"mcs": "auto"}},
        {"processing": {"power_control": "max-min"}},
    ],
)
def test_a_scheme_that_saw_later_pilots_keeps_its_stored_results(tmp_path, tables):
    bench = small_bench(scenario=FEW, **tables)
    lists = {"scheme": [mine, "mr"], "selector": loudest}
    summary = testbed.run(bench, blocks=2, out=tmp_path, **lists)
    assert testbed.replay(tmp_path, **lists) == summary
    without = testbed.replay(tmp_path)
    assert without.variants == summary.variants
    assert "loudest Mine N=3" in without.notes[-1]
    assert "stored ones" in without.notes[-1]
