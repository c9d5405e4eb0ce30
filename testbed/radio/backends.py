"""Opening a bench's radios on any backend, and silencing them on every way out."""

import atexit
import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, get_args

from testbed.bench import Bench
from testbed.errors import InputError, RadioError, suggest
from testbed.names import printable
from testbed.radio.driver.plan import plan_radios, require_uris
from testbed.radio.library import iio_problem, require_iio
from testbed.radio.own.guard import GuardedRadio
from testbed.radio.own.opening import by_name, open_plug_in
from testbed.radio.parallel import attempt_all, on_all
from testbed.radio.protocol import Backend, Radio
from testbed.radio.signals import interruptible

if TYPE_CHECKING:
    from sim.world import World

__all__ = ["NotSilencedError", "backend_of", "check_opening", "iio_problem", "open_radios"]

REAL_BACKENDS = ("iio", "own")
"""Those that may put a signal on air."""
_EMULATED_TIMEOUT_S = 120.0

_UNSILENCED = "After this, a radio could not be silenced, and may still transmit."
_log = logging.getLogger(__name__)


class NotSilencedError(RadioError):
    """All went well until the end, when some radio could not be silenced."""


@contextmanager
def open_radios(
    bench: Bench,
    backend: Backend = "sim",
    *,
    seed: int = 0,
    transmit: bool = False,
    first_block: int = 0,
    radios: Sequence[Radio] | None = None,
    on_world: "Callable[[World], None] | None" = None,
) -> Iterator[list[Radio]]:
    """The bench's radios in its order: connected, silent and not yet tuned.

    ``radios`` are your own objects, matched to the bench by name. They stand for all its radios,
    or with the ``iio`` backend for some. They are left silent but not closed, to be used again.
    ``on_world`` is given the simulated world, if the backend has one.

    However the block ends, each is silenced and released. One that could not be is logged as
    critical, and raises `NotSilencedError` unless another exception is on its way out.

    On the main thread, the signals that end a process raise a `KeyboardInterrupt` inside the block
    and wait during the clean-up. A program that opens radios on another thread gets the same
    by running its main thread under `testbed.radio.signals.interruptible`.
    """
    backend = check_opening(bench, backend, transmit=transmit, radios=radios)
    if transmit and backend not in REAL_BACKENDS:
        warn_of_nothing_sent(backend)
    opened: list[Radio] = []
    leaving: BaseException | None = None
    with interruptible() as interrupts, ExitStack() as servers:
        # For an interpreter that exits while a daemon thread is inside the block.
        close_at_exit = atexit.register(lambda: _close_all(opened))
        try:
            if backend in REAL_BACKENDS:
                _open_real(bench, by_name(bench, radios or ()), opened)
            else:
                world = _open_simulated(bench, backend, seed, first_block, servers, opened)
                if on_world:
                    on_world(world)
            order = [table.name for table in bench.radio]
            yield sorted(opened, key=lambda radio: order.index(radio.name))
        except BaseException as error:
            leaving = error
            raise
        finally:
            interrupts.held = True
            unsilenced = _close_all(opened)
            atexit.unregister(close_at_exit)
            if unsilenced and leaving is not None:
                leaving.add_note(_UNSILENCED)
        if unsilenced:
            raise NotSilencedError(
                f"Could not silence {_names(unsilenced)}, which may still transmit.",
                "Cut the power, or restore the link and run 'xlmimo silence' on this bench.",
            )


def left_unsilenced(error: BaseException | None) -> bool:
    """Whether `open_radios` failed to silence a radio, as this error or its cause left it."""
    if error is None:
        return False
    noted = _UNSILENCED in getattr(error, "__notes__", ())
    return noted or isinstance(error, NotSilencedError) or left_unsilenced(error.__cause__)


def backend_of(bench: Bench, backend: Backend, radios: Sequence[Radio] | None) -> Backend:
    """The backend that results name. It is ``own`` if the user's code drives every radio."""
    if backend not in get_args(Backend):
        raise InputError(f"There is no backend {backend!r}.", suggest(backend, get_args(Backend)))
    given = {} if radios is None else by_name(bench, radios)
    others = [table for table in bench.radio if table.name not in given]
    if boardless := [table.name for table in others if not table.board]:
        raise InputError(
            f"The bench names no board for {_names(boardless)}, and no object was given.",
            "From Python, pass your radio in radios=. Or name a board in its [[radio]].",
        )
    if radios is None and backend not in REAL_BACKENDS:
        return backend
    ours = [table.name for table in others if not table.is_own]
    if ours and backend != "iio":
        raise InputError(
            f"None of your own radios stands for {_names(ours)}, and a simulated one could not "
            "hear yours.",
            "Give every radio in radios=, or reach the real boards with the iio backend.",
        )
    return "iio" if ours else "own"


