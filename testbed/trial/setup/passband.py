"""Filters that would cut into the waveform, as far as the bench's files show it."""

from collections.abc import Iterator

import numpy as np

from testbed.arrays import Real
from testbed.bench import Bench
from testbed.firmware.fir import read_fir
from testbed.phy.pulse import CENTRE, SAMPLES_PER_SYMBOL

_MAX_RIPPLE_DB = 3.0
_EFFECT = "That distorts the signal, or blocks it."


def passband_warnings(bench: Bench) -> Iterator[str]:
    """One for each filter file, and for the analogue bandwidth, that is too narrow."""
    frequencies = _band(bench)
    low_hz, high_hz = frequencies[[0, -1]] * bench.sample_rate_hz
    band = f"the signal, which lies {low_hz / 1e6:.3g} to {high_hz / 1e6:.3g} MHz above the carrier"
    if bench.bandwidth_hz < 2 * high_hz:
        yield (
            f"rf.bandwidth_hz = {bench.bandwidth_hz:g} does not cover {band}. {_EFFECT} "
            "Raise it, or leave it out."
        )
    for path in dict.fromkeys(radio.filter for radio in bench.radio if radio.filter):
        fir = read_fir(path)
        halves = [[half.response_db(f) for f in frequencies] for half in (fir.tx, fir.rx)]
        if (ripple_db := np.ptp(halves, axis=1).max()) > _MAX_RIPPLE_DB:
            yield (
                f"The filter {path} varies by {ripple_db:.0f} dB over {band}. {_EFFECT} "
                "Use one that is flat to 0.42 of the sample rate, or none."
            )


def _band(bench: Bench) -> Real:
    """Between the signal's half-power points, in cycles a sample."""
    waveform, across = bench.waveform, np.linspace(-0.5, 0.5, 33)
    if waveform.wideband:
        return across * (waveform.subcarriers + 1) / waveform.fft_size
    return CENTRE + across / SAMPLES_PER_SYMBOL
