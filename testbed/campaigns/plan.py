"""Checking every point of a campaign, before any radio is touched or any file is written."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbed.bench import Bench
from testbed.bench.keys import routes, with_keys
from testbed.campaigns.folder import identity, place_points
from testbed.campaigns.result import Campaign, Point
from testbed.campaigns.steps import Vary, combinations
from testbed.errors import InputError
from testbed.radio.backends import REAL_BACKENDS, backend_of, check_opening
from testbed.radio.protocol import Backend, Radio
from testbed.record.reading.differences import shown
from testbed.record.reading.reader import open_recording
from testbed.record.writing.resume import ResumedRecorder
from testbed.trial.input_files import changed_file, files_note
from testbed.trial.run import check_counts, check_trial


@dataclass(frozen=True)
class Plan:
    """What is asked of a campaign."""

    bench: Bench
    flags: Mapping[str, Any]
    """The keys that change alike at every point."""
    values: Sequence[Mapping[str, Any]]
    """For each point, as they were given."""
    backend: Backend
    radios: Sequence[Radio] | None
    transmit: bool
    blocks: int
    seed: int
    samples: bool

    def bench_at(self, number: int) -> Bench:
        """Made when it is needed, since a bench may hold a large mask."""
        return with_keys(self.bench, {**self.flags, **self.values[number]})


def varied_values(bench: Bench, vary: Vary, flags: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Those of each point. A key may not also be set by a flag."""
    values = combinations(bench, vary)
    for key in values[0]:
        table, _, name = key.partition(".")
        twins = ("processing", "experiment") if table in ("processing", "experiment") else (table,)
        if any(f"{twin}.{name}" in flags for twin in twins):
            raise InputError(
                f"{key} is varied, and {name} is also given.", "Leave one of them out."
            )
    return values


def checked(plan: Plan, out: Path | None) -> Campaign:
    """The campaign as it stands, with whatever ``out`` holds of it already."""
    check_counts(plan.blocks, plan.seed)
    real = backend_of(plan.bench, plan.backend, plan.radios) in REAL_BACKENDS
    if real and (idle := [key for key in plan.values[0] if key.startswith("sim.")]):
        raise InputError(
            f"{idle[0]} acts only on our simulated room, so every point would be the same.",
            "Use the sim or emulated backend, or vary another key.",
        )
    points = [_checked_point(plan, number) for number in range(len(plan.values))]
    counts = Counter(map(identity, points))
    if twice := [point for point in points if counts[identity(point)] > 1]:
        raise InputError(
            f"Two points have {twice[0].label}.",
            "List each value once, and give each function its own name.",
        )
    if out is not None:
        points = place_points(out, points)
    for number, point in enumerate(points):
        if point.summary and point.folder:
            _require_as_recorded(plan, plan.bench_at(number), point.folder)
    return Campaign(tuple(points), int(plan.blocks), out)


@contextmanager
def naming(point: Point) -> Iterator[None]:
    """Put the point's settings in front of a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"At {point.label:.200}: {error.cause}", error.remedy) from error


def _checked_point(plan: Plan, number: int) -> Point:
    values = plan.values[number]
    with naming(Point({key: _as_typed(value) for key, value in values.items()})):
        bench = plan.bench_at(number)
        backend = check_opening(bench, plan.backend, transmit=plan.transmit, radios=plan.radios)
        check_trial(bench)
        if backend not in REAL_BACKENDS:
            from testbed.radio.simulated import build_world

            build_world(bench, plan.seed)
    return Point({key: _setting(bench, plan.bench, key, value) for key, value in values.items()})


def _require_as_recorded(plan: Plan, bench: Bench, folder: Path) -> None:
    """Finished points too, or the new ones would not compare with them."""
    backend = backend_of(bench, plan.backend, plan.radios)
    # It refuses another bench or other flags, and takes nothing until it is entered.
    ResumedRecorder(folder, bench, backend, plan.seed, plan.samples)
    then = open_recording(folder).header.channels_note
    if changed := changed_file(then, files_note(check_trial(bench), backend)):
        raise InputError(
            f"{changed} is not as it was when {folder} was recorded.",
            "Restore it, or give --out a new folder.",
        )


def _setting(bench: Bench, base: Bench, key: str, given: Any) -> Any:
    """The value as the bench understood it: 2.4e9 for ``"2.4 GHz"``, and a function's name."""
    *way, last = routes(base)[key]
    table: Any = bench
    for step in way:
        table = table[step] if isinstance(step, int) else getattr(table, step)
    if isinstance(getattr(table, str(last)), Path):
        return str(given)
    value = table.model_dump(mode="json", include={last})[last]
    if isinstance(value, list) and len(value) == 1 and not isinstance(given, list | tuple):
        value = value[0]
    return shown(value) if isinstance(value, list | dict) else value


def _as_typed(value: Any) -> Any:
    plain = value is None or isinstance(value, str | int | float)
    return value if plain else getattr(value, "__name__", None) or f"{value!s:.40}"