def check_opening(
    bench: Bench, backend: Backend, *, transmit: bool, radios: Sequence[Radio] | None = None
) -> Backend:
    """Refuse all that can be refused without touching a radio. Returns `backend_of`."""
    backend = backend_of(bench, backend, radios)
    if backend in REAL_BACKENDS and not transmit:
        raise InputError(
            "The iio backend makes real radios transmit."
            if backend == "iio"
            else "Your own radios would transmit.",
            "Check the cables, attenuators and [safety] limits, then add --transmit "
            "(in Python, transmit=True).",
        )
    boards = _our_boards(bench, by_name(bench, radios or ()))
    if backend == "iio":
        require_uris(boards.radio)
    plan_radios(boards)
    if backend != "sim":
        bench.safety.check_band(bench.rf.carrier_hz, bench.sample_rate_hz)
    if backend in ("emulated", "iio"):
        require_iio()
    return backend


def warn_of_nothing_sent(backend: Backend) -> None:
    """For someone who allowed transmitting, and so believes that real radios are in use."""
    _log.warning(
        "warning: Nothing was sent on air, and nothing will be: the %s backend has no real radios. "
        "With --transmit, add --backend iio, or --backend own for a plug-in's board.",
        backend,
    )


def _our_boards(bench: Bench, given: Mapping[str, Radio]) -> Bench:
    """The bench with only the radios that our driver opens, still at the whole bench's rate."""
    tables = tuple(t for t in bench.radio if not t.is_own and t.name not in given)
    rf = bench.rf.model_copy(update={"sample_rate_hz": bench.sample_rate_hz})
    return bench.model_copy(update={"radio": tables, "rf": rf})


def _open_real(bench: Bench, given: Mapping[str, Radio], opened: list[Radio]) -> None:
    """Each joins ``opened`` before it is written to, so that a failure halfway closes the rest."""
    opened += [
        GuardedRadio(given[table.name], bench, table, borrowed=True)
        for table in bench.radio
        if table.name in given
    ]
    for table in bench.radio:
        if table.is_own and table.name not in given:
            opened.append(open_plug_in(bench, table))
    for radio in opened:
        radio.silence()
        _log.info("Radio %r is your own: %s.", radio.name, printable(str(radio.identity)))
    if (boards := _our_boards(bench, given)).radio:
        _open_boards(boards, {}, opened)


def _open_simulated(
    bench: Bench,
    backend: Backend,
    seed: int,
    first_block: int,
    servers: ExitStack,
    opened: list[Radio],
) -> "World":
    if backend == "sim":
        from testbed.radio.simulated import simulated_radios

        radios = simulated_radios(bench, seed, first_block)
        opened += radios
        return radios[0].transceiver.world
    from testbed.radio.emulated import emulated_bench

    served = servers.enter_context(emulated_bench(bench, seed, first_block))
    clocks = {name: radio.now_s for name, radio in served.world.radios.items()}
    _open_boards(_with_patience(served.bench), clocks, opened)
    return served.world


def _with_patience(bench: Bench) -> Bench:
    """An emulated board with no fault is late only because this computer is busy."""
    if bench.sim.fault or bench.rf.timeout_s != type(bench.rf)().timeout_s:
        return bench
    rf = bench.rf.model_copy(update={"timeout_s": _EMULATED_TIMEOUT_S})
    return bench.model_copy(update={"rf": rf})


def _open_boards(
    bench: Bench, clocks: Mapping[str, Callable[[], float]], opened: list[Radio]
) -> None:
    from testbed.radio.driver.radio import IioRadio
    from testbed.radio.driver.survey import follow_serials

    plans = follow_serials(plan_radios(bench))
    boards = [IioRadio(plan, clocks.get(plan.name, time.monotonic)) for plan in plans]
    opened += boards
    on_all(boards, IioRadio.reconnect)


def _names(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))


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
