"""From what the user asked for to the jobs of a sweep, checked before any trial is drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from testbed.errors import InputError
from testbed.limits import MAX_ROWS, MAX_TRIALS
from testbed.mimo.processing import Processing
from testbed.scenario import Scenario
from testbed.study.draws import ChannelSource, Draws
from testbed.study.scheduling.jobs import Curve, Job
from testbed.study.scheduling.scenarios import listed
from testbed.units import parse_integers


@dataclass(frozen=True)
class Choices:
    """The processings to try in every scenario."""

    kinds: tuple[Processing, ...]
    """One for each combination of the keys other than n. Their own n means nothing."""
    sizes: tuple[int, ...] | None
    """Ascending. None stands for every N that fits."""
    auto: bool

    @classmethod
    def parse(cls, *, n: Any, **given: Any) -> "Choices":
        """Read values, lists or the flags' strings, for the keys of `Processing`."""
        lists = {key: _items(value, key) for key, value in given.items()}
        lists |= {key: _without_ranges(lists[key], key) for key in ("group", "min_se")}
        kinds: dict[Processing, None] = {}
        for count, values in enumerate(product(*lists.values())):
            _check_rows(count)
            kind = Processing.parse(dict(zip(lists, values, strict=True)))
            kind = kind.replace(group=kind.group_size)
            if kind.selector == "all":
                kind = kind.replace(group=1, min_se=0, select_per="band")
            kinds[kind] = None
        _check_names(list(kinds))
        if n is None:
            return cls(tuple(kinds), None, auto=False)
        items = _items(n, "n")
        fixed = [item for item in items if str(item).strip().lower() != "auto"]
        sizes = sorted(parse_integers(fixed, "n")) if fixed else []
        if 0 in sizes:
            raise InputError("n = 0 serves nobody.", "Start from 1.")
        return cls(tuple(kinds), tuple(sizes), auto=len(fixed) < len(items))

    def to_json(self) -> dict[str, Any]:
        kinds = [kind.model_dump(mode="json", exclude={"n"}) for kind in self.kinds]
        sizes = None if self.sizes is None else [*self.sizes, *["auto"] * self.auto]
        return {"processing": kinds, "n": sizes}

    def curves(self, scenario: Scenario) -> Iterator[Curve]:
        """What fits this scenario: N is at most M, and for ZF at least K."""
        m, k = scenario.antennas, scenario.users
        for kind in self.kinds:
            least = k if kind.scheme == "zf" else 1
            if least > m:
                continue
            if kind.selector == "all":
                yield Curve(kind)
                continue
            every = (*range(kind.group_size, m, kind.group_size), m)
            sizes = [n for n in (every if self.sizes is None else self.sizes) if least <= n <= m]
            if sizes:
                # Half the array is where an exhaustive search has the most sets to try.
                kind.replace(n=min(sizes, key=lambda n: abs(2 * n - m))).check(m, k)
                yield Curve(kind.replace(n=sizes[0]), tuple(sizes))
            if self.auto:
                kind.replace(n="auto").check(m, k)
                yield Curve(kind.replace(n="auto"))

    def left_out(self, scenarios: list[Scenario]) -> list[str]:
        """Notes on what was asked for but cannot work."""
        sized = self.sizes if any(kind.selector != "all" for kind in self.kinds) else None
        notes = []
        if any(kind.scheme == "zf" for kind in self.kinds) and any(
            min([s.antennas, *(sized or ())[:1]]) < s.users for s in scenarios
        ):
            notes.append("ZF with N < K is singular, so those points are left out.")
        if sized and sized[-1] > min(s.antennas for s in scenarios):
            notes.append("Points with N > M are left out.")
        return notes


def plan_jobs(
    scenarios: list[Scenario], choices: Choices, seed: int, channels: ChannelSource
) -> tuple[Job, ...]:
    """A job for each scenario in which something can work."""
    if scenarios[0].trials > MAX_TRIALS:
        raise InputError(
            f"trials = {scenarios[0].trials:,} is above the limit of {MAX_TRIALS:,}.", "Use fewer."
        )
    # A file with too few users refuses now, rather than once the smaller K are done.
    for scenario in {(s.antennas, s.users, s.subbands): s for s in scenarios}.values():
        channels.check(scenario)
    jobs, rows = [], 0
    for scenario in scenarios:
        curves = []
        for curve in choices.curves(scenario):
            curves.append(curve)
            _check_rows(rows := rows + len(curve))
        if curves:
            jobs.append(Job(Draws(scenario, seed, channels), tuple(curves)))
    largest = max(scenarios, key=lambda scenario: scenario.antennas)
    if not jobs or (choices.sizes and choices.sizes[0] > largest.antennas):
        # Nothing that was asked for fits. The processing says why.
        for kind in choices.kinds:
            kind.replace(n=(choices.sizes or ("auto",))[0]).check(largest.antennas, largest.users)
    return tuple(jobs)


def _items(value: Any, what: str) -> list[Any]:
    """A list in which strings such as ``"mr,zf"`` are taken apart."""
    return [
        part
        for item in listed(value, what)
        for part in (item.split(",") if isinstance(item, str) else [item])
    ]


def _without_ranges(items: list[Any], what: str) -> list[Any]:
    """``items`` with each ``"1..4"`` spelt out."""
    values: list[Any] = []
    for item in items:
        values += parse_integers(item, what) if isinstance(item, str) and ".." in item else [item]
        _check_rows(len(values))
    return values


def _check_names(kinds: list[Processing]) -> None:
    owners: dict[tuple[str, str], object] = {}
    for kind in kinds:
        for what, name in (("selector", kind.selector_name), ("scheme", kind.scheme_name)):
            if owners.setdefault((what, name), getattr(kind, what)) != getattr(kind, what):
                raise InputError(
                    f"Two {what}s are named {name!r}, so their rows would mix.",
                    "Give each function its own name.",
                )


def _check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(
            f"The sweep has more than the limit of {MAX_ROWS:,} rows.",
            "List fewer values, or give n a step: 10..1000:10.",
        )
