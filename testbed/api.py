"""`testbed.run`: a trial with its recorder and its telemetry."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from testbed.bench import BenchLike, as_bench
from testbed.errors import InputError
from testbed.mimo.processing import OwnScheme, OwnSelector
from testbed.radio.backends import backend_of
from testbed.radio.protocol import Backend, Radio
from testbed.radio.signals import interruptible
from testbed.trial.observer import Observer
from testbed.trial.run import run_trial
from testbed.trial.summary import Summary


def run(
    bench: BenchLike,
    *,
    backend: Backend = "sim",
    blocks: int = 20,
    seed: int | None = None,
    scheme: str | OwnScheme | Iterable[str | OwnScheme] | None = None,
    selector: str | OwnSelector | Iterable[str | OwnSelector] | None = None,
    n: int | str | Iterable[int | str] | None = None,
    select_per: str | Iterable[str] | None = None,
    power_control: str | Iterable[str] | None = None,
    mcs: int | str | None = None,
    backoff_db: str | Sequence[float] | None = None,
    out: Path | str | None = None,
    resume: bool = False,
    samples: bool | None = None,
    publish: str | None = None,
    transmit: bool = False,
    observers: Sequence[Observer] = (),
    radios: Sequence[Radio] | None = None,
) -> Summary:
    """Run a trial on a bench: a file, its tables as a dictionary, or a `Bench`.

    - ``scheme``, ``selector``, ``n``, ``select_per`` and ``power_control`` replace the bench's.
      With several values the run steps through them all on the same overlay draws. A scheme or a
      selector may be your own function.
    - ``mcs`` and ``backoff_db`` replace the waveform's.
    - ``out`` records the run, with its raw samples unless ``samples`` is false.
    - ``resume`` adds ``blocks`` to the recording in ``out``, and sums up them all. ``seed`` and
      ``samples`` are then the recording's. Otherwise the seed is 0 if left out.
    - ``publish`` is a ZeroMQ endpoint for the monitor.
    - ``radios`` are your own objects of the `Radio` protocol, matched to the bench by name. They
      are left silent, and not closed.
    - ``transmit`` must be true for the ``iio`` backend and for your own radios.
    """
    bench = as_bench(bench).with_processing(
        scheme=scheme, selector=selector, n=n, select_per=select_per, power_control=power_control
    )
    if coding := {k: v for k, v in (("mcs", mcs), ("backoff_db", backoff_db)) if v is not None}:
        bench = bench.replace(waveform=bench.waveform.replace(**coding))
    backend = backend_of(bench, backend, radios)
    if resume and out is None:
        raise InputError("There is no recording to resume.", "Name its folder with --out.")
    recorder: Observer | None = None
    earlier, followers = None, list(observers)
    # Once the run is ending, signals wait until the recording is closed.
    with interruptible(keep_hold=True) as interrupts, ExitStack() as stack:
        try:
            if out is not None:
                from testbed.record.recorder import Recorder
                from testbed.record.resume import ResumedRecorder, never_began

                if resume and not never_began(Path(out)):
                    resumed = ResumedRecorder(Path(out), bench, backend, seed, samples)
                    recorder = stack.enter_context(resumed)
                    earlier, seed = resumed.earlier, resumed.earlier.header.seed
                else:
                    recorder = stack.enter_context(
                        Recorder(out, samples=samples is None or samples)
                    )
            if publish is not None:
                from testbed.view.telemetry import Publisher

                followers.append(stack.enter_context(Publisher(publish)))
            return run_trial(
                bench,
                backend,
                blocks=blocks,
                seed=0 if seed is None else seed,
                transmit=transmit,
                observers=followers,
                recorder=recorder,
                earlier=earlier,
                radios=radios,
            )
        finally:
            interrupts.held = True
