"""The compiled search behind ``greedy`` for MR, whose SINRs follow from the Gram matrix alone."""

import numpy as np

from testbed.arrays import Channel, Complex, Index, Mask
from testbed.mimo.cholesky import add_to_band
from testbed.mimo.compiled import compiled, inner
from testbed.mimo.set_scores import Links, mr_score


@compiled
def exchange_all_mr(
    h: Channel,
    blocks: Index,
    n: Index,
    pool: Mask,
    group: int,
    links: Links,
    min_se: float,
    chosen: Mask,
) -> Index:
    """Improve ``chosen`` in place with antennas from ``pool``; both are ``[len(blocks), M]``.

    Returns, per block, how many antennas entered or left a Gram matrix and how many sets were
    scored.
    """
    _, subbands, antennas, users = h.shape
    counts, aim = np.zeros((len(blocks), 2), np.int64), (group, links, min_se)
    for i in range(len(blocks)):
        rows, inside, size = h[blocks[i]], chosen[i], 0
        gram = np.zeros((subbands, users, users), np.complex128)
        for m in range(antennas):
            if inside[m]:
                add_to_band(gram, rows, m, 1)
                size += 1
        counts[i, 0], added = size, -1
        for step in range(2 * antennas):
            sign = -1 if step % 2 else 1
            first = _best_move(rows, inside, pool[i], gram, sign, size - n[i], aim, counts[i])
            if first < 0:
                break
            for m in range(first, min(first + group, antennas)):
                add_to_band(gram, rows, m, sign)
                inside[m] = sign > 0
                size += sign
                counts[i, 0] += 1
            if sign < 0 and first == added:
                break
            added = first
    return counts


@inner
def _best_move(
    rows: Complex,
    inside: Mask,
    pool: Mask,
    gram: Complex,
    sign: int,
    spare: int,
    aim: tuple[int, Links, float],
    counts: Index,
) -> int:
    """The first row of the group that is best added (``sign`` 1) or removed (−1), or −1."""
    group, links, min_se = aim
    best, best_shortfall, best_se = -1, 0.0, 0.0
    for first in range(0, len(inside), group):
        last = min(first + group, len(inside))
        if not pool[first] or inside[first] != (sign < 0):
            continue
        if sign < 0 and not spare - group < last - first <= spare:
            continue
        trial = gram.copy()
        for m in range(first, last):
            add_to_band(trial, rows, m, sign)
        shortfall, se = mr_score(trial, links, min_se)
        counts[0] += last - first
        counts[1] += 1
        if best < 0 or (
            se > best_se if shortfall == best_shortfall else shortfall < best_shortfall
        ):
            best, best_shortfall, best_se = first, shortfall, se
    return best
