"""What a survey found: the channels, each user's visibility region, and how they are shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real as Number
from typing import TYPE_CHECKING, Any

import numpy as np

from testbed.aperture.reading import Reading
from testbed.arrays import Channel, Mask, Real
from testbed.errors import InputError
from testbed.show import Curve, Plot, Shown, Table
from testbed.show.cells import Record, fixed
from testbed.show.looks import MAP
from testbed.trial.presentation.words import SOURCES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THRESHOLD_DB = 15.0
"""Measurement campaigns use 10 to 20 dB."""

_MOST_THRESHOLD_DB = 200
_STILL_DB = -20.0
"""A change this large costs ZF about as much as an estimate at 20 dB of SNR."""
_MOST_STRETCHES = 6
_FAINT = {"alpha": 0.4, "linewidth": 0.7, "marker": ""}


@dataclass(frozen=True, repr=False, eq=False)
class Survey(Shown):
    """The physical channel of M antennas. Antenna m is ``position · P + channel``.

    An antenna is *visible* to a user if its mean gain over the band is above the noise, and within
    ``threshold_db`` of that user's strongest antenna.
    """

    h: Channel
    """``[F, M, K]``, from each user's port to each antenna's, through the radios' own filters.

    Levels compare between stops. Their common scale comes from a board's nominal gains. Without a
    reference channel each stop has a phase and a timing of its own, which changes no SINR.
    """
    frequencies_hz: Real
    """``[F]``, from the carrier."""
    noise: Real
    """``[M, K]``: the variance of the entries of `h`."""
    positions: int
    origin: str
    change_db: float | None
    """At the first stop, from the survey's start to its end. None if nothing was heard there."""
    threshold_db: float = THRESHOLD_DB
    notes: tuple[str, ...] = ()
    """On the measurement. `cautions` adds those on the result."""
    settings: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def level_db(self) -> Real:
        """``[M, K]``: the mean gain over the band. NaN where it is under the noise."""
        reading = Reading(self.h, self.noise)
        return 10 * np.log10(np.where(reading.heard, reading.gain, np.nan))

    @cached_property
    def visible(self) -> Mask:
        """``[M, K]``"""
        return np.asarray(self.level_db >= np.fmax.reduce(self.level_db) - self.threshold_db)

    def with_threshold(self, threshold_db: float) -> "Survey":
        """The same channels, with visibility regions for another threshold."""
        return replace(self, threshold_db=checked_threshold(threshold_db))

    @property
    def rows(self) -> list[Record]:
        """One for each antenna and user."""
        channels = len(self.noise) // self.positions
        return [
            {
                "antenna": antenna,
                "position": antenna // channels,
                "channel": antenna % channels,
                "user": user,
                "level_db": _known(level_db),
                "visible": bool(self.visible[antenna, user]),
                "origin": self.origin,
            }
            for (antenna, user), level_db in np.ndenumerate(self.level_db)
        ]

    def to_json(self) -> dict[str, Any]:
        subcarriers, antennas, users = self.h.shape
        return {
            "origin": self.origin,
            "positions": self.positions,
            "antennas": antennas,
            "users": users,
            "subcarriers": subcarriers,
            "threshold_db": self.threshold_db,
            "change_db": self.change_db,
            "regions": [stretches(own) for own in self.visible.T],
            "level_db": [list(map(_known, row)) for row in self.level_db],
            "visible": self.visible.tolist(),
            "notes": self.cautions(),
            "settings": dict(self.settings),
        }

    def source(self) -> str:
        return SOURCES.get(self.origin, self.origin)

    def finding(self) -> str:
        seen = self.visible.sum(axis=0)
        count = "–".join(map(str, sorted({seen.min(), seen.max()})))
        back = (
            "Nothing was heard at the first stop, so the room's change is unknown."
            if self.change_db is None
            else f"Back at the first stop, the channel had changed by {self.change_db:.0f} dB."
        )
        return (
            f"Each user sees {count} of the {len(self.noise)} antennas, within "
            f"{self.threshold_db:g} dB of its strongest. {back}"
        )

    def cautions(self) -> list[str]:
        notes = list(self.notes)
        if self.change_db is not None and self.change_db > _STILL_DB:
            notes.append(
                "The room changed during the survey, or the array did not come back to the same "
                "place, so the stops do not show one channel. Keep people and users still."
            )
        for name, unheard in (("user", self.level_db.T), ("antenna", self.level_db)):
            if (lost := np.asarray(np.isnan(unheard).all(axis=1))).any():
                notes.append(
                    f"Nothing rose above the noise for {name} {_listed(lost)}. If no wall "
                    "explains that, check the cables or raise safety.max_tx_gain_db."
                )
        return notes

    def table(self) -> Table:
        headings = ["User", "Visible antennas", "Count", "Strongest, dB", "Visible, mean dB"]
        gain, rows = np.nan_to_num(10 ** (self.level_db / 10)), []
        for user, seen in enumerate(self.visible.T):
            parts = (gain[seen, user], gain[~seen, user])
            levels = [gain[:, user].max(), *(p.mean() if len(p) else 0 for p in parts)]
            cells = [fixed(10 * np.log10(level) if level else None, ".1f") for level in levels]
            rows.append([str(user), _listed(seen) or "none", str(seen.sum()), *cells])
        return Table([*headings, "Hidden, mean dB"], rows, words=2)

    def plots(self) -> dict[str, Plot]:
        antennas, rows = range(len(self.noise)), self.rows
        inside = np.where(self.visible, self.level_db, np.nan)
        curves = [
            Curve(antennas, level_db, name=f"User {user}", look=look)
            for levels_db, look in ((inside, {}), (self.level_db, _FAINT))
            for user, level_db in enumerate(levels_db.T)
        ]
        title = f"{self.source().capitalize()}; "
        return {
            "power": Plot(
                curves, "Antenna", "Gain (dB)", f"{title}faint where hidden", numbers=rows
            ),
            "visibility": Plot(
                [], "Antenna", "User", f"{title}grey where hidden", finish=self._map, numbers=rows
            ),
        }

    def _map(self, axes: "Axes") -> None:
        under_db = np.where(self.visible, self.level_db - np.fmax.reduce(self.level_db), np.nan)
        image = axes.imshow(under_db.T, MAP, aspect="auto", interpolation="nearest")
        image.set_clim(-self.threshold_db, 0)
        axes.set_facecolor("0.75")
        axes.grid(False)
        axes.locator_params(integer=True, min_n_ticks=1)
        axes.figure.colorbar(image, ax=axes, label="Against the user's strongest (dB)")


def checked_threshold(threshold_db: object) -> float:
    value = float(threshold_db) if isinstance(threshold_db, Number) else 0.0
    if isinstance(threshold_db, bool) or not 0 < value <= _MOST_THRESHOLD_DB:
        raise InputError(
            f"threshold_db = {threshold_db!r:.80} is not valid.",
            "Give how many dB under a user's strongest antenna another is still visible, above 0 "
            f"and up to {_MOST_THRESHOLD_DB}. From 10 to 20 is usual.",
        )
    return value


def stretches(marked: Mask) -> list[list[int]]:
    """The first and last place of each unbroken run.

    >>> stretches(np.array([True, True, False, True]))
    [[0, 1], [3, 3]]
    """
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return [[first, end - 1] for first, end in edges.tolist()]


def _listed(marked: Mask) -> str:
    runs = ["–".join(map(str, dict.fromkeys(run))) for run in stretches(marked)]
    return ", ".join(runs[:_MOST_STRETCHES] + ["…"] * (len(runs) > _MOST_STRETCHES))


def _known(value: np.floating[Any]) -> float | None:
    return None if np.isnan(value) else float(value)
