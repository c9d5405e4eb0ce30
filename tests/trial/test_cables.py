"""A run names a broken channel, at its start or midway, and never takes a fade for one."""

import logging

import pytest

import testbed
from testbed.errors import BenchError
from testbed.record.reading.reader import open_recording
from testbed.trial.run import RunFailedError
from tests.benches import FEW_RETAKES, UNMASKED, miswired, start

WAVEFORMS = ["single-carrier", "ofdm"]
CHANNELS = [("array0", 0), ("array0", 1), ("user0", 0), ("user0", 1)]
FAST = {"sample_rate_hz": 30.72e6}


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize(
    ("kind", "words", "radio", "channel"),
    [("unplugged", "Dead channel", *place) for place in CHANNELS[1:3]]
    + [("iq-swapped", "Swapped I and Q", *place) for place in CHANNELS[::3]],
)
def test_a_broken_channel_stops_a_run_before_its_first_block(waveform, kind, words, radio, channel):
    with pytest.raises(BenchError, match=f"^{words}: at {radio} channel {channel}, "):
        next(start(miswired((kind, radio, channel), waveform=waveform, calibration=FEW_RETAKES))[1])


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize(
    ("csi", "side", "channel", "way"),
    [
        ("reciprocity", 0, 0, "tx"),
        ("reciprocity", 1, 1, "both"),
        ("feedback", 0, 1, "rx"),
        ("feedback", 1, 0, "tx"),
    ],
)
def test_a_cable_that_comes_off_flags_its_block_and_ends_the_run(waveform, csi, side, channel, way):
    radios, blocks = start(
        miswired(waveform=waveform, calibration=FEW_RETAKES | {"downlink_csi": csi})
    )
    assert next(blocks).result.status == "kept"
    radios[side].transceiver.unplug(channel, way)
    result, place = next(blocks).result, f"at {radios[side].name} channel {channel}, "
    assert (result.status, result.reason, result.outcomes) == ("flagged", "dead channel", ())
    assert place in result.detail
    with pytest.raises(BenchError, match=place):
        next(blocks)


def test_a_run_goes_on_once_the_cable_is_back():
    (array, _), blocks = start(miswired(calibration=FEW_RETAKES))
    next(blocks)
    array.transceiver.unplug(1)
    assert next(blocks).result.reason == "dead channel"
    array.transceiver.repair()
    assert next(blocks).result.status == "kept"


def test_a_recording_keeps_the_fault_the_levels_the_calibration_and_the_log(tmp_path, caplog):
    caplog.handler.setLevel(logging.NOTSET)
    bench = miswired(("unplugged", "user0", 1, {"after": 40}))
    with pytest.raises(RunFailedError, match="user0 channel 1") as failure:
        testbed.run(bench, blocks=20, out=tmp_path)
    summary, blocks = failure.value.summary, list(open_recording(tmp_path).blocks())
    assert summary.kept > 0
    assert summary.flagged == {"dead channel": 1}
    assert any("user0 channel 1" in note for note in summary.notes)
    assert testbed.replay(tmp_path).notes == summary.notes
    levels = [block.result.health["array0"] for block in blocks]
    assert summary.to_json()["radios"]["array0"] == {
        "rx_gain_db": levels[-1].rx_gain_db,
        "tx_gain_db": levels[-1].tx_gain_db,
        "peak_dbfs": max(level.peak_dbfs for level in levels),
        "offset_hz": levels[-1].offset_hz,
        "clipped_blocks": 0,
    }
    calibrating = [any(s.key.startswith("calibration/") for s in b.shots) for b in blocks]
    assert calibrating == [True] + [False] * (len(blocks) - 1)
    log = (tmp_path / "run.log").read_text()
    for step in ("setting the levels", "calibrating", "block 0 kept", "user0 channel 1"):
        assert step in log
    assert not caplog.records, "a program that asked for no log must not be shown one"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (("loss", "array0", 0, {"loss_db": 30}), "Too weak: at array0 channel 0"),
        (("interferer", "user0", 1, {"power_dbm": -60}), "Interference: at user0 channel 1"),
    ],
)
def test_a_run_goes_on_with_a_poor_channel_and_says_so(fault, words, tmp_path):
    summary = testbed.run(miswired(fault), blocks=2, out=tmp_path)
    assert (summary.kept, summary.calibrations) == (2, 1)
    assert any(note.startswith(words) for note in summary.notes)
    assert testbed.replay(tmp_path).notes == summary.notes


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_fading_is_not_taken_for_a_dead_channel(waveform):
    """One port facing two, on flat Rayleigh paths, has the deepest fades that a bench can."""
    sim = {"k_factor_db": -100, "doppler_hz": 5}
    summary = testbed.run(miswired(waveform=waveform, user=["pluto"], sim=sim), blocks=12)
    assert not {"dead channel", "too weak"} & summary.flagged.keys()
    assert not any("channel 0" in note or "channel 1" in note for note in summary.notes)


def test_ofdm_absorbs_a_longer_cable_and_a_single_carrier_names_it():
    cable = ("long-cable", "user0", 1, {"length_m": 2})
    whole, longer = (
        testbed.run(miswired(*f, rf=FAST, **UNMASKED), blocks=2) for f in ([], [cable])
    )
    assert longer.measured.se_ul == pytest.approx(whole.measured.se_ul, rel=0.05)
    assert longer.notes == whole.notes
    notes = testbed.run(miswired(cable, waveform="single-carrier", rf=FAST), blocks=1).notes
    named = next(note for note in notes if "at user0 channel 1, the delay is" in note)
    assert int(named.partition("delay is ")[2].split()[0]) == pytest.approx(10, abs=3)


def test_a_weak_transmitter_is_not_blamed_on_separate_antennas():
    weak = ("loss", "user0", 0, {"loss_db": 30, "direction": "tx"})
    with pytest.raises(BenchError, match=r"^Too weak: at user0 channel 0, .* transmit port"):
        next(start(miswired(weak, sim={"environment": "office", "doppler_hz": 0}))[1])
