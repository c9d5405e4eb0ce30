"""The parts of a file that hold no channel, or that may hold none, going by their power."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from testbed.arrays import Complex, Index, Mask, Real
from testbed.study.channel_files.axes import Axes
from testbed.study.channel_files.words import ANTENNAS, BAND, USERS, runs

_LOUD_DB = {BAND: 10, USERS: 30}
"""Over the median. Distance alone sets users far apart, and subcarriers hardly at all."""
_LOUD_OTHERWISE_DB = 20
_FAINT_DB = -20


class Screened(NamedTuple):
    kept: Mask
    """Which rows hold a channel, ``[*leading, users]``."""
    notes: tuple[str, ...]


def screen(values: Complex, usable: Mask, leading: Axes) -> Screened:
    """Leave out what is plainly no channel in ``[*leading, users, M]``, and point out the doubtful.

    Wi-Fi tools save guard subcarriers as zeros, as a constant or as noise, and lost packets as
    zeros. Noise and a true fade look alike, so those only get a warning.
    """
    parts = values.view(float)
    power = np.where(usable, np.einsum("...i,...i", parts, parts), 0)
    kept, notes = usable.copy(), []
    for axis, name in enumerate(leading):
        if name != BAND and usable.shape[-1] == 1:  # A lone user may truly be blocked.
            continue
        levels = _mean_along(power, kept, axis)
        flat = _filled(np.moveaxis(values, axis, 0), levels, name)
        for indices, why in ((np.flatnonzero(levels == 0), "all zero"), (flat, "one constant")):
            np.moveaxis(kept, axis, 0)[indices] = False
            notes += [f"Left out as {why}: {_named(name, indices)}."] if len(indices) else []
    for axis, name in enumerate((*leading, USERS)):
        notes += _doubts(_mean_along(power, kept, axis), name)
    return Screened(kept, tuple(notes))


def antenna_notes(rows: Complex) -> tuple[str, ...]:
    """The doubts about ``[rows, M]``."""
    parts = rows.view(float)
    levels = np.einsum("ri,ri->i", parts, parts).reshape(-1, 2).sum(axis=1)
    dead = np.flatnonzero(levels == 0)
    notes = [f"All zero, but counted in M: {_named(ANTENNAS, dead)}."] if len(dead) else []
    return (*notes, *_doubts(levels, ANTENNAS))


def _doubts(levels: Real, name: str) -> Iterator[str]:
    loud = _louder(levels, name)
    if len(loud) and (share := levels[loud].sum() / np.nansum(levels)) > 0.5:
        yield (
            f"Warning: {share:.1%} of the power is in {_named(name, loud)}, which therefore sets "
            "the scale. If that is no channel, set it to NaN or remove it."
        )
    elif name == BAND and len(faint := np.flatnonzero(_over_median_db(levels) < _FAINT_DB)):
        yield (
            f"Warning: the power in {_named(name, faint)} is {-_FAINT_DB} dB or more under the "
            "median. If that is a guard band, set it to zero."
        )


def _mean_along(power: Real, kept: Mask, axis: int) -> Real:
    """For each index of that axis. It is NaN where no row is kept."""
    others = tuple(i for i in range(power.ndim) if i != axis)
    counts = kept.sum(axis=others)
    return np.asarray(power.sum(axis=others, where=kept) / np.where(counts, counts, np.nan))


def _over_median_db(levels: Real) -> Real:
    live = (levels > 0) & (levels < np.inf)
    decibels = 10 * np.log10(np.where(live, levels, np.nan))
    return decibels - np.median(decibels[live]) if live.any() else decibels


def _louder(levels: Real, name: str) -> Index:
    return np.flatnonzero(_over_median_db(levels) > _LOUD_DB.get(name, _LOUD_OTHERWISE_DB))


def _filled(values: Complex, levels: Real, name: str) -> Index:
    """The indices of the first axis that hold one number throughout, where that is no channel.

    A made-up channel can be constant too: at every index, or at the carrier alone.
    """
    loud = _louder(levels, name)
    suspects = np.flatnonzero(levels > 0) if name == BAND else loud
    flat = np.array([i for i in suspects if _is_constant(values[i])], int)
    return flat if 1 < len(flat) < np.sum(levels > 0) / 2 else np.intersect1d(flat, loud)


def _is_constant(values: Complex) -> bool:
    first = values.flat[0]
    return bool(values.size > 3 and first == values.flat[-1] and (values == first).all())


def _named(axis: str, indices: Index) -> str:
    return f"{axis or 'index'} {runs(indices)}"
