"""What the driver does about each fault that users of these radios report."""

import errno
import socket
import subprocess
import sys

import numpy as np
import pytest

from sim.hardware.faults import Fault
from testbed.errors import InputError, RadioError, RadioLostError
from testbed.radio.backends import NotSilencedError
from testbed.radio.parallel import capture_all

pytestmark = pytest.mark.iio

IMPATIENT = {"timeout_s": 1.0}


def strongest(capture):
    return np.abs(np.fft.fft(capture.samples[0])).argmax()


def level(capture):
    return np.sqrt(np.mean(np.abs(capture.samples) ** 2))


def test_the_first_capture_after_a_change_holds_no_stale_samples(lab):
    with lab.tuned() as (a, u):
        u.transmit(lab.tone("u"))
        before = level(a.capture(2048))
        a.set_gains(6, -20)
        assert level(a.capture(2048)) / before == pytest.approx(2, rel=0.01)
        u.stop()
        assert level(a.capture(2048)) < before / 100


def test_each_capture_has_the_size_asked_for(make_lab):
    with make_lab("pluto-2r2t").tuned() as (a, _):
        for count in (4096, 1, 1001, 16384, 4096):
            assert a.capture(count).samples.shape == (2, count)


def test_a_second_cyclic_buffer_replaces_the_first(lab):
    with lab.tuned() as (a, u):
        u.transmit(lab.tone("u", cycles=100))
        u.transmit(lab.tone("u", cycles=600, count=4096))
        assert strongest(a.capture(4096)) == 600


@pytest.mark.parametrize("board", ["fmcomms5", "adrv9009-zu11eg"])
def test_tones_are_zeroed_at_the_start_and_none_comes_back_on_exit(make_lab, board):
    lab = make_lab(board)
    assert lab.a.radiating().tones
    with lab.open() as (a, _):
        assert lab.silent()
        a.tune()
        a.transmit(lab.tone("a"))
    assert lab.silent()


def test_an_idle_radio_leaks_no_carrier_and_tuning_powers_it_again(make_lab):
    lab = make_lab(sim={"impairments": "none", "dc_offset": True})
    leaks = lab.world.radios["u"].chips[0].emitter
    with lab.tuned() as (a, u):
        assert leaks()
        u.silence()
        assert not leaks()
        u.tune()
        u.set_gains(0, -20)
        u.transmit(lab.tone("u"))
        assert strongest(a.capture(2048)) == 64


def test_the_burst_on_a_retune_comes_only_with_leave_to_transmit_and_only_in_band(make_lab):
    lab = make_lab("fmcomms5", "ad9361", rf={"carrier_hz": 5.8e9})
    with lab.open() as (a, _):
        assert not [write for write in lab.a.writes if write.attribute == "frequency"]
        a.tune()
        order = [write.attribute for write in lab.a.writes]
    assert {burst.carrier_hz for burst in lab.a.emissions} == {5.8e9}
    assert order.index("frequency") < min(map(order.index, ("sampling_frequency", "rf_bandwidth")))


def test_a_capture_in_a_calibration_burst_is_flagged(lab):
    with lab.tuned() as (a, _):
        lab.a.inject(Fault.CALIBRATION_BURST, times=1)
        assert [a.capture(2048).clipped for _ in range(2)] == [True, False]


def test_unit_scale_samples_reach_the_converter_rounded_and_overrange_is_refused(lab):
    with lab.tuned() as (_, u):
        sent = lab.tone("u", level=1.0, cycles=3)
        u.transmit(sent)
        error = lab.u.radiating().cyclic - sent
        assert np.abs(error.view(np.float32)).max() <= 1 / 2048
        assert abs(error.mean()) < 0.05 / 2048
        for bad in (1.01 * sent, np.nan * sent, sent[0], sent[:, :0]):
            with pytest.raises(RadioError, match="'u'"):
                u.transmit(bad)
        assert lab.u.radiating().cyclic is not None


def test_twelve_bit_samples_are_scaled_right_both_ways_and_clipping_is_flagged(lab):
    with lab.tuned() as (a, u):
        u.transmit(lab.tone("u"))
        capture = a.capture(2048)
        assert level(capture) == pytest.approx(0.5 * abs(lab.true_gains().item()), rel=0.005)
        a.set_gains(40, -20)
        assert (capture.clipped, a.capture(2048).clipped) == (False, True)


