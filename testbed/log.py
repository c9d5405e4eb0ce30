"""Keeping the package's log, for a recording or a bug report."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from testbed.names import printable

_LOGGER = logging.getLogger("testbed")
_FORMAT = logging.Formatter("%(asctime)s.%(msecs)03d %(message)s", "%Y-%m-%d %H:%M:%S")


class KeptLog(logging.Handler):
    """Holds each step that is logged inside its ``with`` block, and with ``-vv`` all the rest."""

    _lock, _open, _lowered = threading.Lock(), 0, ExitStack()

    def __init__(self) -> None:
        super().__init__()
        self._lines: list[str] = []

    def __enter__(self) -> "KeptLog":
        with KeptLog._lock:
            if not KeptLog._open and not _LOGGER.isEnabledFor(logging.INFO):
                KeptLog._lowered.enter_context(_steps_logged())
            KeptLog._open += 1
        _LOGGER.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        _LOGGER.removeHandler(self)
        with KeptLog._lock:
            KeptLog._open -= 1
            if not KeptLog._open:
                KeptLog._lowered.close()

    def emit(self, record: logging.LogRecord) -> None:
        self._lines.append(printable(_FORMAT.format(record)) + "\n")

    def take(self) -> str:
        """The lines since it was last asked."""
        lines, self._lines = self._lines, []
        return "".join(lines)

    def append_to(self, path: Path) -> None:
        """Those lines. A log that cannot be written must not end a run."""
        with suppress(OSError), path.open("a", encoding="utf-8", errors="replace") as file:
            file.write(self.take())


class _Onward(logging.Handler):
    """Hands the root logger what it would have had."""

    def emit(self, record: logging.LogRecord) -> None:
        logging.getLogger().callHandlers(record)


@contextmanager
def _steps_logged() -> Iterator[None]:
    """Log at INFO, without showing the program's root handlers more than it asked for."""
    level, propagate, onward = (
        _LOGGER.level,
        _LOGGER.propagate,
        _Onward(_LOGGER.getEffectiveLevel()),
    )
    if propagate and (logging.getLogger().handlers or not _LOGGER.handlers):
        _LOGGER.addHandler(onward)
    _LOGGER.setLevel(logging.INFO)
    _LOGGER.propagate = False
    try:
        yield
    finally:
        _LOGGER.removeHandler(onward)
        _LOGGER.setLevel(level)
        _LOGGER.propagate = propagate
