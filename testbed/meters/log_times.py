"""The times in a log's cells, as Unix time."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache

from testbed.bench.meter import time_zone
from testbed.errors import InputError

_NUMBER = re.compile(r"[0-9]{1,19}(?:[.,][0-9]{1,20})?(?P<exponent>[eE][-+]?[0-9]{1,2})?")
_CLOCK = re.compile(
    r"(?<![0-9])(?P<h>[0-9]{1,2}):(?P<m>[0-9]{2})"
    r"(?::(?P<s>[0-9]{2})(?:[.,](?P<fraction>[0-9]{1,12})|:(?P<ms>[0-9]{3}))?)?"
    r"(?:\s*(?P<half>[ap])\.?m\b\.?)?"
    r"(?:\s*(?P<zone>(?:UTC|GMT)?[-+][0-9]{1,2}(?::?[0-9]{2})?|Z|UTC|GMT))?(?![0-9])",
    re.IGNORECASE,
)
_ISO = re.compile(
    r"2[0-9]{3}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?(?:Z|[-+][0-9:]+)?"
)
_COMPACT = re.compile(r"(20[0-9]{2})([01][0-9])([0-3][0-9])[T_ -]?([0-9]{2})([0-9]{2})([0-9]{2})")
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_UNIX_S = (946_684_800, 3_000_000_000)
"""From 2000 until 2065, where LabVIEW's count of seconds from 1904 could be mistaken for it."""
_SPREADSHEET_DAYS = (36_526, 60_000)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def shown_date_order(cells: Iterable[str]) -> str | None:
    """The order of the first date that fits only one of day-first and month-first."""
    for cell in cells:
        match = re.search(r"(?<![0-9:])([0-9]{1,2})[/-]([0-9]{1,2})[/-][0-9]{2}", cell)
        if match is None:
            return None
        if (int(match[1]) > 12) != (int(match[2]) > 12):
            return "dmy" if int(match[1]) > 12 else "mdy"
    return None


def titled_zone(title: str) -> str | None:
    """The zone in a column's title, such as ``Time (UTC + 1)``. Its form is checked on use."""
    plain = re.sub("[−–]", "-", title)
    match = re.search(r"(?i)(?:utc|gmt)(?:\s*[-+]\s*[0-9]+(?:[:.,][0-9]+)?)?", plain)
    bare = re.search(r"[(\[]([-+][0-9]{2}:?[0-9]{2}|[A-Z][a-z]{3,}/[A-Z][\w/-]+)[)\]]", plain)
    return "".join(match[0].split()) if match else bare[1] if bare else None


def titled_date_order(title: str) -> str | None:
    """The order in a column's title, such as ``Date (mm.dd.yyyy)``."""
    match = re.search(r"(?i)\b([dmy])\1*[-/.]([dmy])\2*[-/.]([dmy])\3*\b", title)
    order = "".join(match.groups()).lower() if match else None
    return order if order in ("dmy", "mdy", "ymd") else None


def lacks_seconds(cell: str) -> bool:
    clock = _CLOCK.search(cell)
    return clock is not None and clock["s"] is None


def unix_time_s(
    cell: str, date_order: str | None, zone: str | None, scale: float | None = None
) -> float:
    """A date with a time, Unix time in s, ms, µs or ns, or a spreadsheet's count of days.

    A number in a column that has a unit, ``scale``, is read in that unit or not at all.
    """
    if _ISO.fullmatch(cell):
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell)
            return moment.timestamp() if moment.tzinfo else _zoned(moment, zone, cell)
    text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", cell, count=1) if _COMPACT.match(cell) else cell
    if number := _NUMBER.fullmatch(text):
        value = float(text.replace(",", "."))
        if number["exponent"] and len(text) < 15:
            raise InputError(
                f"the time {cell!r} has lost its last digits, as happens in a spreadsheet.",
                "Use the logger's own file.",
            )
        for per_second in (1 / scale,) if scale else (1, 1e3, 1e6, 1e9):
            if _UNIX_S[0] <= value / per_second < _UNIX_S[1]:
                return value / per_second
        if not scale and _SPREADSHEET_DAYS[0] <= value < _SPREADSHEET_DAYS[1]:
            return _zoned(_SPREADSHEET_EPOCH + timedelta(days=value), zone, cell)
        raise _undated(cell)
    clock = _CLOCK.search(text) if len(text) < 80 else None
    if clock is None:
        raise _unreadable(cell)
    rest = f"{text[: clock.start()].removesuffix('T')} {text[clock.end() :]}".strip()
    if not rest:
        raise _undated(cell)
    try:
        day, seconds = _date(rest, date_order), _seconds_of_day(clock)
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise _unreadable(cell) from None
    if seconds >= 86_401:
        raise _unreadable(cell)
    return _zoned(day + timedelta(seconds=seconds), clock["zone"] or zone, cell)


