"""Finding the table in a logger's CSV: its delimiter, its header, and which column is what."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest

from testbed.bench.meter import LogFormat
from testbed.errors import InputError
from testbed.meters.log_units import (
    BRACKETED,
    column_scale,
    given_units,
    looks_like_a_unit,
    titled_scale,
    words_of,
)
from testbed.meters.quantities import UNITS, Quantity

_HEADER_WITHIN_LINES = 200
_DELIMITERS = ",;\t|"
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_NAMES: dict[Quantity, str] = {
    "time": r"\w*time(stamp)?|date\w*|epoch|unix|utc|elapsed|ts|(uhr)?zeit\w*|datum|heure|temps"
    r"|fecha|hora|tiempo",
    "power": r"power|pwr|\w*leistung|puissance|potencia",
    "voltage": r"voltage|spannung|tension|vbus|vout",
    "current": r"curr|current|strom|courant|corriente|iout",
}
_SYMBOLS: dict[str, Quantity] = {"t": "time", "p": "power", "u": "voltage", "i": "current"}
_NOT_A_READING = re.compile(
    r"set|setpoint|setting|limit|range|max|min|peak|factor|apparent|reactive|energy|zone|interval"
    r"|shunt|maximum|minimum|pk|pp|ripple|std|stdev|stddev|deviation|delta|cumulative|remaining"
)
_FOREIGN = re.compile(
    r"(?i)^(energy|charge|temp|temperature|freq|frequency|resistance)[ _0-9]*($|[(\[])"
    r"|[(\[] ?([mk]?(j|ah|hz|ohms?|ω)|°[cf]) ?[)\]]"
)
_UNIT_TITLE = re.compile(r"(?i)\b(units?|einheit|unité|unidad)\b")
_CHANNEL_TITLE = re.compile(r"(?i)(ch|chan|channel|kanal|canal|rail|sensor)[ _]?(id|no\.?|name)?")


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    quantity: Quantity
    scale: float | None
    """Of the unit in the header, or else in ``meter.units``."""
    unit_follows: bool
    """Whether the next column gives each row's unit, as a meter that changes range writes it."""

    def cell(self, row: list[str]) -> str:
        value = row[self.index]
        unit = row[self.index + 1] if self.unit_follows and value[-1:].isdigit() else ""
        if unit.isalpha():
            return f"{value} {unit}"
        # A unit with more to it, such as 0.1 W, must not read as a number.
        return f"{value} ({unit})" if "%" in unit or any(map(str.isalpha, unit)) else value


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str]
    units: list[str]
    """The row under the header, if it holds units."""
    first_line: int
    """The number of the first line under the header and its units."""
    time: tuple[Column, ...]
    terms: tuple[tuple[Column, ...], ...]
    """The power is the sum over these of the product of each one's cells."""
    channel: int | None
    """The column that says which channel of the instrument a row is of."""

    @property
    def columns(self) -> list[Column]:
        """Those that go into the power."""
        return [column for term in self.terms for column in term]


def lines_of(text: str) -> Iterator[str]:
    """The lines with their ends, one at a time, since a log may be large."""
    return (match[0] for match in _LINE.finditer(text))


def cells_of(line: str, delimiter: str) -> list[str]:
    """A line's trimmed cells, without the empty ones at its end."""
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def has_rows(text: str) -> bool:
    """Whether a growing log has got past its titles and header."""
    lines = list(islice(lines_of(text), _HEADER_WITHIN_LINES))
    full = len(lines) == _HEADER_WITHIN_LINES
    return full or any(_is_data(cells_of(line, d)) for line in lines for d in _DELIMITERS)


def find_layout(text: str, keys: LogFormat) -> Layout | None:
    """The header is the last line with a time and a power before the rows of numbers begin."""
    lines = list(islice(lines_of(text), _HEADER_WITHIN_LINES))
    found: tuple[int, str, list[str], list[str]] | None = None
    for number, line in enumerate(lines, 1):
        if found and _is_data(cells_of(line, found[1])):
            break
        for delimiter in _DELIMITERS:
            header = cells_of(line[:10_000].lstrip("#% "), delimiter)
            below = cells_of("".join(lines[number : number + 1]), delimiter)
            units = below if _is_units(below) else []
            under_the_last = found is None or number >= found[0]
            if under_the_last and _could_be_header(_titled(header, units), header, keys):
                found = number + 1 + bool(units), delimiter, header, units
    if found is None:
        return None
    first_line, delimiter, header, units = found
    titles, line_number = _titled(header, units), first_line - 1 - bool(units)

    def columns(quantity: Quantity) -> tuple[Column, ...]:
        indices = _indices(titles, header, quantity, keys)
        if not getattr(keys, f"{quantity}_column"):
            indices = _only(indices, titles, quantity, line_number)
        return tuple(_column(titles, i, quantity, keys) for i in indices)

    by_power = _by_power(titles, header, keys)
    factors = [columns("power")] if by_power else [columns("voltage"), columns("current")]
    terms = tuple(zip(*factors, strict=True))
    channel = next((i for i, name in enumerate(header) if _CHANNEL_TITLE.fullmatch(name)), None)
    return Layout(delimiter, header, units, first_line, columns("time"), terms, channel)


