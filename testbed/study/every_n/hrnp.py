"""From HRNP's ranking and the kernels' gains to SINRs, costs and metrics."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Channel, Index, Real, power
from testbed.mimo import flops, sinr
from testbed.mimo.combining import ridge
from testbed.mimo.compiled import as_bands
from testbed.mimo.metrics import Metrics, metrics_from_sinr
from testbed.mimo.processing import Scheme, SelectPer
from testbed.mimo.selection import theta
from testbed.mimo.sinr import Received
from testbed.scenario import Scenario
from testbed.study.every_n import kernels


class EveryN:
    """Channels ``[T, M, K]`` with their antennas ranked. Results lead with ``[T, len(sizes)]``.

    Channels ``[T, F, M, K]`` are bands, whose `metrics` hold each user's SINR over the band.
    """

    def __init__(
        self, h: Channel, h_est: Channel, scenario: Scenario, select_per: SelectPer = "band"
    ) -> None:
        bands = as_bands(h_est, wideband=h_est.ndim == 4)
        self._trials, self._subbands = bands.shape[:2]
        self._h, self._h_est = (x.reshape(-1, *h.shape[-2:]) for x in (h, bands))
        self._scenario = scenario
        self._span = self._subbands if select_per == "band" else 1
        """How many subbands share a choice."""
        self._choices = _descending(theta(bands.reshape(-1, self._span, *h.shape[-2:]), 1).mT)
        self._order = self._choices.repeat(self._span, 0) if self._span > 1 else self._choices

    def serves(self, scheme: Scheme) -> bool:
        """False for RZF at an extreme SNR, where the kernel's ``‖v‖²`` loses too many digits."""
        alpha = ridge(scheme, self._scenario)
        return not alpha or bool(1e-6 < power(self._h_est).max() / alpha < 1e9)

    def received(self, scheme: Scheme, sizes: Sequence[int]) -> tuple[Received, Received]:
        """The powers that `sinr.uplink` and `sinr.downlink` give at each ascending size."""
        s = self._scenario
        gains = kernels.nested_gains(*self._arguments(scheme, np.array(sizes)))
        leak_ul, leak_dl, signal, norm = np.moveaxis(gains, 1, -1)
        ul_w, dl_w = s.ul_power_w * norm, s.dl_power_w / s.users
        return (
            Received(ul_w * signal, ul_w * leak_ul, s.noise_ul_w * norm),
            Received(dl_w * signal, dl_w * leak_dl, np.broadcast_to(s.noise_dl_w, norm.shape)),
        )

    def metrics(self, scheme: Scheme, sizes: Sequence[int]) -> Metrics:
        """What `evaluate` gives at each ascending size."""
        s, n = self._scenario, np.array(sizes)
        noise = s.noise_ul_w / s.ul_power_w, s.noise_dl_w * s.users / s.dl_power_w
        both = kernels.nested_sinrs(*self._arguments(scheme, n), noise)
        if self._subbands > 1:
            both = sinr.over_band(both.reshape(2, s.users, self._trials, self._subbands, -1))
        ul, dl = np.moveaxis(both, 1, -1)
        n_active = kernels.active_counts(self._choices.reshape(self._trials, -1, s.antennas), n)
        ranking = flops.hrnp_flops(s, self._span) / self._span
        return metrics_from_sinr(ul, dl, _Cost(n_active, ranking, scheme, n), s)

    def _arguments(
        self, scheme: Scheme, sizes: Index
    ) -> tuple[Channel, Channel, Index, Index, bool, float]:
        alpha = ridge(scheme, self._scenario)
        return self._h, self._h_est, self._order, sizes, scheme != "mr", alpha


def _descending(scores: Real) -> Index:
    """The order of positive scores along the last axis. Ties go to the lower index.

    Each index rides in its score's last few bits, since sorting is much faster than argsort.
    """
    low = 2 ** (scores.shape[-1] - 1).bit_length() - 1
    keys = np.negative(scores, order="C")
    bits = keys.view(np.int64)
    bits |= low
    bits -= np.arange(scores.shape[-1])
    keys.sort()
    order: Index = ~bits & low
    return order


@dataclass(frozen=True)
class _Cost:
    """The `Cost` of weights that are never formed."""

    n_active: Index
    ranking_flops: float
    scheme: Scheme
    n: Index

    def signal_flops(self, scenario: Scenario) -> Real:
        return self.ranking_flops + flops.weighting_flops(
            scenario, self.scheme, self.n.astype(float)
        )
