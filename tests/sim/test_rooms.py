"""Rooms and their motion, against sums worked out sample by sample."""

import numpy as np
import pytest
from scipy.special import j0

from sim.air.propagation import Propagation
from sim.air.rooms import ROOMS, Paths
from sim.hardware.impairments import Impairments
from sim.hardware.models import MODELS
from sim.world import Conditions, RadioSpec, World
from testbed.radio.simulated import build_world

RATE_HZ = 20e6
BAND_HZ = np.linspace(-8e6, 8e6, 33)
LINEAR = Impairments(
    chain_mismatch=True,
    oscillator_phase=True,
    frequency_offset=True,
    start_times=True,
    analogue_filters=True,
    fir_filters=True,
    cable_delays=True,
)


def db(x):
    return 10 * np.log10(np.mean(np.abs(x) ** 2))


def long_echoes():
    rng = np.random.default_rng(0)
    return Paths(np.array([0, 3.33e-6, 41.7e-6]), rng.normal(size=(4, 2, 6)).view(complex))


@pytest.mark.parametrize(
    ("echoes", "doppler_hz", "period", "downlink"),
    [
        (ROOMS["cable"], 1000, 1009, False),
        (ROOMS["office"], 0.05, 40_000, False),
        (ROOMS["office"], 5, 40_000, True),
        (ROOMS["hall"], 100, 30_011, True),
        (long_echoes(), 20, 20_000, False),
        (long_echoes(), 0, 500, True),
    ],
)
def test_a_capture_is_the_sum_over_moving_echoes_to_70_db(echoes, doppler_hz, period, downlink):
    specs = [RadioSpec("a", "array", MODELS["fmcomms5"]), RadioSpec("u", "user", MODELS["ad9361"])]
    conditions = Conditions(LINEAR, 0, doppler_hz=doppler_hz, echoes=echoes, separate_antennas=True)
    world = World(specs, conditions, seed=2)
    rx, tx = list(world.radios.values())[:: -1 if downlink else 1]
    for chip in (*tx.chips, *rx.chips):
        chip.tx.lo_on, chip.tx.gain_db = True, [0, 0]
        for direction in (chip.rx, chip.tx):
            direction.rate_hz = direction.bandwidth_hz = RATE_HZ
    rng = np.random.default_rng(1)
    bins = rng.choice(np.arange(-0.44 * period, 0.44 * period).astype(int), 12, replace=False)
    lines = rng.normal(size=(12, 2 * tx.model.channels)).view(complex) / 20
    tx.transmit(lines.T @ np.exp(2j * np.pi * np.outer(bins, np.arange(period)) / period))
    on_air_s, count = rx.now_s(), 45_000
    heard = rx.capture(count)

    picked = rng.choice(count, 60)
    e_tx, e_rx = tx.reference.error, rx.reference.error
    sent_hz = bins / period * RATE_HZ * (1 + e_tx)
    offset_hz = 2.4e9 * (e_tx - e_rx)
    sent = lines * tx.tx_response(sent_hz + 2.4e9 * e_tx) / shape(tx, "tx", sent_hz + 2.4e9 * e_tx)
    sent *= shape(tx, "tx", sent_hz / (1 + e_tx))
    chains = rx.rx_response(sent_hz + 2.4e9 * e_tx) / shape(rx, "rx", sent_hz + 2.4e9 * e_tx)
    chains *= shape(rx, "rx", sent_hz + offset_hz)
    expected = []
    for time_s in rx.time_s - (count - picked) / (RATE_HZ * (1 + e_rx)):
        air = world.response(sent_hz + 2.4e9 * e_tx, downlink=downlink, time_s=time_s)
        turns = np.exp(2j * np.pi * (sent_hz * (time_s - on_air_s) + offset_hz * time_s))
        air = air.swapaxes(1, 2) if downlink else air
        expected.append(np.einsum("f,fr,frt,ft->r", turns, chains, air, sent))
    assert db(heard[:, picked].T - expected) - db(expected) < -70