def undated_time_s(cell: str, scale: float | None) -> float:
    """A time of day, a stopwatch's reading or a count in the unit ``scale``, in seconds."""
    if _NUMBER.fullmatch(cell):
        if scale is None:
            raise InputError(
                f"the time {cell!r} has no unit.",
                'Set meter.units = "s", "ms" or, for a count of samples, their spacing: "0.1 s".',
            )
        return float(cell.replace(",", ".")) * scale
    clock = _CLOCK.fullmatch(cell)
    if clock is None or clock["s"] is None:
        raise InputError(
            f"the time {cell[:60]!r} is not a number or hh:mm:ss, as meter.start expects.",
            "Remove meter.start if the rows have dates.",
        )
    try:
        return _seconds_of_day(clock)
    except ValueError:
        raise _unreadable(cell) from None


def _seconds_of_day(clock: re.Match[str]) -> float:
    hours, minutes, seconds = (int(clock[part] or 0) for part in "hms")
    if minutes > 59 or seconds > 60 or (clock["half"] and not 1 <= hours <= 12):
        raise ValueError
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"].lower() == "p" else 0)
    fraction = float(f"0.{clock['fraction'] or clock['ms'] or 0}")
    return hours * 3600 + minutes * 60 + seconds + fraction


@lru_cache(maxsize=64)
def _date(text: str, order: str | None) -> datetime:
    if text.isdecimal() and _SPREADSHEET_DAYS[0] <= int(text) < _SPREADSHEET_DAYS[1]:
        return _SPREADSHEET_EPOCH + timedelta(days=int(text))
    words = re.findall(r"[^\W\d_]+", text.lower())
    numbers = re.findall(r"[0-9]+", text)
    months = [n for w in words for n, name in enumerate(_MONTHS.split(), 1) if _short(w, name)]
    if not all(any(_short(w, name) for name in f"{_MONTHS} {_WEEKDAYS}".split()) for w in words):
        raise ValueError
    if months:
        year_first = len(numbers[0] if numbers else "") == 4 or order == "ymd"
        order = "ymd" if year_first else "dmy"
        numbers[1:1] = map(str, months)
    first, second, _ = numbers
    if len(first) == 4:
        order = "ymd"
    elif order is None and ("." in text or int(first) == int(second)):
        order = "dmy"
    elif order is None:
        order = shown_date_order([text])
        if order is None:
            raise InputError(
                f"in {text!r} either the day or the month could come first.",
                'Set meter.date_order to "dmy" or "mdy".',
            )
    year, month, day = (int(numbers[order.index(part)]) for part in "ymd")
    year += 2000 if year < 100 else 0
    if not 1971 <= year <= 2999:
        raise ValueError
    return datetime(year, month, day)


def _short(word: str, name: str) -> bool:
    return len(word) >= 3 and name.startswith(word)


def _zoned(wall: datetime, zone: str | None, cell: str) -> float:
    if zone is None:
        raise InputError(
            f"the time {cell!r} names no time zone.",
            'Set meter.timezone to "local" (this computer\'s), "UTC" or such as "Europe/Berlin".',
        )
    moment = wall.replace(tzinfo=time_zone(zone))
    time_s = moment.timestamp()
    if time_s != moment.replace(fold=1).timestamp():
        raise InputError(
            f"the time {cell!r} came twice or never when the clocks changed in the {zone} zone.",
            'Cut the log to one side of the change and set meter.timezone to such as "+02:00".',
        )
    return time_s


def _undated(cell: str) -> InputError:
    return InputError(
        f"the time {cell!r} has no date.",
        'Set meter.start to when the first row was logged, such as "2026-03-01 14:05:00+01:00".',
    )


def _unreadable(cell: str) -> InputError:
    return InputError(
        f"{cell[:60]!r} is not a date and time.",
        "Check meter.time_column and meter.date_order, or write it as 2026-03-01 14:05:00+01:00.",
    )
