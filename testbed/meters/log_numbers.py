"""The numbers in a log's cells, with either decimal mark and with or without a unit."""

import re
from collections.abc import Iterable
from math import nan

from testbed.errors import InputError
from testbed.meters.log_layout import Column
from testbed.meters.quantities import OVERRANGE, UNITS

_NO_VALUE = re.compile(r"(?i)[-–—?]*|nan|#?n/?a|null|none|-?o\.?l|overload|[-+]?inf")
_CELL = re.compile(r"([-+]?)([0-9.,][0-9.,' ]*?)([eE][-+]?[0-9]{1,3})? ?([^\W\d]*)")
_FORMS = {
    ".": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:[,' ][0-9]{3})+)(?:\.[0-9]*)?"),
    ",": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:[.' ][0-9]{3})+)(?:,[0-9]*)?"),
}
_USUAL = {mark: re.compile(rf"-?[0-9]{{1,15}}(?:[{mark}][0-9]+)?") for mark in ".,"}
"""Nearly every cell of a long log, which can skip the general reading."""
_PLAIN = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "’": "'"})


def shown_decimal(cells: Iterable[str]) -> tuple[str | None, bool]:
    """The mark of the first cell that reads only one way, and whether any is in the hundreds."""
    hundreds = False
    for cell in cells:
        if match := _parts(cell):
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(match[2])]
            if len(marks) == 1:
                return marks[0], hundreds
            hundreds |= match[2].isdigit() and len(match[2]) == 3
    return None, hundreds


def read_number(cell: str, column: Column, decimal: str | None, likely: str) -> float:
    """The value in watts, volts or amperes; NaN where the logger had none.

    ``decimal`` is None while every number has been whole or like ``1,234``. A mark in
    ``likely`` then counts as decimal in a whole unit, where the other reading is kilowatts.
    """
    if decimal and column.scale and _USUAL[decimal].fullmatch(cell):
        return float(cell.replace(",", ".")) * column.scale
    match = _parts(cell)
    if match is None and _NO_VALUE.fullmatch(cell):
        return nan
    if match is None or not any(map(str.isdigit, match[2])):
        raise InputError(
            f"{cell[:60]!r} under {column.title!r} is not a number.", "Correct or empty the cell."
        )
    sign, digits, exponent, unit = match.groups("")
    scale = UNITS[column.quantity].get(unit.casefold()) if unit else column.scale
    if scale is None:
        example = {"power": "mW", "voltage": "V", "current": "mA"}[column.quantity]
        raise InputError(
            f"{cell!r} under {column.title!r} has no unit of {column.quantity}.",
            f'Set meter.{column.quantity}_column to another column, or meter.units = "{example}".',
        )
    if decimal is None:
        decimal = "," if "," in digits else "."
        if decimal in digits and not exponent and (decimal not in likely or scale < 1):
            raise InputError(
                f"in {cell!r} the {decimal!r} could mark decimals or thousands.",
                'Set meter.decimal to "." or ",".',
            )
    if not _FORMS[decimal].fullmatch(digits):
        raise InputError(
            f"{cell!r} is not a number with {decimal!r} as its decimal mark.",
            "Use one mark throughout the file, and check meter.decimal if it is set.",
        )
    whole, _, fraction = digits.partition(decimal)
    value = float(f"{sign}{''.join(filter(str.isdigit, whole))}.{fraction}{exponent}")
    return value * scale if abs(value) < OVERRANGE else nan


def _parts(cell: str) -> re.Match[str] | None:
    return _CELL.fullmatch(cell.translate(_PLAIN)) if len(cell) < 64 else None
