"""Campaigns: their points, carrying on, and their folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.campaigns.steps import values_in
from testbed.errors import BenchError, InputError
from tests.cli.in_process import xlmimo
from tests.own_radios.cable import bench_of, cable, pair, raising

VERSION_1 = Path(__file__).with_name("version-1")
BENCH = bench_of({"board": "ad9361"})
USERS = {"scenario.users": [1, 2]}


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_point_is_the_run_of_its_bench_and_an_ordinary_recording(tmp_path):
    steps = []
    vary = {"users": np.arange(1, 3), "rf.carrier_hz": "2.42 GHz", "radio.user.board": ["pluto"]}
    result = testbed.campaign(
        BENCH, vary, blocks=2, seed=5, out=tmp_path, progress=lambda *step: steps.append(step)
    )
    last = result.points[1]
    assert last.settings == {
        "scenario.users": 2,
        "rf.carrier_hz": 2.42e9,
        "radio.user.board": "pluto",
    }
    radios = [BENCH["radio"][0], BENCH["radio"][1] | {"board": "pluto"}]
    alone = testbed.run(BENCH | {"rf": {"carrier_hz": 2.42e9}, "radio": radios}, blocks=2, seed=5)
    assert last.summary.measured == alone.measured == testbed.replay(last.folder).measured
    assert testbed.open_campaign(tmp_path).to_json() == result.to_json()
    assert steps == [(done, 4) for done in range(5)]


def test_a_varied_key_wins_over_the_experiment_and_may_be_a_function():
    def first_ones(h_est, n):
        return np.arange(n)

    bench = BENCH | {"experiment": {"selector": ["hrnp", "all"]}}
    result = testbed.campaign(bench, {"selector": [first_ones, "strongest"]}, blocks=1)
    for point, name in zip(result.points, ["first_ones", "strongest"], strict=True):
        assert point.settings == {"processing.selector": name}
        assert [variant.selector for variant in point.summary.variants] == [name]


def test_radios_of_the_base_class_follow_the_varied_carrier(tmp_path):
    radios = [kind(bench_of(), name) for kind in [cable()] for name in ("array", "user")]
    vary = "rf.carrier_hz=2.42e9,5.8e9"
    result = testbed.campaign(bench_of(), vary, radios=radios, transmit=True, blocks=1)
    assert [point.summary.kept for point in result.points] == [1, 1]
    assert radios[0].settings().carrier_hz == 5.8e9


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("scenario.users=1,3", "At scenario.users = 3: .*ZF is singular"),
        ("rf.carrier_hz=2.45e9,1e9", "allowed_bands_hz"),
        ("overlay.mask=true,absent.csv", "absent.csv"),
        ("scenario.user=1", "Did you mean 'scenario.users'"),
        ("bandwidth_hz=1e6", "scenario.bandwidth_hz or rf.bandwidth_hz"),
        ("rf.carrier_hz=2.45e9,2450 MHz", "Two points"),
        (["users=1", "scenario.users=2"], "varied twice"),
        ("scheme=mr,zf", "also given"),
        ("sim.link_loss_db=30,40", "simulated room"),
        ("users=", "no values"),
        ("users", "what to vary"),
        ("users=4..2", "empty"),
        ("users=1..999999999999", "limit of 1,000 points"),
        ({"users": range(40), "antennas": range(40)}, "limit of 1,000 points"),
    ],
)
def test_a_bad_point_is_refused_before_any_radio_or_file(vary, words, tmp_path):
    radios = pair()
    with pytest.raises(InputError, match=words):
        testbed.campaign(bench_of(), vary, radios=radios, transmit=True, scheme="zf", out=tmp_path)
    assert not any(radio.calls for radio in radios)
    assert not any(tmp_path.iterdir())


def test_after_a_kill_only_what_is_missing_is_run(tmp_path):
    def copy_as_a_kill_leaves_it(done, total):
        if done == 3:
            shutil.copytree(tmp_path / "whole", tmp_path / "killed")

    vary = {"scenario.antennas": [4, 5, 6]}
    testbed.campaign(
        BENCH, vary, blocks=2, out=tmp_path / "whole", progress=copy_as_a_kill_leaves_it
    )
    killed, steps = testbed.open_campaign(tmp_path / "killed"), []
    assert [point.missing_blocks(2) for point in killed.points] == [0, 1, 2]
    first = files_in(killed.points[0].folder)
    result = testbed.campaign(
        BENCH, vary, blocks=2, out=killed.folder, progress=lambda done, _: steps.append(done)
    )
    assert [point.summary.blocks for point in result.points] == [2, 2, 2]
    assert (steps, files_in(killed.points[0].folder)) == ([3, 4, 5, 6], first)


def test_a_failed_point_spares_the_others_and_is_made_up_for(tmp_path):
    radios = pair()
    options = {"radios": radios, "transmit": True, "blocks": 1, "out": tmp_path}
    radios[0].faults["tune"] = raising(OSError("PLL"), times=1)
    with pytest.raises(BenchError, match=r"1 of 2 points failed.*users = 1") as failure:
        testbed.campaign(bench_of(), USERS, **options)
    failed, fine = testbed.open_campaign(tmp_path).points
    assert ("PLL" in failed.problem, failure.value.result.points[1].summary.kept) == (True, 1)

    with pytest.raises(InputError, match=r"are hardware, and .* were simulated"):
        testbed.campaign(bench_of(), USERS, **options | {"radios": pair(origins=["hardware"] * 2)})
    result = testbed.campaign(bench_of(), USERS, **options)
    assert (result.unfinished, result.points[0].problem) == ((), None)
    assert result.points[1].summary == fine.summary


@pytest.mark.parametrize("faults", [{}, {"tune": raising(OSError(), times=1)}])
def test_a_radio_that_cannot_be_silenced_ends_the_campaign(faults):
    radios = pair()
    radios[1].faults = faults
    radios[0].faults["silence"] = raising(OSError(), after=1, times=2)
    with pytest.raises(BenchError, match="1 of 2 points") as failure:
        testbed.campaign(bench_of(), USERS, radios=radios, transmit=True, blocks=1)
    assert failure.value.result.points[1].summary is None


def test_a_folder_takes_more_values_and_blocks_but_no_other_campaign(tmp_path):
    testbed.campaign(BENCH, "users=2", blocks=1, out=tmp_path)
    before = files_in(tmp_path)
    for bench, vary, options, words in [
        (BENCH, "users=1", {}, "another campaign"),
        (BENCH, "users=1,2", {"seed": 1}, "seed was 0"),
        (BENCH | {"sim": {"link_loss_db": 33}}, "users=1,2", {}, "link_loss_db"),
        (BENCH, "users=2", {"out": next(tmp_path.glob("000*"))}, "holds other files"),
    ]:
        with pytest.raises(InputError, match=words):
            testbed.campaign(bench, vary, **{"blocks": 1, "out": tmp_path} | options)
    assert files_in(tmp_path) == before
    result = testbed.campaign(BENCH, "users=1,2", blocks=2, out=tmp_path)
    named = [(point.folder.name, point.summary.blocks) for point in result.points]
    assert named == [("001-users-1", 2), ("000-users-2", 2)]


def test_a_mask_that_was_edited_since_a_finished_point_is_refused(tmp_path):
    bench = BENCH | {"overlay": {"mask": tmp_path / "mask.npy"}}
    np.save(tmp_path / "mask.npy", np.ones((4, 2)))
    testbed.campaign(bench, "n=2", blocks=1, out=tmp_path / "out")
    np.save(tmp_path / "mask.npy", np.tri(4, 2))
    with pytest.raises(InputError, match=r"mask\.npy is not as it was"):
        testbed.campaign(bench, "n=2,3", blocks=1, out=tmp_path / "out")


def test_typed_text_stays_out_of_paths(tmp_path):
    names = ["../../up", "..\\..\\up", "$(x) \x1b[1m" + "é" * 50]
    result = testbed.campaign(BENCH, {"radio.user.name": names}, blocks=1, out=tmp_path)
    assert {point.folder for point in result.points} == set(tmp_path.glob("*/"))
    points = testbed.open_campaign(tmp_path).points
    assert [point.settings["radio.user.name"] for point in points] == names


def test_values_are_read_as_a_bench_file_has_them():
    text = "-30..-29:0.5, 1e6..2e6:1e6, false, zf, [4, 'auto'], \"a,b\", it's, 4#2"
    expected = [-30, -29.5, -29, 1e6, 2e6, False, "zf", [4, "auto"], "a,b", "it's", "4#2"]
    assert list(values_in(text)) == expected


def test_the_command_prints_its_points_and_then_judges_them():
    words = ["campaign", VERSION_1.with_suffix(".toml"), "--vary", "users=1,2", "--blocks", 1]
    done = xlmimo(*words, "--json", "--min-agreement", 1.5, "--transmit")
    points = json.loads(done.stdout)["points"]
    assert [(p["settings"], p["summary"]["users"]) for p in points] == [
        ({"scenario.users": users}, users) for users in (1, 2)
    ]
    assert (done.returncode, done.stderr.count("Nothing was sent")) == (1, 1)
    assert "At scenario.users = 2, hrnp zf N=2 measured" in done.stderr


def test_a_key_is_set_at_every_point_or_varied_but_not_both():
    result = testbed.campaign(BENCH, {"mcs": [2, 6]}, blocks=1, antennas=6, users=1, trials=5)
    assert [(row["antennas"], row["users"]) for row in result.rows] == [(6, 1)] * 2
    table = result.table()
    assert table.headings[-1] == "Decoded, Mbit/s"
    assert "Variant" not in table.headings
    assert 0 < float(table.rows[0][-1]) < float(table.rows[1][-1])
    with pytest.raises(InputError, match="users is also given"):
        testbed.campaign(BENCH, USERS, users=2)


def test_a_folder_of_version_1_opens():
    stored = testbed.open_campaign(VERSION_1)
    assert (stored.varied, stored.blocks) == (("sim.link_loss_db",), 2)
    assert stored.unfinished == stored.points[1:]
    assert "No signal" in stored.points[1].problem
    written = json.loads((stored.points[0].folder / "summary.json").read_text())
    assert stored.points[0].summary.measured.se_ul == pytest.approx(written["measured"]["se_ul"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "Upgrade"),
        ('"000-', '"../', "damaged"),
        ("{", "", "damaged"),
    ],
)
def test_a_newer_or_damaged_list_is_refused(old, new, words, tmp_path):
    text = (VERSION_1 / "campaign.json").read_text()
    (tmp_path / "campaign.json").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=words):
        testbed.open_campaign(tmp_path)
