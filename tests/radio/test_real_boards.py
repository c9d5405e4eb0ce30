"""What libiio and the kernel's drivers do that one would not guess, played by emulated boards."""

import errno
import gc
import json
import time
import weakref
from functools import partial

import numpy as np
import pytest
from typer.testing import CliRunner

import testbed
from sim.hardware.faults import Fault
from sim.iiod.daemon import Daemon
from testbed.cli.app import app
from testbed.errors import InputError, RadioError
from testbed.firmware.plutos import plan_plutos
from testbed.radio.check import check_bench
from testbed.radio.driver.ad936x import Ad936x
from testbed.radio.driver.family import Family
from testbed.radio.driver.survey import FAMILIES
from testbed.radio.simulated import simulated_radios

pytestmark = pytest.mark.iio

AT_5_8_GHZ = {"carrier_hz": 5.8e9}
ZCU102 = {"impairments": "none", "fault": [{"kind": "zcu102-carrier"}]}


def strongest(capture):
    return np.abs(np.fft.fft(capture.samples[0])).argmax()


def test_on_a_libiio_1_daemon_a_frame_is_on_air_when_transmit_returns(make_lab):
    lab = make_lab(rf={"sample_rate_hz": 521e3})
    lab.u.inject(Fault.NEW_DAEMON)
    with lab.tuned() as (a, u):
        u.transmit(np.tile(lab.tone("u"), 128))  # Half a second, as is each empty block.
        assert strongest(a.capture(2048)) == 64
        assert u.identity.versions["iiod"] == "1.0"
    assert lab.silent()


def test_the_queue_of_a_daemon_is_set_and_left_at_its_usual_length(lab, monkeypatch):
    import iio

    lengths = {}
    monkeypatch.setattr(
        iio.Device, "set_kernel_buffers_count", lambda d, count: lengths.update({d.name: count})
    )
    lab.a.inject(Fault.NEW_DAEMON)
    with lab.tuned() as (a, _):
        a.capture(2048)
        assert lengths == {"cf-ad9361-lpc": 16, "cf-ad9361-dds-core-lpc": 1}
    assert set(lengths.values()) == {4}


@pytest.fixture
def usb_bench(lab, monkeypatch):
    """The lab's boards as if on USB, where a second connection finds the interface claimed."""
    import iio

    uris, claimed = {"usb:1.1.5": lab.a.uri, "usb:1.2.5": lab.u.uri}, weakref.WeakValueDictionary()

    class OverUsb(iio.Context):
        def __init__(self, uri):
            self._context = None
            if uri in claimed:
                raise OSError(errno.EBUSY, "Device or resource busy")
            super().__init__(uris[uri])
            claimed[uri] = self

    monkeypatch.setattr(iio, "Context", OverUsb)
    gc.disable()  # A connection must not wait for the collector to be let go.
    yield lab.changed(
        a={"uri": "usb:1.1.5", "serial": lab.a.serial},
        u={"uri": "usb:1.2.5", "serial": lab.u.serial},
    )
    gc.enable()


@pytest.mark.parametrize("command", ["silence", "check"])
def test_over_usb_a_second_connection_is_told_how_to_stop_the_run(
    lab, usb_bench, write_bench, command
):
    with lab.open(usb_bench):
        result = CliRunner().invoke(app, [command, str(write_bench(usb_bench))])
    assert result.exit_code == 1
    assert "only one program at a time" in result.stdout
    assert "Ctrl-C" in result.stdout


def test_over_usb_the_driver_never_holds_two_connections(lab, usb_bench):
    assert "ip:" in check_bench(usb_bench).radios[0].warnings[0]
    with lab.open(usb_bench) as (a, _):
        a.tune()
        a.capture(2048)
        lab.a.inject(Fault.TX_NO_MEMORY, times=1)
        with pytest.raises(RadioError, match="shut down"):
            a.transmit(lab.tone("a"))
        a.reconnect()
        a.tune()
        lab.a.inject(Fault.READ_TIMEOUT, times=2)
        a.capture(2048)
        a.reconnect()
    assert lab.silent()
    assert check_bench(usb_bench).ok


@pytest.mark.parametrize("state_machine", [False, True])
def test_adrv9009_chips_are_synchronised_with_and_without_a_state_machine(make_lab, state_machine):
    lab = make_lab("adrv9009-zu11eg")
    if state_machine:
        lab.a.inject(Fault.JESD204_FSM)
    with lab.open() as (a, _):
        assert a.tune().chip_sync == "done"
        assert any(w.attribute == "multichip_sync" for w in lab.a.writes) != state_machine
        lab.world.radios["a"].chips[1].skew_samples = 2.0
        assert a.tune().chip_sync == ("missing" if state_machine else "done")


