"""The bench's limits bind a radio that knows nothing of them."""

import signal
from contextlib import contextmanager, suppress

import numpy as np
import pytest

import testbed
from testbed.bench import Bench
from testbed.errors import InputError, RadioError
from testbed.radio.backends import NotSilencedError, open_radios
from tests.own_radios.cable import bench_of, changed, pair, raising

TONE = np.full((2, 64), 0.5, np.complex64)


@contextmanager
def opened(radios, **tables):
    with open_radios(Bench.parse(bench_of(**tables)), radios=radios, transmit=True) as guarded:
        yield guarded[0]


@pytest.mark.parametrize("start", [testbed.run, testbed.diagnose, testbed.check_radios])
@pytest.mark.parametrize(
    ("tables", "transmit", "words"),
    [({}, False, "transmit=True"), ({"rf": {"carrier_hz": 1.575e9}}, True, "allowed_bands_hz")],
)
def test_nothing_is_touched_without_leave_or_out_of_band(start, tables, transmit, words):
    radios = pair()
    with pytest.raises(InputError, match=words):
        start(bench_of(**tables), radios=radios, transmit=transmit)
    assert not any(radio.calls for radio in radios)


def test_it_is_never_asked_for_a_gain_above_the_ceiling():
    radios = pair()
    with opened(radios, safety={"max_tx_gain_db": -33}) as radio:
        assert radio.tune().tx_gain_range_db == (-60, -33)
        assert radio.set_gains(99, 0).tx_gain_db == -33
        with pytest.raises(RadioError, match="NaN"):
            radio.set_gains(0, np.nan)
    assert radios[0].called("set_gains") == [[60, -33]]


def test_a_fixed_gain_under_its_lowest_is_refused_and_not_raised():
    with opened(pair(), rf={"tx_gain_db": -70}) as radio, pytest.raises(RadioError, match="-70 dB"):
        radio.tune()


def test_clipping_and_lost_samples_reach_the_run():
    radios = pair()
    with opened(radios) as radio:
        radio.tune()
        assert not radio.capture(64).clipped
        radios[0].faults["capture"] = changed(samples=3 * TONE, clipped=False, overflow=np.True_)
        capture = radio.capture(64)
    assert (capture.clipped, capture.overflow) == (True, True)


def test_one_that_wakes_at_full_power_is_turned_down():
    radios = pair()
    radios[0].faults["tune"] = changed(tx_gain_db=0)
    with opened(radios) as radio:
        assert radio.tune().tx_gain_db == -60


@pytest.mark.parametrize(
    ("method", "fault", "words"),
    [
        ("tune", changed(tx_gain_range_db=(0, 89)), "tune.*lowest transmit gain of 0 dB"),
        ("tune", changed(carrier_hz=2.44e9), "tune.*carrier_hz"),
        ("tune", changed(sample_rate_hz=5e6), "tune.*sample_rate_hz"),
        ("tune", changed(carrier_hz=2.4501e9), "tune.*allowed_bands_hz"),
        ("set_gains", changed(tx_gain_db=-19.9), "set_gains.*max_tx_gain_db"),
        ("settings", changed(tx_gain_db=0), "settings.*max_tx_gain_db"),
        ("settings", changed(carrier_hz=1.575e9), "settings.*carrier_hz"),
    ],
)
def test_one_that_reads_back_what_is_not_allowed_never_sends(method, fault, words):
    def send(radio):
        radio.tune()
        radio.set_gains(0, -20)
        radio.settings()
        radio.transmit(TONE)

    radios = pair()
    radios[0].faults[method] = fault
    with opened(radios, safety={"allowed_bands_hz": [[2.4e9, 2.452e9]]}) as radio:
        with pytest.raises(RadioError, match=words):
            send(radio)
        assert radios[0].silent
        with pytest.raises(RadioError, match="not tuned"):
            radio.transmit(TONE)
    assert not radios[0].called("transmit")


@pytest.mark.parametrize("step", ["silence", "reconnect", "tune"])
def test_after_silence_a_new_connection_or_a_failed_tuning_it_must_be_tuned(step):
    radios = pair()
    with opened(radios) as radio:
        assert all(one.silent for one in radios)
        radio.tune()
        radios[0].faults["tune"] = raising(OSError())
        with suppress(RadioError):
            getattr(radio, step)()
        radio.settings()
        with pytest.raises(RadioError, match="not tuned"):
            radio.transmit(TONE)
    assert not radios[0].called("transmit")


@pytest.mark.parametrize("way_out", [KeyboardInterrupt, SystemExit, MemoryError, signal.SIGTERM])
def test_every_way_out_in_mid_transmission_silences_all(way_out):
    def leave(true, samples):
        true(samples)
        if way_out is signal.SIGTERM:
            signal.raise_signal(way_out)
        raise way_out

    radios = pair()
    radios[0].faults["transmit"] = leave
    with pytest.raises(way_out if isinstance(way_out, type) else KeyboardInterrupt):
        testbed.run(bench_of(), radios=radios, transmit=True)
    assert all(radio.silent for radio in radios)


def test_a_failed_silence_is_tried_again_on_a_new_connection():
    radios = pair()
    radios[0].faults["silence"] = raising(OSError(), after=1, times=1)
    with opened(radios):
        pass
    assert [name for name, *_ in radios[0].calls[-3:]] == ["stop", "reconnect", "silence"]


def test_one_that_cannot_be_silenced_is_named_and_the_other_is_silenced(caplog):
    radios = pair()
    radios[0].faults["silence"] = raising(OSError(), after=1)
    with pytest.raises(NotSilencedError, match="'array'"), opened(radios):
        pass
    assert "MAY STILL BE TRANSMITTING" in caplog.text
    assert len(radios[1].called("silence")) == 2
