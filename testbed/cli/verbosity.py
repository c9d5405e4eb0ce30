"""``-v`` and ``-vv``, which show the log of the ``testbed`` package on stderr."""

import inspect
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Annotated, Any

import typer

from testbed.names import printable

_LEVELS = (logging.WARNING, logging.INFO, logging.DEBUG)
"""By the number of ``-v``."""


def _with_those_before(context: typer.Context, count: int) -> int:
    """Add the ``-v`` that stand before the command's name."""
    return count + int(context.parent.params["verbose"] if context.parent else 0)


VerboseOption = Annotated[
    int,
    typer.Option(
        "--verbose",
        "-v",
        count=True,
        callback=_with_those_before,
        metavar="",
        show_default=False,
        help="Log each step on stderr; with -vv, every read and write of a board too.",
    ),
]


def with_verbosity(command: Callable[..., None]) -> Callable[..., None]:
    """``command`` with a ``--verbose`` option."""

    @wraps(command)
    def logged(*, verbose: int = 0, **options: Any) -> None:
        with _log_on_stderr(_LEVELS[min(verbose, len(_LEVELS) - 1)]):
            command(**options)

    own = inspect.signature(command)
    added = inspect.Parameter(
        "verbose", inspect.Parameter.KEYWORD_ONLY, default=0, annotation=VerboseOption
    )
    vars(logged)["__signature__"] = own.replace(parameters=[*own.parameters.values(), added])
    logged.__annotations__ = command.__annotations__ | {"verbose": VerboseOption}
    return logged


class _StderrHandler(logging.Handler):
    """Looks ``sys.stderr`` up for each line, as a live view replaces it to print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write(printable(self.format(record)) + "\n")
        except Exception:  # noqa: BLE001 - a closed pipe must not keep a radio from being silenced
            self.handleError(record)


@contextmanager
def _log_on_stderr(level: int) -> Iterator[None]:
    logger, handler = logging.getLogger("testbed"), _StderrHandler(level)
    level_before = logger.level
    if level < logging.WARNING:
        handler.setFormatter(logging.Formatter("%(asctime)s.%(msecs)03d %(message)s", "%H:%M:%S"))
        logger.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level_before)
