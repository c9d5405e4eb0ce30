import csv
import json
import subprocess
import sys
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.cli.app import app
from testbed.errors import InputError
from testbed.mimo.processing import SCHEMES, SELECTORS, Processing
from testbed.scenario import Scenario
from testbed.study.draws import Draws
from testbed.study.reference import reference
from testbed.study.scheduling.plan import Choices
from testbed.study.scheduling.scenarios import expand

SMALL = {"antennas": 12, "users": 3, "trials": 20}


def first_antennas(h_est, n):
    return np.arange(n)


def test_rows_agree_with_an_independent_implementation(reference_data):
    with (reference_data.parent / "reference-values.csv").open() as file:
        expected = list(csv.DictReader(file))
    for users, trials in ((2, 2000), (4, 2000), (8, 1000), (20, 200), (40, 64)):
        rows = {
            (r.selector, r.scheme, r.n): r for r in testbed.sweep(users=users, trials=trials).rows
        }
        for line in (line for line in expected if int(line["users"]) == users):
            row = rows[line["selector"], line["scheme"], int(line["n"])]
            for ours, half_width, key in (
                (row.ee_bit_per_j / 1e6, row.ee_ci95 / 1e6, "ee_mbit_per_j"),
                (row.se_ul, row.se_ul_ci95, "se_ul"),
                (row.se_dl, row.se_dl_ci95, "se_dl"),
                (row.power_w, row.power_ci95, "power_w"),
            ):
                assert ours == pytest.approx(float(line[key]), abs=2 * half_width + 0.01), line


def test_a_row_holds_the_means_of_evaluate_over_its_draws():
    draws = Draws(Scenario(trials=300), seed=5)
    h, h_est = map(np.concatenate, zip(*map(draws.draw, draws.chunks), strict=True))
    m = testbed.evaluate(h, testbed.weights(h_est, "zf", "hrnp", 6))
    for n in (6, "4..9"):
        rows = testbed.sweep(scheme="zf", selector="hrnp", n=n, trials=300, seed=5).rows
        (row,) = (row for row in rows if row.n == 6)
        for name in ("se_ul", "se_dl", "se_weakest", "n_active", "gflops", "power_w"):
            assert getattr(row, name) == pytest.approx(getattr(m, name).mean())
        assert row.throughput_bit_per_s == pytest.approx(20e6 * (m.se_ul + m.se_dl).mean())
        assert row.ee_bit_per_j == pytest.approx(row.throughput_bit_per_s / m.power_w.mean())


def test_every_selector_and_scheme_meets_the_same_draws():
    selectors = [*SELECTORS, first_antennas]
    rows = testbed.sweep(**SMALL, selector=selectors, scheme=SCHEMES, n=[4, 12]).rows
    assert {row.selector for row in rows} == {*SELECTORS, "first_antennas"}
    for scheme in SCHEMES:
        whole = [row.se_dl for row in rows if (row.scheme, row.n) == (scheme, 12)]
        assert whole == pytest.approx([whole[0]] * len(selectors))


@pytest.mark.parametrize("selector", ["random", "greedy"])
def test_a_row_does_not_depend_on_what_else_is_swept(selector):
    (alone,) = testbed.sweep(**SMALL, selector=selector, scheme="zf", n=5).rows
    among = testbed.sweep(**SMALL | {"users": "2,3"}, selector=["hrnp", selector], n="3..7").rows
    (same,) = (r for r in among if (r.users, r.series, r.n) == (3, alone.series, 5))
    assert same.ee_bit_per_j == pytest.approx(alone.ee_bit_per_j, rel=1e-9)


def test_rows_are_identical_for_any_number_of_workers_and_differ_by_seed():
    settings = {"antennas": 16, "users": "2,4", "selector": "hrnp,random", "n": "3..8"}
    one, three = (testbed.sweep(**settings, workers=workers).rows for workers in (1, 3))
    assert one == three
    assert testbed.sweep(**settings, seed=1).rows[0].se_ul != one[0].se_ul


def test_own_schemes_and_power_control_are_listed_beside_the_built_in_ones():
    def matched(h_est, selected):
        return h_est * selected

    settings = {"scheme": ["mr", matched], "selector": "hrnp", "power_control": "equal,max-min"}
    result = testbed.sweep(**SMALL, **settings, n="3..6")
    mr, lifted, own, own_lifted = result.curves.values()
    assert [row.series for row in result.best[2:]] == [
        "hrnp matched",
        "hrnp matched power_control=max-min",
    ]
    for ours, built_in in ((own, mr), (own_lifted, lifted)):
        assert [row.se_dl for row in ours] == pytest.approx([row.se_dl for row in built_in])
    assert lifted[0].se_weakest > mr[0].se_weakest


