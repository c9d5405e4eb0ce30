"""``greedy``: one shared set, improved by the best swap of antennas until none helps."""

import numpy as np

from testbed.arrays import Channel, Index, Mask, Real
from testbed.mimo import flops
from testbed.mimo.power import overhead_antennas
from testbed.mimo.processing import Processing
from testbed.mimo.selection.expected_se import shared_se_flops, snr_per_gain
from testbed.mimo.selection.expected_se_compiled import links_of
from testbed.mimo.selection.greedy_mr import Aim, swap_mr
from testbed.mimo.selection.greedy_zf import Rules, swap_zf
from testbed.mimo.selection.ranking import Ranking, Selection
from testbed.scenario import Scenario

_SPARE_CANDIDATES = 16
"""With K more, the antennas beyond the first N that may be swapped in. More would cost more
flops than they win."""

_MOST_SNR = 1e7
"""Higher SNR changes no choice, and the updates would lose their digits."""


def improve(
    h: Channel,
    ranking: Ranking,
    user_power: Real,
    processing: Processing,
    scenario: Scenario,
    blocks: Index,
    n: Index,
    *,
    trim: bool = False,
) -> Selection:
    """For ZF and RZF. Start from the ranking's best ``n``; add the best group, drop the least
    useful, and repeat until they are the same one. Closing a gap to ``min_se`` comes first.

    With ``trim``, groups that bring less than their power costs are dropped for good.
    """
    chosen, pool = _first_set_and_pool(ranking, blocks, n)
    rules = _rules(processing, scenario, trim)
    ridges = np.maximum(1 / rules.snr, user_power[blocks] / _MOST_SNR)
    spent = flops.greedy_start_flops(scenario.users, chosen.sum(axis=-1), pool.sum(axis=-1))
    spent = h.shape[1] * spent + swap_zf(h, blocks, n, pool, ridges, rules, chosen)
    return Selection(chosen[..., None].repeat(scenario.users, axis=-1), spent)


def improve_mr(
    h: Channel, ranking: Ranking, processing: Processing, s: Scenario, blocks: Index, n: Index
) -> Selection:
    """The same swaps, scored by the SE of MR."""
    chosen, pool = _first_set_and_pool(ranking, blocks, n)
    costs = flops.gram_flops(s.users), shared_se_flops("mr", s.users)
    aim = Aim(ranking.group, links_of(s), processing.min_se, *costs)
    spent = h.shape[1] * swap_mr(h, blocks, n, pool, aim, chosen)
    return Selection(chosen[..., None].repeat(s.users, axis=-1), spent)


def _first_set_and_pool(ranking: Ranking, blocks: Index, n: Index) -> tuple[Mask, Mask]:
    spare = ranking.users + _SPARE_CANDIDATES + 2 * (ranking.group - 1)
    pool = ranking.best(blocks, np.minimum(n + spare, ranking.scores.shape[-2]))
    return ranking.best(blocks, n)[..., 0].copy(), pool[..., 0].copy()


def _rules(processing: Processing, s: Scenario, trim: bool) -> Rules:
    """One SNR stands for both links: their mean in decibels, weighted by time. That is exact at
    high SNR and otherwise errs low."""
    snr_ul, snr_dl = snr_per_gain(s)
    snr = snr_ul**s.uplink_fraction * snr_dl ** (1 - s.uplink_fraction)
    floor_bits = min(processing.min_se * s.tau_c / (s.tau_u + s.tau_d), 100)
    overhead = overhead_antennas(s, processing.assumed_scheme) if trim else np.inf
    return Rules(processing.group_size, snr, (2**floor_bits - 1) / snr, overhead)
