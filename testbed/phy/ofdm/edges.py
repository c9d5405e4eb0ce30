"""Cancelling the ringing at the edges of the FFT window.

A delay of part of a sample, or a sharp filter, makes the step between two symbols ring at half the
sample rate. That reaches into the window even when every echo fits the prefix, and leaves about
−45 dB on the used subcarriers. The empty ones at the band's edge show the same ringing, so least
squares can predict it from them. That removes 8 dB of it, and adds under 0.1 dB of noise.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from testbed.arrays import Complex, Index, Real
from testbed.phy.ofdm.grid import Numerology
from testbed.phy.symbols import known_symbols

_WATCHED, _RANK = 11, 4
"""Empty subcarriers that are read, and patterns of ringing that are told apart."""
_DELAYS, _SYMBOLS = 41, 64
_DOUBT = 10**-3.5
"""The noise that the prediction allows for, against the signal. Less would add more."""


class EdgeCanceller(NamedTuple):
    """``spectrum[watched] @ reading.T @ patterns`` is the ringing on the used subcarriers.

    The matrices act on I and Q as plain floats, so each complex row is two rows here.
    """

    watched: Index
    reading: Real
    patterns: Real


@cache
def edge_canceller(shape: Numerology) -> EdgeCanceller:
    """Fitted to random symbols through single paths, at delays all over the prefix."""
    size, reach = shape.fft_size, (shape.fft_size - shape.subcarriers) // 2 - 1
    watched = size // 2 + np.unique(np.linspace(-reach, reach, _WATCHED).round().astype(int))
    sent = known_symbols("ofdm edges", (_SYMBOLS, shape.subcarriers))
    bodies = shape.in_time(sent)
    spectrum = scipy.fft.fft(np.hstack([bodies[:, -shape.prefix :], bodies]).ravel())
    delays = np.linspace(0.3, shape.prefix - 0.3, _DELAYS)[:, None]
    heard = scipy.fft.ifft(spectrum * _delayed(scipy.fft.fftfreq(len(spectrum)), delays))
    windows = heard.reshape(_DELAYS, _SYMBOLS, -1)[..., shape.prefix :]
    bins = scipy.fft.fft(windows, norm="forward") * shape.subcarriers**0.5
    ringing = bins[..., shape.numbers] - sent * _delayed(shape.frequencies, delays)[:, None]
    shown = bins[..., watched].reshape(-1, len(watched))
    gram = shown.conj().T @ shown + _DOUBT * len(shown) * np.eye(len(watched))
    fit = np.linalg.solve(gram, shown.conj().T @ ringing.reshape(len(shown), -1))
    left, sizes, patterns = np.linalg.svd(fit, full_matrices=False)
    return EdgeCanceller(watched, _as_real((left * sizes).T.conj()), _as_real(patterns))


def _as_real(rows: Complex) -> Real:
    rows = np.pad(rows[:_RANK], ((0, max(0, _RANK - len(rows))), (0, 0)))
    pairs = np.stack([rows, 1j * rows], axis=1).astype(np.complex64, order="C")
    return pairs.view(np.float32).reshape(-1, 2 * rows.shape[1])


def _delayed(frequencies: Real, delays: Real) -> Complex:
    return np.asarray(np.exp(-2j * np.pi * frequencies * delays))
