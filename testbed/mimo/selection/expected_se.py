"""The SE that the estimates promise, and the flops that finding it out costs.

Selectors never see the true channel. They take the estimate for it, and count the error of the
estimate, which no combiner can null, as more noise.
"""

from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Complex, Index, Mask, Real, power
from testbed.mimo import flops, sinr
from testbed.mimo.antenna_counts import mean_size
from testbed.mimo.combining import beamformers, ridge
from testbed.mimo.compiled import compiled
from testbed.mimo.compiled.cholesky import NO_POWER, add_to_band, invert_factor
from testbed.mimo.pilots import ls_error_variance
from testbed.mimo.processing import OwnScheme, Scheme
from testbed.scenario import Scenario

SE_FLOPS = 8 + 2 * flops.LOGARITHM
"""Per user: both SINRs from their terms, two logarithms and their time fractions."""


class SnrPerGain(NamedTuple):
    """``ρ``: the SINR of a user with unit channel gain and no interference."""

    ul: float
    dl: float


def snr_per_gain(scenario: Scenario) -> SnrPerGain:
    s, error = scenario, ls_error_variance(scenario)
    return SnrPerGain(
        ul=s.ul_power_w / (s.noise_ul_w + s.users * s.ul_power_w * error),
        dl=s.dl_power_w / s.users / (s.noise_dl_w + s.dl_power_w * error),
    )


def se_of_gain(
    gain: Real, scenario: Scenario, leak_ul: Real | float = 0.0, leak_dl: Real | float = 0.0
) -> Real:
    """Uplink plus downlink SE, from the channel gain that a unit-norm beam gives its user, and
    the summed gains of what interferes in each direction."""
    snr = snr_per_gain(scenario)
    ul, dl = gain / (leak_ul + 1 / snr.ul), gain / (leak_dl + 1 / snr.dl)
    return sinr.se_ul(ul, scenario) + sinr.se_dl(dl, scenario)


def shared_se(gram: Complex, scheme: Scheme, scenario: Scenario) -> Real:
    """``[..., K]``, from the lower triangle of each shared set's ``G = Ĥᴴ Ĥ``, ``[..., K, K]``.

    ``Vᴴ Ĥ`` is ``G`` for MR, ``I`` for ZF and ``I − α A`` for RZF, with ``A = (G + α I)⁻¹``.
    """
    if scheme == "mr":
        lower = power(np.tril(gram))
        return _se(lower + np.tril(lower, -1).mT, gram.real.diagonal(0, -2, -1), scenario)
    alpha, identity = ridge(scheme, scenario), np.eye(scenario.users)
    inverse = np.ascontiguousarray(gram + alpha * identity)
    _invert_factors(inverse.reshape(-1, *identity.shape))
    if scheme == "zf":
        return se_of_gain(1 / power(inverse).sum(axis=-2), scenario)
    a = inverse.conj().mT @ inverse
    cross = np.asarray(identity - alpha * a, complex)
    return _se(power(cross), (cross * a.conj()).real.sum(axis=-1), scenario)


def shared_se_flops(scheme: Scheme, users: int) -> float:
    if scheme == "mr":
        return 2 * users**2 + _se_flops(users)
    if scheme == "zf":
        return flops.inverse_factor_flops(users) + 2 * users**2 + (1 + SE_FLOPS) * users
    return flops.inverse_factor_flops(users) + 3 * users**3 + 7 * users**2 + _se_flops(users)


class ExpectedSe:
    """The expected SE of one selection after another, adding up the flops in ``spent``.

    A shared set's Gram matrix is kept, so the next set pays only for the antennas that differ.
    """

    def __init__(self, h: Channel, scheme: Scheme | OwnScheme, scenario: Scenario) -> None:
        blocks, self._subbands, antennas, users = h.shape
        self.spent = np.zeros(blocks)
        self._h, self._scheme, self._scenario = h, scheme, scenario
        self._gram = np.zeros((blocks, self._subbands, users, users), complex)
        self._in_gram = np.zeros((blocks, antennas), bool)

    def of(self, blocks: Index, selected: Mask) -> Real:
        """Each user's mean SE over the band, ``[len(blocks), K]``, for ``[len(blocks), M, K]``."""
        if callable(self._scheme):
            return self._by_weighting(blocks, selected)
        shared = np.asarray((selected == selected[..., :1]).all(axis=(-2, -1)))
        se = np.empty((len(blocks), self._scenario.users))
        if shared.any():
            se[shared] = self._of_shared_set(blocks[shared], selected[shared, :, 0], self._scheme)
        if not shared.all():
            se[~shared] = self._by_weighting(blocks[~shared], selected[~shared])
        return se

    def _of_shared_set(self, blocks: Index, chosen: Mask, scheme: Scheme) -> Real:
        users, changed = self._scenario.users, chosen != self._in_gram[blocks]
        _toggle_antennas(self._h, blocks, changed, self._in_gram, self._gram)
        adding = changed.sum(axis=-1) * flops.gram_flops(users)
        self.spent[blocks] += self._subbands * (adding + shared_se_flops(scheme, users))
        se: Real = shared_se(self._gram[blocks], scheme, self._scenario).mean(axis=1)
        return se

    def _by_weighting(self, blocks: Index, selected: Mask) -> Real:
        """Users with sets of their own, and the user's own scheme, need the weights made."""
        h, s, n = self._h[blocks], self._scenario, mean_size(selected)
        v, w, own_flops = beamformers(h, selected[:, None], self._scheme, s)
        gains = (3 * n + 2) * s.users**2
        if isinstance(self._scheme, str):
            making = flops.making_flops(s.users, self._scheme, n)
            se = _se(power(v.conj().mT @ h), power(v).sum(axis=-2), s)
        else:
            # The precoder may differ from the combiner, so the downlink has gains of its own.
            making, snr = np.asarray(own_flops).mean(axis=1) + gains, snr_per_gain(s)
            ul, dl = sinr.uplink(h, v, snr.ul, 1.0), sinr.downlink(h, w, snr.dl, 1.0)
            se = sinr.se_ul(ul.sinr, s) + sinr.se_dl(dl.sinr, s)
        self.spent[blocks] += self._subbands * (making + gains + _se_flops(s.users))
        return np.asarray(se.mean(axis=1))


def _se(cross_power: Real, norms: Real, scenario: Scenario) -> Real:
    """From ``|v_kᴴ ĥ_i|²``, ``[..., K, K]``, and ``‖v_k‖²``. The downlink sees the transpose."""
    gains = cross_power / np.where(norms > NO_POWER, norms, np.inf)[..., None]
    others = gains * ~np.eye(scenario.users, dtype=bool)
    return se_of_gain(gains.diagonal(0, -2, -1), scenario, others.sum(axis=-1), others.sum(axis=-2))


def _se_flops(users: int) -> float:
    return users**2 + SE_FLOPS * users


@compiled
def _invert_factors(grams: Complex) -> None:
    for gram in grams:
        invert_factor(gram)


@compiled
def _toggle_antennas(h: Channel, blocks: Index, changed: Mask, inside: Mask, gram: Complex) -> None:
    for i, t in enumerate(blocks):
        for m in range(h.shape[2]):
            if changed[i, m]:
                add_to_band(gram[t], h[t], m, -1 if inside[t, m] else 1)
                inside[t, m] = not inside[t, m]
