"""A ``[scenario]`` table in which a list of values stands for a sweep over them."""

from collections.abc import Iterable, Mapping
from itertools import islice, product
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.limits import MAX_SCENARIOS
from testbed.scenario import Scenario
from testbed.textfile import read_toml
from testbed.units import parse_integers

ScenarioSource = Scenario | Mapping[str, Any] | str | PathLike[str] | None


def expand(
    source: ScenarioSource, overrides: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> list[Scenario]:
    """Every combination of the listed values. An override that is not None replaces its key."""
    table, where = _read(source)
    table |= {key: value for key, value in overrides.items() if value is not None}
    table |= {key: value for key, value in (defaults or {}).items() if key not in table}
    choices = {key: _values(key, value) for key, value in table.items()}
    if len(choices.get("trials", ())) > 1:
        raise InputError("trials cannot be swept.", "Give one number of trials.")
    if (count := prod(map(len, choices.values()))) > MAX_SCENARIOS:
        raise InputError(
            f"The sweep has {count:,} scenarios, more than the limit of {MAX_SCENARIOS:,}.",
            "List fewer values, or give a range a step: 10..1000:10.",
        )
    tables = (dict(zip(choices, values, strict=True)) for values in product(*choices.values()))
    return list(dict.fromkeys(Scenario.parse(table, where) for table in tables))


def varied_values(scenarios: list[Scenario]) -> dict[str, list[Any]]:
    """The values of each key that differs between the scenarios."""
    taken = {
        key: list(dict.fromkeys(getattr(scenario, key) for scenario in scenarios))
        for key in Scenario.model_fields
    }
    return {key: values for key, values in taken.items() if len(values) > 1}


def listed(value: Any, what: str) -> list[Any]:
    """The items of a list, range or array, or a lone value as a list of one."""
    value = value.tolist() if hasattr(value, "tolist") else value
    lone = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
    items = [value] if lone else list(islice(value, 10 * MAX_SCENARIOS + 1))
    if not items:
        raise InputError(f"{what} is empty.", "Give at least one value.")
    if len(items) > 10 * MAX_SCENARIOS:
        raise InputError(
            f"{what} lists more than the limit of {10 * MAX_SCENARIOS:,} values.", "List fewer."
        )
    return items


def _values(key: str, value: Any) -> list[Any]:
    if key in ("antennas", "users", "subbands"):
        return list(parse_integers(listed(value, key), key))
    words = key == "channel_model" and isinstance(value, str)
    values = value.split(",") if words else listed(value, key)
    if len(values) > 1 and None in values:
        raise InputError(f"{key} lists None.", "List numbers only.")
    return values


def _read(source: ScenarioSource) -> tuple[dict[str, Any], str]:
    """The table, with its keys in lower case, and the place to name in errors."""
    if isinstance(source, Scenario):
        return source.model_dump(exclude_unset=True), ""
    if source is None or isinstance(source, Mapping):
        return _lowered(source or {}, "scenario"), ""
    tables = _lowered(read_toml(Path(source)), str(source))
    table = tables.get("scenario", {} if "radio" in tables else None)
    if not isinstance(table, dict):
        raise InputError(
            f"{source} has no [scenario] table.", "Put the line [scenario] above its keys."
        )
    if stray := [key for key in tables if key in Scenario.model_fields]:
        raise InputError(f"{source}: {stray[0]} is outside [scenario].", "Move it below that line.")
    return _lowered(table, str(source)), str(source)


def _lowered(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    lowered = {str(key).strip().lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise InputError(f"{where}: a key is given twice, in different cases.", "Remove one.")
    return lowered
