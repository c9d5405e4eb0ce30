"""The unit of a log's column, from its title or from ``meter.units``. No part is passed over."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from testbed.errors import InputError
from testbed.meters.quantities import UNITS, Quantity

BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
EXAMPLES: dict[Quantity, str] = {"power": "W", "voltage": "V", "current": "A", "time": "s"}

_KEY = re.compile(r"(?:([-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]{1,2})?) ?)?([^\W\d_]+(?: [^\W\d_]+)?)")
_NOT_WATTS = re.compile(r"db[mw]?|[mk]?(wh|va|var)")
_FACTOR = re.compile(
    r"(?<![^\W_])x ?[0-9]|[0-9] ?x(?![^\W_])|[*×÷^%‰²³⁻]|/ ?[0-9]|[0-9]e[-+]?[0-9]"
    r"|(?<![^\W_])(?:per|div|scaled|tenths|hundredths|thousands?|deci|centi|milli|micro|kilo|db[mw]?)"
    r"(?![^\W_])|[(\[] ?(?:-\w|0?[.,][0-9]+ ?[)\]]|10+ ?[)\]])"
)
_PREFIX = "(?:[pnuμmcdkg]|nano|micro|milli|centi|deci|kilo|mega)?"
_LIKE_A_UNIT: dict[Quantity, str] = {
    "power": rf"{_PREFIX}(?:w|watts?|wh|ws|j|va|var)|hp|btu|lsb|counts",
    "voltage": rf"{_PREFIX}(?:v|vpp|vpk)|lsb|counts",
    "current": rf"{_PREFIX}(?:a|ah|app|apk)|lsb|counts",
    "time": rf"{_PREFIX}(?:s|secs?|seconds?)|mins?|h|hrs?|hour|d|days?|ticks",
}
_LABEL = re.compile(
    r"(?<![^\W_])(?:(?:phase|ch|channel|port|rail|side)[ _]?[a-z]|[1-9][0-9.]*v[0-9]*)(?![^\W_])"
    r"|\b[hms]{1,2}(?::[hms]{2})+(?:\.\w+)?|\b[a-z]+/[a-z_]{4,}\b(?=[)\]])"
)
"""Parts of a title that only look like units: ``phase A``, a ``12V`` rail, ``hh:mm:ss``, a zone."""


@dataclass(frozen=True)
class Unit:
    """An entry of ``meter.units``, such as ``mW`` or ``0.1 s``."""

    text: str
    scale: float
    has_factor: bool


def given_units(texts: Sequence[str]) -> dict[Quantity, Unit]:
    """``meter.units``, by the quantity that each entry is of."""
    units: dict[Quantity, Unit] = {}
    for text in texts:
        match = _KEY.fullmatch(text.casefold().strip("()[] ").removeprefix("in "))
        name, factor = (match[2].replace(" ", ""), float(match[1] or 1)) if match else ("", 1)
        quantity = next((quantity for quantity in UNITS if name in UNITS[quantity]), None)
        if match is None or quantity is None or not 0 < abs(factor) < inf:
            raise InputError(
                f"{text!r} in meter.units is not a unit of power, voltage, current or time.",
                'Write a unit, or a number and a unit, in each entry: ["V", "mA", "0.1 s"].',
            )
        if quantity in units:
            raise InputError(
                f"meter.units gives the {quantity} as both {units[quantity].text!r} and {text!r}.",
                "Keep one, and put the other in its column's title.",
            )
        units[quantity] = Unit(text, factor * UNITS[quantity][name], bool(match[1]))
    return units


def column_scale(title: str, quantity: Quantity, given: Unit | None) -> float | None:
    """What a 1 in the column is worth in watts, volts, amperes or seconds, if anything says.

    A number in a title may be a factor, a divisor or a range, so only the user can settle it.
    """
    titled = titled_scale(title, quantity)
    if quantity == "power" and not titled and _NOT_WATTS.fullmatch("".join(words_of(title)[-1:])):
        raise InputError(
            f"{title!r} is in a unit that cannot be read as the power drawn.",
            "Set meter.power_column to another column, or convert this one to watts.",
        )
    unclear = _says_more(title, quantity)
    if given and given.has_factor:
        if titled and not unclear and titled != given.scale:
            raise InputError(
                f"{title!r} names its own unit, but meter.units says {given.text!r}.",
                "Correct one of them.",
            )
        return given.scale
    if unclear:
        raise InputError(
            f"{title!r} has a factor or a unit that cannot be read with certainty.",
            "Say with a number what a 1 in that column is worth, such as meter.units = "
            f'"0.1 {EXAMPLES[quantity]}" or "1 {EXAMPLES[quantity]}".',
        )
    return titled or (given.scale if given else None)


def titled_scale(title: str, quantity: Quantity) -> float | None:
    """That of a plain unit, which fills a pair of brackets or else ends the title."""
    return next(iter(_plain_scales(title, quantity)), None)


def looks_like_a_unit(cell: str) -> bool:
    """Whether a cell holds a unit and perhaps a factor, as in a row of units."""
    words = re.findall(r"[^\W\d_]+", cell.casefold())
    return len(cell) < 24 and any(words[-1:] == [unit] for u in UNITS.values() for unit in u)


def words_of(title: str) -> Sequence[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", title).casefold())


def _spelt(bracket: str) -> str:
    return re.sub(r"^in |[\s_.]", "", bracket)


def _plain_scales(title: str, quantity: Quantity) -> list[float]:
    known, words = UNITS[quantity], words_of(title)
    if brackets := BRACKETED.findall(title.casefold()):
        return [known[unit] for unit in map(_spelt, brackets) if unit in known]
    return [known[unit] for unit in ("".join(words[-2:]), *words[-1:]) if unit in known][:1]


def _says_more(title: str, quantity: Quantity) -> bool:
    """Whether the title says anything about the scale, other than one plain unit."""
    text, scales = _LABEL.sub(" ", title.casefold()), set(_plain_scales(title, quantity))
    if len(scales) > 1 or _FACTOR.search(text):
        return True
    brackets = BRACKETED.findall(text)
    if not scales:
        unread = text
    elif brackets:
        unread = " ".join(inside for inside in brackets if _spelt(inside) not in UNITS[quantity])
    else:
        # Before the unit, 2 is the number of a channel, but 0.1 and 100 are factors.
        return bool(re.search(r"(?:[0-9][.,][0-9]+|(?<![^\W_])10+)[ _]+[^\W\d]+$", text))
    tokens = re.findall(r"[^\W\d_]+", unread)
    return any(re.fullmatch(_LIKE_A_UNIT[quantity], token) for token in tokens)
