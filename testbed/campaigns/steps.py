"""The values that a campaign steps through, from the command line or from Python."""

import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import islice, product
from os import PathLike
from typing import Any

from testbed.bench import Bench
from testbed.bench.keys import full_key
from testbed.errors import InputError
from testbed.limits import MAX_POINTS

Vary = Mapping[str, Any] | Iterable[str] | str
"""Each key with its values, or texts such as ``"scenario.users=2,4,8"``."""

_NUMBER = r"\s*([-+]?\d{1,15}(?:\.\d{1,15})?(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")
_TOKEN = re.compile(r""""[^"]*"|(?<!\w)'[^']*'|.""", re.DOTALL)
_EXAMPLE = "Write a key and its values, such as --vary scenario.users=2,4,8."


def combinations(bench: Bench, vary: Vary) -> list[dict[str, Any]]:
    """The values of each point, by the keys' full names. The last key changes fastest."""
    steps: dict[str, list[Any]] = {}
    for typed, values in _pairs(vary):
        if (key := full_key(bench, typed)) in steps:
            raise InputError(f"{key} is varied twice.", "List all its values in one place.")
        steps[key] = list(islice(_values(values), MAX_POINTS + 1))
        if not steps[key]:
            raise InputError(f"{key} has no values.", _EXAMPLE)
    if not steps:
        raise InputError("There is nothing to vary.", _EXAMPLE)
    if math.prod(map(len, steps.values())) > MAX_POINTS:
        raise InputError(
            f"That is more than the limit of {MAX_POINTS:,} points in one campaign.",
            "Vary fewer values, or split the campaign. 'xlmimo sweep' is faster without radios.",
        )
    return [dict(zip(steps, values, strict=True)) for values in product(*steps.values())]


def values_in(text: str) -> Iterator[Any]:
    """Values as a bench file has them, parted by commas. Words need no quotes.

    >>> list(values_in("2, 8..16:4, -1..0:0.5"))
    [2, 8, 12, 16, -1, -0.5, 0]
    >>> list(values_in("2.4 GHz,true,[4, 6],'a,b.csv'"))
    ['2.4 GHz', True, [4, 6], 'a,b.csv']
    """
    for item in filter(None, map(str.strip, _split(text))):
        if span := _RANGE.fullmatch(item):
            yield from _stepped(item, *(Decimal(number) for number in span.groups("1")))
            continue
        try:
            # To TOML, the rest of a line is a comment after a #.
            yield item if "#" in item else tomllib.loads(f"value = {item}")["value"]
        except (ValueError, RecursionError):
            yield item


def _pairs(vary: Vary) -> Iterator[tuple[str, Any]]:
    if isinstance(vary, Mapping):
        yield from ((str(key), values) for key, values in vary.items())
        return
    for text in [vary] if isinstance(vary, str) or not isinstance(vary, Iterable) else vary:
        if not (isinstance(text, str) and "=" in text):
            raise InputError(f"{text!r:.80} does not say what to vary.", _EXAMPLE)
        key, _, values = text.partition("=")
        yield key, values


def _values(given: Any) -> Iterator[Any]:
    if isinstance(given, str):
        return values_in(given)
    several = isinstance(given, Iterable) and not isinstance(given, PathLike)
    # NumPy's numbers become Python's.
    return (
        v.item() if getattr(v, "ndim", None) == 0 else v for v in (given if several else [given])
    )


def _split(text: str) -> Iterator[str]:
    """At the commas that are outside brackets and quotes."""
    depth = start = 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "," and not depth:
            yield text[start : token.start()]
            start = token.end()
    yield text[start:]


def _stepped(text: str, first: Decimal, last: Decimal, step: Decimal) -> Iterator[float]:
    if step <= 0 or last < first:
        raise InputError(
            f"The range {text} is empty.", "Write it from low to high, with a step above 0."
        )
    for number in range(int((last - first) / step) + 1):
        value = first + number * step
        yield int(value) if value == int(value) else float(value)
