"""Delays read from a response across the subcarriers, and the cable that is longer than others."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from testbed.arrays import Complex, Real, power
from testbed.phy.alignment import fit_ramp, subcarrier_numbers
from testbed.trial.link.sounding import Sounding
from testbed.trial.wiring import Wiring

_LATE_S, _LATE_ONE_WAY_S = 6e-9, 7.5e-9
"""Sound channels differ by up to 5 ns in each direction."""
_EXPLAINED = 0.1
"""The share of the differences between pairs of ports that may remain, once delays are undone."""


class Late(NamedTuple):
    """A channel whose signal comes after that of its radio's others."""

    radio: str
    channel: int
    delay_s: float


def pair_delays_s(response: Complex, spacing_hz: float) -> Real:
    """Of the strongest path in ``[F, rows, columns]``. They share the capture's unknown timing."""
    slopes_rad = fit_ramp(response.reshape(len(response), -1)).slope_rad
    return np.reshape(-slopes_rad / (2 * np.pi * spacing_hz), response.shape[1:])


def late_channels(wiring: Wiring, soundings: list[Sounding], spacing_hz: float) -> list[Late]:
    """From an uplink and a downlink. Empty where echoes, and not cables, make the delays."""
    seen: dict[tuple[str, int], list[float]] = {}
    for (_, senders), sounding in zip(wiring.senders, soundings, strict=True):
        for sender, heard in zip(senders, sounding.heard, strict=True):
            for listener, reception in zip(wiring.facing(sender), heard, strict=True):
                ends = _end_delays_s(reception.response, spacing_hz)
                for station, delays_s in zip((listener, sender), ends, strict=False):
                    for channel, delay_s in enumerate(delays_s.tolist()):
                        seen.setdefault((station.name, channel), []).append(delay_s)
    return list(_late(seen))


def _late(seen: dict[tuple[str, int], list[float]]) -> Iterator[Late]:
    for (radio, channel), delays_s in seen.items():
        if (mean_s := float(np.mean(delays_s))) > _LATE_S:
            yield Late(radio, channel, mean_s)
        elif max(delays_s) > _LATE_ONE_WAY_S:
            yield Late(radio, channel, max(delays_s))


def _end_delays_s(response: Complex, spacing_hz: float) -> tuple[Real, ...]:
    """Each listening and each sending channel's, against its radio's usual one, if they fit."""
    pairs_s = pair_delays_s(response, spacing_hz)
    rows_s, columns_s = pairs_s.mean(axis=1), pairs_s.mean(axis=0)
    turns = np.multiply.outer(subcarrier_numbers(len(response)), rows_s[:, None] + columns_s)
    undone = response * np.exp(2j * np.pi * spacing_hz * turns)
    if _unlike(undone) > _EXPLAINED * _unlike(response):
        return ()
    return tuple(own - np.sort(own)[(len(own) - 1) // 2] for own in (rows_s, columns_s))


def _unlike(response: Complex) -> float:
    """The energy that one shape across the band, shared by all pairs, leaves unexplained."""
    pairs = response.reshape(len(response), -1)
    return float(power(pairs).sum() - np.linalg.norm(pairs, 2) ** 2)
