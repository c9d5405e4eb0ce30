"""Typical values from table 1 of the AD9361 data sheet. They serve for the ADRV9009 too.

Each is interpolated between the table's three carriers, and held beyond them.
"""

from functools import lru_cache

import numpy as np

from sim.streams import Reals

_CARRIERS_HZ = (0.8e9, 2.4e9, 5.5e9)
_LARGEST_TONE_DBM = (8.0, 7.5, 6.5)
_OIP3_DBM = (23.0, 19.0, 17.0)
_TX_NOISE_DBM_PER_HZ = (-157.0, -156.0, -151.5)
_TX_EVM_DB = (-40.0, -40.0, -36.0)
_LEAK_DBC = -50.0
_LEAK_AT_40_DB_DBC = (-32.0, -32.0, -30.0)
_RX_ISOLATION_DB = (70.0, 65.0, 52.0)
_PHASE_NOISE_DEG = (0.13, 0.37, 0.59)

TX_ISOLATION_DB = 50.0


def rx_isolation_db(carrier_hz: float) -> float:
    return _at(carrier_hz, _RX_ISOLATION_DB)


def phase_noise_rad(carrier_hz: float) -> float:
    """Of one synthesizer, rms."""
    return float(np.radians(_at(carrier_hz, _PHASE_NOISE_DEG)))


def compression(carrier_hz: float) -> float:
    """The ``c`` of ``y = x · (1 − c·|x|²)``, with full scale at 1: the largest tone over OIP3."""
    return float(10 ** ((_at(carrier_hz, _LARGEST_TONE_DBM) - _at(carrier_hz, _OIP3_DBM)) / 10))


def tx_noise_per_hz(carrier_hz: float) -> float:
    """The transmitter's noise density, against a full-scale tone."""
    density_db = _at(carrier_hz, _TX_NOISE_DBM_PER_HZ) - _at(carrier_hz, _LARGEST_TONE_DBM)
    return float(10 ** (density_db / 10))


def modulation_noise(carrier_hz: float) -> float:
    """The part of the transmit EVM that phase noise leaves unexplained: rms, against the signal."""
    evm_squared = 10 ** (_at(carrier_hz, _TX_EVM_DB) / 10)
    return float(np.sqrt(evm_squared - phase_noise_rad(carrier_hz) ** 2))


def carrier_leak_dbc(carrier_hz: float, tx_gain_db: Reals) -> Reals:
    """Against a full-scale tone: a straight line through the values at 0 and −40 dB of gain."""
    return _LEAK_DBC + (_LEAK_DBC - _at(carrier_hz, _LEAK_AT_40_DB_DBC)) * tx_gain_db / 40


@lru_cache(maxsize=256)
def _at(carrier_hz: float, values: tuple[float, float, float]) -> float:
    return float(np.interp(carrier_hz, _CARRIERS_HZ, values))
