"""The commented bench file that ``xlmimo init`` writes, made from the tables' own descriptions."""

import tomllib
from collections.abc import Iterator
from pathlib import Path

import tomlkit

from testbed.bench.boards import board_profiles
from testbed.bench.model import Bench
from testbed.errors import BenchError, InputError
from testbed.newfile import FULL_DISK, create_file
from testbed.schema import Table

_SET = ("antennas", "users", "scheme", "selector", "n", "kind", "carrier_hz", "environment")
"""The keys that most people change. The others are written as comments."""

_HEAD = """\
# A bench for xlmimo. Try it with no hardware:  xlmimo run THIS_FILE
# A key that is commented out shows its default. Numbers may carry a unit: "2.45 GHz".
"""
_RADIOS = """\
# Boards: {boards}.
# Only --backend iio needs a uri.

[[radio]]
name = "array0"
role = "array"
board = "fmcomms5"
# uri = "ip:192.168.2.1"

[[radio]]
name = "users0"
role = "user"
board = "fmcomms5"
# uri = "ip:192.168.3.1"
"""


def bench_template() -> str:
    """The paper's scenario as OFDM on two FMComms5 boards."""
    bench = Bench.parse(tomllib.loads(_RADIOS) | {"waveform": {"kind": "ofdm"}})
    sections = ["".join(_lines(name, table)) for name, table in bench if isinstance(table, Table)]
    return "\n".join([_HEAD, _RADIOS.format(boards=", ".join(board_profiles())), *sections])


def write_new(path: Path, text: str) -> None:
    """Write a bench file, unless something is there already."""
    try:
        create_file(path, text.encode())
    except OSError as error:
        cause = f"Cannot write {path}: {error.strerror}."
        if error.errno in FULL_DISK:
            raise BenchError(cause, "Make room, then run the same command again.") from error
        remedy = "Give another name. An existing file is never overwritten."
        raise InputError(cause, remedy) from error


def _lines(name: str, table: Table) -> Iterator[str]:
    yield f"[{name}]\n"
    yield from _keys(table)


def _keys(table: Table, prefix: str = "") -> Iterator[str]:
    for key, value in table.model_dump(mode="json").items():
        if isinstance(inner := getattr(table, key), Table):
            yield from _keys(inner, f"{prefix}{key}.")
            continue
        shown = "..." if value in (None, []) else _toml(value)
        line = f"{'' if key in _SET and shown != '...' else '# '}{prefix}{key} = {shown}"
        description = type(table).model_fields[key].description or ""
        yield f"{line:<34} # {description.replace('`', '')}\n"


def _toml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float) and value >= 1e5:
        scale = 9 if value >= 1e9 else 6 if value >= 1e6 else 3
        return f"{value / 10**scale:.10g}e{scale}"
    return tomlkit.item(value).as_string()
