"""From a selector's name to something that selects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from testbed.arrays import Channel, Index
from testbed.mimo import flops
from testbed.mimo.processing import Processing
from testbed.mimo.selection.exhaustive import try_all
from testbed.mimo.selection.greedy import improve, improve_mr
from testbed.mimo.selection.own_selector import call_own, view_for
from testbed.mimo.selection.ranking import (
    Ranking,
    Selection,
    band_powers,
    hrnp_ranking,
    random_ranking,
    round_robin_ranking,
    share_ranking,
    strongest_ranking,
    turn_ranking,
)
from testbed.scenario import Scenario

Select = Callable[[Index, Index], Selection]
"""From which blocks, and N for each, to their selection."""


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
            return _by_rank(hrnp_ranking(h, group), flops.hrnp_flops(scenario, subbands))
        case "all":
            every = np.ones((len(h), *h.shape[2:]), bool)
            return Selector(lambda blocks, _: Selection(every[blocks], np.zeros(len(blocks))))
        case "strongest":
            ranking = strongest_ranking(h, group)
            return _by_rank(ranking, flops.strongest_flops(scenario, subbands))
        case "round-robin":
            ranking = round_robin_ranking(h, group)
            return _by_rank(ranking, flops.strongest_flops(scenario, subbands))
        case "random":
            return _by_rank(random_ranking(h, group, rng))
        case "greedy" if processing.scheme == "mr":
            ranking = turn_ranking(h, group)
            select = partial(improve_mr, h, ranking, processing, scenario)
            return Selector(select, ranking, flops.hrnp_flops(scenario, subbands))
        case "greedy":
            powers = band_powers(h)
            ranking, user_power = share_ranking(powers, group), powers.sum(axis=-2)
            select = partial(improve, h, ranking, user_power, processing, scenario)
            trim = partial(select, trim=True)
            return Selector(select, ranking, flops.share_flops(scenario, subbands), trim)
        case "exhaustive":
            return Selector(partial(try_all, h, processing, scenario))
        case function:
            view = view_for(function, h)
            select = partial(call_own, function, view.h, processing, scenario)
            return Selector(select, ranking_flops=view.flops)


def _by_rank(ranking: Ranking, ranking_flops: float = 0.0) -> Selector:
    """Takes the best N as they are. Comparisons are free, as in the paper."""

    def select(blocks: Index, n: Index) -> Selection:
        return Selection(ranking.best(blocks, n), np.zeros(len(blocks)))

    return Selector(select, ranking, ranking_flops)
