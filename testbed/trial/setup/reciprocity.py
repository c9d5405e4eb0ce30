"""Fitting the chains to two-way beacons.

The air is the same both ways, but the chains and oscillators are not. On each subcarrier:

    downlink[q, p] = user_gain[q] · uplink[p, q] · coefficients[p] · (a turn per user and radio)

The turn, a phase and a timing, does no harm within one array radio, and is aligned away between
radios. The chains are smooth in frequency, so each is fitted as a delay times a polynomial.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from testbed.arrays import Complex, Real, power
from testbed.phy.alignment import aligned, smooth_ratio
from testbed.trial.wiring import Station

_CHANNEL_DEGREE, _USER_DEGREE = 2, 4
"""A radio's channels have like filters. Those of different radios and directions differ more."""
_ITERATIONS = 8


class Chains(NamedTuple):
    """What the radios add to the downlink, against the uplink."""

    coefficients: Complex
    """``[..., P]``, of unit mean power."""
    user_gain: Complex | Real
    """``[..., Q]``. Without a band it has no phase."""

    def expected_downlink(self, uplink: Complex) -> Complex:
        """The ``[..., Q, P]`` response that goes with an uplink's ``[..., P, Q]``."""
        expected: Complex = self.user_gain[..., None] * uplink.mT * self.coefficients[..., None, :]
        return expected


def fit_reciprocity(
    uplink: Complex, downlink: Complex, array: Sequence[Station], rounds: int = 1
) -> Chains:
    """The least-squares chains. The users' axis may hold several ``rounds``, one after another."""
    fits = [_fit_one_radio(uplink[..., s.span, :].mT, downlink[..., s.span]) for s in array]
    per_user = np.array([_without_turn(gain) for _, gain in fits])
    per_user = per_user.reshape(*per_user.shape[:-1], rounds, -1).mean(axis=-2)
    # Each radio's fit is free to trade scale between the two. One gain a user settles it.
    log_gain = np.log(per_user + np.finfo(np.float32).tiny)
    user_gain = np.exp(log_gain.mean(axis=0))
    radio_gain = np.exp((log_gain - log_gain.mean(axis=0)).mean(axis=-1, keepdims=True))
    parts = [c * gain for (c, _), gain in zip(fits, radio_gain, strict=True)]
    coefficients = np.concatenate(parts, axis=-1)
    scale = np.sqrt(power(coefficients).mean())
    return Chains(coefficients / scale, user_gain * scale)


def level_only(uplink: Complex, downlink: Complex) -> Chains:
    """Chains that are taken as alike, but for each user's level."""
    up, down = (power(x).sum(axis=-1).reshape(-1, x.shape[-2]) for x in (uplink.mT, downlink))
    user_gain = np.sqrt(down.sum(axis=0) / up.sum(axis=0))
    band = uplink.shape[:-2]
    return Chains(np.ones(uplink.shape[:-1], complex), np.tile(user_gain, (*band, 1)))


def _fit_one_radio(up: Complex, down: Complex) -> tuple[Complex, Complex]:
    """``down[q, p] ≈ per_user[q] · up[q, p] · per_channel[p]``, by alternating least squares."""
    cross, energy = down * up.conj(), power(up)
    best = energy.reshape(-1, energy.shape[-1]).sum(axis=0).argmax()
    per_user = smooth_ratio(cross[..., best], energy[..., best], _USER_DEGREE)
    for _ in range(_ITERATIONS):
        per_channel = _given(per_user, cross.mT, energy.mT, _CHANNEL_DEGREE)
        per_channel = per_channel / per_channel[..., best, None]
        per_user = _given(per_channel, cross, energy, _USER_DEGREE)
    return per_channel, per_user


def _given(columns: Complex, cross: Complex, energy: Real, degree: int) -> Complex:
    """The best factor of each row, when those of the columns are known."""
    columns = columns[..., None, :]
    return smooth_ratio((cross * columns.conj()).sum(-1), (energy * power(columns)).sum(-1), degree)


def _without_turn(gain: Complex) -> Complex | Real:
    if gain.ndim == 1:
        return abs(gain)
    return aligned(gain[..., None], np.ones((*gain.shape, 1), complex))[..., 0]
