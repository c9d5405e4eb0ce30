"""Both SINRs and the spectral efficiency. Per-user values are ``[..., K]``."""

from dataclasses import dataclass

import numpy as np

from testbed.arrays import Channel, Real, power
from testbed.scenario import Scenario


@dataclass(frozen=True)
class Received:
    """The powers in each user's detected signal."""

    signal: Real
    interference: Real
    noise: Real

    @property
    def sinr(self) -> Real:
        return self.signal / np.maximum(self.interference + self.noise, np.finfo(float).tiny)


def uplink(h: Channel, v: Channel, power_w: float | Real, noise_w: float | Real) -> Received:
    """``p |v_kᴴ h_k|²`` against ``p Σ_{i≠k} |v_kᴴ h_i|² + σ² ‖v_k‖²``.

    ``power_w`` is one value, or one per user. ``noise_w`` is one value, or one per antenna.

    >>> h = np.array([[2, 1], [0, 1]])
    >>> uplink(h, v=np.eye(2), power_w=1.0, noise_w=1.0).sinr
    array([2., 1.])
    """
    each_w = np.broadcast_to(noise_w, (*np.shape(noise_w)[:-1], v.shape[-2]))
    noise = (each_w[..., None, :] @ power(v))[..., 0, :]
    return _split(_by_stream(power_w) * power(v.conj().mT @ h), noise)


def downlink(h: Channel, w: Channel, power_w: float | Real, noise_w: float | Real) -> Received:
    """``p |h_kᵀ w_k|²`` against ``p Σ_{i≠k} |h_kᵀ w_i|² + σ²``, with ``p`` each user's power.

    ``power_w`` and ``noise_w`` are each one value, or one per user.

    >>> h = np.array([[2, 1], [0, 1]])
    >>> downlink(h, w=np.eye(2), power_w=1.0, noise_w=1.0).sinr
    array([4. , 0.5])
    """
    gains = _by_stream(power_w) * power(h.mT @ w)
    return _split(gains, np.broadcast_to(noise_w, gains.shape[:-1]))


def se_ul(sinr: Real, scenario: Scenario) -> Real:
    """``τ_u/τ_c · log2(1 + γ)`` for each user, in bit/s/Hz."""
    return scenario.tau_u / scenario.tau_c * np.log2(1 + sinr)


def se_dl(sinr: Real, scenario: Scenario) -> Real:
    """``τ_d/τ_c · log2(1 + γ)`` for each user, in bit/s/Hz."""
    return scenario.tau_d / scenario.tau_c * np.log2(1 + sinr)


def over_band(sinr: Real) -> Real:
    """The one SINR that gives the band's mean SE: ``[..., F, K]`` to ``[..., K]``.

    >>> over_band(np.array([[0.0], [3.0]]))
    array([1.])
    """
    effective: Real = np.expm1(np.log1p(sinr).mean(axis=-2))
    return effective


def _by_stream(power_w: float | Real) -> Real:
    return np.atleast_1d(power_w)[..., None, :]


def _split(gains: Real, noise: Real) -> Received:
    """``gains[..., k, i]`` is what user i's stream leaves in user k's signal."""
    others = 1 - np.eye(gains.shape[-1])
    return Received(gains.diagonal(axis1=-2, axis2=-1), np.vecdot(gains, others), noise)
