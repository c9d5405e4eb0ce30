"""A bench in a recording: written with every default, and read as a fact rather than a request."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar, cast

from pydantic import PrivateAttr

from testbed.bench import Bench
from testbed.bench.boards import BoardProfile, board_profiles
from testbed.bench.meter import MeterTable
from testbed.bench.radios import RadioTable
from testbed.errors import InputError
from testbed.mimo.processing import OwnSelector
from testbed.schema import Table

T = TypeVar("T", bound=Table)


class AbsentSelector:
    """Holds the name of the user's function, whose code a recording cannot store."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, h_est: Any, n: int) -> Any:
        raise self.refusal()

    def refusal(self) -> InputError:
        return InputError(
            f"The run chose its antennas with the function {self.__name__!r}, which a recording "
            "cannot hold.",
            "Pass it again, as in testbed.replay(folder, selector=function, ...), or name a "
            "built-in selector.",
        )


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
    changed = _UncheckedBench.model_construct(**dict(bench)).with_processing(**values)
    return Bench.model_construct(**dict(changed))


def store_bench(bench: Bench) -> dict[str, Any]:
    """The header's keys that describe the bench."""
    return {
        "own_selector": callable(bench.processing.selector),
        "bench": bench.model_dump(mode="json"),
        "boards": {radio.name: radio.hardware.model_dump(mode="json") for radio in bench.radio},
    }


def restore_bench(
    tables: Mapping[str, Any], boards: Mapping[str, Mapping[str, Any]], own_selector: bool
) -> Bench:
    """The run has happened, so no check of today's may refuse its bench."""
    if own_selector:
        selector: OwnSelector = AbsentSelector(tables["processing"]["selector"])
        tables = {**tables, "processing": tables["processing"] | {"selector": selector}}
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
