"""`expected_se.shared_se` for one set at a time, as compiled searches need it."""

from typing import NamedTuple

import numpy as np

from testbed.arrays import Complex
from testbed.mimo.compiled import abs2, inner
from testbed.mimo.compiled.cholesky import NO_POWER, invert_factor
from testbed.mimo.selection.expected_se import snr_per_gain
from testbed.scenario import Scenario


class Links(NamedTuple):
    """Each direction's ``1 / ρ``, and its fraction of the block."""

    noise_ul: float
    noise_dl: float
    time_ul: float
    time_dl: float


class Score(NamedTuple):
    shortfall: float
    """The SE that users lack to reach ``min_se``."""
    se: float
    """Summed over the users."""


def links_of(s: Scenario) -> Links:
    snr = snr_per_gain(s)
    return Links(1 / snr.ul, 1 / snr.dl, s.tau_u / s.tau_c, s.tau_d / s.tau_c)


@inner
def mr_score(grams: Complex, links: Links, min_se: float) -> Score:
    """Of the set whose Gram matrices over the band are ``grams``, ``[F, K, K]``."""
    subbands, users, _ = grams.shape
    gain, ul, dl, se = np.zeros((4, users))
    for f in range(subbands):
        for k in range(users):
            gain[k], ul[k], dl[k] = max(grams[f, k, k].real, NO_POWER), 0.0, 0.0
            for i in range(k):
                overlap = abs2(grams[f, k, i])
                from_k, from_i = overlap / gain[k], overlap / gain[i]
                ul[k] += from_k
                dl[i] += from_k
                ul[i] += from_i
                dl[k] += from_i
        for k in range(users):
            se[k] += _se(gain[k], ul[k], dl[k], links) / subbands
    shortfall = total = 0.0
    for k in range(users):
        shortfall += max(min_se - se[k], 0.0)
        total += se[k]
    return Score(shortfall, total)


@inner
def nulling_score(grams: Complex, links: Links, alpha: float) -> float:
    """The band's sum SE with ZF. RZF is given the gain of an MMSE receiver, ``1 / A_kk − α``."""
    total = 0.0
    for inverse in grams.copy():
        for k in range(len(inverse)):
            inverse[k, k] += alpha
        invert_factor(inverse)
        for k in range(len(inverse)):
            diagonal = 0.0
            for i in range(k, len(inverse)):
                diagonal += abs2(inverse[i, k])
            total += _se(max(1 / diagonal - alpha, 0.0), 0.0, 0.0, links)
    return total / len(grams)


@inner
def _se(gain: float, ul: float, dl: float, links: Links) -> float:
    up: float = links.time_ul * np.log2(1 + gain / (ul + links.noise_ul))
    down: float = links.time_dl * np.log2(1 + gain / (dl + links.noise_dl))
    return up + down
