"""From a frame's payload to the samples that a radio repeats."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from testbed.arrays import Complex, Mask
from testbed.phy.ofdm import kernels
from testbed.phy.ofdm.grid import COVER, Grid, Numerology, beacon_symbols, scrambling

_CLIP = 0.95
"""The rare peak past this is cut here, and not by the converter."""


def build_frame(grid: Grid, payload: Complex | None = None, on: Mask | None = None) -> Complex:
    """``[channels, samples]``, for ``[F, channels, n]``. Channels not ``on`` stay silent."""
    shape = grid.numerology
    on = np.ones(grid.channels, bool) if on is None else on
    bins, scale = shape.numbers % shape.fft_size, 1 / math.sqrt(shape.subcarriers)
    beacons = grid.beacons_sent * (scale * on[:, None]).astype(np.float32)
    turns, preambles = scale * scrambling(shape.subcarriers), _preamble(shape, tuple(on))
    samples = np.empty((grid.channels, grid.samples), np.complex64)
    for channel, row in enumerate(samples):  # One at a time, so that it stays in the cache.
        spectra = np.zeros((grid.symbols, shape.fft_size), np.complex64)
        spectra[grid.beacon_positions[:, channel, None], bins] = beacons[:, channel]
        if payload is not None:
            by_symbol = np.ascontiguousarray(payload[:, channel].T, np.complex64)
            kernels.place(by_symbol, grid.payload_positions, turns, spectra)
        bodies = scipy.fft.ifft(spectra, norm="forward", overwrite_x=True)
        kernels.add_prefixes(bodies, preambles[channel], grid.cyclic_shift, _CLIP, row)
    return samples


@lru_cache(maxsize=64)
def _preamble(shape: Numerology, on: tuple[bool, ...]) -> Complex:
    """The channels share out the subcarriers: none can cancel another, and any one will do.

    It ends where the silence begins.
    """
    owner = np.resize(np.flatnonzero(on), shape.subcarriers)
    repeat = shape.in_time(beacon_symbols(shape)[0] * (owner == np.arange(len(on))[:, None]))
    repeats = (COVER[:, None] * repeat[:, None]).reshape(len(on), -1).astype(np.complex64)
    lead = shape.preamble_symbols * shape.symbol_samples - repeats.shape[1]
    return np.pad(repeats, ((0, 0), (lead, 0)))
