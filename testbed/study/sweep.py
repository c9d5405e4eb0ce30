"""Monte-Carlo over M, K, N, schemes, selectors and any scenario value."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from numbers import Integral
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

import testbed
from sim.channel import Geometry
from testbed.errors import InputError
from testbed.limits import MAX_WORKERS
from testbed.mimo.processing import OwnSelector
from testbed.study.jobs import Job
from testbed.study.plan import Choices, plan_jobs
from testbed.study.result import SweepResult
from testbed.study.rows import SYMBOLS
from testbed.study.scenarios import ScenarioSource, expand, varied_values
from testbed.study.statistics import Moments
from testbed.study.store import SweepFolder, load_sweep
from testbed.study.workers import Results, run_here
from testbed.units import parse_integers

if TYPE_CHECKING:
    from testbed.study.channel_files import ChannelSet

Integers = int | str | Iterable[int | str]
Progress = Callable[[int, int], None]

_SAVE_EVERY_S = 2.0


def sweep(
    *,
    antennas: Integers | None = None,
    users: Integers | None = None,
    scheme: str | Iterable[str] = "mr,zf",
    selector: str | OwnSelector | Iterable[str | OwnSelector] = "hrnp,all",
    n: Integers | None = None,
    min_se: float | str | Iterable[float] = 0.0,
    group: Integers = 1,
    trials: int | None = None,
    seed: int = 0,
    scenario: ScenarioSource = None,
    channels: str | PathLike[str] | None = None,
    variable: str | None = None,
    axes: str | None = None,
    gain_db: float | str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | PathLike[str] | None = None,
    figures: bool = True,
    progress: Progress | None = None,
) -> SweepResult:
    """What ``xlmimo sweep`` does. Each keyword takes a value, a list or range, or the flag's text.

    ``scenario`` is a `Scenario`, a file, or a dict in which lists are swept; ``antennas``,
    ``users`` and ``trials`` override it. Left out, ``n`` is every N that fits. ``scheduler`` is a
    dask address, cluster or client. ``figures`` says whether ``out`` gets any. ``progress`` is
    called with the trials done and the trials in all.
    """
    seed = _whole(seed, "seed", 0, 2**63 - 1)
    workers = None if workers is None else _whole(workers, "workers", 1, MAX_WORKERS)
    if workers and scheduler is not None:
        raise InputError("workers counts local threads, but a scheduler has its own.", "Drop one.")
    choices = Choices.parse(selector=selector, scheme=scheme, n=n, min_se=min_se, group=group)
    source = _open_channels(channels, variable, axes, gain_db, antennas)
    sizes = {"antennas": source.antennas if source else antennas, "users": users}
    scenarios = expand(scenario, sizes | {"trials": trials})
    jobs, varied = plan_jobs(scenarios, choices, seed, source), varied_values(scenarios)
    settings = {
        "scenario": scenarios[0].model_dump() | varied,
        **choices.to_json(),
        "seed": seed,
        "channels": source.describe() if source else None,
    }

    folder = None if out is None else SweepFolder.claim(Path(out), settings, jobs[0](0))
    if folder and folder.finished:
        return load_sweep(folder.path)
    totals = folder.load_progress(jobs) if folder else [Moments() for _ in jobs]
    with closing(_start(jobs, totals, workers, scheduler)) as results:
        _add_up(results, totals, folder, progress, len(jobs) * scenarios[0].trials)

    keys = [key for key in varied if key not in SYMBOLS]
    rows = [row for job, seen in zip(jobs, totals, strict=True) for row in job.rows(seen, keys)]
    notes = _channel_notes(source, keys) if source else []
    notes += choices.left_out(scenarios)
    result = SweepResult(rows, settings | {"xlmimo": testbed.__version__}, tuple(notes))
    if folder:
        folder.finish(result, figures)
    return result


def _start(
    jobs: Sequence[Job], totals: Sequence[Moments], workers: int | None, scheduler: Any
) -> Results:
    """Start the chunks that are not yet in ``totals``."""
    left = [job.draws.chunks_after(seen.count) for job, seen in zip(jobs, totals, strict=True)]
    if scheduler is None:
        return run_here(jobs, left, workers)
    from testbed.study.cluster import run_on_cluster

    return run_on_cluster(jobs, left, scheduler)


def _add_up(
    results: Results,
    totals: list[Moments],
    folder: SweepFolder | None,
    progress: Progress | None,
    trials: int,
) -> None:
    """Pool chunks one at a time and in order, so that no stop or worker changes the rounding."""
    done, saved_at = sum(seen.count for seen in totals), monotonic()
    report = progress or (lambda *_: None)
    try:
        report(done, trials)
        for i, moments in results:
            totals[i] += moments
            report(done := done + moments.count, trials)
            if folder and monotonic() - saved_at > _SAVE_EVERY_S:
                folder.save_progress(totals)
                saved_at = monotonic()
    finally:
        if folder:
            folder.save_progress(totals)


def _open_channels(
    path: str | PathLike[str] | None,
    variable: str | None,
    axes: str | None,
    gain_db: float | str | None,
    antennas: Integers | None,
) -> "ChannelSet | None":
    if path is None:
        if (variable, axes, gain_db) != (None, None, None):
            raise InputError(
                "variable, axes and gain_db describe a channel file, but none is given.",
                "Name the file with --channels, or drop them.",
            )
        return None
    from testbed.study.channel_files import load_channels

    source = load_channels(path, variable, axes, gain_db)
    if antennas is not None and parse_integers(antennas, "antennas") != (source.antennas,):
        raise InputError(
            f"{path} holds M = {source.antennas} antennas, but antennas = {antennas} is asked for.",
            "Leave antennas out: M comes from the file.",
        )
    return source


def _channel_notes(source: "ChannelSet", swept: Iterable[str]) -> list[str]:
    idle = [key for key in swept if hasattr(Geometry, key)]
    return [source.note, *(f"{key} has no effect on channels from a file." for key in idle)]


def _whole(value: Any, what: str, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{what} = {value!r} is not valid.", f"Give a whole number from {least} to {most:,}."
        )
    return int(value)
