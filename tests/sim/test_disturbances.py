"""What a real lab adds, as received samples show it."""

from contextlib import ExitStack

import numpy as np
import pytest

from testbed.errors import InputError
from testbed.radio.backends import open_radios
from testbed.radio.simulated import build_world

N = 4096
RATE_HZ = 20e6
RF = {"sample_rate_hz": RATE_HZ}
BINS = np.array([300, 900, 1500, -500, -1200])


def db(x, axis=None):
    return 10 * np.log10(np.mean(np.abs(x) ** 2, axis=axis))


def tones(bins, channels=1):
    wave = np.exp(2j * np.pi * np.outer(bins, np.arange(N)) / N).mean(axis=0)
    return np.tile(0.9 * wave, (channels, 1))


def lines(radio):
    return np.fft.fft(radio.capture(N).samples, norm="forward")


@pytest.fixture(params=["sim", pytest.param("emulated", marks=pytest.mark.iio)])
def pair(request, bench_of):
    """Two tuned radios of two channels, on each backend."""
    with ExitStack() as stack:

        def make(**sim):
            bench = bench_of(rf=RF, impairments="none", **sim)
            radios = stack.enter_context(open_radios(bench, request.param, seed=1))
            for radio in radios:
                radio.tune()
                radio.set_gains(15, -20)
            return radios

        yield make


@pytest.mark.parametrize(
    ("kind", "lengths_s", "carriers_mhz"),
    [("wifi", (1e-4, 3e-3), [2450]), ("bluetooth", (366e-6, 366e-6), range(2402, 2481))],
)
def test_packets_have_their_duty_lengths_and_carriers(bench_of, kind, lengths_s, carriers_mhz):
    world = build_world(bench_of(traffic=[{"kind": kind, "duty": 0.3, "power_dbm": -60}]), 0)
    packets = list(world.neighbours["array"][0].packets(0, 20))
    spans_s = np.array([packet.end_s - packet.start_s for packet in packets])
    assert spans_s.sum() / 20 == pytest.approx(0.3, rel=0.05)
    assert np.quantile(spans_s, [0.01, 1]) == pytest.approx(lengths_s, rel=0.1)
    assert {packet.carrier_hz / 1e6 for packet in packets} == set(carriers_mhz)
    assert packets == list(world.neighbours["user"][0].packets(0, 20))


@pytest.mark.parametrize("level", [{"power_dbm": -53}, {"over_noise_db": 45}])
def test_wifi_is_heard_at_its_level_in_its_band_and_only_during_packets(link, level):
    wifi = {"kind": "Wi-Fi", "duty": 0.3, "carrier_hz": "2445 MHz"} | level
    rf = {"sample_rate_hz": 30e6}
    array, _ = link("fmcomms5", rf=rf, traffic=[wifi], k_factor_db=100)
    truth, count = array.transceiver, 64 * N
    heard = array.capture(count).samples
    times_s = truth.time_s + np.arange(-count, 0) / 30e6
    on = np.zeros(count, bool)
    for packet in truth.world.neighbours["array"][0].packets(times_s[0], times_s[-1]):
        on |= (packet.start_s <= times_s) & (times_s < packet.end_s)
    over_db = db(heard[:, on]) - db(heard[:, ~on])
    assert over_db == pytest.approx(45 if "over_noise_db" in level else 43.2, abs=0.3)
    power = np.abs(np.fft.fft(heard[0])) ** 2
    assert power[abs(np.fft.fftfreq(count, 1 / 30e6) + 5e6) < 8.4e6].sum() > 0.999 * power.sum()


def test_a_packet_reaches_each_antenna_through_its_own_channel(pair):
    array, _ = pair(traffic=[{"kind": "wifi", "duty": 1, "power_dbm": -50}], k_factor_db=-100)
    first, second = array.capture(N).samples
    ratio = np.vdot(first, second) / np.vdot(first, first)
    assert db(second - ratio * first) < db(second) - 25
    assert abs(ratio - 1) > 0.1


def test_a_carrier_away_from_the_traffic_is_as_quiet_as_its_twin(link):
    busy = [
        {"kind": "wifi", "duty": 1, "power_dbm": -40, "carrier_hz": 2412e6},
        {"kind": "bluetooth", "duty": 1, "power_dbm": -40},
    ]

    def heard(carrier_hz, **sim):
        return link(rf=RF | {"carrier_hz": carrier_hz}, **sim)[0].capture(16 * N).samples

    assert np.array_equal(heard(5.8e9, traffic=busy), heard(5.8e9))
    assert db(heard(2450e6, traffic=busy[1:])) > db(heard(2450e6)) + 30


