"""A logger's CSV as a meter: finished, or followed while it grows."""

import time
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from itertools import islice
from math import nan
from pathlib import Path

from testbed.bench.meter import LogFormat, MeterTable
from testbed.errors import InputError
from testbed.limits import MAX_METER_LOG_BYTES
from testbed.meters.log_layout import find_layout, has_rows, lines_of
from testbed.meters.log_rows import RowReader
from testbed.meters.protocol import Meter
from testbed.meters.readings import Readings
from testbed.meters.sampling import live_readings, repeating
from testbed.textfile import TextReader, read_text

_REST_PER_WORK = 20
"""Trying a faulty log again takes at most one part in this many of a core."""
_FINISHED_S = 2.0
"""A log that has not changed for this long is taken as finished, until it grows again."""
_CUT = " Its last line has no end and looks cut short, so that line is left out."

_Rows = tuple["array[float]", "array[float]"]


def read_power_log(path: Path | str, covers: str, keys: LogFormat | None = None) -> Meter:
    """A finished log. ``keys`` settles what the file does not; a bench's ``meter`` will do."""
    path, keys = Path(path), keys or LogFormat()
    text = read_text(path, MAX_METER_LOG_BYTES)
    readings = Readings(covers, f"the log {path.name}", keys.max_age_s)
    with _naming(path):
        reader, body = _reader(text, keys)
        whole, unended = _split_at_last_end(body)
        times_s, powers_w = reader.read(whole)
        last = _unended_row(reader, unended, readings) if times_s else reader.read(unended)
        times_s, powers_w = times_s + last[0], powers_w + last[1]
    if not times_s:
        raise InputError(f"{path} has no readings under its header.", "Export the log again.")
    readings.add(times_s, powers_w)
    return readings


@contextmanager
def follow_power_log(table: MeterTable, path: Path) -> Iterator[Meter]:
    """A log that may still grow, or not exist yet. What is there now must be readable."""
    follower = _Follower(table, path)
    follower.catch_up()
    with repeating(follower.step):
        yield follower.readings


class _Follower:
    """Reads only what was added, unless the log was begun afresh."""

    def __init__(self, table: MeterTable, path: Path) -> None:
        self.readings = live_readings(table, f"the log {path.name}")
        self._table, self._path = table, path
        self._version: tuple[int, int] | None = None
        self._changed_s: float | None = None
        self._start_over()

    def step(self) -> float:
        began_s = time.thread_time()
        try:
            self.catch_up()
        except InputError as error:
            self._start_over()
            self.readings.fail(str(error))
            return max(self._table.interval_s, _REST_PER_WORK * (time.thread_time() - began_s))
        return self._table.interval_s

    def catch_up(self) -> None:
        try:
            status = self._path.stat()
        except OSError as error:
            self.readings.fail(
                f"Cannot read {self._path}: {error.strerror}. If the log is exported after the "
                "run, give it to 'xlmimo replay --meter-log'."
            )
            return
        if self._version != (version := (status.st_size, status.st_mtime_ns)):
            self._version, self._changed_s = version, time.monotonic()
            self._read_more()
        elif self._changed_s is not None and time.monotonic() - self._changed_s > _FINISHED_S:
            self._changed_s = None
            if self._reader and self._unread:
                self.readings.add_for_now(*_unended_row(self._reader, self._unread, self.readings))

    def _start_over(self) -> None:
        self._file = TextReader(self._path, MAX_METER_LOG_BYTES)
        self._reader: RowReader | None = None
        self._unread = ""

    def _read_more(self) -> None:
        if not self._file.continues():
            self._start_over()
        self._unread += self._file.read()
        self.readings.caveat = ""
        with _naming(self._path):
            if self._reader is None:
                self.readings.clear()
                whole, unended = _split_at_last_end(self._unread)
                if not has_rows(whole):
                    return
                self._reader, body = _reader(whole, self._table)
                self._unread = body + unended
            whole, self._unread = _split_at_last_end(self._unread)
            self.readings.add(*self._reader.read(whole))


def _reader(text: str, keys: LogFormat) -> tuple[RowReader, str]:
    """A reader for the log that starts so, and the text under its header."""
    layout = find_layout(text, keys)
    if layout is None:
        start = [line.strip()[:80] for line in islice(lines_of(text), 50) if line.strip()][:3]
        raise InputError(
            "no header names a time and a power, or a time, a voltage and a current. "
            f"The file starts {' / '.join(map(repr, start)) or 'empty'}.",
            "Set meter.time_column and meter.power_column to titles that the file has once, "
            "or add a header such as 'time,power (W)'.",
        )
    header = sum(map(len, islice(lines_of(text), layout.first_line - 1)))
    return RowReader(layout, keys), text[header:]


def _split_at_last_end(text: str) -> tuple[str, str]:
    whole, end, rest = text.rpartition("\n")
    return whole + end, rest


def _unended_row(reader: RowReader, line: str, readings: Readings) -> _Rows:
    """A last line without its end may be whole, or cut by a logger that was stopped."""
    try:
        times_s, powers_w = copy(reader).read(line)
    except InputError:
        readings.caveat = _CUT
        return array("d"), array("d")
    if powers_w and reader.looks_cut(line):
        readings.caveat, powers_w[0] = _CUT, nan
    return times_s, powers_w


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        joint = "," if error.cause.startswith("line ") else ":"
        raise InputError(f"{path}{joint} {error.cause}", error.remedy) from None
