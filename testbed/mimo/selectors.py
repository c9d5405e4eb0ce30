"""From a selector's name to something that selects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from testbed.arrays import Channel, Index, Mask, Real
from testbed.mimo import flops, selection
from testbed.mimo.exhaustive import try_all
from testbed.mimo.greedy import improve, improve_mr
from testbed.mimo.own import call_own, shown_to
from testbed.mimo.processing import Processing
from testbed.mimo.selection import Ranking
from testbed.scenario import Scenario

Select = Callable[[Index, Index], tuple[Mask, Real]]
"""Which blocks, and N for each, to the selection ``[blocks, M, K]`` and its flops ``[blocks]``.

A block here is a whole band: it gets one selection, and the flops are those of all its subbands.
"""


@dataclass(frozen=True)
class Selector:
    """A selector that has seen the estimates and can be asked for any N."""

    select: Select
    ranking: Ranking | None = None
    """The order of antennas along which ``n = "auto"`` looks for its size."""
    ranking_flops: float = 0.0
    """Spent once per block, however many sizes are asked for."""
    select_at_most: Select | None = None
    """For ``n = "auto"``, if the selector can tell by itself that fewer antennas do better."""


def prepare(
    h: Channel, processing: Processing, scenario: Scenario, rng: np.random.Generator | None
) -> Selector:
    """Do the part of selecting that does not depend on N. ``h`` is ``[blocks, F, M, K]``."""
    group, subbands = processing.group_size, h.shape[1]
    match processing.selector:
        case "hrnp":
            return _by_rank(selection.hrnp_ranking(h, group), flops.hrnp_flops(scenario, subbands))
        case "all":
            every = np.ones((len(h), *h.shape[2:]), bool)
            return Selector(lambda blocks, _: (every[blocks], np.zeros(len(blocks))))
        case "strongest":
            ranking = selection.strongest_ranking(h, group)
            return _by_rank(ranking, flops.strongest_flops(scenario, subbands))
        case "random":
            return _by_rank(selection.random_ranking(h, group, rng))
        case "greedy" if processing.scheme == "mr":
            ranking = selection.turn_ranking(h, group)
            select = partial(improve_mr, h, ranking, processing, scenario)
            return Selector(select, ranking, flops.hrnp_flops(scenario, subbands))
        case "greedy":
            ranking, user_power = selection.share_ranking(h, group)
            select = partial(improve, h, ranking, user_power, processing, scenario)
            trim = partial(select, trim=True)
            return Selector(select, ranking, flops.share_flops(scenario, subbands), trim)
        case "exhaustive":
            return Selector(partial(try_all, h, processing, scenario))
        case function:
            shown, showing = shown_to(function, h)
            return Selector(partial(call_own, function, shown, processing, scenario), None, showing)


def _by_rank(ranking: Ranking, ranking_flops: float = 0.0) -> Selector:
    """Takes the best N as they are. Comparisons are free, as in the paper."""

    def select(blocks: Index, n: Index) -> tuple[Mask, Real]:
        return ranking.best(blocks, n), np.zeros(len(blocks))

    return Selector(select, ranking, ranking_flops)
