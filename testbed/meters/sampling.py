"""Reading a live source from a thread of its own, so that a trial never waits for it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from math import nan

from testbed.bench.meter import MeterTable
from testbed.errors import XlmimoError
from testbed.meters.readings import Readings

KEPT_READINGS = 36_000
"""An hour at the default interval."""
_RETRY_S = 1.0
_SCHEDULING_S = 0.25
"""A busy computer may keep the thread waiting about this long."""


@dataclass(frozen=True)
class Instrument:
    """An open instrument. Opening and reading it fail with an `XlmimoError`."""

    source: str
    emulated: bool
    read_w: Callable[[], float]


def live_readings(table: MeterTable, source: str) -> Readings:
    """Empty readings whose newest one counts until the next can be expected."""
    return Readings(table.covers, source, table.max_age_s, max(table.interval_s, _SCHEDULING_S))


@contextmanager
def repeating(step: Callable[[], float]) -> Iterator[None]:
    """Call ``step`` in the background, again and again. It returns the seconds to wait."""
    stop = threading.Event()

    def repeat() -> None:
        while not stop.wait(step()):
            pass

    thread = threading.Thread(target=repeat, name="meter", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def sampled(
    table: MeterTable, connect: Callable[[], AbstractContextManager[Instrument]]
) -> Iterator[Readings]:
    """Sample an instrument. It must answer at first; later failures only leave a gap."""
    with ExitStack() as connection:
        first = connection.enter_context(connect())
        readings = live_readings(table, first.source)
        _sample(first, readings)
        instrument: Instrument | None = first

        def step() -> float:
            nonlocal instrument
            began_s = time.time()
            try:
                instrument = instrument or connection.enter_context(connect())
                _sample(instrument, readings)
            except XlmimoError as error:
                readings.add([began_s], [nan], KEPT_READINGS)
                readings.fail(str(error))
                # A late answer would be taken for that of the next question.
                connection.close()
                instrument = None
                return _RETRY_S
            return min(max(began_s + table.interval_s - time.time(), 0), table.interval_s)

        with repeating(step):
            yield readings


def _sample(instrument: Instrument, readings: Readings) -> None:
    asked_s = time.time()
    power_w = instrument.read_w()
    readings.emulated |= instrument.emulated
    readings.add([(asked_s + time.time()) / 2], [power_w], KEPT_READINGS)
