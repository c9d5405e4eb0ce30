"""``n = "auto"`` for one shared ranking: try size after size until EE has stopped rising."""

from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Index, Real
from testbed.mimo import flops
from testbed.mimo.combining import ridge
from testbed.mimo.compiled import compiled
from testbed.mimo.compiled.cholesky import add_to_band
from testbed.mimo.power import overhead_antennas
from testbed.mimo.processing import Scheme
from testbed.mimo.selection.expected_se import shared_se_flops
from testbed.mimo.selection.expected_se_compiled import Links, links_of, mr_score, nulling_score
from testbed.mimo.selection.ranking import Ranking
from testbed.scenario import Scenario

PATIENCE = 3
"""The search ends after this many sizes in a row that are no better than the best. MR's EE rises
and falls with every antenna, and is cheap to work out, so it sees every size."""


class BestN(NamedTuple):
    """The size of highest expected EE, and the flops of finding it. Each is ``[blocks]``."""

    n: Index
    flops: Real


class _Model(NamedTuple):
    """What the EE of a shared set depends on."""

    mr: bool
    links: Links
    alpha: float
    overhead: float
    """The power that does not depend on N, in antennas' worth."""


class _Search(NamedTuple):
    best: Index
    """An index into the sizes."""
    antennas_added: Index
    sizes_tried: Index


def best_along_ranking(
    h: Channel, ranking: Ranking, sizes: Index, scheme: Scheme, s: Scenario
) -> BestN:
    model = _Model(scheme == "mr", links_of(s), ridge(scheme, s), overhead_antennas(s, scheme))
    found = _search(h, ranking.order().reshape(len(h), s.antennas), ranking.group, sizes, model)
    adding = found.antennas_added * flops.gram_flops(s.users)
    scoring = found.sizes_tried * shared_se_flops("mr" if model.mr else "zf", s.users)
    return BestN(sizes[found.best], h.shape[1] * (adding + scoring) + found.sizes_tried)


@compiled
def _search(h: Channel, order: Index, group: int, sizes: Index, model: _Model) -> _Search:
    blocks, subbands, antennas, users = h.shape
    best, added, tried = np.zeros((3, blocks), np.int64)
    for t in range(blocks):
        grams, n, best_ee = np.zeros((subbands, users, users), np.complex128), 0, -1.0
        for s in range(len(sizes)):
            while n < antennas and (n < sizes[s] or order[t, n] % group):
                add_to_band(grams, h[t], order[t, n], 1)
                n += 1
            if model.mr:
                se = mr_score(grams, model.links, 0.0).se
            else:
                se = nulling_score(grams, model.links, model.alpha)
            if se / (model.overhead + n) > best_ee:
                best[t], best_ee = s, se / (model.overhead + n)
            added[t], tried[t] = n, s + 1
            if s - best[t] == PATIENCE and not model.mr:
                break
    return _Search(best, added, tried)
