"""Settling N block by block: ``n = "auto"`` and the floor ``min_se``.

Sizes rise by one antenna or group, or by an eighth once that is more. ``greedy`` then also drops
the antennas that are not worth their power.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np

from testbed.arrays import Channel, Index, Mask, Real
from testbed.mimo import flops
from testbed.mimo.antenna_counts import mean_size, powered_antennas
from testbed.mimo.power import energy_efficiency, power_terms_w, total_w
from testbed.mimo.processing import Processing, Scheme
from testbed.mimo.selection.auto_n_hrnp import typical_se
from testbed.mimo.selection.auto_n_shared import PATIENCE, BestN, best_along_ranking
from testbed.mimo.selection.expected_se import ExpectedSe
from testbed.mimo.selection.ranking import Ranking, Selection
from testbed.mimo.selection.selectors import Select, Selector
from testbed.scenario import Scenario

_NARROW = 0.15
"""A lead in typical EE, as a fraction, that is too small to trust."""


def select_adaptively(
    h: Channel, selector: Selector, processing: Processing, scenario: Scenario
) -> Selection:
    """Its flops leave out those of the ranking."""
    expected = ExpectedSe(h, processing.scheme, scenario)
    best = _best_n(h, selector, expected, processing, scenario)
    trimming = selector.select_at_most if processing.n == "auto" else None
    chosen = (trimming or selector.select)(np.arange(len(h)), best.n)
    if processing.min_se:
        chosen = _grow_to_floor(h, chosen, selector.select, expected, processing, scenario)
    return chosen._replace(flops=chosen.flops + best.flops + expected.spent)


def _best_n(
    h: Channel, selector: Selector, expected: ExpectedSe, processing: Processing, s: Scenario
) -> BestN:
    if processing.n != "auto":
        return BestN(np.full(len(h), processing.n), np.zeros(len(h)))
    if selector.ranking is None or callable(processing.scheme):
        return _best_by_selecting(selector.select, expected, processing, s)
    if processing.selector == "hrnp":
        return _best_for_hrnp(h, selector.ranking, expected, processing, s)
    sizes = np.array(list(_shared_ladder(processing, s)))
    return best_along_ranking(h, selector.ranking, sizes, processing.scheme, s)


def _ladder(least: int, processing: Processing, scenario: Scenario) -> Iterator[int]:
    """The sizes to consider, up to M: a group apart, or an eighth once that is more, since EE is
    flat at large N."""
    groups = ceil(least / processing.group_size)
    while (n := groups * processing.group_size) < scenario.antennas:
        yield n
        groups += max(groups // 8, 1)
    yield scenario.antennas


def _shared_ladder(processing: Processing, scenario: Scenario) -> Iterator[int]:
    """RZF runs on fewer than K antennas, but one shared set that small nulls nobody."""
    return _ladder(1 if processing.scheme == "mr" else scenario.users, processing, scenario)


def _efficiency(se: Real, n: Real, n_active: Index, scheme: Scheme, scenario: Scenario) -> Real:
    """The flops of searching are spent whichever size wins, so they are left out."""
    terms = power_terms_w(scenario, se, n_active, flops.weighting_flops(scenario, scheme, n))
    return energy_efficiency(scenario.bandwidth_hz, se, total_w(terms))


def _expected_ee(
    blocks: Index, selected: Mask, expected: ExpectedSe, processing: Processing, scenario: Scenario
) -> Real:
    se = expected.of(blocks, selected).sum(axis=-1)
    n_active = powered_antennas(selected, processing.group_size)
    expected.spent[blocks] += flops.POWER_MODEL
    return _efficiency(se, mean_size(selected), n_active, processing.assumed_scheme, scenario)


def _best_by_selecting(
    select: Select, expected: ExpectedSe, processing: Processing, scenario: Scenario
) -> BestN:
    """`best_along_ranking` where there is no ranking, or an own scheme: afresh at each size."""
    count, scheme = len(expected.spent), processing.scheme
    blocks, best_ee, spent = np.arange(count), np.full(count, -1.0), np.zeros(count)
    best_n, misses = np.full(count, scenario.antennas), np.zeros(count, int)
    for n in _shared_ladder(processing, scenario):
        selected, selecting, _ = select(blocks, np.full(len(blocks), n))
        ee = _expected_ee(blocks, selected, expected, processing, scenario)
        spent[blocks] += selecting
        better = ee > best_ee[blocks]
        best_ee[blocks[better]], best_n[blocks[better]] = ee[better], n
        misses[blocks] += scheme != "mr"
        misses[blocks[better]] = 0
        if not len(blocks := blocks[misses[blocks] < PATIENCE]):
            break
    return BestN(best_n, spent)


def _best_for_hrnp(
    h: Channel, ranking: Ranking, expected: ExpectedSe, processing: Processing, scenario: Scenario
) -> BestN:
    """The size of highest typical EE. That flatters ZF at small N, so a narrow win over the sizes
    that power the whole array must hold up against the exact expected SE."""
    s, scheme = scenario, processing.assumed_scheme
    sizes = np.array(list(_ladder(processing.least_n(s.users), processing, s)))
    se, n_active, spent = typical_se(h, ranking, sizes, scheme, s)
    ee = _efficiency(se, sizes.astype(float), n_active, scheme, s)
    whole_ee = np.where(n_active == s.antennas, ee, 0)
    n, lead = sizes[ee.argmax(axis=-1)], ee.max(axis=-1) - whole_ee.max(axis=-1)
    close = np.flatnonzero((lead > 0) & (lead < _NARROW * ee.max(axis=-1)))
    if scheme == "zf" and len(close):
        exact = _expected_ee(close, ranking.best(close, n[close]), expected, processing, s)
        beaten = close[exact < whole_ee[close].max(axis=-1)]
        n[beaten] = sizes[whole_ee[beaten].argmax(axis=-1)]
    return BestN(n, np.full(len(h), spent + len(sizes) * flops.POWER_MODEL))


def _grow_to_floor(
    h: Channel,
    start: Selection,
    select: Select,
    expected: ExpectedSe,
    processing: Processing,
    scenario: Scenario,
) -> Selection:
    """Enlarge the selection until it meets the floor, or does most for the weakest user."""
    selected, spent = start.selected.copy(), start.flops.copy()
    floor, size = processing.min_se, mean_size(selected)
    weakest = expected.of(np.arange(len(selected)), selected).min(axis=-1)
    short = (weakest < floor) & (size < scenario.antennas)
    if processing.scheme in ("zf", "rzf") and short.any():
        # More antennas help every user of a nulling scheme, so if all fail, skip the sizes between.
        blocks, whole = np.flatnonzero(short), ExpectedSe(h, processing.scheme, scenario)
        with_all = whole.of(blocks, np.ones_like(selected[blocks])).min(axis=-1)
        spent += whole.spent
        size[blocks[with_all < floor]] = scenario.antennas - 1
    for n in _ladder(1, processing, scenario):
        if not short.any():
            break
        if len(blocks := np.flatnonzero(short & (size < n))):
            larger, selecting, _ = select(blocks, np.full(len(blocks), n))
            spent[blocks] += selecting
            least = expected.of(blocks, larger).min(axis=-1)
            better = least > weakest[blocks]
            selected[blocks[better]], weakest[blocks[better]] = larger[better], least[better]
            short &= weakest < floor
    return Selection(selected, spent, weakest >= floor)
