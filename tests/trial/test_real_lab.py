"""Wi-Fi, flawed front ends and loose cables, each against the same blocks in a quiet lab."""

from dataclasses import replace
from functools import cache
from itertools import cycle

import numpy as np
import pytest

import testbed
from sim.hardware.impairments import Reference
from testbed.errors import BenchError
from testbed.phy import ambient
from testbed.trial.link.air import LiveAir
from tests.benches import room_bench, start

WAVEFORMS = {"ofdm": "office", "single-carrier": "cable"}
BLOCKS = 4


def lab(kind="ofdm", sim=(), **tables):
    """Over a strong link, phase noise on its few pilots moves a single carrier by 15 % anyway."""
    sim = {"rx_image_db": -200, "link_loss_db": 50 if kind == "ofdm" else 70} | dict(sim)
    scenario = {"antennas": 12} | tables.pop("scenario", {})
    tables["overlay"] = {"mask": False}  # Else noise decides between antennas that see nobody.
    return room_bench(WAVEFORMS[kind], sim, {"kind": kind}, True, scenario=scenario, **tables)


def traffic(kind, duty, over_noise_db):
    return {"traffic": [{"kind": kind, "duty": duty, "over_noise_db": over_noise_db}]}


HOPPING = {"traffic": 2 * traffic("bluetooth", 1, 30)["traffic"]}
"""So many that some hit a single carrier's narrow band."""


def wired(kind, **keys):
    return {"wiring": [{"kind": kind} | keys]}


def figures(result):
    """Measured and modeled SE, over both directions."""
    return result.outcomes[0].ladder[:, [-1, 2]].sum(axis=0)


def results(bench, blocks=BLOCKS):
    return [block.result for block in start(bench, blocks)[1]]


@cache
def quiet(kind, **rf):
    return results(lab(kind, rf=rf))


def shares(seen, twins):
    return np.array([figures(r) / figures(twins[r.index]) for r in seen if r.status == "kept"])


def causes(seen):
    return {cause for result in seen for cause in result.retakes}


@pytest.mark.parametrize("kind", WAVEFORMS)
def test_a_quiet_lab_takes_nothing_again(kind):
    assert [(result.status, result.spoilt) for result in quiet(kind)] == [("kept", {})] * BLOCKS


@pytest.mark.parametrize("kind", WAVEFORMS)
@pytest.mark.parametrize(
    ("sim", "cause"),
    [
        (traffic("wifi", 0.3, 45), "interference"),
        (HOPPING, "interference"),
        (wired("dropout", channel=1, direction="rx", share=0.1, rate=0.3), "dropout"),
        (wired("dropout", channel=1, direction="tx", rate=0.2), "dropout"),
    ],
    ids=["wifi", "bluetooth", "short dropouts", "whole captures"],
)
def test_bad_stretches_are_named_and_kept_out_of_both_figures(kind, sim, cause):
    seen = results(lab(kind, sim))
    assert causes(seen) == {cause}
    assert len(shares(seen, quiet(kind))) == BLOCKS
    assert shares(seen, quiet(kind)).min() > 0.85


@pytest.mark.parametrize("kind", WAVEFORMS)
def test_a_flawed_front_end_keeps_95_percent(kind):
    flaws = {"rx_image_db": -27, "old_samples": 1200, "dc_notch_hz": 7500}
    seen = results(lab(kind, flaws | wired("spur", level_dbfs=-50, offset_hz=1.1e6)))
    assert (len(seen), causes(seen)) == (BLOCKS, set())
    assert shares(seen, quiet(kind)).mean(axis=0).min() > 0.95


@pytest.mark.parametrize("apart_ppm", [20, 27], ids=["between two", "right on one"])
def test_so_does_a_notch_that_falls_among_the_subcarriers(monkeypatch, apart_ppm):
    errors, draw = cycle([apart_ppm / 2e6, -apart_ppm / 2e6]), Reference.draw
    monkeypatch.setattr(Reference, "draw", lambda *a: replace(draw(*a), error=next(errors)))
    rf = {"carrier_hz": 5.8e9, "sample_rate_hz": 5e6}
    blocks = list(start(lab(sim={"dc_notch_hz": 7500}, rf=rf), BLOCKS, seed=2)[1])
    twins = [block.result for block in start(lab(rf=rf), BLOCKS, seed=2)[1]]
    assert shares([block.result for block in blocks], twins).mean(axis=0).min() > 0.95
    calibration = blocks[0].plan.calibration
    assert calibration.front_ends["user0 → array0"].dc_pattern is not None
    assert calibration.echo_db < -35


@pytest.mark.parametrize(("offset_hz", "words"), [(1e6, "+1.00 MHz"), (0, "at the carrier")])
def test_a_tone_is_named_and_does_not_skew_the_model(offset_hz, words):
    tone = wired("interferer", radio="array0", power_dbm=-55, offset_hz=offset_hz)
    result = testbed.run(
        lab(sim=tone | {"link_loss_db": 17}, safety={"max_tx_gain_db": -20}), blocks=2
    )
    assert result.kept == 2
    assert 0.85 < result.measured.se_ul / result.modeled.se_ul < 1.03
    assert any(words in note and "Interference" in note for note in result.notes)


