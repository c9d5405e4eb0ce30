"""The receiver that refits its gain and variance, and the forecast of what it meets."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.arrays import from_db, power
from testbed.coding.adaptation import choose_mcs, sinr_after_refit
from testbed.coding.chain import decode, decode_softly, encode, payload
from testbed.coding.qam import demap, modulate
from testbed.coding.refit import REFITS, Fit, decode_refitting, refit
from testbed.coding.transport import transport_format

seeds, orders = st.integers(0, 2**32), st.sampled_from([2, 4, 6, 8, 10])


def noise(rng, *shape):
    return rng.normal(size=(*shape[:-1], 2 * shape[-1])).view(complex) / np.sqrt(2)


def fitted(heard, hints, guess, gain_error):
    guess, gain_error = np.full(len(heard), guess), np.full(len(heard), gain_error)
    fit = Fit(np.ones(len(heard), complex), guess)
    for _ in range(30):
        fit = refit(heard, hints, fit, guess, gain_error)
    return fit


@given(seeds, orders)
def test_with_every_bit_known_the_fit_is_least_squares(seed, order):
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, (2, 64, order))
    sent = modulate(bits, order)[..., 0]
    heard = (1 + 0.1 * noise(rng, 2, 1)) * sent + 0.1 * noise(rng, 2, 64)
    fit = fitted(heard, 1e3 * (1 - 2 * bits), guess=0.1, gain_error=1e6)
    gain = (heard * sent.conj()).sum(axis=1) / power(sent).sum(axis=1)
    assert fit.gain == pytest.approx(gain, abs=1e-4)
    error = power(heard - gain[:, None] * sent).sum() / 63
    assert fit.variance.sum() == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize("guess", [0.002, 0.2])
def test_a_blind_fit_finds_the_gain_and_the_variance(guess):
    rng = np.random.default_rng(0)
    gain, sent = 0.9 * np.exp(0.1j), modulate(rng.integers(0, 2, (8, 1024)), 4)
    fit = fitted(gain * sent + 0.02**0.5 * noise(rng, 8, 256), np.zeros((8, 256, 4)), guess, 0.1)
    assert abs(fit.gain - gain).max() < 0.03
    assert fit.variance == pytest.approx(0.02, rel=0.3)


def test_the_hints_are_the_codes_and_point_to_the_bits_that_were_sent():
    form = transport_format(4, 400)
    sent = encode(payload("", form), "", form)
    erased = np.where(np.arange(400) < 40, np.inf, 0.05)
    _, hints = decode_softly(sent, erased, "", form)
    assert np.mean((hints * demap(sent, 1.0, 4))[:160] > 0) > 0.95


@pytest.mark.parametrize("error_over_noise", [0.25, 1, 4, 16])
def test_the_mcs_for_the_forecast_is_safe_only_with_the_refit(error_over_noise):
    rng, lost = np.random.default_rng(0), []
    for mean_db in np.linspace(18, 32, 12):
        variance = from_db(-mean_db) / rng.gamma(4, 1 / 4, 52)
        error = error_over_noise * variance
        form = transport_format(choose_mcs(sinr_after_refit(1 / variance, error), 832, 0.4), 832)
        sent = encode(payload("", form), "", form).reshape(52, 16)
        heard = sent + np.sqrt(variance)[:, None] * noise(rng, 52, 16)
        heard /= 1 + np.sqrt(error)[:, None] * noise(rng, 52, 1)
        tries = (decode_refitting(heard, variance + error, error, "", form, n) for n in (0, REFITS))
        lost.append([not decoded.passed for decoded in tries])
    without, refitted = np.sum(lost, axis=0)
    assert refitted <= 1
    assert without >= 6 or error_over_noise < 1


def test_the_refit_finds_a_tone_that_the_noise_did_not_show():
    rng, form = np.random.default_rng(0), transport_format(11, 52 * 64)
    variance = np.where(np.arange(52) < 4, 1, 0.01)[:, None]
    heard = encode(payload("", form), "", form).reshape(52, 64)
    heard += np.sqrt(variance) * noise(rng, 52, 64)
    assert not decode(heard.ravel(), 0.01, "", form).passed
    assert decode_refitting(heard, np.full(52, 0.01), np.full(52, 0.003), "", form).passed


@given(seeds, st.lists(st.sampled_from([0, 1e-300, 1, 1e300, np.inf, np.nan]), min_size=3))
def test_nonsense_on_any_subcarrier_never_passes_and_never_warns(seed, values):
    rng, form = np.random.default_rng(seed), transport_format(10, 64)
    level, variance, error = rng.choice(values, (3, 4))
    heard = (rng.normal(size=(4, 32)) * level[:, None]).view(complex)
    with np.errstate(over="raise", divide="raise", invalid="raise"):
        assert not decode_refitting(heard, variance, error, "", form).passed
