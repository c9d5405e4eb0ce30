"""A mask as a spreadsheet or a script saves it: a row for each antenna, a column for each user.

Comments, titles, empty lines and columns of remarks are passed over. A line that could be values
is never passed over, so a slip in the first row is refused like any other.
"""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from testbed.arrays import Real
from testbed.errors import InputError
from testbed.limits import MAX_MASK_CSV_BYTES
from testbed.study.draws import mask_labels
from testbed.study.draws.mask_labels import Labelled, user_number

_TRUTHS = dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "vero"), 1.0)
_TRUTHS |= dict.fromkeys(("false", "no", "falsch", "faux", "falso"), 0.0)
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]+)?|nan")
_NEARLY_A_VALUE = re.compile(r"[olixyn]|\W+|[0-9ol.,]+|#.+|n/?a|null|none|inf")
"""A slip of the finger, a tick, or what a program writes for a missing value."""
_COMMENT = re.compile(r'\W?sep=|```|\s*"?(#(?![A-Z/0]+[!?]|N/A|NV|##)|%|//)')
"""Or a separator's declaration, but not a spreadsheet's error such as ``#REF!``."""
_ANTENNAS = re.compile(r"(antenn[ae]|ant|element)s?([\W_]*(id|idx|index|no|nr|number|users?)?\W*)")
_USERS = re.compile(r"(user|ue)s?([\W_]*(id|idx|index|no|nr|number|antennas?))?")
_ROW_NUMBERS = re.compile(r"index|idx|rows?|m|no\.?|nr\.?|#|unnamed: [0-9.]+|level_[0-9]")
_RULE = re.compile(r"[-=:_*~+]{3,}")
_DRAW = re.compile("draw|slice|trial|reali[sz]ation|snapshot|frame")
_MOST_HEADINGS = 200
_REMEDY = "Give each antenna a row, with a number from 0 to 1 for each user."


class _Line(NamedTuple):
    number: int
    cells: list[str]


def read_mask_csv(text: str) -> Labelled:
    """Whether the values lie between 0 and 1 is left to the caller.

    >>> read_mask_csv("antenna,user2,user1\\n0,1,0\\n1,1,0.5\\n").values
    array([[0. , 1. ],
           [0.5, 1. ]])
    """
    lines, comments = _split(text)
    starts = (i for i in range(min(len(lines), _MOST_HEADINGS)) if _starts_values(lines, i))
    if (first := next(starts, None)) is None:
        raise InputError("it holds no numbers.", _REMEDY)
    headings, body = lines[:first], lines[first:]
    columns = [list(column) for column in zip(*(line.cells for line in body), strict=True)]
    header = _header(headings, [c for c in comments if c.number < body[0].number], columns)
    labels, used = _sort_columns(header.cells, columns)
    if not used:
        raise InputError("no column holds a user's numbers.", _REMEDY)
    values = np.array([[_value(number, cells[i]) for i in used] for number, cells in body])
    corner, rows = "", [""] * len(body)
    if labels is not None:
        corner, rows = header.cells[labels], columns[labels]
    titles = [header, *(line for line in headings if line.number > header.number > 0)]
    _check_meaning(values, [[line.cells[i] for i in used] for line in titles], corner)
    for line in headings + comments:
        if line.number != header.number:
            mask_labels.check_remark(" ".join(filter(None, line.cells)), values)
    values, reading = mask_labels.in_order(values, corner, rows, [header.cells[i] for i in used])
    where = f"Its values are on lines {body[0].number} to {body[-1].number}."
    where += _on_blocks(body, comments)
    if not header.number and [body[0].cells[i] for i in used] == ["0", "1"]:
        where += " If the first of them, 0,1, is a header, change it to user0,user1."
    return Labelled(values, [where, *reading])


def _check_meaning(values: Real, titles: list[list[str]], corner: str) -> None:
    """``titles`` are the header's, and those of any row of units under it."""
    mask_labels.check_remark(corner, values)
    for row in titles:
        for title, column in zip(row, values.T, strict=True):
            mask_labels.check_title(title, column)