def test_a_missing_second_channel_names_2r2t_before_any_write(make_lab):
    lab = make_lab("pluto-2r2t")
    lab.a.inject(Fault.NO_SECOND_CHANNEL)
    with pytest.raises(RadioError, match=r"'a'.*1 of the 2 channels.*2r2t mode"), lab.open():
        pass
    assert lab.a.writes == []


@pytest.mark.parametrize("fault", [Fault.TX_NO_MEMORY, Fault.PUSH_TIMEOUT])
def test_a_failed_transmission_reports_both_versions_and_is_shut_down(lab, fault):
    import iio

    lab.u.inject(Fault.OLD_DAEMON)
    with lab.tuned() as (_, u):
        lab.u.inject(fault)
        versions = r"libiio {}\.{} and the board 0\.18".format(*iio.version)
        with pytest.raises(RadioError, match=f"'u'.*is shut down.*{versions}"):
            u.transmit(lab.tone("u"))
        assert lab.u.radiating().silent


def test_low_rates_get_the_filter_and_the_rate_read_back_is_recorded(make_lab):
    lab = make_lab("fmcomms5", rf={"sample_rate_hz": 521e3})
    lab.a.inject(Fault.ROUNDED_READBACK)
    with lab.tuned() as (a, u):
        assert (a.settings().sample_rate_hz, u.settings().sample_rate_hz) == (520_999, 521_000)
        assert a.settings().carrier_hz == 2.45e9 - 2


def test_a_rate_past_the_profile_or_the_board_is_refused_before_any_write(make_lab):
    with pytest.raises(InputError, match=r"rf\.sample_rate_hz"):
        make_lab(rf={"sample_rate_hz": 500e3})
    lab = make_lab("pluto-2r2t")
    bench = lab.changed(a={"board": "ad9361"}).replace(rf={"sample_rate_hz": 40e6})
    with pytest.raises(RadioError, match=r"'a'.*to 30\.72 MHz"), lab.open(bench):
        pass
    assert lab.a.writes == []


@pytest.mark.parametrize(("carrier_hz", "top_db"), [(0.9e9, 73), (2.41e9, 71), (5.8e9, 62)])
def test_the_gain_range_is_read_after_tuning(make_lab, carrier_hz, top_db):
    anywhere = {"allowed_bands_hz": [[0, 6e9]]}
    lab = make_lab("ad9361", "ad9361", rf={"carrier_hz": carrier_hz}, safety=anywhere)
    with lab.tuned() as (a, _):
        assert a.set_gains(80, -20).rx_gain_db == top_db
        assert lab.world.radios["a"].chips[0].rx.gain_db == [top_db] * 2


def test_every_channel_leaves_automatic_gain_or_the_radio_says_so(make_lab):
    lab = make_lab("fmcomms5")
    lab.u.inject(Fault.STUCK_AGC)
    with lab.open() as (a, u):
        a.tune()
        a.set_gains(17, -20)
        for chip in lab.world.radios["a"].chips:
            assert (chip.automatic_gain, chip.rx.gain_db) == ([False] * 2, [17] * 2)
        with pytest.raises(RadioError, match=r"'u'.*slow_attack.*gain_control_mode, not manual"):
            u.tune()


@pytest.mark.parametrize("fault", [Fault.SAMPLE_LOSS, Fault.TORN_BLOCK])
def test_lost_samples_are_marked_and_an_unreadable_flag_is_unknown(lab, fault):
    with lab.tuned() as (a, _):
        lab.a.inject(fault, times=1)
        assert [a.capture(2048).overflow for _ in range(2)] == [True, False]
        lab.a.inject(Fault.STATUS_UNREADABLE)
        assert a.capture(2048).overflow is None


def test_the_flag_is_known_over_a_slow_link_unless_the_queue_fills_within_a_round_trip(make_lab):
    with make_lab(rf={"sample_rate_hz": 20e6}).tuned() as (a, _):
        assert [a.capture(count).overflow for count in (300_000, 7680, 64)] == [False, False, None]


