"""Noise, tones, packets and a receiver's image, each found in samples that the test makes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed.arrays import power, to_db
from testbed.phy.ambient import fit_tones, survey
from testbed.phy.image import TAPS, ImageProbe, Predistorted, measure_image
from tests.phy.frames import gaussian

seeds, few = st.integers(0, 999), settings(max_examples=12)
COUNT = 16_384
BAND = np.r_[-0.4:-0.04:20j, 0.04:0.4:20j]


def noise(seed, level=1.0):
    return (level**0.5 * gaussian(np.random.default_rng(seed), (2, COUNT))).astype(np.complex64)


def tone(frequency, first=0, count=COUNT):
    return np.exp(2j * np.pi * frequency * np.arange(first, first + count)).astype(np.complex64)


@few
@given(seeds, st.floats(-90, -20))
def test_noise_and_dc_are_told_apart_and_nothing_else_is_found(seed, level_db):
    level = 10 ** (level_db / 10)
    heard = survey([noise(seed, level) + 5j * level**0.5])
    assert heard.floor / level == pytest.approx(1, rel=0.06)
    assert heard.between_packets / level == pytest.approx(1, rel=0.04)
    assert heard.dc / level == pytest.approx(25, rel=0.02)
    assert (heard.duty, heard.tones, heard.packets.any()) == (0, (), False)
    assert heard.coherence < 0.05


def test_a_signal_from_outside_is_coherent_between_channels():
    assert survey([noise(0) + 2 * noise(1)[0]]).coherence == pytest.approx(0.8**2, abs=0.05)


@few
@given(seeds, st.floats(0.01, 0.2), st.floats(-0.45, -0.01), st.floats(0, 30))
def test_tones_are_found_strongest_first_and_leave_the_floor(seed, strong, weak, over_db):
    level = 10 ** (over_db / 10)
    samples = noise(seed) + level**0.5 * tone(strong)
    samples[1] += 0.5 * tone(weak)
    heard = survey([samples])
    assert [t.frequency for t in heard.tones] == pytest.approx([strong, weak], abs=2e-6)
    assert heard.tones[0].power == pytest.approx(level, rel=0.1)
    assert heard.tones[1].power == pytest.approx([0, 0.25], abs=0.03)
    assert heard.floor == pytest.approx(1, rel=0.08)
    assert survey([samples], tones=False).tones == ()


@few
@given(seeds, st.floats(0.05, 0.8), st.floats(8, 50))
def test_packets_have_their_duty_and_power_and_hide_neither_floor_nor_tone(seed, duty, over_db):
    level, busy = 10 ** (over_db / 10), np.arange(COUNT) % 4096 < duty * 4096
    heard = survey([noise(seed) + busy * noise(seed + 1, level) + 0.5 * tone(0.1)])
    assert heard.duty == pytest.approx(duty, abs=1 / 16)
    assert 0.4 * level < heard.packets.min() <= heard.packets.max() < 1.1 * level
    assert heard.floor == pytest.approx(1, rel=0.15)
    assert heard.tones[0].frequency == pytest.approx(0.1, abs=1e-5)


def test_one_capture_with_a_pause_is_enough():
    heard = survey([noise(0, 1e3), noise(1), noise(2, 1e3)])
    assert heard.duty == pytest.approx(2 / 3)
    assert heard.floor == pytest.approx(1, rel=0.06)


@given(seeds, st.integers(-5000, 5000), st.floats(0.002, 0.4))
def test_fitted_tones_are_given_as_at_sample_0(seed, first, apart):
    amplitudes, frequencies = gaussian(np.random.default_rng(seed), (3, 2)), [-0.1, apart - 0.1]
    values = amplitudes @ [tone(frequency, first, 400) for frequency in frequencies]
    assert fit_tones(values, first, np.array(frequencies)) == pytest.approx(amplitudes, abs=0.01)


def image_at(frequencies, level, skew):
    """An imbalance of gain and phase, and a delay between I and Q."""
    return level * np.exp(0.7j) * (1 + 1j * skew * np.sin(2 * np.pi * frequencies))


def probed(seed, level, skew=0.0, snr_db=50):
    """The probe through an echo and an offset, from anywhere in its cycle."""
    rng, probe = np.random.default_rng(seed), ImageProbe(2)
    sent = gaussian(rng, (2, 2)) @ np.tile(probe.build(), 2)
    heard = np.roll(sent + 0.4 * np.roll(sent, 3, axis=1), rng.integers(probe.samples), axis=1)
    heard = heard * tone(rng.uniform(-0.005, 0.005), count=probe.capture_samples)
    heard /= power(heard).mean(axis=1, keepdims=True) ** 0.5
    beta = image_at(np.fft.fftfreq(probe.capture_samples), level, skew)
    heard += np.fft.ifft(beta * np.fft.fft(heard.conj()))
    return heard + 10 ** (-snr_db / 20) * gaussian(rng, heard.shape) + 0.1


def left_db(image, level, skew):
    found = image.taps @ np.exp(-2j * np.pi * np.outer(np.arange(TAPS) - TAPS // 2, BAND))
    return to_db(power(found - image_at(BAND, level, skew)).mean())


@few
@given(seeds, st.floats(-40, -20), st.floats(-1, 1))
def test_an_image_is_measured_across_the_band_and_its_error_is_known(seed, level_db, skew):
    level = 10 ** (level_db / 20)
    image = measure_image(probed(seed, level, skew, snr_db=35))
    assert image.level == pytest.approx(power(image_at(BAND, level, skew)).mean(), rel=0.25)
    assert left_db(image, level, skew) < -50
    assert left_db(image, level, skew) == pytest.approx(to_db(image.error.mean()), abs=6)


@few
@given(seeds)
def test_a_packet_and_a_tone_hardly_disturb_that(seed):
    samples = probed(seed, 0.05) + 0.1 * tone(0.21, count=4096)
    samples[:, 500:1100] += noise(seed, 0.05)[:, :600]
    assert left_db(measure_image(samples), 0.05, 0) < -55


@few
@given(seeds)
def test_an_image_that_noise_hides_is_not_cancelled_and_no_probe_gives_none(seed):
    assert not measure_image(probed(seed, 1e-4, snr_db=25)).taps.any()
    unheard = measure_image(noise(seed)[:, :4096])
    assert (unheard.taps.any(), unheard.error.tolist()) == (False, [1, 1])


@pytest.mark.parametrize("channels", [1, 4, 8])
def test_the_probe_is_as_loud_on_any_number_of_channels_and_does_not_clip(channels):
    samples = ImageProbe(channels).build()
    assert power(samples).mean(axis=1).sum() == pytest.approx(0.2**2, rel=1e-3)
    assert abs(samples).max() < 1


@pytest.mark.parametrize("image", [0.1, -0.05j])
def test_predistortion_cancels_a_transmitters_image_and_raises_no_peak(image):
    plain = ImageProbe(2).build()
    sent = Predistorted(ImageProbe(2), np.full(2, -image)).build()
    on_air = sent + image * sent.conj()
    assert on_air / abs(on_air).max() == pytest.approx(plain / abs(plain).max(), abs=1e-5)
    assert abs(sent.view(np.float32)).max() <= abs(plain.view(np.float32)).max()