def test_a_spur_keeps_its_level_at_any_gain(pair):
    spur = {"kind": "spur", "channel": 1, "level_dbfs": -50, "offset_hz": RATE_HZ / 8}
    array, _ = pair(wiring=[spur])
    for gain_db in (5, 25):
        array.set_gains(gain_db, -20)
        clean, spurious = db(lines(array)[:, [N // 8]], axis=1)
        assert spurious == pytest.approx(-50, abs=0.2)
        assert clean < -80


def test_the_notch_is_a_high_pass_filter_that_has_settled(pair):
    array, user = pair(dc_notch_hz=2 * RATE_HZ / N)
    bins = np.array([0, 2, -6, 1000])
    user.transmit(tones(bins, 2) * [[1], [0]])
    heard = np.abs(lines(array)[0, bins])
    assert heard / heard[-1] == pytest.approx(np.abs(bins / (bins + 2j)), abs=3e-3)


def test_the_image_has_the_size_that_is_set_and_varies_across_the_band(pair):
    array, user = pair(rx_image_db=-27)
    user.transmit(tones(BINS, 2) * [[1], [0]])
    heard = lines(array)
    ratios = np.abs(heard[:, -BINS] / heard[:, BINS])
    assert db(ratios, axis=1) == pytest.approx(-27, abs=1)
    assert 1 < np.ptp(20 * np.log10(ratios)) < 7


def test_a_capture_begins_with_the_end_of_the_one_before(pair):
    array, user = pair(old_samples=1200)
    user.transmit(tones(BINS, 2))
    before = array.capture(N).samples
    user.stop()
    after = array.capture(N).samples
    assert np.array_equal(after[:, :1200], before[:, -1200:])
    assert db(after[:, 1200:]) < db(after[:, :1200]) - 40


@pytest.mark.parametrize(("radio", "direction"), [("a", "rx"), ("u", "tx")])
@pytest.mark.parametrize(
    ("keys", "lost"), [({"share": 0.25}, [0, 0.25, 0, 0]), ({"captures": 2}, [0, 1, 1, 0])]
)
def test_a_channel_drops_out_and_comes_back(pair, radio, direction, keys, lost):
    dropout = {"kind": "dropout", "radio": radio, "channel": 1, "direction": direction, "after": 1}
    array, user = pair(wiring=[dropout | keys])
    user.transmit(tones([300], 2) * [[0], [1]])
    deaf = np.array([np.abs(array.capture(N).samples) < 0.01 for _ in lost]).mean(axis=-1)
    assert deaf[:, 1].tolist() == lost
    assert deaf[:, 0].tolist() == (lost if direction == "tx" else [0] * 4)


def test_dropouts_come_at_their_rate_and_leave_all_other_samples_as_the_twins(link):
    def heard(**sim):
        array, user = link("pluto", impairments="typical", **sim)
        user.transmit(tones([300]))
        return np.array([array.capture(100).samples[0] for _ in range(100)])

    dropout = {"kind": "dropout", "radio": "a", "rate": 0.3, "share": 0.1}
    changed = (heard(wiring=[dropout]) != heard()).sum(axis=1)
    assert set(changed) == {0, 10}
    assert np.mean(changed > 0) == pytest.approx(0.3, abs=0.14)


def test_a_board_at_a_wrong_rate_reports_the_right_one(pair):
    array, user = pair(wiring=[{"kind": "wrong-rate", "radio": "u", "sample_rate_hz": 25e6}])
    assert user.settings().sample_rate_hz == RATE_HZ
    for sender, listener, heard in ((user, array, 500), (array, user, 320)):
        sender.transmit(tones([400], 2))
        assert np.abs(lines(listener)[0]).argmax() == heard


@pytest.mark.parametrize(
    ("sim", "words"),
    [
        ({"traffic": [{"kind": "wifi", "duty": 0.1}]}, "power_dbm or over_noise_db"),
        ({"traffic": [{"kind": "wifi", "duty": 10, "power_dbm": -60}]}, "duty"),
        ({"wiring": [{"kind": "spur", "level_dbfs": -50}]}, "needs offset_hz"),
        ({"wiring": [{"kind": "unplugged", "share": 0.1}]}, "kind = 'dropout'"),
        ({"wiring": [{"kind": "wrong-rate", "sample_rate_hz": 4e6, "channel": 0}]}, "one rate"),
    ],
)
def test_a_mistaken_disturbance_is_named(bench_of, sim, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        bench_of(**sim)