def is_another_heading(row: list[str], layout: Layout, keys: LogFormat) -> bool:
    """Whether a row further down is a header, or a row of units, unlike that at the top."""
    if row in (layout.header, layout.units):
        return False
    rescaled = any(
        titled_scale(row[c.index], c.quantity) not in (None, c.scale)
        and not re.search(r"\d", row[c.index])
        for c in layout.columns
        if c.index < len(row)
    )
    return rescaled or _could_be_header(row, row, keys)


def _is_data(cells: list[str]) -> bool:
    return sum(bool(re.match(r"[-+−]?[.,]?\d", cell)) for cell in cells) >= 2


def _is_units(cells: list[str]) -> bool:
    units = [cell for cell in cells if looks_like_a_unit(cell)]
    stamped = any(re.search(r"\d:\d|\d{5}", cell) for cell in cells)
    return bool(units) and not stamped and not _is_data(cells)


def _titled(header: list[str], units: list[str]) -> list[str]:
    pairs = zip_longest(header, units[: len(header)], fillvalue="")
    return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]


def _could_be_header(titles: list[str], header: list[str], keys: LogFormat) -> bool:
    def has(quantity: Quantity) -> bool:
        return bool(_indices(titles, header, quantity, keys))

    powered = has("power") if _by_power(titles, header, keys) else has("voltage") and has("current")
    return len(header) > 1 and not _is_data(header) and has("time") and powered


def _by_power(titles: list[str], header: list[str], keys: LogFormat) -> bool:
    if keys.power_column or keys.voltage_column:
        return bool(keys.power_column)
    return bool(_indices(titles, header, "power", keys))


def _indices(
    titles: list[str], header: list[str], quantity: Quantity, keys: LogFormat
) -> list[int]:
    """The columns that the keys name, if all are there once, or else those that look right."""
    named = [name.casefold() for name in getattr(keys, f"{quantity}_column")]
    if not named:
        return [i for i, title in enumerate(titles) if _quantity(title) == quantity]
    folded = [name.casefold() for name in header]
    return [folded.index(n) for n in named] if all(folded.count(n) == 1 for n in named) else []


def _only(indices: list[int], titles: list[str], quantity: Quantity, line: int) -> list[int]:
    """One column, or for the time a date and a time of day."""
    dated = [i for i in indices if re.match(r"(?i)(date|datum|fecha)\b(?!.*time)", titles[i])]
    if quantity == "time" and len(indices) == 2 and len(dated) == 1:
        return [*dated, *(i for i in indices if i not in dated)]
    if len(indices) > 1:
        key = "voltage_column and meter.current" if quantity in ("voltage", "current") else quantity
        raise InputError(
            f"line {line}: {' and '.join(repr(titles[i]) for i in indices)} could each be the "
            f"{quantity}.",
            f"Set meter.{key}_column" + ("." if quantity == "time" else "; a list is added up."),
        )
    return indices


def _quantity(title: str) -> Quantity | None:
    words = words_of(title)
    in_minutes = title.endswith(("(min)", "[min]"))
    if not words or any(map(_NOT_A_READING.fullmatch, words[:-1] if in_minutes else words)):
        return None
    by_name = [q for q, names in _NAMES.items() if any(re.fullmatch(names, w) for w in words)]
    by_unit = [q for q in UNITS if titled_scale(title, q)]
    bracketed = by_unit if BRACKETED.search(title) else []
    by_symbol = [_SYMBOLS[words[0]]] if len(words) == 1 and words[0] in _SYMBOLS else []
    return next(iter(bracketed + by_name + by_unit + by_symbol), None)


def _another_quantity(title: str, quantity: Quantity) -> str | None:
    """What the title gives instead, by a unit or by a bare name. ``Current draw`` gives nothing."""
    words = [word.rstrip("0123456789") for word in words_of(title)]
    words = [word for word in words if word not in ("", "ch", "channel")]
    if titled_scale(title, quantity) or not words:
        return None
    for other in _NAMES.keys() - {quantity}:
        name = re.compile(_NAMES[other]).fullmatch
        by_unit = titled_scale(title, other) and (
            BRACKETED.search(title) or len(words[-1]) > 1 or any(map(name, words))
        )
        if by_unit or all(map(name, words)):
            return f"a {other}"
    return "another quantity" if _FOREIGN.search(title) else None


def _column(titles: list[str], index: int, quantity: Quantity, keys: LogFormat) -> Column:
    title, given = titles[index], given_units(keys.units).get(quantity)
    if other := _another_quantity(title, quantity):
        raise InputError(
            f"{title!r} is by its title {other}, and cannot be read as the {quantity}.",
            f"Set meter.{quantity}_column to another column, or correct the title.",
        )
    if quantity == "time" and keys.start is None and not (given and given.has_factor):
        scale = titled_scale(title, quantity)  # Dates and Unix times show their own scale.
    else:
        scale = column_scale(title, quantity, given)
    after = "".join(titles[index + 1 : index + 2])
    return Column(index, title, quantity, scale, bool(_UNIT_TITLE.search(after)))
