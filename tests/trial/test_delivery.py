"""Coded data through the bench: what is delivered, and what the receivers may know."""

from dataclasses import replace

import numpy as np
import pytest

import testbed
from testbed.errors import InputError
from testbed.trial.frames import coded
from testbed.trial.frames.air import LiveAir
from testbed.trial.scoring.delivered import wilson_interval
from tests.benches import room_bench, small_bench, start

AUTO = {"mcs": "auto"}


def test_in_a_still_office_auto_delivers_most_of_the_measured_se():
    result = testbed.run(room_bench(sim={"link_loss_db": 30}, waveform=AUTO), blocks=4)
    measured, delivered = result.measured, result.delivered
    assert 0.65 * measured.se_ul < delivered.se_ul < measured.se_ul
    assert 0.65 * measured.se_dl < delivered.se_dl < measured.se_dl
    assert max(delivered.bler_ul, delivered.bler_dl) <= 0.1
    assert delivered.counts["ul"].blocks == 16
    rate = result.to_json()["delivered"]["throughput_bit_per_s"]
    assert rate == pytest.approx(20e6 * 52 / 80 * (delivered.se_ul + delivered.se_dl))
    assert delivered.ee_bit_per_j == pytest.approx(rate / measured.power_w, rel=0.05)
    assert any("own slots" in note for note in result.notes)


@pytest.mark.parametrize("kind", ["ofdm", "single-carrier"])
def test_auto_follows_a_weak_link_down(kind):
    bench = room_bench("cable", {"link_loss_db": 80}, AUTO | {"kind": kind}, small=True)
    result = testbed.run(bench, blocks=8)
    delivered = result.delivered
    assert max(delivered.mean_mcs.values()) < 20
    assert delivered.se_ul + delivered.se_dl > 0.55 * (
        result.measured.se_ul + result.measured.se_dl
    )
    assert max(delivered.bler_ul, delivered.bler_dl) < 0.2


def test_auto_allows_for_a_lone_users_single_pilot():
    tables = {"scenario": {"antennas": 1, "users": 1}, "processing": {"n": 1}}
    delivered = testbed.run(room_bench(waveform=AUTO, small=True, **tables), blocks=8).delivered
    assert max(delivered.bler_ul, delivered.bler_dl) < 0.2


def test_the_highest_mcs_on_a_weak_link_delivers_nothing_and_says_so():
    result = testbed.run(room_bench(sim={"link_loss_db": 85}, small=True), blocks=2, mcs=26)
    delivered = result.delivered
    assert (delivered.throughput_bit_per_s, delivered.bler_ul, delivered.bler_dl) == (0, 1, 1)
    assert delivered.ber_ul > 0.05
    assert result.measured.se_ul > 1
    assert sum("Nothing was delivered" in note for note in result.notes) == 2


def test_an_uncoded_run_delivers_null():
    assert testbed.run(small_bench(), blocks=1).to_json()["delivered"] is None


def test_the_receivers_decode_what_was_sent_and_not_what_they_expect(monkeypatch):
    """Other payloads go on air. They pass their CRC, and half of their bits count as wrong."""
    from testbed.coding import chain

    payload, encode = chain.payload, coded.Codewords.encode

    def other_bits(words):
        with monkeypatch.context() as patch:
            patch.setattr(chain, "payload", lambda label, form: payload(f"not {label}", form))
            return encode(words)

    monkeypatch.setattr(coded.Codewords, "encode", other_bits)
    delivered = testbed.run(room_bench(small=True), blocks=1, mcs=10).delivered
    assert (delivered.bler_ul, delivered.bler_dl) == (0, 0)
    assert (delivered.ber_ul, delivered.ber_dl) == pytest.approx((0.5, 0.5), abs=0.03)


def test_jammed_codewords_are_lost_while_the_measured_se_stands(monkeypatch):
    exchange, rng = LiveAir.exchange, np.random.default_rng(0)

    def jammed(air, burst):
        if burst.key.startswith("coded-uplink"):
            burst = replace(burst, payload=burst.payload * rng.choice([1, -1], burst.payload.shape))
        return exchange(air, burst)

    monkeypatch.setattr(LiveAir, "exchange", jammed)
    result = testbed.run(room_bench(small=True, waveform=AUTO), blocks=1)
    assert (result.delivered.bler_ul, result.delivered.bler_dl) == (1, 0)
    assert result.measured.se_ul > 5


def test_stepping_the_level_down_gives_a_waterfall_where_the_decoder_puts_it():
    bench = room_bench(sim={"link_loss_db": 60}, small=True)
    result = testbed.run(bench, blocks=8, mcs=10, backoff_db="0..35:5")
    for curve in result.delivered.curves.values():
        assert sum(point.blocks for point in curve) == 16
        assert {point.bler for point in curve if point.sinr_db < 11} == {1}
        assert {point.ber for point in curve if point.sinr_db > 18} == {0}
    assert any("means mix all levels" in note for note in result.notes)


def test_the_mcs_is_chosen_before_the_codewords_and_they_reach_only_selected_antennas():
    block = next(start(room_bench(waveform=AUTO, scenario={"antennas": 64}))[1])
    sizes = {shot.key.split("/")[0]: shot.capture.samples.shape[1] for shot in block.shots}
    assert list(sizes)[1:] == ["uplink", "downlink", "coded-downlink", "probe", "coded-uplink"]
    assert sizes["coded-uplink"] < 0.7 * sizes["uplink"]


def test_a_replay_decodes_the_mcs_that_was_sent(tmp_path, monkeypatch):
    bench = room_bench(small=True, waveform=AUTO, processing={"power_control": "max-min"})
    result = testbed.run(bench, blocks=2, out=tmp_path / "run")
    monkeypatch.setattr(coded, "choose_mcs", lambda *_: 0)
    assert testbed.replay(tmp_path / "run").delivered == result.delivered
    with pytest.raises(InputError, match="never sent at the powers"):
        testbed.replay(tmp_path / "run", n=4)


@pytest.mark.parametrize(
    ("waveform", "message"),
    [
        ({"mcs": 27}, "no MCS 27"),
        ({"mcs": "fast"}, r"no MCS 'fast'.*\"auto\""),
        ({"mcs": True}, "no MCS True"),
        ({"mcs": 0}, "uplink_symbols: A slot of 64 symbols is too short"),
        ({"backoff_db": [0, 10]}, "need coded data"),
        ({"mcs": 5, "backoff_db": [0, -3]}, "from 0 to 60 dB"),
    ],
)
def test_what_cannot_be_coded_is_refused_with_the_bench(waveform, message):
    with pytest.raises(InputError, match=message):
        small_bench(waveform=waveform)


def test_the_interval_of_a_rate_covers_it():
    errors = np.random.default_rng(0).binomial(60, 0.05, 2000)
    covered = [low <= 0.05 <= high for low, high in (wilson_interval(e, 60) for e in errors)]
    assert np.mean(covered) == pytest.approx(0.96, abs=0.02)


def test_auto_holds_where_echoes_and_not_noise_limit_the_link():
    bench = room_bench(sim={"link_loss_db": 30}, waveform=AUTO | {"kind": "single-carrier"})
    result = testbed.run(bench.replace(scenario=bench.scenario.replace(antennas=16)), blocks=4)
    assert any("not flat" in note for note in result.notes)
    assert result.delivered.bler_ul <= 0.25
