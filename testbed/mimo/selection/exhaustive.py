"""``exhaustive``: the best of all shared sets, by the SE that the estimates promise."""

from collections.abc import Iterator
from itertools import combinations, islice
from math import ceil, comb
from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Index, Mask
from testbed.errors import InputError
from testbed.limits import MAX_EXHAUSTIVE_SCORES
from testbed.mimo import flops
from testbed.mimo.compiled.cholesky import add_to_band
from testbed.mimo.processing import Processing
from testbed.mimo.selection.expected_se import shared_se, shared_se_flops
from testbed.mimo.selection.ranking import Selection
from testbed.scenario import Scenario

_CHUNK_ENTRIES = 2**18


class _Candidate(NamedTuple):
    """Candidates compare field by field, so the floor comes first."""

    weakest_se: float
    """Up to ``min_se``."""
    sum_se: float
    groups: list[int]


def try_all(
    h: Channel, processing: Processing, scenario: Scenario, blocks: Index, n: Index
) -> Selection:
    """The highest sum SE of the sets that meet ``min_se``; if none does, the highest weakest."""
    selected, spent = np.zeros((len(blocks), *h.shape[2:]), bool), np.zeros(len(blocks))
    for i, block in enumerate(blocks):
        chosen, spent[i] = _best_set(h[block], int(n[i]), processing, scenario)
        selected[i, chosen] = True
    return Selection(selected, spent)


def _best_set(h: Channel, n: int, processing: Processing, scenario: Scenario) -> tuple[Mask, float]:
    users, scheme = scenario.users, processing.assumed_scheme
    group_of = np.arange(scenario.antennas) // processing.group_size
    sizes = np.bincount(group_of)
    if (count := comb(len(sizes), ceil(n / sizes[0]))) * len(h) > MAX_EXHAUSTIVE_SCORES:
        raise InputError(
            f"exhaustive would score {count:,} sets in each of {len(h):,} subbands, which is more "
            f"than its limit of {MAX_EXHAUSTIVE_SCORES:,} scores.",
            'Use selector = "greedy", fewer antennas or a larger group.',
        )
    grams = np.zeros((len(sizes), len(h), users, users), complex)
    for antenna, group in enumerate(group_of):
        add_to_band(grams[group], h, antenna, 1)
    best, tried = [], 0
    for sets in _sets(sizes, n, grams[0].size):
        se = shared_se(grams[sets].sum(axis=1), scheme, scenario).mean(axis=1)
        weakest, total = np.minimum(se.min(axis=-1), processing.min_se), se.sum(axis=-1)
        i = np.where(weakest == weakest.max(), total, -1).argmax()
        best.append(_Candidate(weakest[i], total[i], sets[i].tolist()))
        tried += len(sets)
    spent = len(group_of) * flops.gram_flops(users) + tried * shared_se_flops(scheme, users)
    return np.isin(group_of, max(best).groups), len(h) * spent


def _sets(sizes: Index, n: int, gram_entries: int) -> Iterator[Index]:
    """Every choice of the fewest groups that hold ``n`` antennas, in chunks of bounded memory."""
    count = ceil(n / sizes[0])
    choices = combinations(range(len(sizes)), count)
    while chunk := list(islice(choices, max(1, _CHUNK_ENTRIES // (count * gram_entries)))):
        sets = np.array(chunk)
        if len(sets := sets[sizes[sets].sum(axis=-1) >= n]):
            yield sets