def test_auto_a_floor_and_a_group_reach_the_selector():
    common = SMALL | {"selector": "strongest", "scheme": "zf"}
    fixed, auto = testbed.sweep(**common, n="3,auto").rows
    assert (fixed.n, fixed.n_mean, auto.n) == (3, 3, "auto")
    assert auto.ee_bit_per_j > fixed.ee_bit_per_j
    _, floored = testbed.sweep(**common, n=3, min_se="0,8").rows
    assert floored.n_mean > 3
    assert floored.se_weakest > fixed.se_weakest
    grouped = testbed.sweep(**common, group=4).rows
    assert [(row.n, row.n_active) for row in grouped] == [(4, 4), (8, 8), (12, 12)]


def test_groups_and_floors_take_ranges():
    common = SMALL | {"selector": "strongest", "scheme": "zf", "n": 6}
    listed = testbed.sweep(**common, group=[1, 2, 3], min_se=[0.5, 8, 10])
    assert testbed.sweep(**common, group="1..3", min_se="0.5,8..10:2") == listed


def test_the_best_n_of_a_grouped_curve_is_in_whole_groups():
    result = testbed.sweep(**SMALL, selector="strongest", scheme="zf", group=4, n="5..8")
    assert [row.n for row in result.best] == [8]


def test_a_selector_may_be_an_object_that_cannot_be_hashed():
    @dataclass
    class Leading:
        def __call__(self, h_est, n):
            return np.arange(n)

    own, plain = testbed.sweep(**SMALL, selector=[Leading(), first_antennas], scheme="zf", n=4).rows
    assert own.ee_bit_per_j == plain.ee_bit_per_j


def test_points_that_cannot_work_are_left_out_and_said_so():
    result = testbed.sweep(antennas="3,6", users=4, n="2..8", selector="hrnp", trials=2)
    zf = [(row.antennas, row.n) for row in result.rows if row.scheme == "zf"]
    assert zf == [(6, 4), (6, 5), (6, 6)]
    assert ["N < K" in result.notes[0], "N > M" in result.notes[1]] == [True, True]


def test_values_lists_ranges_and_text_mean_the_same():
    typed = testbed.sweep(users="2,4", scheme="ZF, mr", n="4..8:2", trials=2)
    assert typed == testbed.sweep(
        users=np.array([2, 4]), scheme=["zf", "mr"], n=range(8, 3, -2), trials=np.int64(2)
    )


def test_lists_in_a_bench_files_scenario_are_swept(tmp_path):
    path = tmp_path / "bench.toml"
    text = '[Scenario]\nusers = 9\nDL_power_w = ["100 mW", 1]\n[[radio]]\nname = "a"\n'
    path.write_text(text, "utf-16")
    low, high = testbed.sweep(scenario=path, users=2, scheme="zf", selector="all", trials=9).rows
    assert (low.users, low.to_json()["dl_power_w"], high.varied) == (2, 0.1, {"dl_power_w": 1})
    assert low.se_ul == high.se_ul
    assert low.se_dl < high.se_dl


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("users = 8", r"no \[scenario\]"),
        ("[senario]\nusers = 8", r"no \[scenario\]"),
        ("users = 8\n[scenario]", "users is outside"),
        ("[scenario]\nusres = 8", "Did you mean 'users'"),
        ("[scenario]\nusers = 8\nUsers = 4", "twice"),
        ("[scenario]\ndl_power_w = []", "empty"),
        ("[scenario]\ndl_power_w = [1, -1]", "dl_power_w: -1"),
        ("[scenario]\ntrials = [10, 20]", "cannot be swept"),
    ],
)
def test_a_bad_scenario_file_is_refused(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        testbed.sweep(scenario=tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n": "9..3"}, "empty"),
        ({"n": range(0)}, "empty"),
        ({"n": "0..3"}, "Start from 1"),
        ({"n": range(10**12)}, "limit"),
        ({"n": 101}, "M = 100"),
        ({"n": 3, "scheme": "zf", "selector": "hrnp"}, "N = 3 .* K = 4"),
        ({"antennas": 3, "scheme": "zf"}, "N = 3 .* K = 4"),
        ({"users": 200}, "coherence block of 200"),
        ({"antennas": 10**6}, "16384"),
        ({"antennas": "1..9000", "users": "1..9"}, "limit of 10,000"),
        ({"antennas": "9000..9100"}, "limit of 100,000 rows"),
        ({"trials": 10**9}, "limit of 100,000,000"),
        ({"trials": 1}, "trials"),
        ({"scheme": "zff"}, "Did you mean 'zf'"),
        ({"selector": "exhaustive"}, "limit"),
        ({"selector": [lambda h, n: [0], lambda h, n: [1]]}, "Two selectors"),
        ({"scheme": [lambda h, s: h, lambda h, s: -h]}, "Two schemes"),
        ({"subbands": 10**5}, "4096"),
        ({"select_per": "carrier"}, "band, subband"),
        ({"group": "chip"}, "only on a bench"),
        ({"group": 200}, "larger than the array"),
        pytest.param(
            {"scenario": {"flops_per_joule": 1e-300}, "trials": 2},
            "overflow",
            marks=pytest.mark.filterwarnings("ignore::RuntimeWarning"),
        ),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"axes": "users,antennas"}, "--channels"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        testbed.sweep(**settings, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


typed_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-2, 30)
    | st.floats()
    | st.text("0129.,:auto zf", max_size=6),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)


