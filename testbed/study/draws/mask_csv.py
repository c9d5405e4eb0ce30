"""A mask as a spreadsheet or a script saves it: a row for each antenna, a column for each user.

Titles, a header, a first column that names or counts the antennas, and comments are passed over.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from testbed.arrays import Real
from testbed.errors import InputError
from testbed.limits import MAX_MASK_CSV_BYTES
from testbed.textfile import read_text

_TRUTHS = dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "vero"), 1.0)
_TRUTHS |= dict.fromkeys(("false", "no", "falsch", "faux", "falso"), 0.0)
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]+)?|nan")
_ANTENNA_TITLE = re.compile("(antenna|ant|element|index|row|m|no|#)s?")
_REMEDY = "Give each antenna a row, with a number from 0 to 1 for each user."


class _Line(NamedTuple):
    number: int
    cells: list[str]


def read_mask_csv(path: Path) -> Real:
    """``[M, K]``. Whether the values lie between 0 and 1 is left to the caller."""
    lines = _without_empty_columns(list(_lines(path)))
    first = next((i for i, line in enumerate(lines) if _holds_values(line.cells)), None)
    if first is None:
        raise InputError(f"{path} holds no numbers.", _REMEDY)
    title, body = lines[first - 1].cells[0] if first else "", lines[first:]
    labelled = _has_labels(body, title)
    rows = [
        [_value(path, line.number, cell) for cell in line.cells[labelled:]]
        for line in _without_empty_columns(body)
    ]
    return np.array(rows)


def _lines(path: Path) -> Iterator[_Line]:
    text = read_text(path, MAX_MASK_CSV_BYTES)
    numbered = [
        (number, line.strip("\ufeff\u200b"))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not re.match(r'\W?sep=|\s*"?(#|%|//)', line)
    ]
    separator = _separator([line for _, line in numbered[-50:]])
    for number, line in numbered:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}.", _REMEDY) from error
        cells = [cell.strip().strip("'\u200b").lower() for cell in cells]
        if any(cells):
            yield _Line(number, [cell for cell in cells if cell or separator != " "])


def _separator(lines: list[str]) -> str:
    """A comma comes late, since beside any of the others it is a decimal comma."""
    seen = Counter(mark for line in lines for mark in ";\t|," if mark in line.strip())
    usual = (mark for mark in ";\t|" if 2 * seen[mark] >= len(lines))
    return next(usual, "," if seen[","] else " ")


def _without_empty_columns(lines: list[_Line]) -> list[_Line]:
    """Lines of equal length. A cell that one of them lacks is empty."""
    used = sorted({i for line in lines for i, cell in enumerate(line.cells) if cell})
    if len(used) * len(lines) > MAX_MASK_CSV_BYTES:
        raise InputError("The mask's rows differ widely in length.", _REMEDY)
    return [
        _Line(number, [cells[i] if i < len(cells) else "" for i in used]) for number, cells in lines
    ]


def _holds_values(cells: list[str]) -> bool:
    """False for a title, and for a header that names the users or counts them past 1."""
    numbers = [_number(cell) for cell in cells]
    values = [n for n in numbers[len(cells) > 1 :] if n is not None]
    if numbers[0] is None and (not cells[0] or _ANTENNA_TITLE.fullmatch(cells[0])):
        return bool(values) and not (values == [0] or _counts(values) or values == [0, 1])
    filled = sum(map(bool, cells[1:]))
    mostly_numbers = 2 * len(values) >= filled and (values or numbers[0] is not None)
    return bool(mostly_numbers) and not _counts(numbers)


def _has_labels(body: list[_Line], title: str) -> bool:
    column = [_number(line.cells[0]) if line.cells[0] else 0.0 for line in body]
    named = all(value is None for value in column) or _ANTENNA_TITLE.fullmatch(title)
    return len(body[0].cells) > 1 and bool(named or _counts(column))


def _counts(values: list[float | None] | list[float]) -> bool:
    """Whether they go 0, 1, 2 or 1, 2 and so on, which a mask's values cannot."""
    counted = any(values == list(range(start, start + len(values))) for start in (0, 1))
    return counted and values[-1] not in (0, 1)


def _number(cell: str) -> float | None:
    if cell in _TRUTHS:
        return _TRUTHS[cell]
    digits = cell.replace("−", "-").removesuffix("%").rstrip()
    if not _NUMBER.fullmatch(digits):
        return None
    return float(digits.replace(",", ".")) / (100 if cell.endswith("%") else 1)


def _value(path: Path, line: int, cell: str) -> float:
    if (value := _number(cell)) is None:
        found = f"{cell!r:.40} is not a number" if cell else "a cell is empty"
        raise InputError(f"{path}, line {line}: {found}.", _REMEDY)
    return value
