"""The IIO radio at work, through pyadi-iio and libiio, on boards that behave."""

import threading

import numpy as np
import pytest

from testbed.bench.boards import board_profiles
from testbed.errors import InputError, RadioError
from testbed.radio.backends import open_radios

pytestmark = pytest.mark.iio


@pytest.mark.parametrize("board", board_profiles())
def test_every_channel_of_every_board_carries_its_own_signal_at_the_true_gain(make_lab, board):
    lab = make_lab(board, board)
    with lab.tuned() as (a, u):
        channels = board_profiles()[board].channels
        cycles = [-921, 37, 500, 921][:channels]
        u.transmit(np.array([lab.tone("u", cycle)[0] for cycle in cycles]))
        capture, expected = a.capture(2048), 0.5 * np.abs(lab.true_gains())
        assert (a.identity.origin, a.identity.serial) == ("emulated", lab.a.serial)
        assert a.temperature_c() == 38
    assert (capture.samples.dtype, capture.clipped, capture.overflow) == (
        np.complex64,
        False,
        None if "adrv" in board else False,  # At its rate, the queue fills within a round trip.
    )
    spectrum = np.abs(np.fft.fft(capture.samples, norm="forward"))
    np.testing.assert_allclose(spectrum[:, cycles], expected, rtol=5e-3)
    assert lab.silent()


@pytest.mark.parametrize("board", ["pluto", "fmcomms5", "adrv9009"])
def test_the_simulated_and_the_emulated_radio_agree_on_settings(make_bench, board):
    def settings(backend):
        with open_radios(make_bench(board, "pluto"), backend) as (a, _):
            a.tune()
            found = [a.set_gains(*gains) for gains in ((10.7, -30.13), (200, 5), (-200, -200))]
        return [(s.rx_gain_db, s.tx_gain_db, s.rx_gain_range_db, s.tx_gain_range_db) for s in found]

    assert settings("emulated") == settings("sim")


def test_no_gain_above_the_ceiling_is_ever_written(make_lab):
    lab = make_lab(safety={"max_tx_gain_db": -30.1})
    with lab.tuned() as (a, _):
        assert a.set_gains(0, 0).tx_gain_db == -30.25
    written = [w for w in lab.a.writes if (w.kind, w.attribute) == ("output", "hardwaregain")]
    assert max(float(write.value) for write in written) == -30.25


def test_stopping_leaves_no_tone_and_keeps_the_phase(make_lab):
    lab = make_lab("fmcomms5", "fmcomms5", sim={"impairments": "typical"})
    with lab.tuned() as (_, u):
        gains, settings = lab.true_gains(), u.settings()
        u.transmit(lab.tone("u"))
        u.stop()
        assert lab.u.radiating().cyclic is None
        assert not lab.u.radiating().tones
        np.testing.assert_array_equal(lab.true_gains(), gains)
        assert u.settings() == settings


@pytest.mark.parametrize(
    ("channel", "attribute", "value", "output"),
    [
        ("altvoltage0", "frequency", 2_451_000_000, True),
        ("altvoltage1", "frequency", 2_449_000_000, True),
        ("altvoltage1", "powerdown", 1, True),
        ("voltage1", "hardwaregain", 1, False),
        ("voltage1", "hardwaregain", -20.25, True),
        ("voltage1", "gain_control_mode", "fast_attack", False),
        ("voltage0", "sampling_frequency", 5_000_000, False),
        ("voltage0", "rf_bandwidth", 1_000_000, True),
        (None, "ensm_mode", "sleep", False),
    ],
)
def test_a_change_behind_our_back_on_the_second_chip_shows_and_tuning_undoes_it(
    make_lab, channel, attribute, value, output
):
    lab = make_lab("fmcomms5")
    with lab.tuned() as (a, _):
        before = a.settings()
        lab.meddle("ad9361-phy-B", channel, attribute, value, output=output)
        assert a.settings() != before
        a.tune()
        after = a.set_gains(0, -20)
    assert vars(after) == vars(before) | {"power_up": after.power_up}


def test_a_board_with_more_channels_than_the_bench_uses_keeps_the_others_off(make_lab):
    lab = make_lab("fmcomms5", "pluto-2r2t")
    with lab.open(lab.changed(u={"board": "pluto"})) as (_, u):
        u.tune()
        u.set_gains(0, -20)
        assert lab.u.radiating().tx_gain_db == (-20, -89.75)
    assert lab.silent()


