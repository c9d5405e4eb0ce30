"""The simulated radios against what physics and the stated sizes predict."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.air.propagation import Propagation
from sim.hardware.impairments import Impairments, Reference
from sim.hardware.models import MODELS
from sim.streams import Streams
from sim.synthesis import kernels
from sim.world import Conditions, RadioSpec, World
from testbed.bench import Bench
from testbed.bench.boards import board_profiles
from testbed.errors import InputError, RadioError
from testbed.radio.simulated import build_world, simulated_radios

N = 4096
RATE_HZ = 3.84e6


def db(x):
    return 10 * np.log10(np.mean(np.abs(x) ** 2))


def tone(cycles, channels=1, n=N):
    return np.tile(0.5 * np.exp(2j * np.pi * cycles * np.arange(n) / n), (channels, 1))


def spectrum(samples):
    return np.fft.fft(samples, norm="forward")


def noise_like(channels, n=N):
    return np.random.default_rng(0).uniform(-0.3, 0.3, (channels, 2 * n)).view(complex)


def test_the_link_budget_is_in_real_decibels(link):
    array, user = link("pluto", k_factor_db=100, rx_gain_db=25)
    assert db(noise := array.capture(8 * N).samples) == pytest.approx(-68.2, abs=0.2)
    user.transmit(2 * tone(500))
    assert db(array.capture(N).samples) - db(noise) == pytest.approx(75.2, abs=0.2)
    user.stop()
    array.set_gains(35, -20)
    assert db(array.capture(8 * N).samples) - db(noise) == pytest.approx(10, abs=0.2)


def test_without_impairments_the_air_is_the_reciprocal_channel_and_noise(link):
    array, user = link("fmcomms5", "ad9361")
    c = array.transceiver.world.channel
    for sender, receiver, h in ((user, array, c), (array, user, c.T)):
        floor = db(receiver.capture(N).samples)
        sender.transmit(x := noise_like(h.shape[1]))
        y = receiver.capture(N).samples
        sender.stop()
        expected = 10 ** ((7 - 20 + 15 + 12) / 20) * h @ x
        lag = np.abs(np.fft.ifft(spectrum(y[0]) * spectrum(expected[0]).conj())).argmax()
        assert lag != 0
        # White samples fill the band to its edges, where the interpolator is at its worst.
        error = spectrum(y - np.roll(expected, lag, axis=1))
        assert db(error) + 10 * np.log10(N) == pytest.approx(floor, abs=0.3)


def test_the_true_gains_explain_a_capture_and_oscillators_break_reciprocity(link):
    array, user = link("fmcomms5", chain_mismatch=True, oscillator_phase=True, gain_phase=True)
    a, u = array.transceiver, user.transceiver
    user.transmit(np.full((4, 64), 0.1))
    expected = a.rx_gains() * (a.world.channel @ (0.1 * u.tx_gains()))
    assert array.capture(N).samples.mean(axis=1) == pytest.approx(expected, abs=1e-4)
    before = a.tx_gains() / a.rx_gains()
    array.tune()
    array.set_gains(15, -20)
    turn = a.tx_gains() / a.rx_gains() / before
    assert turn[0] == pytest.approx(turn[1])
    assert abs(turn[0] - turn[2]) > 0.1


@pytest.mark.parametrize(("tx_hz", "rx_hz"), [(4e6, 4e6), (3.84e6, 122.88e6), (30.72e6, 3.84e6)])
@given(fraction=st.floats(-0.45, 0.45), seed=st.integers(0, 99))
def test_resampling_is_exact_to_75_db(tx_hz, rx_hz, fraction, seed):
    flaws = Impairments(frequency_offset=True, start_times=True)
    specs = [RadioSpec(side, side, MODELS["pluto"]) for side in ("array", "user")]
    rx, tx = World(specs, Conditions(flaws, link_loss_db=0), seed).radios.values()
    chip = tx.chips[0]
    chip.tx.lo_on, chip.tx.gain_db, chip.tx.rate_hz = True, [0], tx_hz
    rx.chips[0].rx.rate_hz = rx_hz
    cycles = int(fraction * 1001 * min(1, rx_hz / tx_hz))
    tx.transmit(tone(cycles, n=1001))
    y = rx.capture(N)[0]
    e_tx, e_rx = tx.reference.error, rx.reference.error
    heard_hz = cycles / 1001 * tx_hz * (1 + e_tx) + 2.4e9 * (e_tx - e_rx)
    flat = y * np.exp(-2j * np.pi * heard_hz / (rx_hz * (1 + e_rx)) * np.arange(N))
    assert db(flat - flat.mean()) - db(flat) < -75
    assert abs(flat.mean()) == pytest.approx(0.5 * abs(tx.world.channel[0, 0]) * 10**0.95, rel=2e-4)


def test_what_lies_outside_the_receivers_band_does_not_alias(link):
    array, user = link("pluto")
    floor = db(array.capture(N).samples)
    user.transceiver.chips[0].tx.rate_hz = 8 * RATE_HZ
    user.transmit(tone(N // 8 + 50))
    assert db(array.capture(N).samples) == pytest.approx(floor, abs=0.3)


def test_references_are_within_25_ppm_and_can_be_shared(bench_of):
    errors = [build_world(bench_of(), seed).radios["a"].reference.error for seed in range(50)]
    assert 20e-6 < np.abs(errors).max() <= 25e-6
    a, u = build_world(bench_of(rf={"shared_reference": True}), 3).radios.values()
    assert a.reference.error == u.reference.error != 0


def test_start_times_fall_between_samples_only_as_an_impairment(link):
    def fraction(**sim):
        array, user = link("pluto", **sim)
        user.transmit(tone(N // 4))
        ratio = spectrum(array.capture(N).samples)[0, N // 4] / array.transceiver.world.channel
        return abs(np.angle(ratio.item() ** 4))

    assert fraction() < 1e-3 < 0.05 < fraction(start_times=True)


def test_phase_noise_has_its_stated_size_and_is_common_to_a_chip(link):
    array, user = link("fmcomms5", "pluto", phase_noise=True, rf={"shared_reference": True})
    user.transmit(np.full((1, 64), 0.9))
    y = array.capture(16 * N).samples
    phase_deg = np.angle(y / y.mean(axis=1, keepdims=True), deg=True)
    each_deg = 0.37 * 2.45 / 2.4
    assert phase_deg.std(axis=1) == pytest.approx(np.sqrt(2) * each_deg, rel=0.05)
    assert np.corrcoef(phase_deg)[0, 1:] == pytest.approx([1, 0.5, 0.5], abs=0.05)


def test_the_wander_has_its_allan_deviation():
    reference = Reference.draw(Impairments.typical(), np.random.default_rng(0))
    x = reference.wander_s(np.arange(0, 30, 0.13))
    assert np.sqrt(np.mean(np.diff(x, 2) ** 2) / 2) / 0.13 == pytest.approx(1e-10, rel=0.2)


@pytest.mark.parametrize(
    ("board", "range_db"), [("fmcomms5", (-28, -23)), ("adrv9009", (-54, -54))]
)
def test_a_receivers_image_is_as_large_as_reported(link, board, range_db):
    array, user = link(board, "pluto", iq_imbalance=True, rx_gain_db=10)
    user.transceiver.chips[0].tx.chains.image[:] = 0
    bins = np.array([200, 1224, -1848, -824])  # Evenly spread round the band.
    user.transmit(sum(map(tone, bins)) / 2.1)
    lines = spectrum(array.capture(N).samples)
    for image_db in map(db, lines[:, -bins] / lines[:, bins]):
        assert range_db[0] - 0.3 < image_db < range_db[1] + 0.3


def test_the_transmitters_image_and_the_leakage_have_their_stated_sizes(link):
    array, user = link("pluto", iq_imbalance=True, dc_offset=True, rx_image_db=-200)
    idle = array.capture(N).samples.mean()
    user.transmit(tone(500))
    lines = spectrum(array.capture(N).samples)[0]
    assert db(lines[-500]) - db(lines[500]) == pytest.approx(-53.9, abs=0.2)
    assert lines[0] == pytest.approx(idle, abs=1e-5)
    user.silence()
    dc = array.capture(N).samples.mean()
    assert db(dc) == pytest.approx(-60, abs=0.2)
    assert db(lines[0] - dc) - db(2 * lines[500]) == pytest.approx(-41, abs=0.2)


def test_conversion_has_12_bits_and_clips(link):
    array, user = link("pluto", quantization=True, clipping=True)
    user.transmit(tone(500))
    capture = array.capture(N)
    codes = capture.samples.view(np.float32) * 2048
    assert not capture.clipped
    assert np.array_equal(codes, np.rint(codes))
    assert np.any(codes % 2)
    array.set_gains(40, -20)
    capture = array.capture(N)
    assert capture.clipped
    assert (capture.samples.real.min(), capture.samples.real.max()) == (-1, 2047 / 2048)


def test_the_receiver_flips_at_the_lna_bypass(link):
    array, _ = link("pluto", gain_phase=True)
    gains = []
    for gain_db in (32, 33, 34):
        array.set_gains(gain_db, -20)
        gains.append(array.transceiver.rx_gains()[0])
    small, flip = np.abs(np.angle(np.divide(gains[1:], gains[:-1]), deg=True))
    assert 0 < small < 5
    assert flip > 175


def test_the_channel_is_rician():
    c = Propagation.draw((100, 100), 17, 10, np.random.default_rng(0)).at(np.zeros(1))
    power = np.abs(c) ** 2
    assert db(c) == pytest.approx(-17, abs=0.1)
    assert power.var() / power.mean() ** 2 == pytest.approx(21 / 121, rel=0.05)


def test_the_channel_holds_still_until_it_is_moved(link):
    array, user = link("pluto")
    world = array.transceiver.world
    user.transmit(np.full((1, 64), 0.5))

    def change():
        y = array.capture(16 * N).samples[0]
        return abs(y[-256:].mean() / y[:256].mean() - 1)

    before = world.channel
    assert change() < 1e-3
    world.set_doppler(10)
    assert world.channel == pytest.approx(before)
    assert change() > 0.05


def test_interference_and_drift_reach_the_samples(link):
    array, user = link("ad9361", "pluto")
    user.transceiver.tamper = lambda x: x + 0.25
    user.transmit(np.zeros((1, 64)))
    before = array.capture(N).samples.mean(axis=1)
    array.transceiver.drift(1, rx=1j)
    assert array.capture(N).samples.mean(axis=1) / before == pytest.approx([1, 1j], abs=1e-3)
    user.stop()
    array.transceiver.interference_dbm = -60
    assert db(array.capture(N).samples) == pytest.approx(-60 + 15 + 12, abs=0.2)


def test_the_noise_is_white_and_normal():
    noise = kernels.white_noise(400_001, Streams(0).key())
    # Four standard errors each.
    for order, moment, error in ((1, 0, 0.007), (2, 1, 0.009), (4, 3, 0.062)):
        assert np.mean(noise**order) == pytest.approx(moment, abs=error)
    assert abs(np.mean(noise[1:] * noise[:-1])) < 0.005


def test_samples_depend_on_the_seed_and_not_on_the_order_of_threads():
    tables = [{"name": f"a{i}", "role": "array", "board": "pluto-2r2t"} for i in range(3)]
    bench = Bench.parse({"radio": [*tables, {"name": "u", "role": "user", "board": "pluto"}]})

    def run(seed, each):
        *array, user = radios = simulated_radios(bench, seed)
        each(lambda radio: (radio.tune(), radio.set_gains(15, -20)), radios)
        rounds = []
        for _ in range(3):
            user.transmit(noise_like(1))
            rounds.append(each(lambda radio: radio.capture(N).samples, array))
        return np.array(rounds)

    def backwards(job, radios):
        return [job(radio) for radio in radios[::-1]][::-1]

    with ThreadPoolExecutor(4) as pool:
        parallel = run(1, lambda job, radios: list(pool.map(job, radios)))
    assert np.array_equal(parallel, run(1, backwards))
    assert not np.array_equal(parallel, run(2, backwards))


def test_both_backends_have_the_same_world(bench_of, serve):
    served = serve("fmcomms5")
    served.boards["a"].reboot()
    world = simulated_radios(bench_of("fmcomms5"), 1)[0].transceiver.world
    assert np.array_equal(world.channel, served.world.channel)
    for name, radio in world.radios.items():
        twin = served.world.radios[name]
        assert radio.reference.error == twin.reference.error
        assert np.array_equal(radio.chips[1].tx.chains.gain, twin.chips[1].tx.chains.gain)


def test_each_impairment_can_be_set_alone(bench_of):
    for name in Impairments.names():
        alone = build_world(bench_of(impairments="none", **{name: True}), 0).conditions.impairments
        assert alone == Impairments(**{name: True})
        rest = vars(build_world(bench_of(**{name: False}), 0).conditions.impairments)
        assert [key for key, on in rest.items() if not on] == [name]


@pytest.mark.parametrize("board", MODELS)
def test_the_models_agree_with_the_controllers_profiles(board):
    model, profile = MODELS[board], board_profiles()[board]
    assert (model.channels, model.rx_lo_range_hz) == (profile.channels, profile.carrier_range_hz)


def test_a_radio_keeps_to_its_limits(link):
    array, _ = link("ad9361")
    settings = array.set_gains(np.inf, 0)
    assert (settings.rx_gain_db, settings.tx_gain_db) == (71, -20)
    settings = array.set_gains(10.9, -30.1)
    assert (settings.rx_gain_db, settings.tx_gain_db) == (10, -30.25)
    for samples in (np.full((2, 8), 1.01j), np.full((2, 8), np.nan), np.zeros((1, 8))):
        with pytest.raises(RadioError, match="was given samples"):
            array.transmit(samples)
    with pytest.raises(RadioError, match="2,097,152"):
        array.capture(settings.max_samples + 1)
    array.silence()
    with pytest.raises(RadioError, match="silenced"):
        array.transmit(np.zeros((2, 8)))
    assert array.tune().power_up != settings.power_up


def test_only_an_adrv9009_powers_down_a_chain(link):
    array, user = link("adrv9009", "ad9361", rx_gain_db=5)
    assert user.power_chains(np.array([True, False])).tolist() == [True, True]
    assert array.power_chains(np.array([True, False])).tolist() == [True, False]
    user.transmit(noise_like(2))
    on, off = array.capture(N).samples
    assert db(on) - db(off) > 50


def test_the_sim_backend_does_not_ignore_faults(bench_of):
    with pytest.raises(InputError, match="--backend emulated"):
        simulated_radios(bench_of(fault=[{"kind": "hang"}]), 0)
