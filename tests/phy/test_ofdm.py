"""The OFDM modem alone, through a channel that the test makes itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.arrays import power, to_db
from testbed.phy.alignment import aligned, as_one_row, fit_ramp, misfit_db, subcarrier_numbers
from testbed.phy.ofdm import Numerology, Ofdm
from testbed.phy.symbols import known_symbols

MODEM = Ofdm()
RATE_HZ = 20e6


class Link:
    """Echoes at ``delays`` in samples, another clock and carrier, steady tones and noise."""

    def __init__(self, shape=(2, 2), delays=(0, 1.3, 3.1), ppm=0, carrier_hz=2.45e9, seed=0):
        self.rng = np.random.default_rng(seed)
        self.delays = np.array(delays, float)
        gains = self.rng.normal(size=(*shape, len(delays), 2)).view(complex)[..., 0]
        self.gains = gains / np.sqrt(2 * len(delays))
        self.clock, self.carrier_over_rate = ppm * 1e-6, carrier_hz / RATE_HZ
        self.offset = self.clock * self.carrier_over_rate

    def response(self, frequencies):
        turns = np.exp(-2j * np.pi * np.outer(self.delays, frequencies))
        return (self.gains @ turns).transpose(2, 0, 1)

    def capture(self, frame, sent, noise=1e-4, dc=0.0, leak=0.0):
        """Cubic interpolation of the period at sixteen times the rate."""
        count, time = frame.samples, np.arange(frame.capture_samples)
        spectrum = np.einsum(
            "frp,pf->rf", self.response(np.fft.fftfreq(count)), np.fft.fft(sent + leak)
        )
        fine = 16 * np.fft.ifft(np.insert(spectrum, [count // 2] * (15 * count), 0, axis=1))
        whole, x = np.divmod(16 * (self.rng.uniform(0, count) + time * (1 + self.clock)), 1)
        weights = [
            np.prod([(x - j) / (i - j) for j in range(-1, 3) if j != i], axis=0)
            for i in range(-1, 3)
        ]
        heard = sum(
            w * fine.take(whole.astype(int) + i, axis=1, mode="wrap")
            for i, w in enumerate(weights, -1)
        )
        white = self.rng.normal(size=(*heard.shape, 2)).view(complex)[..., 0] / np.sqrt(2)
        return heard * np.exp(2j * np.pi * self.offset * time) + noise * white + dc

    def send(self, frame, payload=None, offset=None, on=None, **flaws):
        samples = self.capture(frame, frame.build(payload, on), **flaws)
        return frame.receive(samples, offset, self.carrier_over_rate)


def payload_for(frame, modem=MODEM):
    return 0.2 * known_symbols("test", (*modem.band, frame.channels, frame.payload_symbols))


def error_db(heard, payload):
    expected = heard.response @ payload
    return to_db(power(heard.payload - expected).mean() / power(expected).mean())


@given(st.floats(-50, 50), st.sampled_from([0.9e9, 2.45e9, 5.8e9]), st.integers(0, 999))
def test_a_probe_finds_any_offset_and_the_true_response(ppm, carrier_hz, seed):
    link = Link(ppm=ppm, carrier_hz=carrier_hz, seed=seed)
    heard = link.send(MODEM.probe(2, 8), dc=1e-3, leak=3e-3)
    assert not heard.torn
    assert heard.offset * RATE_HZ == pytest.approx(link.offset * RATE_HZ, abs=20)
    true = link.response(MODEM.numerology.frequencies)
    assert misfit_db(as_one_row(heard.response), as_one_row(true), 0) < -45


@pytest.mark.parametrize(
    ("shape", "ppm", "noise"), [((512, 32, 416), -50, 0.1), ((2048, 16, 16), 47, 1e-3)]
)
def test_a_long_fft_finds_its_offset_among_hundreds(shape, ppm, noise):
    link = Link((2, 1), ppm=ppm, carrier_hz=5.8e9)
    heard = link.send(Ofdm(Numerology(*shape)).probe(1, 4), dc=0.05, noise=noise)
    assert heard.offset * RATE_HZ == pytest.approx(link.offset * RATE_HZ, abs=100)


@pytest.mark.parametrize("ppm", [-50, 50])
def test_a_long_frame_survives_ten_samples_of_clock_drift(ppm):
    link, frame = Link((1, 1), ppm=ppm, carrier_hz=5.8e9), MODEM.frame(1, 125, 20)
    assert frame.samples * 50e-6 > 10
    heard = link.send(frame, payload := payload_for(frame), link.offset)
    assert error_db(heard, payload) < -42


def test_the_sample_clock_is_tracked_when_the_carrier_does_not_tell_it():
    link, frame = Link((1, 1), ppm=30), MODEM.frame(1, 50, 20)
    link.offset = 0.0
    assert error_db(link.send(frame, payload := payload_for(frame), 0.0), payload) < -42


@pytest.mark.parametrize(
    ("shape", "symbols"), [((64, 16, 52), 200), ((256, 32, 200), 18), ((32, 9, 24), 7)]
)
def test_other_shapes_and_slots_come_through(shape, symbols):
    modem = Ofdm(Numerology(*shape))
    link, frame = Link(ppm=20), modem.frame(2, 3, symbols)
    assert frame.samples % 4 == 0
    assert error_db(link.send(frame, payload := payload_for(frame, modem)), payload) < -38


def test_a_shifted_frame_sees_the_shifted_channel_and_not_the_senders_leak():
    link = Link(delays=(0, 3, 9), ppm=-45)
    frame = MODEM.frame(2, 4, 64, shift=-link.offset)
    heard = link.send(frame, payload := payload_for(frame), leak=0.03)
    assert heard.offset == pytest.approx(link.offset, abs=1e-6)
    assert error_db(heard, payload) < -40
    true = link.response(MODEM.numerology.frequencies - link.offset)
    assert misfit_db(as_one_row(heard.response), as_one_row(true), 0) < -40


@pytest.mark.parametrize("live", range(4))
def test_any_one_live_channel_gives_a_lock(live):
    link = Link((4, 4), ppm=40)
    link.gains[:, np.arange(4) != live] = link.gains[np.arange(4) != live] = 0
    heard = link.send(MODEM.probe(4, 8), noise=0.01)
    assert not heard.torn
    assert power(heard.response).mean(axis=0).argmax() == 5 * live


def test_a_link_at_5_db_locks_and_noise_alone_does_not():
    frame = MODEM.probe(1, 8)
    for seed in range(20):
        link = Link((1, 1), ppm=35, seed=seed)
        link.gains /= np.linalg.norm(link.gains)
        heard = link.send(frame, noise=0.13)
        assert not heard.torn
        assert heard.offset == pytest.approx(link.offset, abs=1e-4)
        assert heard.noise == pytest.approx(0.13**2 * 52 / 64, rel=0.2)
        link.gains *= 0
        assert link.send(frame, noise=0.13, dc=0.2) is None


@pytest.mark.parametrize("lost", [1, 7, 80, 1021])
def test_lost_samples_tear_a_frame(lost):
    frame = MODEM.frame(2, 12, 20)
    for seed in range(6):
        link = Link(seed=seed)
        samples = link.capture(frame, frame.build(payload_for(frame)))
        cut = samples.shape[1] // 2
        torn = np.pad(np.delete(samples, np.s_[cut : cut + lost], axis=1), ((0, 0), (0, lost)))
        assert frame.receive(torn, 0.0, link.carrier_over_rate).torn


@pytest.mark.parametrize(("late", "spills"), [(12, False), (30, True), (70, True), (150, True)])
def test_an_echo_past_the_prefix_shows_as_spill_and_not_as_a_tear(late, spills):
    link = Link(delays=(0, 1, late))
    link.gains[..., 2] *= 0.5
    heard = link.send(MODEM.probe(2, 8))
    assert not heard.torn
    assert to_db(heard.spill) > -25 if spills else to_db(heard.spill) < -40


def test_equal_symbols_across_the_band_do_not_clip():
    frame = MODEM.frame(1, 10, 20)
    samples = frame.build(np.full((52, 1, 200), MODEM.full_scale, complex))
    assert 0.5 < abs(samples.view(np.float32)).max() < 0.9


@given(st.integers(1, 4), st.integers(1, 900), st.integers(2_000, 262_144))
def test_what_capacity_promises_fits(channels, symbols, samples):
    if slots := MODEM.capacity(channels, symbols, samples):
        frame = MODEM.frame(channels, slots, symbols)
        assert frame.samples <= samples
        assert frame.capture_samples <= 2 * samples + 2048


@given(st.floats(-3, 3), st.floats(-3, 3), st.integers(0, 99))
def test_alignment_undoes_any_phase_and_timing(phase_rad, slope_rad, seed):
    response = Link(seed=seed).response(MODEM.numerology.frequencies)
    ramp = np.exp(1j * (phase_rad + slope_rad * subcarrier_numbers(52)))
    assert aligned(response * ramp[:, None, None], response) == pytest.approx(response, abs=1e-6)
    assert fit_ramp(ramp[:, None]).slope_rad == pytest.approx(slope_rad, abs=1e-6)


@pytest.mark.parametrize("subcarriers", [16, 52])
def test_a_loud_payload_is_not_taken_for_the_preamble(subcarriers):
    """Four channels that add up in phase are 12 dB above the preamble that they share out."""
    modem = Ofdm(Numerology(subcarriers=subcarriers))
    frame = modem.frame(4, 2, 64)
    payload = 1.5 * payload_for(frame, modem)[:, :1].repeat(4, axis=1)
    for seed in range(4):
        link = Link((1, 4), delays=[0], seed=seed)
        link.gains[:] = 0.2
        heard = link.send(frame, payload, link.offset)
        assert not heard.torn
        assert error_db(heard, payload) < -40


@pytest.mark.parametrize("beacons", [4, 16])
def test_the_variance_of_a_response_is_that_between_captures(beacons):
    link = Link()
    first, second = (link.send(MODEM.probe(2, beacons), noise=0.01) for _ in range(2))
    rows = as_one_row(first.response), as_one_row(second.response)
    scatter = power(aligned(*rows) - rows[1]).mean()
    assert first.response_variance + second.response_variance == pytest.approx(scatter, rel=0.25)
