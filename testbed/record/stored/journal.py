"""``blocks.jsonl``: a JSON record a line, each with its checksum. It is only ever appended to."""

import os
import zlib
from codecs import BOM_UTF8
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from testbed.record.stored.folder import JOURNAL, SUMMARY, DamageError
from testbed.record.stored.format import Record

_MAX_LINE_BYTES = 2**28


def _opening(rest: bytes) -> bytes:
    return b'{"crc32":"%08x",' % zlib.crc32(rest)


_OPENING_BYTES = len(_opening(b""))


def line_of(record: Record) -> bytes:
    rest = record.model_dump_json(exclude_unset=True).encode().removeprefix(b"{")
    return _opening(rest) + rest + b"\n"


def read_records(folder: Path) -> Iterator[Record | DamageError]:
    """Each line's record, or its damage. The half line that a killed run leaves is neither."""
    path, finished, ended = folder / JOURNAL, (folder / SUMMARY).exists(), False
    try:
        with path.open("rb") as file:
            for number, line in enumerate(iter(partial(file.readline, _MAX_LINE_BYTES), b""), 1):
                if (record := _parse(line.removeprefix(BOM_UTF8).rstrip())) is not None:
                    ended = record.end is not None
                    yield record
                elif line.endswith(b"\n") or len(line) == _MAX_LINE_BYTES:
                    if line.strip():
                        yield DamageError.of(path, f"line {number} is not as it was written")
                else:
                    break
    except OSError as error:
        raise DamageError.unreadable(path, error) from error
    if finished and not ended:
        yield DamageError.of(path, "it is cut short")


def end_with_a_whole_line(folder: Path) -> int:
    """Drop the half line that a killed run leaves, or end a whole one. Returns the file's size."""
    with (folder / JOURNAL).open("r+b") as file:
        last = b"".join(deque(file, maxlen=1))
        if not last.endswith(b"\n"):
            if _parse(last.removeprefix(BOM_UTF8).rstrip()) is None:
                file.truncate(file.tell() - len(last))
            else:
                file.write(b"\n")
        return file.seek(0, os.SEEK_END)


def _parse(line: bytes) -> Record | None:
    if line[:_OPENING_BYTES] != _opening(line[_OPENING_BYTES:]):
        return None
    try:
        return Record.model_validate_json(line)
    except ValueError:
        return None
