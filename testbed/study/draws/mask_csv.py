"""A mask as a spreadsheet or a script saves it: a row for each antenna, a column for each user.

Titles, a header, columns of remarks or of the antennas' numbers, and comments are passed over.
"""

import csv
import re
import unicodedata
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
_NOT_A_ROW = re.compile(r'\W?sep=|```|\s*"?(#(?![A-Z/0]+[!?]|N/A|NV|##)|%|//)')
"""A separator's declaration or a comment, but not a spreadsheet's error such as ``#REF!``."""
_ANTENNA_TITLE = re.compile("(antenna|ant|element|index|row|m|no|#)s?")
_REMEDY = "Give each antenna a row, with a number from 0 to 1 for each user."


class _Line(NamedTuple):
    number: int
    cells: list[str]


def read_mask_csv(path: Path) -> Real:
    """``[M, K]``. Whether the values lie between 0 and 1 is left to the caller."""
    lines = _without_empty_columns(list(_lines(path)))
    first = next((i for i in range(len(lines)) if _starts_values(lines, i)), None)
    if first is None:
        raise InputError(f"{path} holds no numbers.", _REMEDY)
    body = lines[first:]
    titles = lines[first - 1].cells if first else [""] * len(body[0].cells)
    users = [i for i, title in enumerate(titles) if _is_a_user(title, body, i)]
    return np.array([[_value(path, number, cells[i]) for i in users] for number, cells in body])


def _lines(path: Path) -> Iterator[_Line]:
    text = unicodedata.normalize("NFKC", read_text(path, MAX_MASK_CSV_BYTES))
    numbered = [
        (number, line.strip("\ufeff\u200b"))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not _NOT_A_ROW.match(line)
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


def _starts_values(lines: list[_Line], i: int) -> bool:
    """False for a title, and for a header that names the users or counts them."""
    cells = lines[i].cells
    numbers = [_number(cell) for cell in cells]
    values = [n for n in numbers[len(cells) > 1 :] if n is not None]
    if not values:
        return numbers[0] is not None and not any(cells[1:])
    if 2 * len(values) < sum(map(bool, cells[1:])) or _counts(numbers):
        return False
    if numbers[0] is not None:
        return True
    corner = not cells[0] or _ANTENNA_TITLE.fullmatch(cells[0])
    over_labels = corner and values in ([0], [1], [0, 1]) and not _is_a_user("", lines[i + 1 :], 0)
    return not (over_labels or _counts(values))


def _is_a_user(title: str, body: list[_Line], column: int) -> bool:
    """False for a margin, for remarks, and for a first column that names or counts antennas."""
    cells = [line.cells[column] for line in body]
    numbers = [_number(cell) for cell in cells]
    if not any(cells):
        return bool(title and column)
    if all(number is None for number in numbers):
        return False
    return column > 0 or not (_ANTENNA_TITLE.fullmatch(title) or _counts(numbers))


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
