"""The work on one scenario: a chunk of trials in, the totals of every row out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from testbed.arrays import Channel
from testbed.errors import InputError
from testbed.mimo.metrics import evaluate
from testbed.mimo.processing import Processing, SelectPer
from testbed.mimo.weights import Weights, weigh, weigh_sizes
from testbed.study.draws import Draws
from testbed.study.rows import Row, summarize
from testbed.study.scheduling.totals import Totals

if TYPE_CHECKING:
    from testbed.study.every_n import EveryN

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

    def __call__(self, chunk: int) -> Totals:
        h, h_est = self.draws.draw(chunk)
        scenario, trials, parts = self.draws.scenario, self.draws.trials_in(chunk), []
        spans = {curve.processing.select_per for curve in self.curves if curve.compiled}
        ranked = {span: self._every_n(h, h_est, span) for span in spans}
        for curve in self.curves:
            scheme, span = curve.processing.assumed_scheme, curve.processing.select_per
            if curve.compiled and ranked[span].serves(scheme):
                metrics = ranked[span].metrics(scheme, curve.sizes)
                parts.append(Totals.of(metrics, np.array([curve.sizes]), trials))
            else:
                for w in self._weights(h_est, curve, chunk):
                    parts.append(Totals.of(evaluate(h, w, scenario), w.n[:, None], trials))
        seen = Totals.join(parts)
        if not np.isfinite(seen.moments.scatter).all():
            raise InputError(
                "The scenario's powers or gains overflow floating point.",
                "Check their units: powers are in watts, and gain_at_1m is a ratio.",
            )
        return seen

    def rows(self, seen: Totals, varied: Iterable[str] = ()) -> list[Row]:
        """The rows for what the chunks added up to."""
        scenario = self.draws.scenario
        outages = seen.outages(scenario.users)
        return [
            summarize(scenario, processing, seen.moments[i], varied, **outages[i])
            for i, processing in enumerate(self.processings)
        ]

    def _every_n(self, h: Channel, h_est: Channel, select_per: SelectPer) -> "EveryN":
        # Imported late: a bench run's reference seldom needs the kernels.
        from testbed.study.every_n import EveryN

        return EveryN(h, h_est, self.draws.scenario, select_per)

    def _weights(self, h_est: Channel, curve: Curve, chunk: int) -> Iterator[Weights]:
        scenario, rng = self.draws.scenario, self.draws.selector_rng(chunk)
        wideband = self.draws.wideband
        if len(curve) > 1:
            return weigh_sizes(h_est, curve.processing, curve.sizes, scenario, rng, wideband)
        return iter([weigh(h_est, curve.processings[0], scenario, rng, wideband)])
