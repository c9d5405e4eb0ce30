"""Turning a log's text into readings, a piece at a time if it is still growing."""

import re
from array import array
from collections.abc import Iterator
from math import prod

from testbed.bench.meter import LogFormat
from testbed.errors import InputError
from testbed.meters.log_layout import Layout, cells_of, is_another_heading, lines_of
from testbed.meters.log_numbers import read_number, shown_decimal
from testbed.meters.log_times import (
    lacks_seconds,
    shown_date_order,
    titled_date_order,
    titled_zone,
    undated_time_s,
    unix_time_s,
)

_DAY_S = 86_400
_DIGITS = re.compile("[0-9]+")
_TEXT_TITLE = re.compile(r"(?i)(note|notiz|comment|kommentar|remar[kq]|bemerkung|unit|einheit)\w*")
_Row = tuple[int, str, list[str]]
"""The line's number, its time and its cells."""


class RowReader:
    """Takes the text under the header piece by piece, and remembers what it has settled."""

    def __init__(self, layout: Layout, keys: LogFormat) -> None:
        self._layout, self._keys = layout, keys
        self._line = layout.first_line
        self._decimal: str | None = keys.decimal
        self._date_order = titled_date_order(layout.time[0].title) or keys.date_order
        self._zone = titled_zone(layout.time[-1].title) or keys.timezone
        self._channel: str | None = None
        self._previous = self._last_cell = ""
        self._undated_s: tuple[float, float] | None = None
        """Without dates: the previous row's own time, and its Unix time."""

    def looks_cut(self, line: str) -> bool:
        """Whether a last line that has no end lacks the tail that the numbers above it have.

        Only the number's form counts, never its size, since the power may really have jumped. One
        that has lost nothing but decimals is near enough.
        """
        last, cells = len(self._layout.header) - 1, cells_of(line, self._layout.delimiter)
        if len(cells) <= last or all(c.index != last for c in self._layout.columns):
            return False
        cell, above = cells[last], self._last_cell
        form, form_above = _DIGITS.sub("0", cell), _DIGITS.sub("0", above)
        if form == form_above:
            return "e" in form.lower() and len(cell.lstrip("+-")) < len(above.lstrip("+-"))
        lost_more_than_decimals = bool(form_above.removeprefix(form).strip(".,0"))
        return form_above.startswith(form) and (
            lost_more_than_decimals or _whole_digits(cell) < _whole_digits(above)
        )

    def read(self, text: str) -> tuple["array[float]", "array[float]"]:
        """The times and watts of the next rows."""
        terms, columns = self._layout.terms, self._layout.columns
        likely = "." if self._layout.delimiter == "," else ".,"
        if self._decimal is None:
            numbers = (row[c.index] for *_, row in self._rows(text) for c in columns)
            self._decimal, hundreds = shown_decimal(numbers)
            likely = "" if hundreds else likely
        if self._date_order is None:
            self._date_order = shown_date_order(time for _, time, _ in self._rows(text))
        times_s, powers_w = array("d"), array("d")
        for number, time, row in self._rows(text):
            try:
                self._check(row)
                self._last_cell = row[-1]
                times_s.append(self._time_s(time) - self._keys.clock_offset_s)
                powers_w.append(
                    sum(
                        prod(read_number(c.cell(row), c, self._decimal, likely) for c in term)
                        for term in terms
                    )
                )
            except InputError as error:
                raise InputError(f"line {number}: {error.cause}", error.remedy) from None
        self._line += text.count("\n")
        return times_s, powers_w

    def _check(self, row: list[str]) -> None:
        header, at = self._layout.header, self._layout.channel
        if len(row) > len(header):
            raise InputError(
                f"there are {len(row)} cells under {len(header)} titles.",
                "Give each column a title. Decimal commas need semicolons between cells.",
            )
        if self._layout.delimiter == "," and self._decimal != ".":
            _refuse_spilt_digits(header, row)
        if at is not None and row[at]:
            self._channel = self._channel or row[at]
            if row[at] != self._channel:
                raise InputError(
                    f"{header[at]!r} changes from {self._channel[:60]!r} to {row[at][:60]!r}, so "
                    "the rows are not readings of one thing.",
                    "Keep one channel's rows, or give each a column and list those to add in "
                    "meter.power_column.",
                )

    def _rows(self, text: str) -> Iterator[_Row]:
        """Empty rows, comments, totals and repeated headers have no time, and are passed over."""
        layout = self._layout
        for number, line in enumerate(lines_of(text), self._line):
            row = cells_of(line, layout.delimiter)
            if row == layout.header or line.startswith(("# ", "%")):
                continue
            padded = row + [""] * (len(layout.header) - len(row))
            time = " ".join([padded[column.index] for column in layout.time]).strip()
            if _DIGITS.search(time):
                yield number, time, padded
            elif is_another_heading(row, layout, self._keys):
                raise InputError(
                    f"line {number}: the columns or their units change, to {line.strip()[:80]!r}.",
                    "Keep one logging session in the file.",
                )

    def _time_s(self, cell: str) -> float:
        if cell == self._previous and lacks_seconds(cell):
            raise InputError(
                f"the time {cell!r} has lost its seconds, as happens in a spreadsheet.",
                "Use the logger's own file, or format the column with seconds before saving.",
            )
        self._previous = cell
        if self._keys.start is None:
            return unix_time_s(cell, self._date_order, self._zone, self._layout.time[-1].scale)
        own_s = undated_time_s(cell, self._layout.time[-1].scale)
        before_s, unix_s = self._undated_s or (own_s, self._start_s(self._keys.start))
        step_s = own_s - before_s
        if ":" in cell and step_s < -_DAY_S / 2:
            step_s += _DAY_S
        if step_s < 0:
            raise InputError(
                f"the time goes back to {cell!r}, so meter.start cannot place this row.",
                "Keep one logging session in the file, oldest row first.",
            )
        self._undated_s = own_s, unix_s + step_s
        return unix_s + step_s

    def _start_s(self, start: str) -> float:
        try:
            return unix_time_s(start, self._keys.date_order, self._zone)
        except InputError as error:
            raise InputError(f"meter.start: {error.cause}", error.remedy) from None


def _whole_digits(cell: str) -> int:
    match = _DIGITS.search(cell)
    return len(match[0]) if match else 0


def _refuse_spilt_digits(header: list[str], row: list[str]) -> None:
    """An unquoted decimal comma pushes a cell along, and a spare column hides the extra one."""
    if row[-1].isdigit() and _TEXT_TITLE.fullmatch(header[-1]) and "," not in "".join(row):
        raise InputError(
            f"{row[-1][:60]!r} stands under {header[-1]!r}, as if a decimal comma split a number.",
            'Save it with semicolons between cells, or set meter.decimal = "." if none is split.',
        )
