"""Coded data through the bench: what is delivered, and what the receivers may know."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import testbed
from testbed.arrays import power
from testbed.coding.adaptation import choose_mcs
from testbed.errors import InputError
from testbed.trial.frames import coded
from testbed.trial.link.air import LiveAir
from testbed.trial.run import run_trial
from testbed.trial.scoring.delivered import wilson_interval
from tests.benches import NONE, room_bench, small_bench

AUTO = {"mcs": "auto"}


@pytest.fixture(scope="module")
def still_office():
    """The result, and the last block."""
    bench = room_bench(sim={"link_loss_db": 30}, waveform=AUTO, scenario={"antennas": 64})
    watcher = Mock()
    return run_trial(bench, "sim", blocks=2, seed=0, observers=[watcher]), watcher.block.call_args[
        0
    ][0]


def test_in_a_still_office_auto_delivers_most_of_the_measured_se(still_office):
    result, _ = still_office
    measured, delivered = result.measured, result.delivered
    assert 0.65 * measured.se_ul < delivered.se_ul < measured.se_ul
    assert 0.65 * measured.se_dl < delivered.se_dl < measured.se_dl
    assert max(delivered.bler_ul, delivered.bler_dl) <= 0.1
    assert delivered.counts["ul"].blocks == 8
    rate = result.to_json()["delivered"]["throughput_bit_per_s"]
    assert rate == pytest.approx(20e6 * 52 / 80 * (delivered.se_ul + delivered.se_dl))
    assert delivered.ee_bit_per_j == pytest.approx(rate / measured.power_w, rel=0.05)
    assert any("own slots" in note for note in result.notes)


@pytest.mark.parametrize(
    "tables",
    [
        {"sim": {"link_loss_db": 80}, "scenario": {"users": 1}},
        {"scenario": {"pilot_power_w": 1e-4}},
        {"sim": {"link_loss_db": 30}, "waveform": AUTO | {"kind": "single-carrier"}},
    ],
    ids=["a lone, far user", "weak pilots", "echoes on a single carrier"],
)
def test_auto_holds_where_the_pilots_mislead(tables):
    tables = {"waveform": AUTO, "processing": {"selector": "all"}} | tables
    result = testbed.run(room_bench(small=True, **tables), blocks=5)
    measured, delivered = result.measured, result.delivered
    assert max(delivered.bler_ul, delivered.bler_dl) <= 0.2
    assert delivered.se_ul + delivered.se_dl > 0.55 * (measured.se_ul + measured.se_dl)
    assert not delivered.capped


def test_a_combiner_has_the_gain_that_the_trusted_estimates_promise():
    rng = np.random.default_rng(0)
    h, noise = rng.normal(size=(2, 52, 100, 8)).view(complex) / np.sqrt(2)
    h *= 10 ** rng.uniform(-1, 0.5, (100, 4)) * (rng.random((100, 4)) < 0.6)
    h_est = h + noise
    v = np.linalg.pinv(h_est)
    real, promised = (
        (v @ x).diagonal(axis1=1, axis2=2).mean(axis=0)
        for x in (h, coded.trust_in(h_est, np.ones((100, 1))) * h_est)
    )
    assert abs(real).max() < 0.7
    assert promised == pytest.approx(real, abs=0.04)


def test_a_rate_at_the_top_of_the_table_is_capped_and_a_hopeless_user_is_named():
    mask = np.ones((8, 2)) * [1, 1e-12]
    bench = room_bench("cable", NONE, AUTO, small=True, overlay={"mask": mask})
    result = testbed.run(bench, blocks=1)
    assert result.delivered.capped
    assert result.delivered.top_mcs_share["ul"] == result.delivered.out_of_range_share["ul"] == 0.5
    assert any("failed at the lowest MCS" in note for note in result.notes)


def test_the_highest_mcs_on_a_weak_link_delivers_nothing_and_says_so():
    result = testbed.run(room_bench(sim={"link_loss_db": 85}, small=True), blocks=1, mcs=26)
    delivered = result.delivered
    assert (delivered.throughput_bit_per_s, delivered.bler_ul, delivered.bler_dl) == (0, 1, 1)
    assert delivered.ber_ul > 0.05
    assert result.measured.se_ul > 1
    assert not delivered.capped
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


def test_jammed_codewords_are_lost_and_lower_the_mcs_even_after_a_resume(monkeypatch, tmp_path):
    exchange, rng = LiveAir.exchange, np.random.default_rng(0)

    def jammed(air, burst):
        if burst.key.startswith("coded-uplink"):
            burst = replace(burst, payload=burst.payload * rng.choice([1, -1], burst.payload.shape))
        return exchange(air, burst)

    def choosing(sinr, symbols, margin_db):
        margins_db.append(margin_db)
        return choose_mcs(sinr, symbols, margin_db)

    margins_db, bench = [], room_bench("cable", waveform=AUTO, small=True, overlay={"mask": False})
    monkeypatch.setattr(LiveAir, "exchange", jammed)
    monkeypatch.setattr(coded, "choose_mcs", choosing)
    testbed.run(bench, blocks=2, out=tmp_path / "run")
    result = testbed.run(bench, blocks=1, out=tmp_path / "run", resume=True)
    assert (result.delivered.bler_ul, result.delivered.bler_dl) == (1, 0)
    assert result.measured.se_ul > 5
    downlink, uplink = np.diff(np.reshape(margins_db, (3, 2, 2)), axis=0).swapaxes(0, 1)
    assert not downlink.any()
    assert uplink.min() > 1
    assert uplink[1] == pytest.approx(uplink[0])


def test_stepping_the_level_down_gives_a_waterfall_where_the_decoder_puts_it():
    bench = room_bench(sim={"link_loss_db": 60}, small=True)
    result = testbed.run(bench, blocks=5, mcs=10, backoff_db="0..32:8")
    for curve in result.delivered.curves.values():
        assert sum(point.blocks for point in curve) == 10
        assert {point.bler for point in curve if point.sinr_db < 11} == {1}
        assert {point.ber for point in curve if point.sinr_db > 18} == {0}
    assert any("means mix all levels" in note for note in result.notes)


def test_codewords_follow_the_known_symbols_and_reach_only_selected_antennas(still_office):
    _, block = still_office
    sizes = {shot.key.split("/")[0]: shot.capture.samples.shape[1] for shot in block.shots}
    order = ["uplink", "downlink", "coded-downlink", "coded-uplink"]
    assert [key for key in sizes if key in order] == order
    assert sizes["coded-uplink"] < 0.7 * sizes["uplink"]


def test_a_replay_decodes_the_mcs_that_was_sent(tmp_path, monkeypatch):
    bench = room_bench(small=True, waveform=AUTO, processing={"power_control": "max-min"})
    result = testbed.run(bench, blocks=1, out=tmp_path / "run")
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


@pytest.mark.parametrize(("revision", "passed"), [(2, False), (3, True)])
def test_blocks_of_an_older_recording_meet_the_receiver_that_they_had(revision, passed):
    words = coded.Codewords("", np.array([12]), (), 256)
    gains = coded.Gains(np.ones(1, complex), np.full(1, 0.01), np.full(1, 0.01))
    links = Mock(bench=small_bench(), revision=revision)
    assert words.decode(links, 0.77 * words.encode(), gains).passed == [passed]


def test_the_decoders_start_from_the_true_variance_of_their_symbols(monkeypatch):
    ratios, decode = [], coded.Codewords.decode

    def spy(words, links, received, gains):
        error = power(received - gains.own[..., None] * words.encode()).mean(axis=-1)
        ratios.append(np.mean(error / gains.noise))
        return decode(words, links, received, gains)

    monkeypatch.setattr(coded.Codewords, "decode", spy)
    tables = {
        "scenario": {"pilot_power_w": 0.03, "pilot_length": 6},
        "processing": {"power_control": "max-min", "n": 8},
    }
    testbed.run(room_bench("cable", NONE, {"mcs": 5}, small=True, **tables), blocks=3)
    assert np.reshape(ratios, (3, 2)).mean(axis=0) == pytest.approx([1, 1], rel=0.15)
