"""What each receiver hears while no radio sends."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from testbed.arrays import Complex, power, to_db
from testbed.bench import Bench
from testbed.trial.setup.ports.gains import Quiet, full_scale_dbm
from testbed.trial.setup.ports.strength import Port, ports_of
from testbed.trial.wiring import Station

OVER_OTHERS_DB = 8.0
"""A channel that hears this much more than the radio's quietest has an interferer."""
_THERMAL_DBM_PER_HZ = -174.0
_MOST_NOISE_FIGURE_DB = 20.0
_SPARE_GAIN_DB = 30.0
"""With its gain turned down by more than this, a receiver's own noise may pass that figure."""
_LEAK_PPM = 60
"""A silent transmitter still leaks its carrier, within this of the receiver's."""


class Noise(NamedTuple):
    """At one receive port, in the sample rate's bandwidth, by the board's nominal levels."""

    floor_dbm: float
    """From the median of the spectrum, which ignores tones."""
    total_dbm: float
    interfered: bool


def thermal_dbm(bench: Bench) -> float:
    """In the sample rate's bandwidth."""
    return _THERMAL_DBM_PER_HZ + to_db(bench.sample_rate_hz)


def measure_noise(bench: Bench, station: Station, quiet: Quiet) -> dict[Port, Noise]:
    to_dbm = full_scale_dbm(bench, station.name) - quiet.rx_gain_db
    rows = quiet.capture.samples[: station.channels]
    levels_dbm = [[to_db(level) + to_dbm for level in _levels(bench, row)] for row in rows]
    most_dbm = min(
        thermal_dbm(bench) + _MOST_NOISE_FIGURE_DB + max(quiet.backed_off_db - _SPARE_GAIN_DB, 0),
        min(floor_dbm for floor_dbm, _ in levels_dbm) + OVER_OTHERS_DB,
    )
    return {
        port: Noise(floor_dbm, max(floor_dbm, total_dbm), total_dbm > most_dbm)
        for port, (floor_dbm, total_dbm) in zip(ports_of([station], "rx"), levels_dbm, strict=True)
    }


def _levels(bench: Bench, samples: Complex) -> tuple[float, float]:
    """The floor and the total. The median of noise is ln 2 of its mean."""
    window = np.hanning(len(samples))
    spectrum = power(scipy.fft.fft(samples * window)) / (window @ window)
    leak = min(_LEAK_PPM * 1e-6 * bench.rf.carrier_hz / bench.sample_rate_hz, 0.3)
    off_carrier = abs(scipy.fft.fftfreq(len(samples)))
    in_band = spectrum[(off_carrier > leak + 4 / len(samples)) & (off_carrier < 0.4)]
    return float(np.median(in_band)) / math.log(2), float(in_band.mean())
