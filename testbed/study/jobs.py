"""The work on one scenario: a chunk of trials in, the moments of every row's quantities out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from testbed.arrays import Channel, Real
from testbed.errors import InputError
from testbed.mimo.metrics import Metrics, evaluate
from testbed.mimo.processing import Processing
from testbed.mimo.weights import Weights, weigh, weigh_sizes
from testbed.study.draws import Draws
from testbed.study.rows import Row, summarize
from testbed.study.statistics import Moments

if TYPE_CHECKING:
    from testbed.study.every_n import EveryN

QUANTITIES = ("se", "se_ul", "se_dl", "se_weakest", "n", "n_active", "gflops", "power_w")
_FEW_SIZES = 3
"""Up to this many values of N, weighing each afresh beats updating through all below them."""


@dataclass(frozen=True)
class Curve:
    """One processing at each of the ascending ``sizes``, or just as it is if there are none."""

    processing: Processing
    sizes: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.sizes) or 1

    @property
    def processings(self) -> list[Processing]:
        sized = [self.processing.model_copy(update={"n": n}) for n in self.sizes]
        return sized or [self.processing]

    @property
    def compiled(self) -> bool:
        """Whether the kernels give all its sizes in one pass."""
        p = self.processing
        plain = p.selector == "hrnp" and p.group == 1 and not p.adapts
        plain = plain and isinstance(p.scheme, str) and p.power_control == "equal"
        return plain and len(self.sizes) > _FEW_SIZES


@dataclass(frozen=True)
class Job:
    """Curves that share one scenario's draws."""

    draws: Draws
    curves: tuple[Curve, ...]

    def __len__(self) -> int:
        """The number of rows."""
        return sum(map(len, self.curves))

    @property
    def processings(self) -> list[Processing]:
        return [processing for curve in self.curves for processing in curve.processings]

    def in_one_pass(self, curve: Curve) -> bool:
        """Whether the kernels give all of the curve's sizes at once. They take one subband."""
        return curve.compiled and not self.draws.wideband

    def __call__(self, chunk: int) -> Moments:
        """One series of `QUANTITIES` for each row."""
        h, h_est = self.draws.draw(chunk)
        scenario, parts = self.draws.scenario, []
        every_n = self._every_n(h, h_est) if any(map(self.in_one_pass, self.curves)) else None
        for curve in self.curves:
            scheme = curve.processing.assumed_scheme
            if every_n and curve.compiled and every_n.serves(scheme):
                parts.append(
                    _moments(every_n.metrics(scheme, curve.sizes), np.array([curve.sizes]))
                )
            else:
                for w in self._weights(h_est, curve, chunk):
                    parts.append(_moments(evaluate(h, w, scenario), w.n[:, None]))
        seen = Moments.join(parts)
        if not np.isfinite(seen.scatter).all():
            raise InputError(
                "The scenario's powers or gains overflow floating point.",
                "Check their units: powers are in watts, and gain_at_1m is a ratio.",
            )
        return seen

    def rows(self, seen: Moments, varied: Iterable[str] = ()) -> list[Row]:
        """The rows for what the chunks added up to."""
        scenario = self.draws.scenario
        return [summarize(scenario, p, seen[i], varied) for i, p in enumerate(self.processings)]

    def _every_n(self, h: Channel, h_est: Channel) -> "EveryN":
        # Imported late: a bench run's reference seldom needs the kernels.
        from testbed.study.every_n import EveryN

        return EveryN(h, h_est, self.draws.scenario)

    def _weights(self, h_est: Channel, curve: Curve, chunk: int) -> Iterator[Weights]:
        scenario, rng = self.draws.scenario, self.draws.selector_rng(chunk)
        wideband = self.draws.wideband
        if len(curve) > 1:
            return weigh_sizes(h_est, curve.processing, curve.sizes, scenario, rng, wideband)
        return iter([weigh(h_est, curve.processings[0], scenario, rng, wideband)])


def _moments(metrics: Metrics, n: Real) -> Moments:
    """The metrics are ``[trials, rows]``, or ``[trials]`` for one row. ``n`` has both axes."""
    samples = vars(metrics) | {"se": metrics.se_ul + metrics.se_dl, "n": n}
    return Moments.of({name: samples[name].T for name in QUANTITIES})
