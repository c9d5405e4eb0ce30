"""`testbed.run`, a trial with its recorder and its telemetry, and `testbed.campaign` of many."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testbed.bench import BenchLike, as_bench
from testbed.bench.keys import keys_of_flags, with_keys
from testbed.errors import InputError
from testbed.mimo.processing import OwnScheme, OwnSelector
from testbed.radio.backends import backend_of
from testbed.radio.protocol import Backend, Radio
from testbed.radio.signals import interruptible
from testbed.trial.observer import Observer
from testbed.trial.run import run_trial
from testbed.trial.summary import Summary

if TYPE_CHECKING:
    from testbed.campaigns.result import Campaign
    from testbed.campaigns.steps import Vary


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
    antennas: int | str | None = None,
    users: int | str | None = None,
    subbands: int | str | None = None,
    group: int | str | None = None,
    min_se: float | str | None = None,
    trials: int | None = None,
    channel_model: str | None = None,
    mask: Any = None,
    channels: Path | str | None = None,
    variable: str | None = None,
    axes: str | None = None,
    gain_db: float | str | None = None,
    in_order: bool | None = None,
) -> Summary:
    """Run a trial on a bench: a file, its tables as a dictionary, or a `Bench`.

    - ``scheme``, ``selector``, ``n``, ``select_per`` and ``power_control`` replace the bench's.
      With several values the run steps through them all on the same overlay draws. A scheme or a
      selector may be your own function.
    - ``mcs`` and ``backoff_db``, and the keywords from ``antennas`` on, which `testbed.sweep` has
      too, replace the bench's keys of those names.
    - ``out`` records the run, with its raw samples unless ``samples`` is false.
    - ``resume`` adds ``blocks`` to the recording in ``out``, and sums up them all. ``seed`` and
      ``samples`` are then the recording's. Otherwise the seed is 0 if left out.
    - ``publish`` is a ZeroMQ endpoint for the monitor.
    - ``radios`` are your own objects of the `Radio` protocol, matched to the bench by name. They
      are left silent, and not closed.
    - ``transmit`` must be true for the ``iio`` backend and for your own radios.
    """
    keys = keys_of_flags(
        scheme=scheme,
        selector=selector,
        n=n,
        select_per=select_per,
        power_control=power_control,
        mcs=mcs,
        backoff_db=backoff_db,
        antennas=antennas,
        users=users,
        subbands=subbands,
        group=group,
        min_se=min_se,
        trials=trials,
        channel_model=channel_model,
        mask=mask,
        channels=channels,
        variable=variable,
        axes=axes,
        gain_db=gain_db,
        in_order=in_order,
    )
    bench = with_keys(as_bench(bench), keys)
    backend = backend_of(bench, backend, radios)
    if resume and out is None:
        raise InputError("There is no recording to resume.", "Name its folder with --out.")
    recorder: Observer | None = None
    earlier, followers = None, list(observers)
    # Once the run is ending, signals wait until the recording is closed.
    with interruptible(keep_hold=True) as interrupts, ExitStack() as stack:
        try:
            if out is not None:
                from testbed.record.writing.recorder import Recorder
                from testbed.record.writing.resume import ResumedRecorder, never_began

                if resume and not never_began(Path(out)):
                    resumed = ResumedRecorder(Path(out), bench, backend, seed, samples)
                    recorder = stack.enter_context(resumed)
                    earlier, seed = resumed.earlier, resumed.earlier.header.seed
                else:
                    recorder = stack.enter_context(
                        Recorder(out, samples=samples is None or samples)
                    )
            if publish is not None:
                from testbed.view.publishing.telemetry import Publisher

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


def campaign(
    bench: BenchLike,
    vary: "Vary",
    *,
    blocks: int = 20,
    out: Path | str | None = None,
    backend: Backend = "sim",
    radios: Sequence[Radio] | None = None,
    transmit: bool = False,
    seed: int = 0,
    scheme: str | OwnScheme | Iterable[str | OwnScheme] | None = None,
    selector: str | OwnSelector | Iterable[str | OwnSelector] | None = None,
    n: int | str | Iterable[int | str] | None = None,
    select_per: str | Iterable[str] | None = None,
    power_control: str | Iterable[str] | None = None,
    mcs: int | str | None = None,
    antennas: int | str | None = None,
    users: int | str | None = None,
    trials: int | None = None,
    mask: Any = None,
    channels: Path | str | None = None,
    samples: bool = True,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> "Campaign":
    """`run` the bench once for each combination of the values in ``vary``.

    ``vary`` gives any bench keys their values, as in ``{"scenario.users": [2, 4, 8]}``. Every point
    is checked before a radio is touched, and all have the same seed. ``out`` holds a recording of
    each, and the same call with the same ``out`` runs only the blocks that are missing.
    ``progress`` is called with the blocks ``(done, total)``. The other keywords are `run`'s.

    If a point fails the others still run, and then a `BenchError` has them in its ``result``.
    """
    from testbed.campaigns.plan import Plan, checked, varied_values
    from testbed.campaigns.runner import carry_out

    bench = as_bench(bench)
    flags = keys_of_flags(
        scheme=scheme,
        selector=selector,
        n=n,
        select_per=select_per,
        power_control=power_control,
        mcs=mcs,
        antennas=antennas,
        users=users,
        trials=trials,
        mask=mask,
        channels=channels,
    )
    values = varied_values(bench, vary, flags)
    plan = Plan(bench, flags, values, backend, radios, transmit, blocks, seed, samples)
    return carry_out(plan, checked(plan, None if out is None else Path(out)), run, progress)
