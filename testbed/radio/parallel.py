"""Doing the same thing to several radios at once. libiio releases the GIL while it waits."""

import atexit
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from testbed.radio.protocol import Capture, Radio

Item = TypeVar("Item")
Result = TypeVar("Result")

_PATIENCE_AT_EXIT_S = 3.0
_unfinished: set[Future[Any]] = set()


def capture_all(radios: Sequence[Radio], count: int) -> list[Capture]:
    """``count`` fresh samples from each radio."""
    return on_all(radios, lambda radio: radio.capture(count))


def on_all(items: Sequence[Item], action: Callable[[Item], Result]) -> list[Result]:
    """The result of ``action`` on each item. All finish before the first error is raised."""
    if len(items) == 1:
        return [action(items[0])]
    return [outcome.result() for outcome in attempt_all(items, action)]


def attempt_all(items: Sequence[Item], action: Callable[[Item], Result]) -> list[Future[Result]]:
    """The finished outcome of ``action`` on each item, whether a result or an error."""

    def attempt(item: Item, outcome: Future[Result]) -> None:
        _unfinished.add(outcome)
        try:
            outcome.set_result(action(item))
        except BaseException as error:  # noqa: BLE001 - raised again by outcome.result()
            outcome.set_exception(error)
        _unfinished.discard(outcome)

    # Plain threads, since an executor takes no work once the interpreter starts to exit,
    # and that is when radios may still need silencing.
    outcomes: list[Future[Result]] = [Future() for _ in items]
    for pair in zip(items, outcomes, strict=True):
        try:
            threading.Thread(target=attempt, args=pair, daemon=True).start()
        except RuntimeError:  # Out of threads. One radio after another still silences them all.
            attempt(*pair)
    for outcome in outcomes:
        outcome.exception()
    return outcomes


def is_busy() -> bool:
    """Whether a worker is still at it, as after its caller was interrupted."""
    return not all(outcome.done() for outcome in _unfinished.copy())


@atexit.register
def _let_workers_finish() -> None:
    """Libraries free their memory at exit, which crashes a thread that is still inside one."""
    wait(_unfinished.copy(), _PATIENCE_AT_EXIT_S)
