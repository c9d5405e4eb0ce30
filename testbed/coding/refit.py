"""A receiver that does not take its pilots' word for the gain and the variance.

On each subcarrier it hears ``y = g·x + e``, already divided by the gain that the pilots showed. So
``g`` is 1 plus their error, and the variance of ``e`` is only a guess, since echoes and distortion
are not in the measured noise. A slot that fails its CRC is not given up. The decoder has still
learned something of each bit, which makes each symbol a weak pilot. Gain and variance are fitted to
those by expectation-maximization, and the decoder tries again. The sent data are never consulted.
"""

from typing import NamedTuple

import numpy as np

from testbed.arrays import Complex, Real, power
from testbed.coding.chain import Decoded, decode_softly, tempered
from testbed.coding.qam import axis_levels
from testbed.coding.transport import TransportFormat

REFITS = 10
_STEPS = 3
"""Of the fit, between two tries of the decoder."""
_OVERSHOOT = 1.5
"""Each step falls short while the symbols are in doubt, so it is lengthened by this factor."""
_HINT_WEIGHT = 0.5
"""A decoder that has failed is too sure of itself."""
_POOLED_SYMBOLS = 4
"""The whole band counts as this many symbols in each subcarrier's variance."""
_ENOUGH_SYMBOLS = 256
"""More on one subcarrier would only cost time and memory."""
_FAINTEST, _CLEANEST, _LARGEST = 1e4, 1e-9, 1e4
"""The variances and the symbols that the fit accepts."""


class Fit(NamedTuple):
    """Of each subcarrier, ``[F]``."""

    gain: Complex
    variance: Real


def decode_refitting(
    symbols: Complex,
    variance: Real,
    gain_error: Real,
    label: str,
    form: TransportFormat,
    refits: int = REFITS,
) -> Decoded:
    """Decode one slot of ``[F, n]`` equalized symbols, and refit for as long as its CRC fails.

    ``variance`` is the errors' expected power, and ``gain_error`` the expected ``|g − 1|²``. Both
    are ``[F]``. Here the true gain is 0.77 of the assumed one:

    >>> from testbed.coding.chain import encode, payload
    >>> from testbed.coding.transport import transport_format
    >>> form = transport_format(12, 256)
    >>> heard = 0.77 * encode(payload("slot", form), "slot", form)[None]
    >>> guesses = np.array([0.01]), np.array([0.01])
    >>> [bool(decode_refitting(heard, *guesses, "slot", form, n).passed) for n in (0, REFITS)]
    [False, True]
    """
    count = symbols.shape[1]
    decoded, hints = decode_softly(symbols.ravel(), variance.repeat(count), label, form)
    live = (variance + gain_error < _FAINTEST) & (abs(symbols) < _LARGEST).all(axis=1)
    if decoded.passed or not live.any():
        return decoded
    guess, error = (np.maximum(x[live], _CLEANEST) for x in (variance, gain_error))
    fit, heard = Fit(np.ones(len(guess), complex), tempered(guess, form)), symbols[live]
    error = error * fit.variance / guess
    symbols, variance = symbols.copy(), variance.copy()
    for _ in range(refits):
        hints = _HINT_WEIGHT * hints.reshape(*symbols.shape, -1)[live, :_ENOUGH_SYMBOLS]
        for _ in range(_STEPS):
            fit = refit(heard[:, :_ENOUGH_SYMBOLS], hints, fit, guess, error)
        symbols[live], variance[live] = heard / fit.gain[:, None], fit.variance / power(fit.gain)
        decoded, hints = decode_softly(symbols.ravel(), variance.repeat(count), label, form)
        if decoded.passed:
            break
    return decoded


def refit(symbols: Complex, hints: Real, fit: Fit, guess: Real, gain_error: Real) -> Fit:
    """One step towards the likeliest gain and variance of ``[F, n]`` symbols.

    ``hints`` are LLRs from elsewhere, ``[F, n, bits per symbol]``; zeros make the fit blind. The
    gain is drawn towards 1 as far as ``gain_error`` warrants, and the variance towards ``guess``
    times a factor that the whole band shares.
    """
    count = symbols.shape[1]
    mean, energy = _expected_symbols(symbols, hints, fit)
    match, pull = (symbols * mean.conj()).sum(axis=1), fit.variance / gain_error
    gain = (match + pull) / (energy + pull)
    left = power(symbols).sum(axis=1) - 2 * (gain.conj() * match).real + power(gain) * energy
    left = np.maximum(left, 0) + fit.variance  # The gain has absorbed one symbol's error.
    pooled = guess * np.exp(np.log(left / guess).mean()) / count  # One tone must not set it.
    variance = (left + _POOLED_SYMBOLS * pooled) / (count + _POOLED_SYMBOLS)
    return Fit(fit.gain + _OVERSHOOT * (gain - fit.gain), np.maximum(variance, _CLEANEST))


def _expected_symbols(symbols: Complex, hints: Real, fit: Fit) -> tuple[Complex, Real]:
    """The mean of each sent symbol, ``[F, n]``, and their energy on each subcarrier, ``[F]``."""
    bits, levels = axis_levels(hints.shape[-1])
    parts = np.ascontiguousarray(symbols / fit.gain[:, None], np.complex64).view(np.float32)
    by_axis = hints.reshape(*symbols.shape, -1, 2).mT.reshape(parts.size, -1)
    levels, sinr = levels.astype(np.float32), (power(fit.gain) / fit.variance).astype(np.float32)
    logs = ((0.5 - bits.astype(np.float32)) @ by_axis.T).reshape(-1, *parts.shape)
    logs -= (parts - levels[:, None, None]) ** 2 * sinr[:, None]
    odds = np.exp(np.maximum(logs - logs.max(axis=0), -40))
    total, first, second = np.tensordot(levels ** np.arange(3, dtype="f4")[:, None], odds, 1)
    return (first / total).astype(float).view(complex), (second / total).sum(axis=1, dtype=float)
