"""What the user's own selector or scheme gave for a block. A recording cannot hold their code."""

from dataclasses import dataclass

import numpy as np

from testbed.arrays import Channel, Complex
from testbed.mimo.weights import Weights


@dataclass(frozen=True)
class OwnWork:
    """The flops are per coherence block, as in `Weights`."""

    selection_flops: float
    making_flops: float | None = None
    weights: Complex | None = None
    """An own scheme's selected entries: a row each for ``v``, ``w`` and any ``w`` from feedback."""


def own_work(weights: Weights, w_fed_back: Channel | None) -> OwnWork | None:
    """None if both the selector and the scheme are built in."""
    choosing = float(weights.selection_flops)
    if weights.making_flops is None:
        return OwnWork(choosing) if callable(weights.processing.selector) else None
    rows = [x[weights.selected] for x in (weights.v, weights.w, w_fed_back) if x is not None]
    return OwnWork(choosing, float(weights.making_flops), np.array(rows))