def _split(text: str) -> tuple[list[_Line], list[_Line]]:
    """The table's lines, all of one length, and the comments."""
    texts = (line.strip("\ufeff\u200b") for line in unicodedata.normalize("NFKC", text).split("\n"))
    numbered = [(number, line) for number, line in enumerate(texts, 1) if line.strip()]
    rows = [(number, line) for number, line in numbered if not _COMMENT.match(line)]
    separator = _separator([line for _, line in rows[-50:]])
    lines = [_cells(number, line, separator) for number, line in rows]
    lines = [line for line in lines if not all(map(_RULE.fullmatch, filter(None, line.cells)))]
    used = sorted({i for line in lines for i, cell in enumerate(line.cells) if cell})
    if len(used) * len(lines) > MAX_MASK_CSV_BYTES:
        raise InputError("its rows differ widely in length.", _REMEDY)
    comments = [(n, line.lstrip('#%/ "')[:10_000]) for n, line in numbered if _COMMENT.match(line)]
    return (
        [_Line(n, [cells[i] if i < len(cells) else "" for i in used]) for n, cells in lines],
        [_cells(number, line, separator) for number, line in comments],
    )


def _separator(lines: list[str]) -> str:
    """A comma comes late, since beside any of the others it is a decimal comma."""
    seen = Counter(mark for line in lines for mark in ";\t|," if mark in line.strip())
    usual = (mark for mark in ";\t|" if 2 * seen[mark] >= len(lines))
    return next(usual, "," if seen[","] else " ")


def _cells(number: int, line: str, separator: str) -> _Line:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"line {number}: {error}.", _REMEDY) from error
    cells = [cell.strip().strip("'\u200b").lower() for cell in cells]
    return _Line(number, [cell for cell in cells if cell or separator != " "])


def _starts_values(lines: list[_Line], i: int) -> bool:
    """False for a title, and for a header that names the users or numbers them."""
    corner, *rest = cells = lines[i].cells
    like_values = [_is_like_a_value(cell) for cell in cells if cell]
    numbers = [n for n in map(_number, cells) if n is not None]
    if not numbers or (corner == "no" and not any(like_values[1:])):
        return all(like_values)
    if numbers[0] in (0, 1) and numbers[-1] > 1 and numbers == _count(numbers):
        return False
    if _is_written_as_a_header(cells, lines[i + 1 :]):
        return False
    if _number(corner) is not None:
        return True
    if 2 * sum(like_values) < sum(map(bool, rest)):
        return False
    column = [line.cells[0] for line in lines[i + 1 :]]
    titled = any(title.fullmatch(corner) for title in (_ANTENNAS, _USERS, _ROW_NUMBERS))
    over_labels = _are_row_numbers(column) or not any(map(_is_like_a_value, column))
    numbered = len(set(numbers)) == len(numbers) and not any(n % 1 for n in numbers)
    return not (numbered and any(column) and (titled or (over_labels and not corner)))


def _is_written_as_a_header(cells: list[str], below: list[_Line]) -> bool:
    """pandas writes the header ``0,1`` without the decimals that it gives every value."""
    places = [i for i, cell in enumerate(cells) if cell.isdecimal()]
    if [cell for cell in cells if re.search("[0-9]", cell)] not in (["0"], ["0", "1"]):
        return False
    rest = [line.cells[i] for line in below for i in places]
    if any(map(str.isdecimal, rest)):
        return False
    return len(rest) > 5 or any(_number(cell) in (0, 1) for cell in rest)


