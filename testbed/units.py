"""Numbers as people type them: with a unit, or as a list or range."""

import re
from collections.abc import Iterable, Mapping
from numbers import Integral

from testbed.errors import InputError

HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
SAMPLE_RATE = HERTZ | {
    f"{prefix}{unit}": scale
    for prefix, scale in (("", 1.0), ("k", 1e3), ("M", 1e6))
    for unit in ("S/s", "Sa/s", "SPS")
}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60.0}
WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "µW": 1e-6}
METRES = {"m": 1.0, "cm": 1e-2}
DECIBELS = {"dB": 1.0}
DBM = {"dBm": 1.0}

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\D*)")
_RANGE = re.compile(r"(\d{1,12})\s*\.\.\s*(\d{1,12})(?:\s*:\s*(\d{1,12}))?|(\d{1,12})")
_MAX_LISTED = 100_000


def parse_quantity(text: str, units: Mapping[str, float]) -> float:
    """The value of ``"2.45 GHz"`` in the base unit. Units match in any case."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    scales = {unit.casefold(): scale for unit, scale in units.items()} | {"": 1.0}
    # Case is free, except where mega would be read as milli.
    if match is None or match[2].casefold() not in scales or match[2] in ("MW", "Ms"):
        point = " Use a decimal point, and no thousands separator." if "," in text else ""
        raise InputError(
            f"{text!r} is not a number with a unit that fits here.",
            f"Write a number, alone or with one of: {', '.join(units)}.{point}",
        )
    return float(f"{float(match[1]) * scales[match[2].casefold()]:.15g}")


def parse_integers(value: str | int | Iterable[int | str], what: str) -> tuple[int, ...]:
    """The distinct integers of ``"4,8"``, ``"1..100"`` or ``"10..100:10"``, ends included."""
    items = [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
    numbers: dict[int, None] = {}
    for item in items:
        for part in str(item).split(","):
            span = _span(part.strip(), what)
            if len(numbers) + len(span) > _MAX_LISTED:
                raise InputError(
                    f"{what} lists more than the limit of {_MAX_LISTED:,} values.",
                    "Narrow the range, or give it a step: 10..1000:10.",
                )
            numbers.update(dict.fromkeys(span))
    if not numbers:
        raise InputError(f"{what} is empty.", "Give at least one value.")
    return tuple(numbers)


def whole(name: str, value: object, least: int, most: int) -> int:
    """An argument that must be a whole number in that range."""
    if isinstance(value, bool) or not (isinstance(value, Integral) and least <= int(value) <= most):
        raise InputError(
            f"{name} = {value!r:.80} is not valid.",
            f"Give a whole number from {least} to {most:,}.",
        )
    return int(value)


def _span(part: str, what: str) -> range:
    match = _RANGE.fullmatch(part)
    if match is None or int(match[3] or 1) == 0:
        raise InputError(
            f"{what}: {part!r} is not a whole number or a range.",
            "Write values such as 4,8 or 1..100 or 10..100:10.",
        )
    first, last = int(match[1] or match[4]), int(match[2] or match[4])
    if last < first:
        raise InputError(f"{what}: the range {part} is empty.", f"Write {last}..{first}.")
    return range(first, last + 1, int(match[3] or 1))
