"""The limits on what is sent, and silence when something goes wrong."""

import errno
import threading
import time

import pytest

import testbed
from sim.hardware.faults import Fault
from sim.iiod.attributes import refusal
from sim.iiod.phy import Phy
from testbed.bench.radios import Safety
from testbed.errors import BenchError, InputError, RadioError, RadioLostError
from testbed.radio.backends import NotSilencedError, open_radios
from testbed.radio.driver.link import Link
from testbed.radio.silence import silence_bench

TWO_BANDS = Safety(allowed_bands_hz=((100e6, 110e6), (112e6, 130e6)))


@pytest.mark.parametrize("carrier_hz", [102e6, 108e6, 114e6, 128e6])
def test_a_signal_may_reach_the_very_edge_of_a_band(carrier_hz):
    assert TWO_BANDS.check_band(carrier_hz, 4e6) is None


@pytest.mark.parametrize("carrier_hz", [102e6 - 1, 108e6 + 1, 111e6, 114e6 - 1, 128e6 + 1, 50e6])
def test_a_signal_with_either_edge_outside_a_band_is_refused(carrier_hz):
    with pytest.raises(InputError, match=r"allowed_bands_hz \(100–110 MHz, 112–130 MHz\)"):
        TWO_BANDS.check_band(carrier_hz, 4e6)


def test_with_no_band_nothing_may_be_sent():
    with pytest.raises(InputError, match=r"occupy 2448–2452 MHz.*\(none\)"):
        Safety(allowed_bands_hz=()).check_band(2.45e9, 4e6)


@pytest.mark.iio
@pytest.mark.parametrize(("lost", "other"), [("a", "u"), ("u", "a")])
def test_while_one_radio_is_away_the_others_are_silent(make_lab, lost, other):
    lab = make_lab(scenario={"antennas": 8, "users": 2}, processing={"n": 3}, rf={"reconnects": 0})
    seen = []

    class Watcher:
        def start(self, header): ...
        def finish(self, summary): ...

        def block(self, block):
            seen.append((block.result.status, lab.boards[other].radiating().silent))
            lab.boards[lost].inject(Fault.DAEMON_DEATH)

    with pytest.raises(BenchError):
        testbed.run(lab.bench, backend="iio", transmit=True, blocks=3, observers=[Watcher()])
    assert seen == [("kept", False), ("lost", True)]


def test_simulated_radios_may_use_any_carrier(make_bench):
    with open_radios(make_bench("pluto", "pluto", rf={"carrier_hz": 1e9}), "sim") as (a, _):
        assert a.tune().carrier_hz == 1e9


@pytest.mark.iio
@pytest.mark.parametrize("board", ["fmcomms5", "adrv9009-zu11eg"])
def test_a_radio_silenced_from_outside_is_not_switched_on_again(make_lab, write_bench, board):
    lab = make_lab(board)
    with lab.tuned() as (a, _):
        silence_bench(write_bench(lab.bench))
        for switch_on in (lambda: a.set_gains(0, -20), a.tune):
            with pytest.raises(RadioError, match="switched off from outside"):
                switch_on()
            assert lab.silent()


@pytest.mark.iio
def test_tuning_takes_a_transmission_off_the_air_before_the_carrier_moves(lab):
    with lab.tuned() as (a, _):
        a.transmit(lab.tone("a"))
        lab.a.writes.clear()
        a.tune()
        assert lab.a.radiating().cyclic is None
    order = [(write.attribute, write.value) for write in lab.a.writes]
    assert order.index(("hardwaregain", "-89.75")) < order.index(("frequency", "2450000000"))


@pytest.mark.iio
def test_a_profile_switches_the_transmitters_on_and_they_are_silenced_at_once(
    make_lab, write_profile
):
    lab = make_lab("adrv9009", array={"profile": write_profile(122_880, 245_760)})
    with lab.open() as (a, _):
        a.tune()
    order = [(write.attribute, write.value) for write in lab.a.writes]
    loaded = [attribute for attribute, _ in order].index("profile_config")
    assert order[loaded + 1] == ("hardwaregain", "-41.95")


@pytest.mark.iio
def test_an_adrv9009_with_a_chain_powered_down_is_silenced(make_lab):
    lab = make_lab("adrv9009")
    with lab.tuned() as (a, _):
        a.power_chains([True, False])
        a.silence()
        assert lab.a.radiating().silent


@pytest.fixture
def refuse_gains(monkeypatch):
    """From when it is called, the boards refuse to read their transmit gains back."""

    def refuse(phy, *_):
        raise refusal(errno.EINVAL)

    return lambda: monkeypatch.setattr(Phy, "shown_tx_gain_db", refuse)


@pytest.mark.iio
def test_silencing_goes_on_past_a_refused_step_and_then_owns_up(lab, write_bench, refuse_gains):
    def run():
        with lab.tuned() as (a, _):
            a.transmit(lab.tone("a"))
            refuse_gains()
            lab.a.inject(Fault.TX_NO_MEMORY)
            with pytest.raises(RadioError, match="could not be shut down"):
                a.transmit(lab.tone("a"))

    with pytest.raises(NotSilencedError, match="'a', 'u'"):
        run()
    assert lab.silent()
    assert [radio.silent for radio in silence_bench(write_bench(lab.bench))] == [False, False]


@pytest.mark.iio
def test_a_board_that_cannot_be_silenced_is_not_handed_out(lab, refuse_gains):
    refuse_gains()
    with pytest.raises(RadioError, match=r"refused while being silenced.*hardwaregain"), lab.open():
        pytest.fail("The radios were opened.")


@pytest.mark.iio
def test_silencing_needs_no_new_connection(lab, monkeypatch):
    with lab.tuned() as (a, _):
        a.transmit(lab.tone("a"))
        monkeypatch.setattr("sim.iiod.daemon.MAX_CONNECTIONS", 0)
        a.silence()
        assert lab.a.radiating().silent


@pytest.mark.iio
def test_giving_up_on_a_hung_radio_ends_its_transmission(make_lab):
    lab = make_lab(rf={"timeout_s": 1.0})
    with lab.tuned() as (a, _):
        a.transmit(lab.tone("a"))
        lab.a.inject(Fault.HANG)
        with pytest.raises(RadioLostError):
            a.capture(2048)
        given_up_s = time.monotonic()
        while lab.a.radiating().cyclic is not None and time.monotonic() < given_up_s + 20:
            time.sleep(0.01)
        assert lab.a.radiating().cyclic is None


@pytest.mark.iio
def test_a_call_that_was_given_up_on_writes_nothing_when_it_wakes(lab):
    woken, done = threading.Event(), threading.Event()

    def raise_the_gain_late(context):
        woken.wait(20)
        try:
            chip = context.devices["ad9361-phy"]
            context.attribute(chip, "hardwaregain", "voltage0", output=True).write(0)
        finally:
            done.set()

    link = Link("a", lab.a.uri, 5.0, lambda context: context)
    with pytest.raises(RadioLostError, match="did not answer"):
        link.call("setting gains", raise_the_gain_late, extra_s=-4.9)
    woken.set()
    assert done.wait(20)
    assert (lab.a.writes, link.is_open) == ([], False)
