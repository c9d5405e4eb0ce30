"""A bench's keys by their dotted names, such as ``scenario.users`` or ``radio.array0.board``."""

from collections.abc import Iterator, Mapping
from typing import Any

from testbed.bench.experiment import Experiment
from testbed.bench.model import Bench
from testbed.errors import InputError, suggest
from testbed.schema import Table

Route = tuple[str | int, ...]
"""The way to a key through the bench's tables and lists."""

_FLAGS = {
    "scenario": ("antennas", "users", "subbands", "channel_model", "trials"),
    "processing": ("group", "min_se"),
    "overlay": ("mask", "channels", "variable", "axes", "gain_db", "in_order"),
    "waveform": ("mcs", "backoff_db"),
}
_LISTS_IN_A_SWEEP = (*_FLAGS["scenario"], *_FLAGS["processing"])


def routes(table: Table, prefix: str = "", route: Route = ()) -> dict[str, Route]:
    """Every key of a table. One of a list of tables goes by its name, or its place from 0."""
    found: dict[str, Route] = {}
    for key, value in table:
        if isinstance(value, Table):
            found |= routes(value, f"{prefix}{key}.", (*route, key))
            continue
        found[prefix + key] = (*route, key)
        if isinstance(value, tuple) and value and isinstance(value[0], Table):
            for place, item in enumerate(value):
                name = f".{item.name}" if hasattr(item, "name") else f"[{place}]"
                found |= routes(item, f"{prefix}{key}{name}.", (*route, key, place))
    return found


def full_key(bench: Bench, typed: str) -> str:
    """The dotted name of a key, which may be typed without its table where that is plain."""
    known, word = routes(bench), typed.strip().lower()
    matches = (
        [key for key in known if key == typed.strip()]
        or [key for key in known if key.lower() in (word, f"{_table_of(word)}.{word}")]
        or [key for key in known if key.endswith(f".{word}")]
    )
    if len(matches) > 1:
        raise InputError(f"Several tables have a key {typed!r}.", f"Write {' or '.join(matches)}.")
    if not matches:
        near = suggest(word, known if "." in word else {k.rpartition(".")[2]: 0 for k in known})
        listed = "Write it as table.key, such as scenario.users; 'xlmimo init' shows them all."
        raise InputError(
            f"The bench has no key {typed!r:.80}.", near if near.endswith("?") else listed
        )
    return matches[0]


def with_keys(bench: Bench, values: Mapping[str, Any]) -> Bench:
    """The bench with all those keys changed at once, and checked again.

    A key of ``[processing]`` also ends the list that ``[experiment]`` has for it, which would win.
    """
    if not values:
        return bench
    tables, known = _stated(bench), routes(bench)
    for key, value in values.items():
        *way, last = known[key]
        place = tables
        for step in way:
            place = place[step] if isinstance(step, int) else place.setdefault(step, {})
        place[last] = value
        if way == ["processing"] and last in Experiment.model_fields:
            tables.get("experiment", {}).pop(last, None)
    return Bench.parse(tables)


def keys_of_flags(**flags: Any) -> dict[str, Any]:
    """The keys that the flags of a run stand for. A flag that is None was not given."""
    keys = {}
    for flag, value in flags.items():
        if value is None:
            continue
        stepped = flag in Experiment.model_fields and not callable(value)
        table = "experiment" if stepped else _table_of(flag)
        if flag in _LISTS_IN_A_SWEEP and _is_list(value):
            raise InputError(
                f"A run takes one value of {flag}, and was given {value!r:.80}.",
                f"To step through several, use 'xlmimo campaign --vary {table}.{flag}=...'.",
            )
        keys[f"{table}.{flag}"] = list(value) if isinstance(value, Iterator) else value
    return keys


def _table_of(flag: str) -> str:
    return next((table for table, flags in _FLAGS.items() if flag in flags), "processing")


def _is_list(value: Any) -> bool:
    if isinstance(value, str):
        return "," in value or ".." in value
    return isinstance(value, list | tuple | range)


def _stated(value: Any) -> Any:
    """As plain tables, without the defaults, since some of those follow from other keys."""
    if isinstance(value, Table):
        return {key: _stated(item) for key, item in value if key in value.model_fields_set}
    if isinstance(value, tuple) and value and isinstance(value[0], Table):
        return [_stated(item) for item in value]
    return value