def test_a_tone_that_is_not_cancelled_raises_the_noise_of_its_own_subcarrier_only(monkeypatch):
    twin = quiet("ofdm")[0].outcomes[0]
    monkeypatch.setattr(ambient, "_MOST_TONES", 0)
    (result,) = results(lab(sim=wired("spur", level_dbfs=-50, offset_hz=10 * 20e6 / 64)), 1)
    (outcome,) = result.outcomes
    lost_db = 10 * np.log10(twin.modeled.sinr_dl / outcome.modeled.sinr_dl).mean(axis=1)
    assert lost_db.argmax() == 26 + 9
    assert lost_db.max() > 10 > 1.5 > abs(np.median(lost_db))
    assert outcome.measured.sinr_dl[35] == pytest.approx(outcome.modeled.sinr_dl[35], rel=0.5)


def test_a_cable_that_is_off_for_longer_than_the_retakes_flags_its_block():
    (_, user), blocks = start(lab(calibration={"max_retakes": 3}))
    next(blocks)
    user.transceiver.drop_out(1, "tx", after=0, captures=4)
    assert [next(blocks).result.reason for _ in range(2)] == ["dropout", None]


def test_packets_that_never_pause_end_the_run_with_their_name():
    with pytest.raises(BenchError, match=r"^Interference.*never pauses"):
        testbed.run(lab(sim=traffic("wifi", 1, 45)), blocks=1)


def test_a_run_tells_of_retakes_and_replays_them_to_the_same_figures(tmp_path):
    bench = lab(sim=traffic("wifi", 0.3, 45) | {"doppler_hz": 1, "rx_image_db": -27})
    result = testbed.run(bench, blocks=2, out=tmp_path)
    assert result.retakes["interference"] > 2
    assert any(note.startswith("Interference hit") for note in result.notes)
    assert testbed.replay(tmp_path) == result
    keys = [shot.key for block in testbed.open_recording(tmp_path).blocks() for shot in block.shots]
    assert sum("retake" in key for key in keys) >= result.retakes["interference"]


def test_a_misfit_that_every_take_repeats_is_measured_and_explained(monkeypatch):
    """The transmitter distorts its payload, which no retake can mend and no packet explains."""
    exchange = LiveAir.exchange

    def distorting(air, burst):
        if burst.key.startswith("downlink"):
            burst = replace(burst, payload=burst.payload + 0.1 * burst.payload.conj())
        return exchange(air, burst)

    monkeypatch.setattr(LiveAir, "exchange", distorting)
    result = testbed.run(lab(), blocks=2)
    assert (result.kept, result.retakes) == (2, {})
    assert result.measured.se_dl < 0.7 * result.modeled.se_dl
    assert any("The downlink of" in note and "'distortion'" in note for note in result.notes)


def test_i_and_q_swapped_at_every_port_are_named():
    result = testbed.run(lab("single-carrier", wired("iq-swapped")), blocks=1)
    assert any(note.startswith("Swapped I and Q: every port") for note in result.notes)


def test_an_echo_that_fills_the_silence_is_named(tmp_path):
    gains = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 2, 2))) * [1, 0.05]
    np.savez(tmp_path / "late.npz", delays_s=[0, 25e-6], gains=gains)
    result = testbed.run(lab(sim={"paths": tmp_path / "late.npz"}), blocks=1)
    assert any(note.startswith("Long echoes") for note in result.notes)
    assert not any("nterference hit" in note for note in result.notes)


def test_a_wrong_sample_rate_is_named_among_the_causes():
    with pytest.raises(BenchError, match="sample rate"):
        testbed.run(lab(sim=wired("wrong-rate", radio="user0", sample_rate_hz=19e6)), blocks=1)


def test_the_leaks_of_idle_radios_are_not_taken_for_noise():
    radios = {"array": ["pluto-2r2t"] * 2, "user": ["pluto-ad9364"] * 2}
    rf = {"carrier_hz": 5.8e9, "sample_rate_hz": 5e6}
    result = testbed.run(lab(sim={"link_loss_db": 17}, rf=rf, **radios), blocks=2)
    assert result.modeled.se_ul > result.measured.se_ul
    assert result.modeled.se_dl > result.measured.se_dl


def test_a_transmitters_image_is_cancelled_and_a_sound_one_is_left_alone():
    radios, blocks = start(lab(), BLOCKS)
    for radio in radios:
        radio.transceiver.tamper = lambda x: (x + 0.045 * x.conj()) / 1.05
    blocks = list(blocks)
    assert shares([block.result for block in blocks], quiet("ofdm")).mean(axis=0).min() > 0.95
    found = blocks[0].plan.calibration.predistortions
    assert found == dict.fromkeys(["array0", "user0"], pytest.approx([-0.045] * 2, abs=0.005))
    assert next(start(lab())[1]).plan.calibration.predistortions == {}