def test_an_adrv9009_powers_down_single_chains_and_an_ad936x_says_that_it_cannot(make_lab):
    lab = make_lab("adrv9009-zu11eg", "pluto-2r2t")
    with lab.tuned() as (a, u):
        settings, wanted = a.settings(), [True, False, False, True]
        assert a.power_chains(np.array(wanted)).tolist() == wanted
        assert list(lab.a.radiating().lo_on) == wanted
        assert a.settings() == settings
        assert a.power_chains(np.ones(4, bool)).all()
        assert all(lab.a.radiating().lo_on)
        assert u.power_chains(np.array([True, False])).all()


def test_the_longest_buffers_fit_at_a_fixed_rate_and_longer_ones_are_refused(make_lab):
    lab = make_lab("adrv9009-zu11eg", rf={"sample_rate_hz": 3.84e6})
    with lab.tuned() as (a, _):
        most = a.settings().max_samples
        assert 32_600 < most <= 32_768
        assert a.capture(most).samples.shape == (4, most)
        with pytest.raises(RadioError, match=f"{most:,} samples"):
            a.capture(most + 1)


def test_clipping_is_seen_before_decimation_hides_it(make_lab):
    lab = make_lab("adrv9009", "adrv9009")
    with lab.tuned() as (a, _):
        lab.world.radios["a"].interference_dbm = -28
        capture = a.capture(2048)
    assert capture.clipped
    assert np.abs(capture.samples.view(np.float32)).max() < 1


@pytest.mark.parametrize("rate_lines", [True, False])
def test_a_filter_is_loaded_last_on_both_chips_and_they_are_then_synchronised(
    make_lab, write_filter, rate_lines
):
    path = write_filter(7_680_000 if rate_lines else None)
    lab = make_lab("fmcomms5", array={"filter": path}, rf={"sample_rate_hz": 7.68e6})
    with lab.open() as (a, _):
        settings = a.tune()
    assert (settings.sample_rate_hz, settings.chip_sync) == (7.68e6, "done")
    last = {w.device: w.value for w in lab.a.writes if w.attribute == "filter_fir_config"}
    assert [text.count("321,123") for text in last.values()] == [32, 32]
    assert any(w.attribute == "rf_bandwidth" for w in lab.a.writes) != rate_lines
    assert lab.world.radios["a"].chips[1].skew_samples == 0


def test_a_profile_brings_its_own_rates_in_each_direction(make_lab, write_profile):
    profile = {"profile": write_profile(100_000, 200_000)}
    lab = make_lab("adrv9009", "adrv9009", array=profile, user=profile, rf={"sample_rate_hz": 25e6})
    with lab.tuned() as (a, u):
        u.transmit(lab.tone("u", cycles=700))
        assert lab.u.radiating().cyclic.shape == (2, 8 * 2048)
        assert np.abs(np.fft.fft(a.capture(2048).samples[0])).argmax() == 700
        assert a.settings().sample_rate_hz == 25e6


def test_files_that_do_not_suit_are_refused_before_any_radio_is_touched(
    make_lab, write_filter, write_profile, tmp_path
):
    lab = make_lab("adrv9009", "pluto")
    (tmp_path / "cut.ftr").write_text("TX 3 GAIN 0 INT 2\n")
    for changes, message in (
        ({"u": {"filter": write_filter(7_680_000)}}, "rf.sample_rate_hz = 7680000"),
        ({"u": {"filter": tmp_path / "cut.ftr"}}, "cut.ftr"),
        ({"a": {"profile": write_profile(100_000, 200_000)}}, "does not divide 100 MS/s"),
    ):
        with pytest.raises(InputError, match=message), lab.open(lab.changed(**changes)):
            pass
    assert lab.a.writes == lab.u.writes == []


def test_a_radio_sends_nothing_between_silence_and_tuning(lab):
    with lab.tuned() as (a, _):
        a.silence()
        for call in (lambda: a.transmit(lab.tone("a")), lambda: a.set_gains(0, -20)):
            with pytest.raises(RadioError, match="not tuned"):
                call()
        assert lab.a.radiating().silent
    with pytest.raises(RadioError, match="closed"):
        a.tune()


def test_closing_leaves_no_thread_of_the_driver(lab):
    with lab.tuned() as (a, _):
        a.reconnect()
    assert not [t for t in threading.enumerate() if lab.a.uri in t.name or lab.u.uri in t.name]
