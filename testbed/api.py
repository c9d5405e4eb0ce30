"""`testbed.run`: a trial with its recorder and its telemetry."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from testbed.bench import Bench, load_bench
from testbed.mimo.processing import OwnSelector
from testbed.radio.protocol import Backend
from testbed.radio.signals import interruptible
from testbed.trial.observer import Observer
from testbed.trial.run import run_trial
from testbed.trial.summary import Summary


def run(
    bench: Bench | Mapping[str, Any] | Path | str,
    *,
    backend: Backend = "sim",
    blocks: int = 20,
    seed: int = 0,
    scheme: str | Iterable[str] | None = None,
    selector: str | Iterable[str] | OwnSelector | None = None,
    n: int | str | Iterable[int | str] | None = None,
    mcs: int | str | None = None,
    backoff_db: str | Sequence[float] | None = None,
    out: Path | str | None = None,
    samples: bool = True,
    publish: str | None = None,
    transmit: bool = False,
    observers: Sequence[Observer] = (),
) -> Summary:
    """Run a trial on a bench: a file, its tables as a dictionary, or a `Bench`.

    ``scheme``, ``selector`` and ``n`` replace the bench's; with several values the run steps
    through them all on the same overlay draws. ``mcs`` and ``backoff_db`` replace the waveform's.
    ``out`` records the run, with its raw ``samples``
    or without. ``publish`` is a ZeroMQ endpoint for the monitor. The ``iio`` backend needs
    ``transmit``.
    """
    if not isinstance(bench, Bench):
        bench = Bench.parse(bench) if isinstance(bench, Mapping) else load_bench(bench)
    bench = bench.with_processing(scheme=scheme, selector=selector, n=n)
    if coding := {k: v for k, v in (("mcs", mcs), ("backoff_db", backoff_db)) if v is not None}:
        bench = bench.replace(waveform=bench.waveform.replace(**coding))
    recorder, followers = None, list(observers)
    # Once the run is ending, signals wait until the recording is closed.
    with interruptible(keep_hold=True) as interrupts, ExitStack() as stack:
        try:
            if out is not None:
                from testbed.record.recorder import Recorder

                recorder = stack.enter_context(Recorder(Path(out), samples=samples))
            if publish is not None:
                from testbed.view.telemetry import Publisher

                followers.append(stack.enter_context(Publisher(publish)))
            return run_trial(
                bench,
                backend,
                blocks=blocks,
                seed=seed,
                transmit=transmit,
                observers=followers,
                recorder=recorder,
            )
        finally:
            interrupts.held = True