def test_a_dead_buffer_is_replaced_a_bounded_number_of_times(lab):
    with lab.tuned() as (a, u):
        u.transmit(lab.tone("u"))
        lab.a.inject(Fault.READ_TIMEOUT, times=2)
        assert strongest(a.capture(2048)) == 64
        lab.a.inject(Fault.READ_TIMEOUT)
        with pytest.raises(RadioLostError, match=r"'a'.*timed out"):
            a.capture(2048)
    assert lab.a.struck[Fault.READ_TIMEOUT] == 5
    assert lab.silent()


def test_a_hang_meets_our_own_deadline_and_all_are_silenced(make_lab):
    lab = make_lab(rf=IMPATIENT)
    lab.a.inject(Fault.HANG)

    def run():
        with lab.tuned() as radios:
            for radio in radios:
                radio.transmit(lab.tone(radio.name))
            capture_all(radios, 2048)

    with pytest.raises(RadioLostError, match=r"'a'.*did not answer within 1 s while capturing"):
        run()
    assert lab.silent()


def test_a_connection_that_is_one_reply_behind_is_never_used_again(make_lab):
    lab = make_lab(rf=IMPATIENT)
    with lab.tuned() as (a, _):
        a.transmit(lab.tone("a"))
        lab.a.inject(Fault.LATE_REPLY, times=1)
        for _ in range(2):
            with pytest.raises(RadioLostError, match="did not answer"):
                a.settings()
        a.reconnect()
        assert a.tune().carrier_hz == 2.45e9
        a.transmit(lab.tone("a", count=4096))
        assert lab.a.radiating().cyclic.shape == (1, 4096)


def test_a_busy_board_is_reported_and_the_others_are_released(lab):
    lab.a.inject(Fault.BUSY)
    with (
        pytest.raises(RadioError, match=r"'a'.*is busy.*other program") as refusal,
        lab.tuned() as (a, _),
    ):
        a.capture(2048)
    assert not isinstance(refusal.value, RadioLostError)
    assert lab.silent()
    lab.a.clear(Fault.BUSY)
    with lab.tuned() as (a, _):
        assert a.capture(2048).samples.shape == (1, 2048)


def test_half_a_block_from_a_dying_daemon_is_dropped_and_the_radio_comes_back(lab):
    with lab.tuned() as (a, u):
        u.transmit(lab.tone("u"))
        earlier, power_up = a.capture(2048), a.settings().power_up
        lab.a.inject(Fault.DAEMON_DEATH, times=1)
        with pytest.raises(RadioLostError, match="'a'"):
            a.capture(2048)
        with pytest.raises(RadioLostError, match=r"'a'.*cannot be reached: Connection refused"):
            a.reconnect()
        lab.a.clear(Fault.DAEMON_DEATH)
        a.reconnect()
        assert lab.a.radiating().silent
        assert a.tune().power_up != power_up
        assert strongest(a.capture(2048)) == strongest(earlier) == 64


def test_a_radio_that_cannot_be_silenced_is_reported_loudly(lab, caplog):
    with pytest.raises(NotSilencedError, match=r"'a'.*xlmimo silence"), lab.tuned():
        lab.a.kill()
    assert "'a' MAY STILL BE TRANSMITTING" in caplog.text
    assert lab.u.radiating().silent


def test_each_tuning_gives_the_chips_new_phases_and_says_so(make_lab):
    lab = make_lab("fmcomms5", sim={"impairments": "typical"})

    def between_chips():
        gains = lab.world.radios["a"].rx_gains()
        return np.angle(gains[2] / gains[0])

    with lab.open() as (a, _):
        first, phase = a.tune(), between_chips()
        second = a.tune()
        assert abs(between_chips() - phase) > 0.01
    assert first.power_up != second.power_up


@pytest.mark.parametrize("board", ["fmcomms5", "adrv9009-zu11eg"])
def test_multichip_sync_really_runs_or_is_reported_missing(make_lab, board):
    lab = make_lab(board)
    second_chip = lab.world.radios["a"].chips[1]
    with lab.open() as (a, u):
        second_chip.skew_samples = 2.0
        assert (a.tune().chip_sync, second_chip.skew_samples) == ("done", 0)
        lab.a.inject(Fault.SYNC_REFUSED)
        assert (a.tune().chip_sync, u.tune().chip_sync) == ("missing", "not needed")