def test_an_adrv9009_left_in_radio_off_is_accepted_and_silenced(make_lab):
    lab = make_lab("adrv9009")
    lab.meddle("adrv9009-phy", None, "ensm_mode", "radio_off")
    with lab.open() as (a, _):
        assert lab.silent()
        assert a.tune().tx_gain_db == -41.95


def test_a_retuned_adrv9009_is_calibrated_in_band(make_lab):
    flaws = {"impairments": "none", "iq_imbalance": True, "dc_offset": True}
    lab = make_lab("adrv9009-zu11eg", "ad9361", rf=AT_5_8_GHZ, sim=flaws)

    def errors():
        chips = lab.world.radios["a"].chips
        return np.abs([(c.rx.chains.image, c.tx.chains.image, c.tx.chains.offset) for c in chips])

    calibrated = errors()
    lab.meddle("adrv9009-phy", "altvoltage0", "frequency", 900_000_000, output=True)
    lab.meddle("adrv9009-phy", None, "calibrate_tx_lol_ext_en", 1)
    assert (errors()[0] > 5 * calibrated[0]).all()
    with lab.open() as (a, _):
        a.tune()
    np.testing.assert_array_equal(errors(), calibrated)
    assert {burst.carrier_hz for burst in lab.a.emissions} == {5.8e9}
    assert [w.value for w in lab.a.writes if w.attribute == "calibrate_tx_lol_ext_en"] == ["1", "0"]


def test_an_ad936x_tracks_quadrature_only_while_it_is_tuned_and_then_calibrates_its_dc(make_lab):
    lab = make_lab(
        "ad9361", "ad9361", rf=AT_5_8_GHZ, sim={"impairments": "none", "dc_offset": True}
    )

    def dc_dbfs(radio):
        return 20 * np.log10(np.abs(radio.capture(2048).samples.mean(axis=1)))

    with lab.open() as (a, _):
        lab.a.writes.clear()
        a.tune()
        steps = ("quadrature_tracking_en", "frequency", "calib_mode")
        written = [w.value for w in lab.a.writes if w.attribute in steps]
        assert written == ["1", "5800000000", "5800000000", "rf_dc_offs", "0"]
        assert dc_dbfs(a) == pytest.approx(-60, abs=0.5)
        lab.meddle("ad9361-phy", "altvoltage0", "frequency", 2_400_000_000, output=True)
        assert dc_dbfs(a) == pytest.approx(-40, abs=0.5)


def test_the_image_holds_from_one_tuning_to_the_next_and_is_the_same_on_both_backends(make_lab):
    lab = make_lab(sim={"impairments": "none", "iq_imbalance": True})
    twin, _ = simulated_radios(lab.bench, seed=1)
    images = []
    with lab.open() as (a, _):
        for radio, truth in ((a, lab.world.radios["a"]), (twin, twin.transceiver)):
            for step in (radio.tune, partial(radio.set_gains, 30, -30), radio.tune):
                step()
                radio.capture(64)
                images.append(truth.chips[0].rx.chains.image[0])
    assert images[:3] == images[3:]
    assert images[0] == images[1] != images[2]


def test_a_zu11eg_is_on_air_when_transmit_returns_although_its_fifo_loads_first(
    make_lab, monkeypatch
):
    monkeypatch.setattr("sim.iiod.adrv9009._FIFO_LOAD_BYTES_PER_S", 1e6)  # 0.13 s for this frame
    lab = make_lab("pluto", "adrv9009-zu11eg", rf={"sample_rate_hz": 30.72e6})
    with lab.tuned() as (a, u):
        u.transmit(lab.tone("u"))
        assert lab.world.radios["u"].quiet_until > time.monotonic() - 0.1
        monkeypatch.setattr("testbed.radio.driver.streams._FIFO_LOAD_BYTES_PER_S", 1e6 / 1.6)
        u.transmit(lab.tone("u"))
        assert strongest(a.capture(2048)) == 64
        lab.world.radios["u"].quiet_until = np.inf
        assert np.abs(a.capture(2048).samples).max() < 0.01


