"""Monte-Carlo over M, K, N, schemes, selectors and any scenario value."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import Any

from numpy.typing import ArrayLike

import testbed
from testbed.bench.survey_folder import Surveyed, is_survey
from testbed.errors import InputError
from testbed.limits import MAX_WORKERS
from testbed.mimo.processing import OwnScheme, OwnSelector
from testbed.scenario import Scenario
from testbed.study.channel_files import ChannelSet
from testbed.study.draws import ChannelSource
from testbed.study.draws.masks import MaskSource
from testbed.study.output.peaks import edge_warnings, find_peaks
from testbed.study.output.result import SweepResult
from testbed.study.scheduling.jobs import Job
from testbed.study.scheduling.plan import Choices, plan_jobs
from testbed.study.scheduling.scenarios import ScenarioSource, expand, varied_values
from testbed.study.scheduling.threads import Results, run_here
from testbed.study.scheduling.totals import Totals
from testbed.study.store import SweepFolder, load_sweep
from testbed.units import parse_integers, whole

Integers = int | str | Iterable[int | str]
Progress = Callable[[int, int], None]

_SAVE_EVERY_S = 2.0
_PARTLY_COUNTED = (
    "An earlier release began this sweep and kept no SINRs, so outage, the distribution of SINR "
    "and tied N come from the remaining trials only."
)


def sweep(
    *,
    antennas: Integers | None = None,
    users: Integers | None = None,
    subbands: Integers | None = None,
    scheme: str | OwnScheme | Iterable[str | OwnScheme] = "mr,zf",
    selector: str | OwnSelector | Iterable[str | OwnSelector] = "hrnp,all",
    n: Integers | None = None,
    min_se: float | str | Iterable[float] = 0.0,
    group: Integers = 1,
    select_per: str | Iterable[str] | None = None,
    power_control: str | Iterable[str] = "equal",
    trials: int | None = None,
    seed: int = 0,
    scenario: ScenarioSource = None,
    channel_model: str | Iterable[str] | None = None,
    mask: MaskSource | None = None,
    channels: str | PathLike[str] | ArrayLike | ChannelSet | Surveyed | None = None,
    variable: str | None = None,
    axes: str | None = None,
    gain_db: float | str | None = None,
    in_order: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | PathLike[str] | None = None,
    figures: bool = True,
    progress: Progress | None = None,
) -> SweepResult:
    """What ``xlmimo sweep`` does. Each keyword takes a value, a list or range, or the flag's text.

    ``scenario`` is a `Scenario`, a file, or a dict in which lists are swept; the keywords named as
    its keys override it. Left out, ``n`` is every N that fits. ``mask`` and ``channels`` are files,
    arrays or surveys. ``scheduler`` is a dask address, cluster or client. ``figures`` says whether
    ``out`` gets any. ``progress`` is called with the trials done and the trials in all.

    >>> result = sweep(scheme="zf", selector="hrnp", n="4..12", trials=200)
    >>> result.best[0].n in result.peaks[0].tied_n
    True
    """
    seed = whole("seed", seed, 0, 2**63 - 1)
    workers = None if workers is None else whole("workers", workers, 1, MAX_WORKERS)
    if workers and scheduler is not None:
        raise InputError("workers counts local threads, but a scheduler has its own.", "Drop one.")
    choices = Choices.parse(
        selector=selector,
        scheme=scheme,
        group=group,
        min_se=min_se,
        select_per="band" if select_per is None else select_per,
        power_control=power_control,
        n=n,
    )
    source = _open_source(channels, variable, axes, gain_db, in_order, mask)
    overrides: dict[str, Any] = {"antennas": antennas, "users": users, "subbands": subbands}
    overrides |= {"channel_model": channel_model, "trials": trials}
    surveyed = is_survey(mask) or isinstance(mask, Surveyed)
    scenarios = _scenarios(scenario, overrides, source, select_per is not None, surveyed)
    jobs = plan_jobs(scenarios, choices, seed, source)
    settings = {
        "scenario": scenarios[0].model_dump() | varied_values(scenarios),
        **choices.to_json(),
        "seed": seed,
        "channels": source.file and source.file.describe(),
        "in_order": source.in_order,
        "mask": source.masks and source.masks.describe(),
    }

    folder = None if out is None else SweepFolder.claim(Path(out), settings, jobs[0](0).moments)
    if folder and folder.finished:
        return load_sweep(folder.path)
    totals = folder.load_progress(jobs) if folder else [Totals() for _ in jobs]
    with closing(_start(jobs, totals, workers, scheduler)) as results:
        _add_up(results, totals, folder, progress, len(jobs) * scenarios[0].trials)
    result = _result(jobs, totals, settings, source.notes(scenarios) + choices.left_out(scenarios))
    if folder:
        folder.finish(result, figures)
    return result


def _start(
    jobs: Sequence[Job], totals: Sequence[Totals], workers: int | None, scheduler: Any
) -> Results[Totals]:
    """Start the chunks that are not yet in ``totals``."""
    left = [job.draws.chunks_after(seen.count) for job, seen in zip(jobs, totals, strict=True)]
    if scheduler is None:
        return run_here(jobs, left, workers)
    from testbed.study.scheduling.cluster import run_on_cluster

    return run_on_cluster(jobs, left, scheduler)


def _add_up(
    results: Results[Totals],
    totals: list[Totals],
    folder: SweepFolder | None,
    progress: Progress | None,
    trials: int,
) -> None:
    """Pool chunks one at a time and in order, so that no stop or worker changes the rounding."""
    done, saved_at = sum(seen.count for seen in totals), monotonic()
    report = progress or (lambda *_: None)
    try:
        report(done, trials)
        for i, chunk in results:
            totals[i] += chunk
            report(done := done + chunk.count, trials)
            if folder and monotonic() - saved_at > _SAVE_EVERY_S:
                folder.save_progress(totals)
                saved_at = monotonic()
    finally:
        if folder:
            folder.save_progress(totals)


def _open_source(
    channels: Any,
    variable: str | None,
    axes: str | None,
    gain_db: float | str | None,
    in_order: bool,
    mask: MaskSource | None,
) -> ChannelSource:
    if channels is None and (variable, axes, gain_db) != (None, None, None):
        raise InputError(
            "variable, axes and gain_db describe a channel file, but none is given.",
            "Name the file with --channels, or drop them.",
        )
    if isinstance(mask, bool):
        raise InputError(f"mask = {mask} names no mask.", "Give a file or an array, or drop it.")
    return ChannelSource.open(channels, variable, axes, gain_db, bool(in_order), mask)


def _scenarios(
    given: ScenarioSource,
    overrides: dict[str, Any],
    source: ChannelSource,
    whole_band: bool,
    surveyed: bool,
) -> list[Scenario]:
    """A file sets M, and F if ``whole_band``. A mask, or a survey, sets M and K if not given."""
    file, masks, defaults = source.file, source.masks, {}
    if masks:
        defaults = {"antennas": masks.antennas, "users": masks.users}
        if masks.users > masks.antennas and overrides["users"] is None and not surveyed:
            raise InputError(
                f"The mask has {masks.antennas} antennas (rows) for {masks.users} users (columns).",
                "Transpose it, or give users to confirm that there are so many.",
            )
    if file:
        asked = overrides["antennas"]
        if asked is not None and parse_integers(asked, "antennas") != (file.antennas,):
            raise InputError(
                f"{file.file} holds M = {file.antennas} antennas, not {asked}.",
                "Leave antennas out: M comes from the file.",
            )
        overrides = overrides | {"antennas": file.antennas}
        defaults |= {"users": file.users} if file.own_users and not masks else {}
        defaults |= {"subbands": len(file.band)} if whole_band else {}
    scenarios = expand(given, overrides, defaults)
    if file and 1 < len(file.band) < (most := max(s.subbands for s in scenarios)):
        raise InputError(
            f"{file.file} has {len(file.band)} live subcarriers, too few for subbands = {most}.",
            f"Use {len(file.band)} subbands or fewer.",
        )
    return scenarios


def _result(
    jobs: Sequence[Job], totals: Sequence[Totals], settings: dict[str, Any], notes: list[str]
) -> SweepResult:
    swept = [key for key, value in settings["scenario"].items() if isinstance(value, list)]
    varied = [key for key in swept if key not in ("antennas", "users")]
    rows, peaks, partly_counted = [], [], False
    for job, seen in zip(jobs, totals, strict=True):
        rows += (own := job.rows(seen, varied))
        peaks += find_peaks(own, seen)
        partly_counted |= seen.sinr_counts[0].sum() < seen.count * job.draws.scenario.users
    if partly_counted:
        notes = [*notes, _PARTLY_COUNTED]
    result = SweepResult(rows, settings | {"xlmimo": testbed.__version__}, (), tuple(peaks))
    return replace(result, notes=(*notes, *edge_warnings(list(result.curves.values()))))
