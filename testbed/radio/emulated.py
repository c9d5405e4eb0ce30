"""The ``emulated`` backend: a bench's simulated radios, served as IIO boards on loopback."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from sim.hardware.models import MODELS
from sim.iiod.board import Board
from sim.world import World
from testbed.bench import Bench
from testbed.errors import BenchError, InputError, suggest
from testbed.radio.simulated import build_world


@dataclass(frozen=True)
class EmulatedBench:
    bench: Bench
    """With each radio's ``uri`` set to its board."""
    world: World
    boards: dict[str, Board]
    """By radio name."""


@contextmanager
def emulated_bench(bench: Bench, seed: int, first_block: int = 0) -> Iterator[EmulatedBench]:
    """Serve each radio on a free port of 127.0.0.1, from threads of this process."""
    _check(bench)
    world = build_world(bench, seed, first_block)
    boards = {r.name: Board(world.radios[r.name], r.serial or "") for r in bench.radio}
    for fault in bench.sim.fault:
        for name in [fault.radio] if fault.radio else boards:
            boards[name].inject(fault.kind, **fault.model_dump(exclude={"kind", "radio"}))
    with ExitStack() as running:
        try:
            for board in boards.values():
                running.enter_context(board)
        except OSError as error:
            raise BenchError(
                f"Cannot listen on 127.0.0.1: {error.strerror}.",
                "Allow loopback connections, or use --backend sim.",
            ) from error
        radios = tuple(radio.replace(uri=boards[radio.name].uri) for radio in bench.radio)
        yield EmulatedBench(bench.replace(radio=radios), world, boards)


def _check(bench: Bench) -> None:
    names = [radio.name for radio in bench.radio]
    for number, fault in enumerate(bench.sim.fault):
        if fault.radio is not None and fault.radio not in names:
            raise InputError(
                f"sim.fault[{number}].radio: there is no radio {fault.radio!r}.",
                suggest(fault.radio, names),
            )
    for radio in bench.radio:
        if radio.board not in MODELS:
            raise InputError(
                f"{radio.name} is a {radio.board}, which has no emulated twin.",
                f"Use --backend sim, or one of: {', '.join(MODELS)}.",
            )