def test_a_board_with_no_profile_is_called_unsupported(lab):
    xml = '<context><device id="iio:device0" name="adrv9002-phy"/></context>'
    refusal = pytest.raises(RadioError, match=r"(?s)adrv9002-phy.*unsupported.*Adding a board")
    with Daemon.of_description(xml) as other, refusal, lab.open(lab.changed(a={"uri": other.uri})):
        pass


class FirstManualFamily(Family):
    """With only the four methods that the first release asked for."""

    oscillators = Ad936x.oscillators
    silencing_steps, is_switched_off = Ad936x.silencing_steps, Ad936x.is_switched_off

    def tune(self, sdr, plan):
        for switch in self.each("powerdown", "altvoltage1", output=True):
            switch.set(0)
        self.set_carrier(plan.carrier_hz)
        sdr.sample_rate = round(plan.sample_rate_hz)

    def sync_steps(self):
        yield from ()


class FirstManualAd936x(Ad936x):
    def tune(self, sdr, plan):
        super().tune(sdr, plan)


@pytest.mark.parametrize("family", [FirstManualFamily, FirstManualAd936x])
def test_a_family_whose_tune_takes_the_pyadi_object_works(lab, monkeypatch, family):
    monkeypatch.setitem(FAMILIES, "ad936x", family)
    with lab.tuned() as (a, u):
        u.transmit(lab.tone("u"))
        assert strongest(a.capture(2048)) == 64
    assert lab.silent()


def test_ports_left_on_b_are_switched_back_and_a_later_change_shows(make_lab):
    lab = make_lab("fmcomms5", "pluto")
    lab.meddle("ad9361-phy-B", "voltage0", "rf_port_select", "B_BALANCED")
    lab.meddle("ad9361-phy", "voltage0", "rf_port_select", "B", output=True)
    with lab.tuned() as (a, _):
        assert lab.true_gains().all()
        assert all(lab.a.radiating().lo_on)
        before = a.settings()
        lab.meddle("ad9361-phy-B", "voltage0", "rf_port_select", "B_BALANCED")
        assert a.settings() != before
        a.tune()
        assert lab.true_gains().all()
        assert a.identity.warnings == ()


@pytest.mark.parametrize(
    ("board", "device", "channel", "attribute", "left", "wanted"),
    [
        ("pluto", "ad9361-phy", "input voltage0", "quadrature_tracking_en", "1", "0"),
        ("pluto", "ad9361-phy", "input voltage0", "bb_dc_offset_tracking_en", "0", "1"),
        ("pluto", "ad9361-phy", "", "calib_mode", "manual", "auto"),
        ("pluto", "ad9361-phy", "", "loopback", "1", "0"),
        ("pluto", "ad9361-phy", "", "bist_tone", "1 0 0 0", "0"),
        ("fmcomms5", "cf-ad9361-B", "input voltage1", "calibphase", "0.7", "0"),
        ("fmcomms5", "cf-ad9361-dds-core-lpc", "output voltage2", "calibscale", "0.7", "1"),
        ("adrv9009", "adrv9009-phy", "", "bist_tone", "1 1000 1000", "0"),
        ("adrv9009", "adrv9009-phy", "output voltage1", "atten_control_pin_mode_en", "1", "0"),
        ("adrv9009", "adrv9009-phy", "input voltage1", "quadrature_tracking_en", "1", "0"),
    ],
)
def test_what_another_program_left_is_reset_and_noted(
    make_lab, board, device, channel, attribute, left, wanted
):
    lab = make_lab(board)
    direction, _, name = channel.partition(" ")
    lab.meddle(device, name, attribute, left, output=direction == "output")
    with lab.open() as (a, _):
        label = " ".join(filter(None, (device, channel, attribute)))
        assert a.identity.state[label] == f"{wanted} (found as {left.split()[0]})"


def test_an_adrv9009_left_on_its_observation_receiver_gets_its_receivers_back(make_lab):
    lab = make_lab("adrv9009", "adrv9009")
    for channel, down in (("voltage0", 1), ("voltage1", 1), ("voltage2", 0)):
        lab.meddle("adrv9009-phy", channel, "powerdown", down)
    with lab.tuned():
        assert lab.true_gains().all()


def test_what_cannot_be_reset_is_warned_of_and_checked(make_lab, caplog):
    lab = make_lab("ad9361")
    lab.a.inject(Fault.PORTS_LOCKED)
    lab.meddle("ad9361-phy", "altvoltage1", "external", 1, output=True)
    assert ["external" in text for text in check_bench(lab.bench).radios[0].warnings] == [True]
    with lab.tuned() as (a, _):
        warnings = a.identity.warnings
    assert [
        word for word in ("B_BALANCED", " B ", "external") if word not in "".join(warnings)
    ] == []
    assert [caplog.text.count(warning) for warning in warnings] == [1, 1, 1]


