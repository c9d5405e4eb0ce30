"""A logger's CSV that was exported after the run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from testbed.bench import Bench
from testbed.bench.meter import MeterTable
from testbed.errors import InputError
from testbed.meters import Meter, read_power_log
from testbed.textfile import read_toml

MeterKeys = Mapping[str, Any] | Path | str
"""The keys of a ``[meter]`` table, or a TOML file that has one."""


def open_log(path: Path | str, bench: Bench, given: MeterKeys | None) -> Meter:
    """Read it by the recorded bench's keys, if those were for a log, and by ``given`` over them."""
    keys: dict[str, Any] = {"covers": "not stated", "source": "csv"}
    if bench.meter is not None and bench.meter.source == "csv":
        keys |= bench.meter.model_dump(exclude_defaults=True)
    keys |= {str(key).strip().lower(): value for key, value in _keys(given).items()}
    table = MeterTable.parse(keys | {"log": path}, where="meter")
    try:
        return read_power_log(path, table.covers, table)
    except InputError as error:
        if "meter." not in error.remedy:
            raise
        where = "In a replay, put such keys under [meter] in a file, and name it with --meter-keys."
        raise InputError(error.cause, f"{error.remedy} {where}") from None


def _keys(given: MeterKeys | None) -> Mapping[str, Any]:
    if given is None or isinstance(given, Mapping):
        return given or {}
    tables = {name.lower(): table for name, table in read_toml(Path(given)).items()}
    if not isinstance(keys := tables.get("meter"), dict):
        raise InputError(f"{given} has no [meter] table.", "Put the log's keys under [meter].")
    return keys
