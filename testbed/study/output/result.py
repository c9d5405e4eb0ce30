"""What a sweep returns."""

import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import Any

from testbed.names import csv_text
from testbed.study.output.peaks import SINR_DB, Peak, curves_of, merit
from testbed.study.rows import Point, Row

FORMAT = {"format": "xlmimo-sweep", "version": 1}


@dataclass(frozen=True)
class SweepResult:
    """The rows, the settings that gave them, and notes on what was read or left out."""

    rows: list[Row]
    settings: Mapping[str, Any] = field(repr=False)
    notes: tuple[str, ...] = ()
    peaks: tuple[Peak, ...] = field(default=(), repr=False)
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
        return records_csv(row.to_json() for row in self.rows)


def records_csv(records: Iterable[Mapping[str, Any]]) -> str:
    """A header of the first record's keys, then a line for each record."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for i, record in enumerate(records):
        if i == 0:
            writer.writerow(record)
        writer.writerow(csv_text(v) if isinstance(v, str) else v for v in record.values())
    return text.getvalue()
