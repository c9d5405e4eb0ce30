"""What a sweep returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

from testbed.show import Plot, Shown, Table
from testbed.show.cells import as_csv
from testbed.study.figures import sweep_plots
from testbed.study.output.peaks import SINR_DB, Peak, curves_of, merit
from testbed.study.output.tables import rows_table
from testbed.study.rows import Point, Row, describe_point

FORMAT = {"format": "xlmimo-sweep", "version": 1}


@dataclass(frozen=True, repr=False)
class SweepResult(Shown):
    """The rows, the settings that gave them, and notes on what was read or left out."""

    rows: list[Row]
    settings: Mapping[str, Any]
    notes: tuple[str, ...] = ()
    peaks: tuple[Peak, ...] = ()
    """One for each of `best`, or none if the folder that was read has none."""

    @property
    def curves(self) -> dict[tuple[Point, str], list[Row]]:
        """The rows of each scenario and `Row.series`, in order of N."""
        return {key: [self.rows[i] for i in at] for key, at in curves_of(self.rows).items()}

    @property
    def best(self) -> list[Row]:
        """The row of highest EE on each curve."""
        return [max(rows, key=merit) for rows in self.curves.values()]

    @property
    def best_with_peaks(self) -> list[tuple[Row, Peak]]:
        return list(zip(self.best, chain(self.peaks, repeat(Peak())), strict=False))

    @property
    def swept_keys(self) -> list[str]:
        """The scenario keys that take more than one value."""
        values: dict[str, set[float | str]] = {}
        for point in dict.fromkeys(row.point for row in self.rows):
            for key, value in point:
                values.setdefault(key, set()).add(value)
        return [key for key, taken in values.items() if len(taken) > 1]

    def to_json(self) -> dict[str, Any]:
        """The document that ``xlmimo sweep --json`` prints."""
        return FORMAT | {
            "settings": dict(self.settings),
            "notes": list(self.notes),
            "best": [row.to_json() for row in self.best],
            "peaks": [{key: list(v) for key, v in vars(peak).items()} for peak in self.peaks],
            "sinr_db": list(SINR_DB),
            "rows": [row.to_json() for row in self.rows],
        }

    def to_csv(self) -> str:
        return as_csv(row.to_json() for row in self.rows)

    def finding(self) -> str:
        """Such as ``hrnp zf at N = 6 has the highest EE, 60.3 Mbit/J, ...``."""
        row = max(self.best, key=merit)
        size = f" at N = {row.n}" * (row.selector != "all" and row.n != "auto")
        where = describe_point(tuple(item for item in row.point if item[0] in self.swept_keys))
        return (
            f"{row.series}{size} has the highest EE{f' ({where})' if where else ''}: "
            f"{row.ee_bit_per_j / 1e6:.1f} Mbit/J, with {row.n_active:.0f} of {row.antennas} "
            "antennas on."
        )

    def source(self) -> str:
        return f"{self.rows[0].trials:,} Monte-Carlo trials"

    def table(self) -> Table:
        """Each curve at its best N."""
        tied = [peak.tied_text for peak in self.peaks if len(self.rows) > len(self.peaks)]
        return rows_table(self.best, self.swept_keys, tied)

    def plots(self) -> dict[str, Plot]:
        return sweep_plots(self)

    def cautions(self) -> tuple[str, ...]:
        return self.notes
