"""What a set of weights achieves: spectral efficiency, power and energy efficiency."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from testbed.arrays import Channel, Index, Real
from testbed.errors import InputError
from testbed.mimo import flops, inputs, sinr
from testbed.mimo.antenna_counts import mean_size
from testbed.mimo.power import energy_efficiency, power_terms_w, total_w
from testbed.mimo.weights import Weights
from testbed.scenario import Scenario

_ROUNDING = 1 + 1e-5
"""Room for a precoder that was normalized in single precision."""


@dataclass(frozen=True)
class Metrics:
    """SINRs are ``[..., K]`` and the rest ``[...]``. SE is in bit/s/Hz, summed over users.

    Over a band, SINRs are ``[..., F, K]`` and SE is the mean over the F subbands.
    """

    sinr_ul: Real
    sinr_dl: Real
    se_ul: Real
    se_dl: Real
    se_weakest: Real
    """Uplink plus downlink, of the user that gets least."""
    n_active: Index
    gflops: Real
    power_terms_w: dict[str, Real]
    power_w: Real
    ee_bit_per_j: Real

    @property
    def band_sinr_ul(self) -> Real:
        """Each user's one SINR that would give its SE, ``[..., K]``."""
        return self._over_band(self.sinr_ul)

    @property
    def band_sinr_dl(self) -> Real:
        return self._over_band(self.sinr_dl)

    @property
    def outage(self) -> Real:
        """The share of users whose band SINR is under 0 dB in either direction, ``[...]``.

        It is NaN where an SINR is, as for a downlink that was not measured.
        """
        worse = np.minimum(self.band_sinr_ul, self.band_sinr_dl)
        share: Real = np.where(np.isnan(worse), np.nan, worse < 1).mean(axis=-1)
        return share

    def _over_band(self, values: Real) -> Real:
        return sinr.over_band(values) if values.ndim > np.ndim(self.se_ul) + 1 else values


class Cost(Protocol):
    """All that the power model asks of a set of weights.

    It may also have the ``wideband`` and ``powers`` of `Weights`.
    """

    @property
    def n_active(self) -> Index: ...

    def signal_flops(self, scenario: Scenario) -> Real: ...


def evaluate(h: ArrayLike, w: Weights, scenario: Scenario | None = None) -> Metrics:
    """The paper's equations for weights ``w`` on the true channel ``h``, ``[..., M, K]``.

    ``h`` sets M and K. Its leading axes broadcast against those of ``w``. For wideband
    weights it is ``[..., F, M, K]``. Weights that would be billed too little are refused.

    One user on two antennas, each with an SNR of 100 in the uplink:

    >>> from testbed import weights
    >>> h = np.array([[1e-5], [1e-5]])
    >>> r = evaluate(h, weights(h, "mr", "all"))
    >>> r.sinr_ul, int(r.n_active)
    (array([200.]), 2)
    """
    h = inputs.channel(h, "h")
    _check_fit(h, w)
    _check_antennas(w)
    _check_powers(w)
    s = inputs.sized(scenario, h)
    ul = sinr.uplink(h, w.v, w.ul_power_w(s), s.noise_ul_w)
    dl = sinr.downlink(h, w.w, w.dl_power_w(s), s.noise_dl_w)
    return metrics_from_sinr(ul.sinr, dl.sinr, w, s)


def metrics_from_sinr(sinr_ul: Real, sinr_dl: Real, w: Cost, scenario: Scenario) -> Metrics:
    """All that follows from the users' SINRs, whether a formula or a measurement gave them.

    They are ``[..., K]``, or ``[..., F, K]`` if ``w.wideband`` is true.
    """
    ul, dl = sinr.se_ul(sinr_ul, scenario), sinr.se_dl(sinr_dl, scenario)
    if getattr(w, "wideband", False):
        ul, dl = ul.mean(axis=-2), dl.mean(axis=-2)
    se_ul, se_dl = ul.sum(axis=-1), dl.sum(axis=-1)
    se = se_ul + se_dl
    each_block = np.zeros(se.shape, int)
    signal_flops, n_active = w.signal_flops(scenario) + each_block, w.n_active + each_block
    powers = getattr(w, "powers", None)
    ul_level = powers.ul.mean(axis=-1) if powers else 1.0
    terms = power_terms_w(scenario, se, n_active, signal_flops, ul_level)
    power_w = total_w(terms)
    return Metrics(
        sinr_ul=sinr_ul,
        sinr_dl=sinr_dl,
        se_ul=se_ul,
        se_dl=se_dl,
        se_weakest=(ul + dl).min(axis=-1),
        n_active=n_active,
        gflops=flops.per_second(signal_flops + flops.estimation_flops(scenario), scenario) / 1e9,
        power_terms_w=terms,
        power_w=power_w,
        ee_bit_per_j=energy_efficiency(scenario.bandwidth_hz, se, power_w),
    )


def _check_fit(h: Channel, w: object) -> None:
    if not isinstance(w, Weights):
        raise InputError(
            f"w is of type {type(w).__name__}, not a set of weights.",
            "Pass what testbed.weights returned.",
        )
    pairs = zip(reversed(h.shape), reversed(w.v.shape), strict=False)
    if h.shape[-2:] != w.v.shape[-2:] or any(a != b and 1 not in (a, b) for a, b in pairs):
        raise InputError(
            f"h has shape {h.shape}, but the weights were made for {w.v.shape}.",
            "Pass channels with the same blocks, antennas and users as the estimates.",
        )


def _check_antennas(w: Weights) -> None:
    """Antennas and flops are billed by ``selected``, so no weight may lie outside it."""
    shapes = [np.shape(array) for array in (w.v, w.w, w.selected)]
    if len(set(shapes)) > 1:
        raise InputError(
            "v, w and selected have the shapes {}, {} and {}.".format(*shapes),
            "Give all three the shape of the estimates.",
        )
    used = (w.v != 0) | (w.w != 0)
    if (used > w.selected).any():
        raise InputError(
            f"The weights use {mean_size(used).mean():.4g} antennas for each user, some outside "
            f"the {mean_size(w.selected).mean():.4g} that are selected, and only those are billed.",
            "Replace selected too, or pass your scheme to testbed.weights as a function.",
        )


def _check_powers(w: Weights) -> None:
    """The downlink is billed ``P_DL``, however the users and the subbands share it."""
    beams = np.einsum("...mk,...mk->...k", w.w, w.w.conj()).real
    beams = beams.mean(axis=-2) if w.wideband else beams
    if not (np.isfinite(beams).all() and np.isfinite(np.vdot(w.v, w.v))):
        raise InputError("The weights are not finite.", "Set NaN and infinite entries to zero.")
    if w.powers and not all(((levels >= 0) & (levels < np.inf)).all() for levels in w.powers):
        raise InputError("The users' powers are negative or not finite.", "Give ratios from 0 up.")
    sent = (beams * w.powers.dl if w.powers else beams).mean(axis=-1)
    if (sent > _ROUNDING).any():
        raise InputError(
            f"The precoder radiates {sent.max():.4g} times dl_power_w, and only that is billed.",
            "Scale each column of w to unit norm. For more power, raise dl_power_w.",
        )
