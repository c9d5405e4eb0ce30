"""A whole run: open the bench, loop over the blocks, tell the observers, and sum up."""

import logging
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace

from testbed.bench import Bench
from testbed.errors import BenchError, XlmimoError, exhaustion
from testbed.limits import MAX_BLOCKS, MAX_FRAME_SAMPLES
from testbed.meters import Meter, open_meter
from testbed.names import printable
from testbed.radio.backends import REAL_BACKENDS, backend_of, open_radios
from testbed.radio.protocol import Backend, Radio
from testbed.trial.faults import REMEDIES
from testbed.trial.input_files import files_note
from testbed.trial.loop import run_blocks
from testbed.trial.observer import Observer
from testbed.trial.overlay import Overlays
from testbed.trial.plan import check_block_fits
from testbed.trial.results import Block, Header, MeterInfo
from testbed.trial.resumed import Earlier
from testbed.trial.scoring.tally import Tally
from testbed.trial.setup.passband import passband_warnings
from testbed.trial.summary import Summary
from testbed.trial.wiring import Wiring
from testbed.units import whole

_log = logging.getLogger(__name__)


class RunFailedError(BenchError):
    """The bench failed during a run. `summary` holds the blocks that were finished."""

    def __init__(self, cause: str, remedy: str, summary: Summary) -> None:
        super().__init__(cause, remedy)
        self.summary = summary


def run_trial(
    bench: Bench,
    backend: Backend,
    *,
    blocks: int,
    seed: int,
    transmit: bool = False,
    observers: Sequence[Observer] = (),
    recorder: Observer | None = None,
    earlier: Earlier | None = None,
    radios: Sequence[Radio] | None = None,
) -> Summary:
    """All that can be refused or computed without radios comes before they are opened.

    A block counts, and reaches the ``observers``, only once the ``recorder`` has saved it.
    Blocks are numbered after any ``earlier`` ones, and the summary is of them all.
    """
    first, notes = (earlier.blocks, earlier.notes) if earlier else (0, ())
    blocks, seed = check_counts(blocks, seed, first)
    bench = earlier.as_begun(bench) if earlier else bench
    backend = backend_of(bench, backend, radios)
    overlays = check_trial(bench)
    for warning in passband_warnings(bench):
        _log.warning("warning: %s", printable(warning))
    rows = overlays.reference(bench.variants(), seed)
    note = files_note(overlays, backend)
    if earlier:
        earlier.require_same_draws(rows, note)
    tally, started, last_fault, any_kept = None, [], None, False
    try:
        with (
            open_radios(
                bench, backend, seed=seed, transmit=transmit, first_block=first, radios=radios
            ) as opened,
            _open_meter(bench, backend) as meter,
        ):
            identities = {radio.name: radio.identity for radio in opened}
            info = MeterInfo(meter.source, meter.covers, meter.emulated) if meter else None
            header = Header(
                bench, backend, seed, blocks, identities, time.time(), tuple(rows), info, note
            )
            overall = earlier.continued_by(header) if earlier else header
            tally = earlier.tally if earlier else Tally(header)
            for observer in (recorder, *observers) if recorder else observers:
                observer.start(overall if observer is recorder else header)
                started.append(observer)
            for block in run_blocks(bench, opened, overlays, blocks, seed, first, tally.margins):
                block = _metered(block, meter)
                if recorder:
                    recorder.block(block)
                tally.add(block.result, block.plan.calibration)
                any_kept |= block.result.status == "kept"
                last_fault = block.result if block.result.reason else last_fault
                for observer in observers:
                    observer.block(block)
                del block  # or its captures would be held all through the next
    except BaseException as error:
        if tally is None:
            raise
        summary = _finish(started, tally.summary(stopped=_why(error)), meter, notes)
        if isinstance(error, BenchError):
            raise RunFailedError(error.cause, error.remedy, summary) from error
        raise
    summary = _finish(started, tally.summary(), meter, notes)
    if not any_kept and last_fault and last_fault.reason:
        cause = f"No block could be kept. The last: {last_fault.detail}"
        raise RunFailedError(cause, REMEDIES[last_fault.reason], summary)
    return summary


def check_counts(blocks: int, seed: int, first: int = 0) -> tuple[int, int]:
    """The blocks that follow the ``first``, and the seed, as whole numbers within their limits."""
    return whole("blocks", blocks, 1, MAX_BLOCKS - first), whole("seed", seed, 0, 2**63 - 1)


def check_trial(bench: Bench) -> Overlays:
    """Refuse a block that would not fit, or a file that does not suit. Returns what was read."""
    check_block_fits(bench, Wiring.of(bench), MAX_FRAME_SAMPLES)
    return Overlays.of(bench)


def _open_meter(bench: Bench, backend: Backend) -> AbstractContextManager[Meter | None]:
    if bench.meter is None:
        return nullcontext()
    if backend not in REAL_BACKENDS:
        if addresses := ", ".join(filter(None, (bench.meter.resource, *bench.meter.uri))):
            _log.warning(
                "warning: Connecting to the bench's meter at %s. With the %s backend its watts are "
                "not those of this run's radios. Remove [meter] to leave it alone.",
                printable(addresses),
                backend,
            )
        # The bench's addresses are those of real boards, which a simulation may not reach.
        bench = bench.replace(radio=[radio.replace(uri=None) for radio in bench.radio])
    return open_meter(bench)


def _metered(block: Block, meter: Meter | None) -> Block:
    if meter is None:
        return block
    watts = meter.mean_power_w(block.result.start_s, block.result.end_s)
    return replace(block, result=replace(block.result, metered_w=watts))


def _why(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    known = exhaustion(error) or error
    return known.cause if isinstance(known, XlmimoError) else repr(error)


def _finish(
    observers: Sequence[Observer], summary: Summary, meter: Meter | None, notes: tuple[str, ...]
) -> Summary:
    if meter is not None and meter.problem and meter.problem not in notes:
        notes += (meter.problem,)
    summary = replace(summary, notes=summary.notes + notes)
    with ExitStack() as each:  # one that fails must not keep the summary from the others
        for observer in reversed(observers):
            each.callback(observer.finish, summary)
    return summary
