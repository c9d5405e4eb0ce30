"""The one `Meter`: readings against time, whatever their source, and their mean over a span."""

from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from testbed.arrays import Real

MAX_DEFAULT_AGE_S = 5.0
_SPACING_FROM = 64
"""The usual spacing is judged from this many readings on each side of a span."""


class Readings:
    """Each reading stands for the time nearer to it than to any other, up to a greatest age.

    NaN marks a moment at which the source had no value. One thread may add while another asks.
    """

    def __init__(
        self, covers: str, source: str, max_age_s: float | None, least_age_s: float = 0.0
    ) -> None:
        self.covers = covers
        self.source = source
        self.emulated = False
        self.problem: str | None = None
        self.caveat = ""
        """What else to say of a span that has no value."""
        self._failure: str | None = None
        self._max_age_s = max_age_s
        self._least_age_s = least_age_s
        self._room: Real = np.empty((2, 0))
        """The first `_count` columns are readings. The rest lets them grow without a copy."""
        self._count = 0
        self._rows: Real = self._room

    def add(self, times_s: ArrayLike, powers_w: ArrayLike, keep: int | None = None) -> None:
        """Add readings in any order, and keep the latest ``keep``."""
        new, start = np.array([times_s, powers_w], float), self._count
        stop = start + new.shape[1]
        if stop > self._room.shape[1]:
            self._room = np.pad(self._room[:, :start], ((0, 0), (0, 2 * stop - start)))
        self._room[:, start:stop] = new
        if (np.diff(self._room[0, max(start - 1, 0) : stop]) < 0).any():
            self._room = self._room[:, np.argsort(self._room[0, :stop], kind="stable")]
        dropped = max(stop - keep, 0) if keep else 0
        self._room, self._count = self._room[:, dropped:], stop - dropped
        self._rows, self._failure = self._room[:, : self._count], None

    def add_for_now(self, times_s: ArrayLike, powers_w: ArrayLike) -> None:
        """Add readings that count only until the next `add`."""
        rows = np.concatenate([self._rows, np.array([times_s, powers_w], float)], axis=1)
        self._rows = rows[:, np.argsort(rows[0], kind="stable")]

    def clear(self) -> None:
        self._rows = self._room = np.empty((2, 0))
        self._count = 0

    def fail(self, cause: str) -> None:
        """Note why readings have stopped coming."""
        self.problem = self._failure = cause

    def mean_power_w(self, start_s: float, end_s: float) -> float | None:
        rows = self._rows
        first, last = np.searchsorted(rows[0], [start_s, end_s])
        nearby = rows[:, max(first - _SPACING_FROM, 0) : last + _SPACING_FROM]
        mean_w = self._mean(nearby[0], nearby[1], start_s, end_s)
        if mean_w > 0:
            return mean_w
        if mean_w <= 0:
            self.problem = f"{self.source} reads {mean_w:.3g} W. Check its output and polarity."
        else:
            held = (
                f"run from {_utc(rows[0, 0])} to {_utc(rows[0, -1])}" if rows.size else "are none"
            )
            self.problem = self._failure or (
                f"No reading of {self.source} covers the {end_s - start_s:.3g} s from "
                f"{_utc(start_s)}. Its readings {held}.{self.caveat}"
            )
        return None

    def _mean(self, stamps_s: Real, values_w: Real, start_s: float, end_s: float) -> float:
        if not stamps_s.size or not start_s <= end_s:
            return np.nan
        # A logger may take several readings within one tick of its clock.
        times_s, tick, counts = np.unique(stamps_s, return_inverse=True, return_counts=True)
        powers_w = np.bincount(tick, values_w) / counts
        times_s, length_s = times_s - start_s, max(end_s - start_s, 1e-6)
        spacing_s = float(np.median(np.diff(times_s))) if times_s.size > 1 else 0.0
        age_s = self._max_age_s or max(min(2 * spacing_s, MAX_DEFAULT_AGE_S), self._least_age_s)
        halfway_s = (times_s[:-1] + times_s[1:]) / 2
        begins_s = np.maximum(times_s - age_s, np.r_[-np.inf, halfway_s])
        ends_s = np.minimum(times_s + age_s, np.r_[halfway_s, np.inf])
        weights = (ends_s.clip(0, length_s) - begins_s.clip(0, length_s)) / length_s
        if weights.sum() < 1 - 1e-6:
            return np.nan
        used = weights > 0
        return float(np.average(powers_w[used], weights=weights[used]))


def _utc(time_s: float) -> str:
    try:
        return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (OverflowError, OSError, ValueError):
        return f"Unix time {time_s:g}"
