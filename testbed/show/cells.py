"""Numbers as the text of a table's cells, and rows of numbers as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import IO, Any

from testbed.names import csv_text

UNKNOWN = "–"
Record = dict[str, Any]
"""One flat row: numbers, text and None, by the name of their column."""


def figure(
    value: float | None, ci95: float | None = None, scale: float = 1.0, digits: int = 2
) -> str:
    """A mean with half its interval, or a dash for what was not measured.

    >>> figure(27.81e6, 0.424e6, scale=1e6), figure(None)
    ('27.81 ± 0.42', '–')
    """
    if value is None:
        return UNKNOWN
    return " ± ".join(f"{x / scale:z.{digits}f}" for x in (value, ci95) if x is not None)


def fixed(value: float | None, spec: str) -> str:
    return UNKNOWN if value is None else format(value, spec)


def percent(share: float | None) -> str:
    """A share that is not zero never reads as zero.

    >>> percent(0.0), percent(0.0002), percent(0.07)
    ('0.0', '0.02', '7.0')
    """
    if share is None:
        return UNKNOWN
    return format(100 * share, ".1g" if 0 < share < 1e-3 else ".1f")


def write_csv(file: IO[str], records: Iterable[Mapping[str, Any]]) -> None:
    """A header of the first record's keys, then a line for each record as it comes."""
    writer = csv.writer(file, lineterminator="\n")
    for number, record in enumerate(records):
        for line in (record.values(),) if number else (record.keys(), record.values()):
            writer.writerow(csv_text(cell) if isinstance(cell, str) else cell for cell in line)


def as_csv(records: Iterable[Mapping[str, Any]]) -> str:
    write_csv(text := io.StringIO(), records)
    return text.getvalue()
