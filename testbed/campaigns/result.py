"""What a campaign found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbed.campaigns import presentation
from testbed.record.reading.differences import shown
from testbed.show import Plot, Shown, Table
from testbed.trial.presentation.words import merged
from testbed.trial.summary import Summary


@dataclass(frozen=True)
class Point:
    """One combination of the varied values, and its run."""

    settings: dict[str, Any]
    """By the keys' full names, such as ``scenario.users``. Numbers are in the key's own unit."""
    summary: Summary | None = None
    """None until it has a block."""
    folder: Path | None = None
    """Of its recording, if the campaign has one."""
    problem: str | None = None
    """Why its last run failed, with the remedy."""

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {shown(value)}" for key, value in self.settings.items())

    def missing_blocks(self, blocks: int) -> int:
        """How many it still needs. A run that was cut short makes up for those it did not keep."""
        if self.summary is None:
            return blocks
        ran_out = self.summary.blocks >= blocks and not self.summary.stopped
        return 0 if ran_out and self.summary.kept else max(blocks - self.summary.kept, 0)


@dataclass(frozen=True, repr=False)
class Campaign(Shown):
    """The points of a campaign, in the order in which they run."""

    points: tuple[Point, ...]
    blocks: int
    """Asked for at each point."""
    folder: Path | None = None

    @property
    def varied(self) -> tuple[str, ...]:
        """The keys, from the one that changes slowest."""
        return tuple(self.points[0].settings)

    @property
    def unfinished(self) -> tuple[Point, ...]:
        return tuple(point for point in self.points if point.missing_blocks(self.blocks))

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A flat dictionary for each variant of each point: its settings, then a run's columns."""
        return list(presentation.rows(self))

    def finding(self) -> str:
        return presentation.finding(self)

    def source(self) -> str:
        return next((p.summary.source() for p in self.points if p.summary), "no radios yet")

    def table(self) -> Table:
        return presentation.table(self)

    def plots(self) -> dict[str, Plot]:
        return presentation.plots(self)

    def cautions(self) -> tuple[str, ...]:
        notes = {
            f"At {presentation.label(self, point)}": filter(
                None, (point.problem, *(point.summary.cautions() if point.summary else ()))
            )
            for point in self.points
        }
        return tuple(merged(notes, "At every point"))

    def to_json(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        points = [
            {
                "settings": point.settings,
                "summary": point.summary.to_json() if point.summary else None,
                "folder": str(point.folder) if point.folder else None,
                "problem": point.problem,
            }
            for point in self.points
        ]
        return {"varied": list(self.varied), "blocks": self.blocks, "points": points}