def test_a_gain_that_moves_the_phase_changes_the_settings_that_a_calibration_is_tied_to(make_lab):
    lab = make_lab(sim={"impairments": "none", "gain_phase": True})
    with lab.tuned() as (a, _):
        low, phase = a.settings(), np.angle(lab.true_gains())
        high = a.set_gains(60, -20)
        assert abs(np.exp(1j * np.angle(lab.true_gains())) - np.exp(1j * phase)) > 1
        assert high != low
        assert a.set_gains(0, -20) == low


def test_on_a_shared_clock_only_the_channels_of_one_capture_start_together(make_lab):
    lab = make_lab("pluto-2r2t", rf={"shared_reference": True}, sim={"impairments": "typical"})
    pilot = 0.3 * np.exp(1j * np.pi * np.arange(2048) ** 2 / 2048)
    with lab.tuned() as (a, u):
        u.transmit(pilot[None])
        captures = np.array([a.capture(2048).samples for _ in range(3)])
    starts = np.abs(np.fft.ifft(np.fft.fft(captures) * np.fft.fft(pilot).conj())).argmax(-1)
    assert np.abs(starts[:, 0] - starts[:, 1]).max() <= 1
    assert len(set(starts[:, 0])) == 3


def test_radios_follow_their_serials_when_addresses_are_shuffled(lab):
    bench = lab.changed(
        a={"uri": lab.u.uri, "serial": lab.a.serial.upper()},
        u={"uri": lab.a.uri, "serial": lab.u.serial},
    )
    with lab.open(bench) as (a, u):
        assert (a.identity.serial, u.identity.serial) == (lab.a.serial, lab.u.serial)


def test_another_board_at_the_address_is_refused_untouched(lab):
    with (
        pytest.raises(RadioError, match=f"'a'.*has serial {lab.a.serial}, not 1234"),
        lab.open(lab.changed(a={"serial": "1234"})),
    ):
        pass
    assert lab.a.writes == []


def test_reconnecting_insists_on_the_same_board(lab):
    with lab.tuned() as (a, _):
        lab.a.inject(Fault.WRONG_SERIAL)
        with pytest.raises(RadioError, match="has serial other-"):
            a.reconnect()
        lab.a.clear(Fault.WRONG_SERIAL)


def test_a_profile_goes_to_the_secondary_chip_first(make_lab, write_profile):
    lab = make_lab("adrv9009-zu11eg", array={"profile": write_profile(122_880, 245_760)})
    with lab.open() as (a, _):
        assert a.tune().chip_sync == "done"
        assert max(lab.a.radiating().tx_gain_db) == -41.95
    loaded = [write.device for write in lab.a.writes if write.attribute == "profile_config"]
    assert loaded == ["adrv9009-phy-b", "adrv9009-phy"]


def test_an_unknown_host_is_not_reported_as_a_missing_file(lab, monkeypatch):
    def no_context(uri):
        raise OSError(errno.ENOENT, "No such file or directory")

    def no_address(*_):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr("iio.Context", no_context)
    monkeypatch.setattr("socket.getaddrinfo", no_address)
    with pytest.raises(RadioLostError, match=r"'a'.*Name or service not known"), lab.open():
        pass


def test_with_the_wrong_libiio_simulation_works_and_the_rest_explains(tmp_path, lab, write_bench):
    (tmp_path / "iio.py").write_text("raise AttributeError('undefined symbol: iio_get_backends')")
    script = """if True:
        import sys
        from testbed.bench import load_bench
        from testbed.cli.app import main
        from testbed.errors import BenchError
        from testbed.radio.backends import open_radios

        bench = load_bench(sys.argv.pop())
        with open_radios(bench, "sim") as radios:
            print(radios[0].identity.origin)
        try:
            with open_radios(bench, "emulated"):
                pass
        except BenchError as error:
            print(error, file=sys.stderr)
        main()
    """
    command = [sys.executable, "-c", script, "doctor", write_bench(lab.bench)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout.split()[0]) == (1, "simulated")
    for output in (done.stdout, done.stderr):
        assert "does not match the libiio" in output
        assert "undefined symbol" in output
