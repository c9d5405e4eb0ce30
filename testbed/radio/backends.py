"""Opening a bench's radios on one of the three backends, and silencing them on every way out."""

import atexit
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import get_args

from testbed.bench import Bench
from testbed.errors import InputError, RadioError, suggest
from testbed.names import printable
from testbed.radio.driver.plan import plan_radios, require_uris
from testbed.radio.library import iio_problem, require_iio
from testbed.radio.parallel import attempt_all, on_all
from testbed.radio.protocol import Backend, Radio
from testbed.radio.signals import interruptible

__all__ = ["NotSilencedError", "iio_problem", "open_radios"]

_log = logging.getLogger(__name__)


class NotSilencedError(RadioError):
    """All went well until the end, when some radio could not be silenced."""


@contextmanager
def open_radios(
    bench: Bench, backend: Backend, *, seed: int = 0, transmit: bool = False, first_block: int = 0
) -> Iterator[list[Radio]]:
    """The bench's radios in its order: connected, silent and not yet tuned.

    However the block ends, each is silenced and released. One that could not be is logged as
    critical, and raises `NotSilencedError` unless another exception is on its way out.

    On the main thread, the signals that end a process raise a `KeyboardInterrupt` inside the block
    and wait during the clean-up. A program that opens radios on another thread gets the same
    by running its main thread under `testbed.radio.signals.interruptible`.
    """
    _refuse_early(bench, backend, transmit)
    radios: list[Radio] = []
    with interruptible() as interrupts, ExitStack() as world:
        # For an interpreter that exits while a daemon thread is inside the block.
        close_at_exit = atexit.register(lambda: _close_all(radios))
        try:
            _open(bench, backend, seed, first_block, world, radios)
            yield list(radios)
        finally:
            interrupts.held = True
            unsilenced = _close_all(radios)
            atexit.unregister(close_at_exit)
        if unsilenced:
            raise NotSilencedError(
                f"Could not silence {', '.join(map(repr, unsilenced))}, which may still transmit.",
                "Cut the power, or restore the link and run 'xlmimo silence' on this bench.",
            )


def _refuse_early(bench: Bench, backend: Backend, transmit: bool) -> None:
    if backend not in get_args(Backend):
        raise InputError(f"There is no backend {backend!r}.", suggest(backend, get_args(Backend)))
    if backend == "iio":
        if not transmit:
            raise InputError(
                "The iio backend makes real radios transmit.",
                "Check the cables, attenuators and [safety] limits, then add --transmit "
                "(in Python, transmit=True).",
            )
        require_uris(bench.radio)
    plan_radios(bench)
    if backend != "sim":
        bench.safety.check_band(bench.rf.carrier_hz, bench.sample_rate_hz)
        require_iio()


def _open(
    bench: Bench,
    backend: Backend,
    seed: int,
    first_block: int,
    world: ExitStack,
    radios: list[Radio],
) -> None:
    """Fill ``radios`` before any is written to, so that a failure halfway closes the rest."""
    if backend == "sim":
        from testbed.radio.simulated import simulated_radios

        radios.extend(simulated_radios(bench, seed, first_block))
        return
    from testbed.radio.driver.radio import IioRadio
    from testbed.radio.driver.survey import follow_serials

    clocks = dict.fromkeys((radio.name for radio in bench.radio), time.monotonic)
    if backend == "emulated":
        from testbed.radio.emulated import emulated_bench

        served = world.enter_context(emulated_bench(bench, seed, first_block))
        bench, clocks = served.bench, {name: r.now_s for name, r in served.world.radios.items()}
    boards = [IioRadio(plan, clocks[plan.name]) for plan in follow_serials(plan_radios(bench))]
    radios.extend(boards)
    on_all(boards, IioRadio.reconnect)


def _close_all(radios: list[Radio]) -> list[str]:
    """Close all at once, so that a dead radio delays no other. Names those that failed."""
    unsilenced = []
    for radio, outcome in zip(radios, attempt_all(radios, lambda r: r.close()), strict=True):
        if error := outcome.exception():
            _log.critical(
                "RADIO %r MAY STILL BE TRANSMITTING. %s", radio.name, printable(str(error))
            )
            unsilenced.append(radio.name)
    return unsilenced
