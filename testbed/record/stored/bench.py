"""A bench in a recording: written with every default, and read as a fact rather than a request."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, TypeVar, cast

from pydantic import PrivateAttr

from testbed.bench import Bench
from testbed.bench.boards import BoardProfile, board_profiles
from testbed.bench.meter import MeterTable
from testbed.bench.radios import RadioTable
from testbed.errors import InputError
from testbed.mimo.processing import Processing
from testbed.record.stored.own_functions import KINDS, AbsentFunction
from testbed.schema import Table

T = TypeVar("T", bound=Table)


class _RecordedRadio(RadioTable):
    """A radio whose board profile is unknown here, or has changed since."""

    _board: BoardProfile = PrivateAttr()

    @property
    def hardware(self) -> BoardProfile:
        return self._board


class _UncheckedBench(Bench):
    def replace(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


def with_other_weights(bench: Bench, **values: Any) -> Bench:
    """`Bench.with_processing`, without checking the radios again: nothing will be sent."""
    if all(value is None for value in values.values()):
        return bench
    for kind in KINDS:
        values[kind] = _with_functions(values.get(kind), _own_functions(bench, kind))
    changed = _UncheckedBench.model_construct(**dict(bench)).with_processing(**values)
    return Bench.model_construct(**dict(changed))


def store_bench(bench: Bench) -> dict[str, Any]:
    """The header's keys that describe the bench."""
    return {
        "own_selector": callable(bench.processing.selector),
        "own_functions": {kind: list(_own_functions(bench, kind)) for kind in KINDS},
        "bench": bench.model_dump(mode="json"),
        "boards": {radio.name: radio.hardware.model_dump(mode="json") for radio in bench.radio},
    }


def restore_bench(
    tables: Mapping[str, Any],
    boards: Mapping[str, Mapping[str, Any]],
    own_selector: bool,
    own_functions: Mapping[str, Sequence[str]] | None = None,
) -> Bench:
    """The run has happened, so no check of today's may refuse its bench."""
    own = own_functions or {"selector": [tables["processing"]["selector"]] * own_selector}
    tables = {**tables, **{name: dict(tables[name]) for name in ("processing", "experiment")}}
    for kind, names in own.items():
        absent = {name: AbsentFunction(kind, name) for name in names}
        processing, experiment = tables["processing"], tables["experiment"]
        processing[kind] = absent.get(processing[kind], processing[kind])
        experiment[kind] = _with_functions(experiment[kind], absent)
    restored: dict[str, Any] = {
        name: _table(type(field.default), tables[name])
        for name, field in Bench.model_fields.items()
        if isinstance(field.default, Table) and name in tables
    }
    return Bench.model_construct(
        meter=tables["meter"] and _table(MeterTable, tables["meter"]),
        radio=tuple(_radio(keys, boards[keys["name"]]) for keys in tables["radio"]),
        **restored,
    )


def _own_functions(bench: Bench, kind: str) -> dict[str, Any]:
    """The bench's own selectors or schemes, by name."""
    methods = (getattr(bench.processing, kind), *(getattr(bench.experiment, kind) or ()))
    named = (Processing.model_construct(**{kind: f}) for f in methods if callable(f))
    return {getattr(p, f"{kind}_name"): getattr(p, kind) for p in named}


def _with_functions(given: Any, functions: Mapping[str, Any]) -> Any:
    """A list such as ``"mine,zf"``, with functions in place of their names."""
    if not functions or not isinstance(given, Iterable):
        return given
    items = given.split(",") if isinstance(given, str) else given
    return [functions.get(item.strip(), item) if isinstance(item, str) else item for item in items]


def _radio(keys: Mapping[str, Any], board_keys: Mapping[str, Any]) -> RadioTable:
    radio, board = _table(RadioTable, keys), _table(BoardProfile, board_keys)
    if radio.board in board_profiles() and radio.hardware == board:
        return radio
    recorded = _RecordedRadio.model_construct(**dict(radio))
    recorded._board = board
    return recorded


def _table(model: type[T], stored: Mapping[str, Any]) -> T:
    """Keys at today's default are left unset, since some checks bind only what is stated."""
    given = {key: _tuples(stored[key]) for key in model.model_fields if key in stored}
    keys = {key: value for key, value in given.items() if value != model.model_fields[key].default}
    try:
        table = model.parse(keys)
        # A default that follows from other keys must not replace what the run had.
        moved = {k: v for k, v in given.items() if k not in keys and getattr(table, k) != v}
        return table.replace(**moved) if moved else table
    except InputError:
        return cast(T, model.model_construct(**keys))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