def test_a_recording_keeps_the_state_of_each_board(make_lab, tmp_path):
    lab = make_lab(scenario={"antennas": 8, "users": 2}, processing={"n": 3})
    testbed.run(lab.bench, backend="iio", transmit=True, blocks=1, out=tmp_path, samples=False)
    stored = next(path for path in tmp_path.glob("*.json") if '"identities"' in path.read_text())
    state = json.loads(stored.read_text())["identities"]["a"]["state"]
    assert state["ad9361-phy input voltage0 rf_port_select"] == "A_BALANCED"
    assert state["ad9361-phy xo_correction"] == "40000000"


def test_half_a_decibel_on_an_adrv9009_is_taken_although_it_reads_back_negative(make_lab):
    with make_lab("adrv9009").tuned() as (a, _):
        assert a.set_gains(0.5, -20).rx_gain_db == 0.5


@pytest.mark.parametrize(
    ("board", "receiver", "transmitter", "eighth_hz"),
    [
        ("pluto", ("cf-ad9361-lpc", "voltage0"), "cf-ad9361-dds-core-lpc", 3_840_000),
        ("adrv9009", ("axi-adrv9009-rx-hpc", "voltage0_i"), "axi-adrv9009-tx-hpc", 30_720_000),
    ],
)
def test_fpga_filters_left_on_are_switched_off(make_lab, board, receiver, transmitter, eighth_hz):
    lab = make_lab(board, board, sim=ZCU102)
    lab.meddle(*receiver, "sampling_frequency", eighth_hz)
    lab.meddle(transmitter, "voltage0", "sampling_frequency", eighth_hz, output=True)
    with lab.tuned() as (a, u):
        for sender, listener in ((a, u), (u, a)):
            sender.transmit(lab.tone("a"))
            assert strongest(listener.capture(2048)) == 64


def test_the_longest_frame_on_a_zcu102_fits_its_transmit_fifo(make_lab):
    lab = make_lab("adrv9009", sim=ZCU102)
    with lab.tuned() as (a, _):
        most = a.settings().max_samples
        a.transmit(lab.tone("a", count=most))
        assert lab.a.radiating().cyclic.shape == (2, 8 * most) == (2, 2**18)


def test_a_rate_is_judged_by_what_the_adrv9009_runs_at(make_lab):
    lab = make_lab("adrv9009", "adrv9009", rf={"sample_rate_hz": 49.152e6})
    with pytest.raises(RadioError, match=r"does not divide 122\.88 MS/s"), lab.open():
        pass
    for board in lab.boards.values():
        board.inject(Fault.ZCU102_CARRIER)
    with lab.tuned() as (a, u):
        u.transmit(lab.tone("u"))
        assert strongest(a.capture(2048)) == 64


def test_the_filter_of_a_slow_run_does_not_bar_a_fast_one(lab):
    with lab.tuned():
        pass
    with lab.open(lab.bench.replace(rf={"sample_rate_hz": 40e6})) as (a, _):
        assert a.tune().sample_rate_hz == 40e6


def test_one_channel_boards_work_at_5_8_ghz(make_lab):
    lab = make_lab("ad9364", "pluto-ad9364", rf=AT_5_8_GHZ)
    with lab.tuned() as (a, u):
        u.transmit(lab.tone("u"))
        assert strongest(a.capture(2048)) == 64
    (pluto,) = plan_plutos(lab.changed(a={"uri": None}, u={"uri": None}))
    assert "fw_setenv attr_val ad9364" in pluto.fw_setenv


def test_each_refusal_of_a_board_at_5_8_ghz_names_a_way_out(make_lab):
    with pytest.raises(InputError, match='board = "ad9364" or "pluto-ad9364"'):
        make_lab("pluto", "ad9364", rf=AT_5_8_GHZ)
    lab = make_lab("ad9364", "pluto")
    bench = lab.changed(a={"board": "ad9361"}, u={"board": "pluto-ad9364"}).replace(rf=AT_5_8_GHZ)
    one_channel, stock_pluto = (radio.problems[0] for radio in check_bench(bench).radios)
    assert one_channel.endswith('set board = "ad9364" or "pluto-ad9364".')
    assert "xlmimo firmware" in stock_pluto