def _header(headings: list[_Line], comments: list[_Line], columns: list[list[str]]) -> _Line:
    """The last line that numbers the users, as ``numpy.savetxt`` does in a comment, or else the
    line above the values. Its number is 0 if there is none."""
    width = len(columns)
    numbering = [h for h in headings if sum(user_number(cell) is not None for cell in h.cells) > 1]
    numbering += [
        line
        for line in comments[-1:]
        if len(line.cells) == width and any(map(mask_labels.names_a_user, line.cells[1:]))
    ]
    last = [h for h in headings[-1:] if sum(map(bool, h.cells)) > 1 or h.cells[-1]]
    number, cells = max(numbering or last, default=_Line(0, [""] * width))
    # R and aligned tables leave out the corner.
    short = width > 1 and all(cells[:-1]) and not cells[-1] and _number(columns[-1][0]) is not None
    over_labels = _are_row_numbers(columns[0]) or _number(columns[0][0]) is None
    return _Line(number, ["", *cells[:-1]] if short and over_labels else cells)


def _sort_columns(titles: list[str], columns: list[list[str]]) -> tuple[int | None, list[int]]:
    """The one that best labels the rows, if any does, and those that hold values."""
    labels = None
    used: list[int] = []
    for i, (title, cells) in enumerate(zip(titles, columns, strict=True)):
        words = all(_number(cell) is None for cell in cells)
        corner = not title and any(titles) and all(titles[i + 1 :] or [""])
        pair = _USERS.fullmatch(title) and i == 0 and cells == ["0", "1"]
        named = corner or pair or _ROW_NUMBERS.fullmatch(title)
        if not any(cells):
            used += [i] * bool(title and i)
        elif _ANTENNAS.fullmatch(title):
            labels = i
        elif not used and (words or named or _are_row_numbers(cells)):
            labels = i if labels is None else labels
        elif not words or _is_a_user_without_numbers(title, cells):
            used.append(i)
    return labels, used


def _is_a_user_without_numbers(title: str, cells: list[str]) -> bool:
    ticks = all(map(_is_like_a_value, filter(None, cells)))
    return mask_labels.names_a_user(title) or (
        ticks and (not title or user_number(title) is not None)
    )


def _on_blocks(body: list[_Line], comments: list[_Line]) -> str:
    """Equal blocks of rows may be the parts of one array, or draws."""
    starts = [0, *(i for i in range(1, len(body)) if body[i].number > body[i - 1].number + 1)]
    sizes = set(np.diff([*starts, len(body)]))
    if len(starts) == 1 or len(sizes) > 1 or sizes == {1}:
        return ""
    blocks = f"{len(starts)} blocks of {sizes.pop()} rows"
    if any(_DRAW.search(" ".join(line.cells)) for line in comments):
        raise InputError(
            f"it holds {blocks}, which by its comments are separate draws.",
            "Save draws as a [draws, M, K] array, with NumPy or MATLAB.",
        )
    return f" Its {blocks} are read as the parts of one array, not as draws."


def _are_row_numbers(cells: Sequence[str]) -> bool:
    """Whether they count, in any order, and past 1, which a mask's values cannot."""
    numbers = sorted(n for n in map(_number, cells) if n is not None)
    whole = len(numbers) == len(cells) > 1 and not numbers[0] % 1
    return whole and numbers[-1] > 1 and numbers == _count(numbers)


def _count(numbers: Sequence[float]) -> list[float]:
    return [numbers[0] + i for i in range(len(numbers))]


def _is_like_a_value(cell: str) -> bool:
    return _number(cell) is not None or bool(_NEARLY_A_VALUE.fullmatch(cell))


@lru_cache(maxsize=1024)
def _number(cell: str) -> float | None:
    if cell in _TRUTHS:
        return _TRUTHS[cell]
    digits = cell.replace("−", "-").removesuffix("%").rstrip()
    if not _NUMBER.fullmatch(digits):
        return None
    return float(digits.replace(",", ".")) / (100 if cell.endswith("%") else 1)


def _value(line: int, cell: str) -> float:
    if (value := _number(cell)) is None:
        found = f"{cell!r:.40} is not a number" if cell else "a cell is empty"
        raise InputError(f"line {line}: {found}.", _REMEDY)
    return value