@given(st.sampled_from(["selector", "scheme", "n", "min_se", "group"]), typed_values)
def test_any_choice_is_read_or_refused(key, value):
    given = {"selector": "hrnp", "scheme": "zf", "n": 6, "min_se": 0, "group": 1} | {key: value}
    try:
        choices = Choices.parse(**given)
    except InputError:
        return
    assert choices.kinds
    assert choices.sizes is None or choices.auto or min(choices.sizes) >= 1


@given(st.sampled_from(list(Scenario.model_fields)), typed_values)
def test_any_scenario_value_is_read_or_refused(key, value):
    try:
        scenarios = expand({key: value}, {})
    except InputError:
        return
    assert len(set(scenarios)) == len(scenarios) > 0


def test_channels_come_from_a_file_with_their_gain_stated(tmp_path):
    h = np.random.default_rng(0).normal(size=(30, 8, 2)).view(complex)[..., 0]
    h[3, 1] = np.nan
    np.save(tmp_path / "h.npy", h)
    common = {"channels": tmp_path / "h.npy", "axes": "users,antennas", "trials": 20, "n": 5}
    usual, weak = testbed.sweep(**common), testbed.sweep(**common, gain_db=-100)
    assert {row.antennas for row in usual.rows} == {8}
    assert (usual.settings["channels"]["dropped"], weak.settings["channels"]["gain_db"]) == (
        1,
        -100,
    )
    assert "-68 dB" in usual.notes[0]
    assert weak.rows[1].se_dl < usual.rows[1].se_dl / 2
    swept = testbed.sweep(**common, scenario={"regions": [1, 2], "dl_power_w": [1, 2]})
    assert swept.notes[1:] == ("regions has no effect on channels from a file.",)
    with pytest.raises(InputError, match="M = 8"):
        testbed.sweep(**common, antennas=100)
    with pytest.raises(InputError, match="29 usable users"):
        testbed.sweep(**common, users="2,30")


def test_memory_is_flat_in_the_trials():
    def peak(trials):
        tracemalloc.start()
        testbed.sweep(antennas=16, selector="hrnp", trials=trials, workers=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(10_000) < 1.1 * peak(1000)


def test_the_reference_is_the_sweeps_rows_in_the_order_asked():
    asked = [Processing(n=8), Processing(selector="all"), Processing(n=6), Processing(n=8)]
    rows = reference(Scenario(trials=50), asked, seed=3)
    swept = {row.n: row for row in testbed.sweep(scheme="zf", n="6,8", trials=50, seed=3).rows}
    assert rows == [swept[n] for n in (8, 100, 6, 8)]


def test_the_reference_takes_fewer_trials_of_a_large_job(monkeypatch):
    monkeypatch.setattr("testbed.study.reference._BUDGET_FLOPS", 1e7)
    (row,) = reference(Scenario(), [Processing()])
    assert 2 < row.trials < 1000


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import testbed\nprint(testbed.sweep(workers=2, scheme='zf').best[0].n)")
    assert subprocess.check_output([sys.executable, script], text=True) == "6\n"


def test_the_command_prints_one_json_document(capsys):
    flags = "--antennas=12 --users=2,3 --n=1..12 --trials=20 --seed=4 --json"
    app(["sweep", *flags.split()], standalone_mode=False)
    done = capsys.readouterr()
    same = testbed.sweep(antennas=12, users=[2, 3], n=range(1, 13), trials=20, seed=4)
    assert json.loads(done.out) == same.to_json()
    assert "40/40" in done.err