def shape(radio, direction, frequency_hz):
    """The analogue filters alone, from their definition."""
    corner_hz, pole_hz = np.array({"rx": (1.4, 2.5), "tx": (1.6, 5)}[direction]) * RATE_HZ / 2
    poles = np.exp(1j * np.pi * np.array([2, 3, 4]) / 3)
    butterworth = 1 / np.prod(1j * frequency_hz[:, None] / corner_hz - poles, axis=1)
    return (butterworth / (1 + 1j * frequency_hz / pole_hz))[:, None]


@pytest.mark.parametrize(("name", "rms_ns"), [("home", 15.6), ("office", 33.4), ("hall", 99.0)])
def test_a_room_has_its_loss_delay_spread_and_line_of_sight(name, rms_ns):
    room = ROOMS[name]
    air = Propagation.draw((60, 60), 50, room.k_factor_db, np.random.default_rng(0), room)
    power = np.abs(air.taps(np.zeros(1)).reshape(3600, -1)) ** 2
    assert 10 * np.log10(power.sum(axis=1).mean()) == pytest.approx(-50, abs=0.15)
    spread_s = np.sqrt(np.cov(air.delays_s, aweights=power.mean(axis=0), ddof=0))
    assert spread_s * 1e9 == pytest.approx(rms_ns, rel=0.02)
    k = 10 ** (room.k_factor_db / 10)
    fading = power.var(axis=0) / power.mean(axis=0) ** 2
    assert fading[0] == pytest.approx((2 * k + 1) / (k + 1) ** 2, rel=0.15)
    assert fading[1:].mean() == pytest.approx(1, rel=0.1)


def test_other_keys_override_the_environment(bench_of):
    def conditions(**sim):
        found = build_world(bench_of(**sim), 0).conditions
        return found.link_loss_db, found.k_factor_db, found.doppler_hz

    assert conditions() == (17, 10, 0)
    assert conditions(environment="Hall") == (50, 6, 0.05)
    assert conditions(environment="hall", link_loss_db=0, k_factor_db=0, doppler_hz=0) == (0, 0, 0)


def change_db(world, seconds):
    before = world.response(BAND_HZ)
    world.advance(seconds)
    return db(world.response(BAND_HZ) - before) - db(before)


def test_an_empty_room_drifts_slightly_and_people_move_it_as_jakes_says(bench_of):
    world = build_world(bench_of("fmcomms5", environment="office"), 0)
    assert change_db(world, 0.1) == pytest.approx(-33, abs=1.5)
    world.set_doppler(5)
    jakes = 2 * (1 - j0(2 * np.pi * 5 * 0.02))
    assert change_db(world, 0.02) == pytest.approx(10 * np.log10(jakes), abs=1.5)
    world.set_doppler(0)
    before = world.response(BAND_HZ)
    world.advance(10)
    assert np.array_equal(world.response(BAND_HZ), before)


@pytest.mark.parametrize("environment", ["cable", "office"])
def test_only_shared_antennas_are_reciprocal(bench_of, environment):
    shared = build_world(bench_of("fmcomms5", environment=environment, doppler_hz=5), 0)
    shared.advance(1)
    assert np.array_equal(shared.response(BAND_HZ), shared.response(BAND_HZ, downlink=True))
    world = build_world(bench_of("fmcomms5", environment=environment, antennas="separate"), 0)
    up, down = world.response(BAND_HZ), world.response(BAND_HZ, downlink=True)
    assert db(up - down) - db(up) > 0
    world.displace(0.3)
    assert db(world.response(BAND_HZ, downlink=True) - down) - db(down) > -5
    world.channel = np.eye(4)
    assert world.response(BAND_HZ, downlink=True) == pytest.approx(np.tile(np.eye(4), (33, 1, 1)))
