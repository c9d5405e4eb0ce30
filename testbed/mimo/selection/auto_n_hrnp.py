"""The SE of HRNP at many sizes, from powers alone, with the gains averaged over phases.

The exact expected SE would take K factorizations per size, and HRNP's EE has two peaks against N,
so no size can be skipped.
"""

from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Index, Real
from testbed.mimo.compiled import compiled
from testbed.mimo.compiled.cholesky import NO_POWER
from testbed.mimo.processing import Scheme
from testbed.mimo.selection.expected_se import SE_FLOPS, se_of_gain
from testbed.mimo.selection.ranking import Ranking, band_powers, first_use
from testbed.scenario import Scenario


class Typical(NamedTuple):
    se: Real
    """Summed over the users, ``[blocks, sizes]``."""
    n_active: Index
    """``[blocks, sizes]``"""
    flops: float
    """For each block."""


def typical_se(
    h: Channel, ranking: Ranking, sizes: Index, scheme: Scheme, scenario: Scenario
) -> Typical:
    """What HRNP gives at each of the ascending ``sizes``.

    Of a user's power ``Σ_m |h[m, k]|²``, MR keeps all and ZF a ``Beta(N − K + 1, K − 1)`` part,
    whose geometric mean is close to ``(N − K + ½) / (N − ½)``. RZF gets the better of the two.
    """
    antennas, users = h.shape[2:]
    order, powers = ranking.order(), band_powers(h)
    gain = np.take_along_axis(powers, order, axis=-2).cumsum(axis=-2)[:, sizes - 1]
    by_scheme, spent = [], 2.0 * antennas * users
    if scheme != "mr":
        kept = np.maximum(sizes - users + 0.5, 0) / (sizes - 0.5)
        by_scheme.append(se_of_gain(gain * kept[:, None], scenario))
        spent += len(sizes) * users * (1 + SE_FLOPS)
    if scheme != "zf":
        ul, dl = np.zeros(gain.shape), np.zeros(gain.shape)
        _mr_interference(powers, order, sizes, ul, dl)
        by_scheme.append(se_of_gain(gain, scenario, ul, dl))
        spent += (antennas + len(sizes)) * users**2 + len(sizes) * users * SE_FLOPS
    n_active = (first_use(order)[..., None] < sizes).sum(axis=-2)
    return Typical(np.max(by_scheme, axis=0).sum(axis=-1), n_active, spent)


@compiled
def _mr_interference(powers: Real, order: Index, sizes: Index, ul: Real, dl: Real) -> None:
    """User k's beam gives user i ``Σ_m |h[m, k]|² |h[m, i]|² / Σ_m |h[m, k]|²`` on average."""
    blocks, _, users = powers.shape
    for t in range(blocks):
        for k in range(users):
            overlap, gain = np.zeros(users), NO_POWER
            for s in range(len(sizes)):
                for place in range(sizes[s - 1] if s else 0, sizes[s]):
                    m = order[t, place, k]
                    gain += powers[t, m, k]
                    for i in range(users):
                        overlap[i] += powers[t, m, k] * powers[t, m, i]
                for i in range(users):
                    leak = overlap[i] / gain if i != k else 0.0
                    ul[t, s, k] += leak
                    dl[t, s, i] += leak
