"""Max-min power control: the powers that give the weakest user the highest SINR.

The weights stay as they are, and each user has one power for the whole band. In the uplink no user
may exceed ``p_UL``; in the downlink the users share ``P_DL``. At the optimum all SINRs are equal,
and it is reached by turning each user down by how far its SINR stands above the others'.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Real, power
from testbed.mimo import flops, sinr
from testbed.mimo.pilots import ls_error_variance
from testbed.scenario import Scenario

_STEP = 0.75
"""Part of each correction is applied. With all of it, two users can trade places for ever."""
_LEVEL_ENOUGH = 1.01
"""The highest SINR over the lowest at which the search ends."""
_MOST_ROUNDS = 200
_UNHEARD = 1e-30
"""A user with a lower SINR than this is absent. It gets no power and holds nobody back."""


class Powers(NamedTuple):
    """Each user's data power over what it has without power control, ``[..., K]``."""

    ul: Real
    """Over ``p_UL``."""
    dl: Real
    """Over ``P_DL / K``."""


class Control(NamedTuple):
    """What power control decided for each band."""

    powers: Powers
    weakest_se: Real
    """The uplink plus downlink SE that the estimates then promise every user."""
    flops: Real
    """Per coherence block."""


class _Balance(NamedTuple):
    levels: Real
    weakest_sinr: Real
    rounds: Real


def max_min(h_est: Channel, v: Channel, w: Channel, n: Real, scenario: Scenario) -> Control:
    """For estimates and weights of ``[bands, F, M, K]``, on ``n`` antennas per user, ``[bands]``.

    The error of the estimates, which no weights can null, counts as interference.

    Of two users that do not disturb each other, the first has four times the gain:

    >>> h, beams = np.diag([2e-4, 1e-4])[None, None], np.eye(2)[None, None]
    >>> powers = max_min(h, beams, beams, np.array([2.0]), Scenario(users=2)).powers
    >>> powers.ul.round(2), powers.dl.round(1)
    (array([[0.25, 1.  ]]), array([[0.4, 1.6]]))
    """
    s, error = scenario, ls_error_variance(scenario)
    norms = power(v).sum(axis=-2)[..., None]
    gains_ul = power(v.conj().mT @ h_est) / np.where(norms > 0, norms, np.inf)
    snr_ul, snr_dl = s.ul_power_w / s.noise_ul_w, s.dl_power_w / s.users / s.noise_dl_w
    ul = _balance(snr_ul * gains_ul, snr_ul * error, np.max)
    dl = _balance(snr_dl * power(h_est.mT @ w), snr_dl * error, np.mean)
    weakest_se = sinr.se_ul(ul.weakest_sinr, s) + sinr.se_dl(dl.weakest_sinr, s)
    spent = flops.power_control_flops(s.users, n, h_est.shape[1], ul.rounds + dl.rounds)
    return Control(Powers(ul.levels, dl.levels), weakest_se, spent)


def _balance(gains: Real, error: float, budget: Callable[..., Real]) -> _Balance:
    """Level the band SINRs, with the ``budget`` of the powers, their maximum or mean, held at 1.

    ``gains[t, f, k, i]`` is what stream i, at power 1, leaves in user k's signal, over the noise.
    """
    bands, _, users, _ = gains.shape
    signal, leaks = gains.diagonal(0, -2, -1), gains * ~np.eye(users, dtype=bool) + error
    best = _Balance(np.ones((bands, users)), np.zeros(bands), np.zeros(bands))
    heard = signal.max(axis=1) > _UNHEARD * (1 + error)
    busy = np.flatnonzero(heard.any(axis=-1))
    levels = heard[busy].astype(float)
    for _ in range(_MOST_ROUNDS):
        if not len(busy):
            break
        levels /= budget(levels, axis=-1, keepdims=True)
        disturbance = 1 + (leaks[busy] @ levels[:, None, :, None])[..., 0]
        achieved = sinr.over_band(levels[:, None] * signal[busy] / disturbance)
        weakest = achieved.min(axis=-1, where=heard[busy], initial=np.inf)
        better = weakest > best.weakest_sinr[busy]
        best.levels[busy[better]], best.weakest_sinr[busy[better]] = levels[better], weakest[better]
        best.rounds[busy] += 1
        uneven = (achieved.max(axis=-1) > _LEVEL_ENOUGH * weakest) & (weakest > 0)
        busy, levels, achieved = busy[uneven], levels[uneven], achieved[uneven]
        levels /= np.where(heard[busy], achieved, 1) ** _STEP
    best.weakest_sinr[~heard.all(axis=-1)] = 0
    return best
