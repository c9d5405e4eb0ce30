"""The smallest and largest benches work, and what lies past them is refused before any radio."""

import pytest

import testbed
from testbed.errors import InputError
from testbed.trial import run
from testbed.trial.plan import check_block_fits
from testbed.trial.wiring import Wiring
from tests.benches import room_bench

FEEDBACK = {"downlink_csi": "feedback"}
ONE = {"scenario": {"antennas": 1, "users": 1}, "processing": {"n": 1}}
SLOW_ADRV9009 = {"array": ["adrv9009-zu11eg"], "rf": {"sample_rate_hz": 1.92e6}}


@pytest.mark.parametrize(
    "tables",
    [
        {"waveform": {"fft_size": 32, "subcarriers": 16, "cyclic_prefix": 4}},
        {"waveform": {"fft_size": 32, "subcarriers": 28, "cyclic_prefix": 16}},
        ONE | {"calibration": FEEDBACK},
        SLOW_ADRV9009 | {"waveform": {"fft_size": 128, "downlink_symbols": 16}},
    ],
    ids=["fewest subcarriers", "longest prefix", "one antenna", "short buffers"],
)
def test_a_corner_measures_what_is_modeled(tables):
    result = testbed.run(
        room_bench("cable", {"impairments": "none"}, small=True, **tables), blocks=1
    )
    assert result.measured.se_ul == pytest.approx(result.modeled.se_ul, rel=0.05)
    assert result.measured.se_dl == pytest.approx(result.modeled.se_dl, rel=0.05)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"waveform": {"uplink_symbols": 8192}}, "8,196 symbols does not fit.*uplink_symbols"),
        (
            {"waveform": {"fft_size": 2048, "cyclic_prefix": 1024, "downlink_symbols": 70}},
            "fft_size",
        ),
        (
            {
                "waveform": {"kind": "single-carrier", "uplink_symbols": 964},
                "scenario": {"antennas": 10_000},
            },
            "uplink would be 320,000,000 captured",
        ),
        ({"scenario": {"antennas": 4000}, "calibration": FEEDBACK}, "pilot for each antenna"),
        ({"scenario": {"antennas": 400}, "waveform": {"uplink_airtime": 64}}, "uplink_airtime"),
        (
            {"scenario": {"antennas": 1000}, "experiment": {"n": "4..200"}},
            "fewer than 197 variants",
        ),
        ({"waveform": {"mcs": 10}, "experiment": {"n": "4..100", "scheme": "mr,zf"}}, "fewer than"),
        (
            {
                "scenario": {"users": 64},
                "processing": {"n": 64},
                "waveform": {"downlink_symbols": 2900},
            },
            "downlinks.*Lower scenario.users",
        ),
    ],
)
def test_a_block_that_is_too_large_is_refused_before_a_radio_is_opened(monkeypatch, tables, words):
    monkeypatch.delattr(run, "open_radios")
    with pytest.raises(InputError, match=f"(?s){words}"):
        testbed.run(room_bench(**tables))


def test_many_coded_variants_fit_while_each_uses_few_antennas():
    def check(**experiment):
        tables = {"scenario": {"antennas": 1000}, "experiment": {"n": "4..23"} | experiment}
        bench = room_bench(waveform={"mcs": 10}, **tables)
        check_block_fits(bench, Wiring.of(bench), 2**18)

    check(power_control="equal,max-min")
    with pytest.raises(InputError, match="fewer than 20 variants"):
        check(select_per="subband")
