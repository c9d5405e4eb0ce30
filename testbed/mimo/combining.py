"""Combiners and precoders over selected antennas."""

from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Mask, Real
from testbed.mimo.compiled import abs2, as_bands, as_blocks, compiled
from testbed.mimo.compiled.cholesky import NO_POWER
from testbed.mimo.compiled.zero_forcing import null_all
from testbed.mimo.own_scheme import call_scheme
from testbed.mimo.processing import OwnScheme, Scheme
from testbed.scenario import Scenario


class Beamformers(NamedTuple):
    """The combiner and the unit-norm precoder, each ``[..., M, K]``."""

    v: Channel
    w: Channel
    own_flops: Real | None = None
    """What the user's own scheme spent on each ``[M, K]``. None for a built-in one."""


def beamformers(
    h_est: Channel, selected: Mask, scheme: Scheme | OwnScheme, scenario: Scenario
) -> Beamformers:
    """Both directions' weights on the ``selected`` antennas, under a built-in or an own scheme.

    ``selected`` broadcasts against ``h_est``, ``[..., M, K]``.

    >>> h_est, selected = np.array([[3j], [4], [9]]), np.array([[True], [True], [False]])
    >>> abs(beamformers(h_est, selected, "mr", Scenario()).w).ravel()
    array([0.6, 0.8, 0. ])
    """
    if callable(scheme):
        own = call_scheme(scheme, h_est, selected)
        return Beamformers(own.v, precoder(own.w.conj()), own.flops)
    if scheme == "mr":
        v = h_est * selected
        return Beamformers(v, precoder(v))
    return _nulling(h_est, selected, ridge(scheme, scenario))


def combiner(
    h_est: Channel, selected: Mask, scheme: Scheme | OwnScheme, scenario: Scenario
) -> Channel:
    """``V``, zero off the selection. With ``Ĥ_k`` the rows that serve user k, its column is

    - MR: ``Ĥ_k[:, k]``
    - ZF: ``[Ĥ_k (Ĥ_kᴴ Ĥ_k)⁻¹][:, k]``
    - RZF: ``[Ĥ_k (Ĥ_kᴴ Ĥ_k + α I)⁻¹][:, k]``, with ``α`` from `ridge`

    Where ``Ĥ_k`` is singular, ZF takes the pseudo-inverse: a user who is absent, or a copy of
    another, costs the others nothing.

    >>> h_est = np.array([[1, 1], [0, 2]], complex)
    >>> combiner(h_est, np.ones((2, 2), bool), "zf", Scenario()).real.round(6) + 0
    array([[ 1. ,  0. ],
           [-0.5,  0.5]])
    """
    return beamformers(h_est, selected, scheme, scenario).v


def ridge(scheme: Scheme, scenario: Scenario) -> float:
    """``α = σ²_UL / p_UL`` for RZF, else zero."""
    return scenario.noise_ul_w / scenario.ul_power_w if scheme == "rzf" else 0.0


def precoder(v: Channel) -> Channel:
    """``w_k = v_k* / ‖v_k‖``. A user with no combiner gets no beam."""
    blocks = as_blocks(v)
    w = np.empty_like(blocks)
    _conjugate_to_unit_norm(blocks, np.zeros((len(blocks), v.shape[-1])), w)
    return w.reshape(v.shape)


@compiled
def _conjugate_to_unit_norm(v: Channel, scales: Real, w: Channel) -> None:
    """`precoder`, into ``w``. ``scales`` is work space: zeros, ``[blocks, K]``."""
    blocks, antennas, users = v.shape
    for t in range(blocks):
        scale = scales[t]
        for m in range(antennas):
            for k in range(users):
                scale[k] += abs2(v[t, m, k])
        for k in range(users):
            scale[k] = 1 / np.sqrt(scale[k]) if scale[k] > NO_POWER else 0
        for m in range(antennas):
            for k in range(users):
                w[t, m, k] = complex(v[t, m, k].real * scale[k], -v[t, m, k].imag * scale[k])


def _nulling(h_est: Channel, selected: Mask, alpha: float) -> Beamformers:
    """ZF, or RZF with the ridge ``alpha``."""
    h = as_bands(h_est)
    mask = np.empty(h_est.shape, bool)
    mask[:] = selected
    mask = mask.reshape(-1, *h.shape[2:])
    v, w = np.zeros(h.shape, complex), np.zeros(h.shape, complex)
    unsure = np.zeros((len(h), 1, h.shape[-1]), bool)
    if null_all(h, mask, alpha, v, w, unsure):
        _null_by_svd(h[:, 0], mask, alpha, v[:, 0], unsure[:, 0])
        w = precoder(v)
    return Beamformers(v.reshape(h_est.shape), w.reshape(h_est.shape))


def _null_by_svd(h: Channel, mask: Mask, alpha: float, v: Channel, unsure: Mask) -> None:
    """The ridge enters as K more rows. Columns are scaled alike, so weak is not taken for zero."""
    for t, k in np.argwhere(unsure):
        rows = mask[t, :, k]
        a = np.vstack([h[t, rows], np.sqrt(alpha) * np.eye(h.shape[-1])])
        if np.isfinite(a).all():
            norms = np.maximum(np.linalg.norm(a, axis=0), np.sqrt(NO_POWER))
            v[t, rows, k] = np.linalg.pinv(a / norms, rtol=1e-13)[k, : rows.sum()].conj() / norms[k]
