"""How many antennas a selection, ``[..., M, K]``, gives each user, and how many it powers."""

import numpy as np

from testbed.arrays import Index, Mask, Real


def mean_size(selected: Mask) -> Real:
    """N, averaged over the users, ``[...]``."""
    size: Real = selected.sum(axis=(-2, -1)) / selected.shape[-1]
    return size


def powered_antennas(selected: Mask, group: int) -> Index:
    """How many antennas are on: all of every group in which one serves some user, ``[...]``.

    >>> selected = np.array([[True], [False], [False], [False]])
    >>> int(powered_antennas(selected, group=1)), int(powered_antennas(selected, group=2))
    (1, 2)
    """
    serving = np.asarray(selected.any(axis=-1))
    count: Index = (serving if group == 1 else group_sums(serving, group) > 0).sum(axis=-1)
    return count


def group_sums(values: Real | Mask, group: int) -> Real:
    """``[..., M]``, each antenna's value replaced by the sum over its group."""
    antennas = np.arange(values.shape[-1])
    sums: Real = np.add.reduceat(values, antennas[::group], axis=-1, dtype=float)
    return sums.take(antennas // group, axis=-1)
