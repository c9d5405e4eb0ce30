"""Wiring faults, as the radio protocol shows them on both simulated backends."""

from contextlib import ExitStack

import numpy as np
import pytest

from testbed.errors import InputError
from testbed.radio.backends import open_radios
from testbed.radio.simulated import build_world

N = 1024
RATE_HZ = 3.84e6
LINES = np.array([40, 90, 150, 220])
"""Each channel sends a tone in a bin of its own, and another `STEP` bins above."""
STEP = 20

both_backends = pytest.mark.parametrize(
    "backend", ["sim", pytest.param("emulated", marks=pytest.mark.iio)]
)


@pytest.fixture
def wired(bench_of):
    """An FMComms5 ``a`` with those faults, and a two-channel ``u``."""
    with ExitStack() as stack:

        def make(backend, *faults):
            wiring = [{"radio": "a"} | fault for fault in faults]
            bench = bench_of(
                "fmcomms5", "ad9361", impairments="none", k_factor_db=30, wiring=wiring
            )
            radios = stack.enter_context(open_radios(bench, backend, seed=1))
            for radio in radios:
                radio.tune()
                radio.set_gains(6, -20)
            return radios

        yield make


def spectra(sender, receiver):
    lines = LINES[: 4 if sender.name == "a" else 2, None]
    turns = 2j * np.pi * np.arange(N) / N
    sender.transmit(0.3 * np.exp(lines * turns) * (1 + np.exp(STEP * turns)))
    heard = np.fft.fft(receiver.capture(N).samples, norm="forward")
    sender.stop()
    return heard


def links(array, user, shift=0, sign=1):
    """Uplink and downlink gains, each ``[array channels, user channels]``."""
    bins = sign * (LINES + shift)
    return spectra(user, array)[:, bins[:2]], spectra(array, user)[:, bins].T


def loss_db(gains):
    """Of each array channel, against a sound link."""
    return 20 * np.log10(0.3 / np.abs(gains).mean(axis=1)) + 7 - 20 - 17 + 6 + 12


@both_backends
@pytest.mark.parametrize(("channel", "direction"), [(0, "both"), (1, "tx"), (3, "rx")])
def test_an_unplugged_channel_is_dead_in_that_direction(wired, backend, channel, direction):
    fault = {"kind": "unplugged", "channel": channel, "direction": direction}
    for gains, spared in zip(links(*wired(backend, fault)), ("tx", "rx"), strict=True):
        dead = (np.arange(4) == channel) & (direction != spared)
        assert np.all(loss_db(gains)[dead] > 60)
        assert loss_db(gains)[~dead] == pytest.approx(0, abs=0.5)


@both_backends
@pytest.mark.parametrize(("channel", "direction"), [(2, "both"), (0, "tx"), (1, "rx")])
def test_swapped_i_and_q_mirror_the_spectrum(wired, backend, channel, direction):
    radios = wired(backend, {"kind": "IQ swapped", "channel": channel, "direction": direction})
    pairs = zip(links(*radios), links(*radios, sign=-1), ("tx", "rx"), strict=True)
    for straight, mirrored, spared in pairs:
        swapped = ((np.arange(4) == channel) & (direction != spared))[:, None]
        assert loss_db(np.where(swapped, mirrored, straight)) == pytest.approx(0, abs=0.5)
        assert np.all(loss_db(np.where(swapped, straight, mirrored)) > 60)


@both_backends
def test_a_long_cable_delays_and_a_loss_attenuates(wired, backend):
    array, user = wired(
        backend,
        {"kind": "long-cable", "channel": 1, "length_m": "20 m"},
        {"kind": "loss", "channel": 2, "loss_db": 12},
    )
    for gains in links(array, user):
        assert loss_db(gains) == pytest.approx([0, 0, 12, 0], abs=0.5)
    for heard, bins in ((spectra(user, array), LINES[0]), (spectra(array, user)[0], LINES)):
        slope = heard[..., bins + STEP] / heard[..., bins]
        delay_ns = -np.angle(slope / slope[0]) / (2 * np.pi * STEP / N * RATE_HZ) * 1e9
        assert delay_ns == pytest.approx([0, 101, 0, 0], abs=6)


@both_backends
def test_an_interferer_is_noise_or_a_tone_at_its_power(wired, backend):
    array, _ = wired(
        backend,
        {"kind": "interferer", "channel": 0, "power_dbm": -50},
        {"kind": "interferer", "channel": 3, "power_dbm": -45, "offset_hz": -RATE_HZ / 8},
    )
    power = np.abs(np.fft.fft(array.capture(4 * N).samples, norm="forward")) ** 2
    total_dbm = 10 * np.log10(power.sum(axis=1)) - 18
    assert total_dbm[[0, 3]] == pytest.approx([-50, -45], abs=0.3)
    assert np.all(total_dbm[1:3] < -80)
    assert power[0].max() < 0.01 * power[0].sum()
    assert power[3, -N // 2] > 0.99 * power[3].sum()


@both_backends
def test_a_cable_can_come_off_midway(wired, backend):
    array, user = wired(backend, {"kind": "unplugged", "after": 2})
    dead = [loss_db(spectra(user, array)[:, LINES[:2]]) > 60 for _ in range(4)]
    assert np.array(dead).T.tolist() == [[False, False, True, True]] * 4


def test_faults_reach_a_buffer_that_is_on_air_and_can_be_repaired(link):
    array, user = link("pluto")
    truth = user.transceiver
    user.transmit(0.5 * np.exp(2j * np.pi * np.arange(N) / 8)[None])

    def upper_and_lower():
        return np.abs(np.fft.fft(array.capture(N).samples[0], norm="forward"))[[N // 8, -N // 8]]

    sound = upper_and_lower()
    truth.swap_iq(0, "tx")
    truth.attenuate(0, 20)
    assert upper_and_lower() == pytest.approx(sound[::-1] / 10, abs=1e-4)
    assert abs(truth.tx_response([0]) / truth.tx_gains()) == pytest.approx(0.1)
    truth.repair()
    assert upper_and_lower() == pytest.approx(sound, abs=1e-4)
    with pytest.raises(ValueError, match="'up'"):
        truth.unplug(0, "up")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "unpluged"}, "Did you mean 'unplugged'"),
        ({"kind": "unplugged", "radio": "b"}, "no radio 'b'"),
        ({"kind": "unplugged", "channel": 2}, "no channel 2.*its last is 1"),
        ({"kind": "loss"}, "needs loss_db"),
        ({"kind": "unplugged", "length_m": 2}, "takes no length_m"),
        ({"kind": "interferer", "power_dbm": -60, "direction": "tx"}, "only receivers"),
    ],
)
def test_a_mistaken_fault_is_named(bench_of, fault, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        build_world(bench_of(wiring=[{"radio": "a"} | fault]), 0)
