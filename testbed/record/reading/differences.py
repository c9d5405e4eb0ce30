"""What differs between benches, key by key."""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from testbed.bench import Bench

_LONGEST_LIST = 80
"""In characters. A longer one, such as a mask, is shown by its checksum."""


def bench_keys(bench: Bench) -> dict[str, Any]:
    """Every value, under names such as ``scenario.users`` and ``radio[1].board``."""
    tables = bench.model_dump(mode="json")
    tables["rf"] |= {"sample_rate_hz": bench.sample_rate_hz, "bandwidth_hz": bench.bandwidth_hz}
    tables["calibration"]["motion"] = bench.motion
    return dict(pair for name, table in tables.items() for pair in _flat(name, table))


def differences(settings: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The keys whose values are not all alike. One that is missing counts as None.

    >>> differences([{"seed": 0, "users": 4}, {"seed": 0, "users": 8, "mask": "a.csv"}])
    {'users': [4, 8], 'mask': [None, 'a.csv']}
    """
    values = {key: [each.get(key) for each in settings] for one in settings for key in one}
    return {key: row for key, row in values.items() if any(value != row[0] for value in row)}


def shown(value: Any) -> str:
    """A value much as a bench file would have it.

    >>> shown(2.4e9), shown(True), shown(["mr", "zf"]), shown(None)
    ('2400000000', 'true', 'mr, zf', 'not set')
    """
    if isinstance(value, list):
        if len(text := json.dumps(value)) > _LONGEST_LIST:
            return f"a list with checksum {zlib.crc32(text.encode()):08x}"
        return ", ".join(json.dumps(v) if isinstance(v, list) else shown(v) for v in value)
    if value is None or value == "":
        return "not set"
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flat(f"{name}.{key}", item)
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from _flat(f"{name}[{number}]", item)
    else:
        yield name, value
