"""Settling N block by block: ``n = "auto"`` and the floor ``min_se``."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from testbed.arrays import Channel, Index, Mask, Real
from testbed.mimo import flops
from testbed.mimo.climb import PATIENCE, climb_ranking
from testbed.mimo.forecast import Forecast, mean_size
from testbed.mimo.hrnp_size import typical_se
from testbed.mimo.power import energy_efficiency, power_terms_w, total_w
from testbed.mimo.processing import Processing, Scheme
from testbed.mimo.selection import Ranking, powered_antennas
from testbed.mimo.selectors import Select, Selector
from testbed.scenario import Scenario

_NARROW = 0.15
"""A lead in typical EE, as a fraction, that is too small to trust."""


def select_adaptively(
    h: Channel, selector: Selector, processing: Processing, scenario: Scenario
) -> tuple[Mask, Real, Mask | None]:
    """The selection, the flops beyond the ranking's, and whether each block meets the floor."""
    blocks, forecast = np.arange(len(h)), Forecast(h, processing.scheme, scenario)
    spent: Real
    if processing.n != "auto":
        n, spent = np.full(len(h), processing.n), np.zeros(len(h))
    elif selector.ranking is None or callable(processing.scheme):
        n, spent = _climb(selector.select, forecast, processing, scenario)
    elif processing.selector == "hrnp":
        n, spent = _best_for_hrnp(h, selector.ranking, forecast, processing, scenario)
    else:
        sizes = np.array(list(_shared_ladder(processing, scenario)))
        n, spent = climb_ranking(h, selector.ranking, sizes, processing.assumed_scheme, scenario)
    trimming = selector.select_at_most if processing.n == "auto" else None
    selected, selecting = (trimming or selector.select)(blocks, n)
    met = None
    if processing.min_se:
        met, growing = _grow_to_floor(h, selected, selector.select, forecast, processing, scenario)
        spent += growing
    return selected, spent + selecting + forecast.spent, met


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


def _forecast_ee(
    blocks: Index, selected: Mask, forecast: Forecast, processing: Processing, scenario: Scenario
) -> Real:
    se = forecast.se(blocks, selected).sum(axis=-1)
    n_active = powered_antennas(selected, processing.group_size)
    forecast.spent[blocks] += flops.POWER_MODEL
    return _efficiency(se, mean_size(selected), n_active, processing.assumed_scheme, scenario)


def _climb(
    select: Select, forecast: Forecast, processing: Processing, scenario: Scenario
) -> tuple[Index, Real]:
    """`climb_ranking` for a selector that ranks nothing, or an own scheme: afresh at each size."""
    count, scheme = len(forecast.spent), processing.scheme
    blocks, best_ee, spent = np.arange(count), np.full(count, -1.0), np.zeros(count)
    best_n, misses = np.full(count, scenario.antennas), np.zeros(count, int)
    for n in _shared_ladder(processing, scenario):
        selected, selecting = select(blocks, np.full(len(blocks), n))
        ee = _forecast_ee(blocks, selected, forecast, processing, scenario)
        spent[blocks] += selecting
        better = ee > best_ee[blocks]
        best_ee[blocks[better]], best_n[blocks[better]] = ee[better], n
        misses[blocks] += scheme != "mr"
        misses[blocks[better]] = 0
        if not len(blocks := blocks[misses[blocks] < PATIENCE]):
            break
    return best_n, spent


def _best_for_hrnp(
    h: Channel, ranking: Ranking, forecast: Forecast, processing: Processing, scenario: Scenario
) -> tuple[Index, Real]:
    """The size of highest typical EE. That flatters ZF at small N, so a narrow win over the sizes
    that power the whole array must hold up in an exact forecast."""
    s, scheme = scenario, processing.assumed_scheme
    sizes = np.array(list(_ladder(processing.least_n(s.users), processing, s)))
    se, n_active, spent = typical_se(h, ranking, sizes, scheme, s)
    ee = _efficiency(se, sizes.astype(float), n_active, scheme, s)
    whole_ee = np.where(n_active == s.antennas, ee, 0)
    n, lead = sizes[ee.argmax(axis=-1)], ee.max(axis=-1) - whole_ee.max(axis=-1)
    close = np.flatnonzero((lead > 0) & (lead < _NARROW * ee.max(axis=-1)))
    if scheme == "zf" and len(close):
        exact = _forecast_ee(close, ranking.best(close, n[close]), forecast, processing, s)
        beaten = close[exact < whole_ee[close].max(axis=-1)]
        n[beaten] = sizes[whole_ee[beaten].argmax(axis=-1)]
    return n, np.full(len(h), spent + len(sizes) * flops.POWER_MODEL)


def _grow_to_floor(
    h: Channel,
    selected: Mask,
    select: Select,
    forecast: Forecast,
    processing: Processing,
    scenario: Scenario,
) -> tuple[Mask, Real]:
    """Enlarge ``selected`` in place until it meets the floor, or does most for the weakest."""
    floor, size, spent = processing.min_se, mean_size(selected), np.zeros(len(selected))
    weakest = forecast.se(np.arange(len(selected)), selected).min(axis=-1)
    short = (weakest < floor) & (size < scenario.antennas)
    if processing.scheme in ("zf", "rzf") and short.any():
        # More antennas help every user of a nulling scheme, so if all fail, skip the sizes between.
        blocks, whole = np.flatnonzero(short), Forecast(h, processing.scheme, scenario)
        with_all = whole.se(blocks, np.ones_like(selected[blocks])).min(axis=-1)
        spent += whole.spent
        size[blocks[with_all < floor]] = scenario.antennas - 1
    for n in _ladder(1, processing, scenario):
        if not short.any():
            break
        if len(blocks := np.flatnonzero(short & (size < n))):
            larger, selecting = select(blocks, np.full(len(blocks), n))
            spent[blocks] += selecting
            least = forecast.se(blocks, larger).min(axis=-1)
            better = least > weakest[blocks]
            selected[blocks[better]], weakest[blocks[better]] = larger[better], least[better]
            short &= weakest < floor
    return weakest >= floor, spent
