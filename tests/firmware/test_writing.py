import json
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from testbed.bench import Bench, load_bench
from testbed.cli.app import app
from testbed.errors import InputError
from testbed.firmware.examples import example_names, example_text
from testbed.firmware.folder import write_firmware
from testbed.firmware.plutos import plan_plutos


def bench(*radios, **rf):
    tables = [
        {"name": f"r{i}", "role": "array" if i else "user", "board": "pluto"} | radio
        for i, radio in enumerate(radios)
    ]
    return Bench.parse({"radio": tables, "rf": rf})


def test_stated_addresses_are_kept_and_the_others_avoid_them():
    setups = plan_plutos(
        bench(
            {},
            {"uri": "ip:192.168.2.10"},
            {"uri": "ip:192.168.3.7", "board": "fmcomms5"},
            {"uri": "ip:r0.local"},
            {"uri": "usb:1.4.5"},
        )
    )
    assert [(s.hostname, str(s.address.ip), str(s.host_address)) for s in setups] == [
        ("r0-2", "192.168.4.1", "192.168.4.10"),
        ("r1", "192.168.2.10", "192.168.2.11"),
        ("r0", "192.168.5.1", "192.168.5.10"),
        ("r4", "192.168.6.1", "192.168.6.10"),
    ]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"uri": "ip:192.168.2.2"}, "'r0' and 'r1' are both in 192.168.2.0/24"),
        ({"uri": "ip:192.168.2.2", "board": "ad9361"}, "both in"),
        ({"uri": "ip:127.0.0.1:4000"}, "cannot take"),
        ({"uri": "ip:192.168.3.255"}, "cannot take"),
    ],
)
def test_clashes_are_refused(second, message):
    with pytest.raises(InputError, match=message):
        plan_plutos(bench({"uri": "ip:192.168.2.1"}, second))


def test_boot_settings_follow_the_board_and_the_clock():
    one, two = plan_plutos(bench({}, {"board": "pluto-2r2t"}))
    assert (one.fw_setenv, two.fw_setenv[-1]) == ((), "fw_setenv mode 2r2t")
    one, two = plan_plutos(bench({}, {"board": "pluto-2r2t"}, shared_reference=True), 10e6)
    assert one.fw_setenv == (
        "fw_setenv refclk_source external",
        "fw_setenv ad936x_ext_refclk_override '<10000000>'",
    )
    assert two.fw_setenv[-3:] == ("fw_setenv mode 2r2t", *one.fw_setenv)


@given(st.lists(st.text("aA./\\ \n$;'é-", min_size=1), min_size=2, max_size=5, unique=True))
def test_any_names_give_distinct_plain_folders(names):
    with_names = bench(*({"name": f"{name[:60]}{i}"} for i, name in enumerate(names)))
    hostnames = [setup.hostname for setup in plan_plutos(with_names)]
    assert len(set(hostnames)) == len(names)
    assert all(re.fullmatch("[a-z0-9][-a-z0-9]{0,62}", name) for name in hostnames)


def test_a_name_reaches_neither_the_path_nor_the_files(tmp_path):
    names = ("../../x\n$(id)", "X id")
    write_firmware(bench(*({"name": n} for n in names), shared_reference=True), tmp_path / "out")
    files = sorted(path for path in tmp_path.rglob("*") if path.is_file())
    assert {str(path.parent.relative_to(tmp_path)) for path in files} == {"out/x-id", "out/x-id-2"}
    assert not any("$" in path.read_text() for path in files)


def test_a_differing_file_stops_all_writing(tmp_path):
    write_firmware(bench({}, {}), tmp_path)
    write_firmware(bench({}, {}), tmp_path)
    (tmp_path / "r1/config.txt").write_text("mine")
    (tmp_path / "r0/config.txt").unlink()
    with pytest.raises(InputError, match="differs"):
        write_firmware(bench({}, {}), tmp_path)
    assert (tmp_path / "r1/config.txt").read_text() == "mine"
    assert not (tmp_path / "r0/config.txt").exists()
    with pytest.raises(InputError, match="--out"):
        write_firmware(bench({}, {}), tmp_path / "r1/config.txt")


def test_a_benchs_filter_is_checked(saved, tmp_path):
    with pytest.raises(InputError, match="no RX line"):
        write_firmware(bench({"filter": saved("TX 3 GAIN 0 INT 2\n")}, {}), tmp_path)


@pytest.mark.parametrize("name", ["fmcomms5-pair", "pluto-farm", "two-plutos", "zu11eg"])
def test_examples_load_and_their_plutos_keep_their_addresses(saved, name):
    assert name in example_names()
    example = load_bench(saved(example_text(name)))
    uris = [radio.uri for radio in example.radio if radio.board.startswith("pluto")]
    assert [f"ip:{setup.address.ip}" for setup in plan_plutos(example)] == uris


def test_an_examples_commented_meter_is_valid():
    text = re.sub(r"(?m)^# (\[meter\]|\w+ = .*)", r"\1", example_text("fmcomms5-pair"))
    assert Bench.parse(tomllib.loads(text)).meter.source == "scpi"


def test_a_mistyped_example_is_suggested():
    with pytest.raises(InputError, match="Did you mean 'pluto-farm'"):
        example_text("plutofarm")


def test_the_command_writes_and_inspects(tmp_path, monkeypatch):
    def firmware(*words):
        return CliRunner().invoke(app, ["firmware", *words], catch_exceptions=False).stdout

    monkeypatch.chdir(tmp_path)
    (tmp_path / "farm.toml").write_text(example_text("pluto-farm"))
    assert "fw_setenv mode 2r2t" in firmware("farm.toml")
    plutos = json.loads(firmware("write", "farm.toml", "--json"))["plutos"]
    shown = json.loads(firmware("inspect", plutos[5]["files"][0], "--json"))
    assert (shown["hostname"], shown["ipaddr"]) == ("user1", "192.168.7.1")
    for words in (["inspect"], ["inspect", "farm.toml"]):
        with pytest.raises(InputError):
            firmware(*words)


def test_a_reference_that_the_bench_would_not_use_is_refused():
    with pytest.raises(InputError, match=r"10 MHz.*rf.shared_reference = true"):
        plan_plutos(bench({}, {}), 10e6)
