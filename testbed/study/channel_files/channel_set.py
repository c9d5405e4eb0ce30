"""A file's channels, ready to draw users from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from testbed.arrays import Channel, Complex, Index
from testbed.errors import InputError
from testbed.study.channel_files.words import AXIS_WORDS, PATHS


@dataclass(frozen=True)
class ChannelSet:
    """A row is one user's channel to all antennas. A slice is one index of the extra axes."""

    file: str
    variable: str
    axes: tuple[str, ...]
    shape: tuple[int, ...]
    dropped: int
    """Rows left out because they hold NaN, infinity or the file's fill value."""
    file_gain_db: float
    """The mean of ``|h|²`` over the rows kept, as the file has them."""
    gain_db: float
    """The same mean, after scaling."""
    sha256: str
    """Of the rows with no NaN, before scaling: the same channels hash alike in every format."""
    rows: Complex = field(repr=False, compare=False)
    """``[rows, M]``, scaled, slice after slice."""
    slice_rows: Index = field(repr=False, compare=False)
    """How many rows each slice has."""
    row_at: Index = field(default_factory=lambda: np.empty(0, int), repr=False, compare=False)
    """``[draws, times, subcarriers, users]``: each one's place in `rows`, or −1 if dropped.
    Without it, each slice is a draw."""
    notes: tuple[str, ...] = ()
    """What was left out as no channel, and what is doubtful."""
    own_users: bool = False
    """Whether its users are a survey's few, which keep their order, rather than a pool."""

    def __post_init__(self) -> None:
        if not self.row_at.size:
            filled = np.arange(self.users) < self.slice_rows[:, None]
            places = np.where(filled, np.cumsum(filled).reshape(filled.shape) - 1, -1)
            vars(self)["row_at"] = places[:, None, None]

    @property
    def antennas(self) -> int:
        return int(self.rows.shape[1])

    @property
    def users(self) -> int:
        """The most users that one trial can have."""
        return int(self.slice_rows.max())

    @property
    def times(self) -> int:
        return int(self.row_at.shape[1])

    @cached_property
    def band(self) -> Index:
        """The subcarriers that carry something. Guard bands are often stored as zeros or NaN."""
        live = np.asarray(self.rows.any(axis=1))[self.row_at] & (self.row_at >= 0)
        return np.flatnonzero(live.any(axis=(0, 1, 3)))

    def describe(self) -> dict[str, Any]:
        """Where the channels came from and what was done to them, ready for JSON."""
        kept = self.gain_db == self.file_gain_db
        return {
            "file": self.file,
            "variable": self.variable,
            "axes": list(self.axes),
            "shape": list(self.shape),
            "normalization": "the file's own scale"
            if kept
            else f"mean gain set to {self.gain_db:g} dB by one common factor",
            "gain_db": self.gain_db,
            "file_gain_db": self.file_gain_db,
            "antennas": self.antennas,
            "users": self.users,
            "slices": len(self.slice_rows),
            "dropped": self.dropped,
            "all_zero": int((~self.rows.any(axis=1)).sum()),
            "sha256": self.sha256,
        }

    @property
    def note(self) -> str:
        """`describe`, for a reader."""
        facts = self.describe()
        axes = " × ".join(f"{n} {axis}" for n, axis in zip(self.shape, self.axes, strict=True))
        note = (
            f"Channels from {self.variable} ({axes}) in {self.file} (SHA-256 {self.sha256[:8]}): "
            f"{facts['normalization']}; the file's mean gain is {self.file_gain_db:.1f} dB."
        )
        if self.dropped:
            note += f" Rows dropped for NaN: {self.dropped}."
        for n, axis in zip(self.shape, self.axes, strict=True):
            if n > 1 and axis == PATHS:
                note += f" The {n} paths are summed, which gives the channel at the carrier."
            elif n > 1 and axis not in AXIS_WORDS.values():
                note += f" A trial has one index of {axis or 'the unnamed axis'}."
        if facts["all_zero"]:
            note += (
                f" Rows that are all zero: {facts['all_zero']}. They are drawn, as users with no "
                "signal; set them to NaN to leave them out."
            )
        return " ".join((note, *self.notes))

    def draw(self, trials: int, users: int, rng: np.random.Generator) -> Channel:
        """``[trials, M, K]``. Each trial takes one slice at random, and distinct users in it."""
        self._check_users(users, self.users)
        first_row = np.cumsum(self.slice_rows) - self.slice_rows
        picks = np.empty((trials, users), int)
        for trial, part in enumerate(rng.choice(np.flatnonzero(self.slice_rows >= users), trials)):
            picks[trial] = first_row[part] + self._pick(self.slice_rows[part], users, rng)
        return np.ascontiguousarray(self.rows[picks].mT)

    def draw_band(
        self, trials: int, users: int, subbands: int, rng: np.random.Generator
    ) -> Channel:
        """``[trials, F, M, K]``: as `draw`, but with the same users across the band."""
        row_at = self.row_at.reshape(-1, *self.row_at.shape[2:])
        subcarriers = self._spread(subbands)
        whole = np.asarray((row_at >= 0)[:, subcarriers].all(axis=1))
        counts = whole.sum(axis=-1)
        self._check_users(users, int(counts.max()), " on every subcarrier")
        picks = np.empty((trials, subbands, users), int)
        for trial, part in enumerate(rng.choice(np.flatnonzero(counts >= users), trials)):
            chosen = self._pick(np.flatnonzero(whole[part]), users, rng)
            picks[trial] = row_at[part][np.ix_(subcarriers, chosen)]
        return np.ascontiguousarray(self.rows[picks].mT)

    def play(self, steps: range, users: int, subbands: int) -> Channel:
        """``[steps, F, M, K]``: the time axis in order, starting over at its end.

        The users are the first K of those with the fewest gaps. A time that lacks one is skipped.
        """
        row_at, subcarriers = self.row_at[0], self._spread(subbands)
        whole = np.asarray((row_at >= 0)[:, subcarriers].all(axis=1))
        self._check_users(users, int(whole.sum(axis=-1).max()))
        chosen = np.sort(np.argsort(-whole.sum(axis=0), kind="stable")[:users])
        times = np.flatnonzero(whole[:, chosen].all(axis=1))
        if not len(times):
            raise InputError(
                f"{self.file} has no time at which users {chosen.tolist()} all have a channel.",
                "Use fewer users, or do not play the file in order.",
            )
        picks = row_at[np.ix_(times[np.array(steps) % len(times)], subcarriers, chosen)]
        return np.ascontiguousarray(self.rows[picks].mT)

    def _pick(self, among: Index, users: int, rng: np.random.Generator) -> Index:
        chosen = rng.choice(among, users, replace=False)
        return np.sort(chosen) if self.own_users else chosen

    def _spread(self, subbands: int) -> Index:
        """The subcarrier in the middle of each of F equal parts of the band."""
        return self.band[(2 * np.arange(subbands) + 1) * len(self.band) // (2 * subbands)]

    def _check_users(self, users: int, usable: int, where: str = "") -> None:
        if users > usable:
            raise InputError(
                f"{self.file} holds {usable} usable users{where}, too few for K = {users}.",
                f"Use {usable} users or fewer, or check the order of the axes.",
            )
