"""``n = "auto"`` for one shared ranking: forecast size after size until EE has stopped rising."""

import numpy as np

from testbed.arrays import Channel, Index, Real
from testbed.mimo import flops
from testbed.mimo.cholesky import add_to_band
from testbed.mimo.combining import ridge
from testbed.mimo.compiled import compiled
from testbed.mimo.forecast import shared_se_flops
from testbed.mimo.power import overhead_antennas
from testbed.mimo.processing import Scheme
from testbed.mimo.selection import Ranking
from testbed.mimo.set_scores import Links, links_of, mr_score, nulling_score
from testbed.scenario import Scenario

PATIENCE = 3
"""The search ends after this many sizes in a row that are no better than the best. MR's EE rises
and falls with every antenna, and is cheap to forecast, so it sees every size."""


def climb_ranking(
    h: Channel, ranking: Ranking, sizes: Index, scheme: Scheme, scenario: Scenario
) -> tuple[Index, Real]:
    """The best of ``sizes`` for each block, and the flops of finding it."""
    model = links_of(scenario), ridge(scheme, scenario), overhead_antennas(scenario, scheme)
    best, added, tried = _climb(h, ranking.order(), ranking.group, sizes, scheme == "mr", *model).T
    each_size = shared_se_flops("mr" if scheme == "mr" else "zf", scenario.users)
    each_subband = added * flops.gram_flops(scenario.users) + tried * each_size
    return sizes[best], h.shape[1] * each_subband + tried


@compiled
def _climb(
    h: Channel,
    order: Index,
    group: int,
    sizes: Index,
    mr: bool,
    links: Links,
    alpha: float,
    overhead: float,
) -> Index:
    """Per block: the index of the best size, the antennas added, and the sizes tried."""
    blocks, subbands, antennas, users = h.shape
    found = np.empty((blocks, 3), np.int64)
    for t in range(blocks):
        gram, n, best, best_ee = np.zeros((subbands, users, users), np.complex128), 0, 0, -1.0
        for s in range(len(sizes)):
            while n < antennas and (n < sizes[s] or order[t, n, 0] % group):
                add_to_band(gram, h[t], order[t, n, 0], 1)
                n += 1
            se = mr_score(gram, links, 0.0)[1] if mr else nulling_score(gram, links, alpha)
            if se / (overhead + n) > best_ee:
                best, best_ee = s, se / (overhead + n)
            found[t, 0], found[t, 1], found[t, 2] = best, n, s + 1
            if s - best == PATIENCE and not mr:
                break
    return found
