"""What a campaign shows of itself: its finding, its table, its rows and its plots."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from testbed.record.reading.differences import shown
from testbed.show import Plot, Table
from testbed.show.cells import UNKNOWN, Record, figure
from testbed.trial.presentation.overview import variant_cells
from testbed.trial.presentation.plots import side_by_side, stamped
from testbed.trial.summary import VariantSummary

if TYPE_CHECKING:
    from testbed.campaigns.result import Campaign, Point

_NAMED_BY_VARIANT = ("processing.selector", "processing.scheme")


def finding(campaign: Campaign) -> str:
    """About each point's best selection, on modeled watts."""
    leaders = [(p, p.summary.leader) for p in campaign.points if p.summary and p.summary.kept]
    if not leaders:
        return "No block was kept, so nothing was measured."
    ee = [variant.on_modeled_watts().ee_bit_per_j or 0.0 for _, variant in leaders]
    point, best = leaders[ee.index(max(ee))]
    mbit_per_j = (max(ee), best.modeled.ee_bit_per_j, min(ee))
    most, modeled, least = (figure(value, scale=1e6, digits=1) for value in mbit_per_j)
    said = f"At {label(campaign, point)}, {best.label} reached {most} Mbit/J; "
    said += f"the model says {modeled}."
    if leaders[1:]:
        what = "the highest EE" + " with selection" * (best.selector != "all")
        said += f" Of {len(leaders)} points that is {what}, and the lowest was {least}."
    gains = sorted(gain for _, variant in leaders if (gain := variant.gain_of("measured")[0]))
    if gains:
        span = " to ".join(dict.fromkeys(map(figure, (gains[0], gains[-1]))))
        said += f" Selection was {span} times as efficient as using all antennas."
    return said


def label(campaign: Campaign, point: Point, keys: Sequence[str] = ()) -> str:
    """Such as ``users = 4``."""
    names = _short_names(campaign)
    return ", ".join(f"{names[key]} = {shown(point.settings[key])}" for key in keys or names)


def table(campaign: Campaign) -> Table:
    """A row for each method at each point, at its best N if it ran with several.

    A variant that every row has is named by the `finding`, and needs no column.
    """
    cells = [
        (point, variant.label, _cells(variant)) if variant else (point, "not measured", {})
        for point in campaign.points
        for variant in [*_methods(point)] or (None,)
    ]
    figures = dict.fromkeys(name for *_, row in cells for name in row)
    named = len({name for _, name, _ in cells}) > 1 or not figures
    rows = [
        (
            *map(shown, point.settings.values()),
            *[name] * named,
            *(row.get(key, UNKNOWN) for key in figures),
        )
        for point, name, row in cells
    ]
    names = (*_short_names(campaign).values(), *["Variant"] * named)
    return Table((*names, *figures), rows, words=len(names))


def _cells(variant: VariantSummary) -> dict[str, str]:
    cells = variant_cells(variant)
    if coded := variant.delivered:
        rate = figure(coded.throughput_bit_per_s, scale=1e6, digits=1)
        cells["Decoded, Mbit/s"] = rate + " (capped)" * coded.capped
    return cells


def rows(campaign: Campaign) -> Iterator[Record]:
    for point in campaign.points:
        settings = {k: shown(v) if isinstance(v, list) else v for k, v in point.settings.items()}
        yield from (settings | row for row in (point.summary.rows if point.summary else ()))


def plots(campaign: Campaign) -> dict[str, Plot]:
    """Against each varied key, from the one with the most values."""
    runs = [point.summary for point in campaign.points if point.summary and point.summary.kept]
    if not runs:
        return {}
    counts = {k: len({shown(p.settings[k]) for p in campaign.points}) for k in campaign.varied}
    keys = [k for k in sorted(counts, key=lambda k: -counts[k]) if counts[k] > 1] or [*counts][:1]
    found: dict[str, Plot] = {}
    for key in keys:
        others = [k for k in counts if counts[k] > 1 and k not in (key, *_NAMED_BY_VARIANT)]
        suffix = f"against-{_short_names(campaign)[key]}"
        found |= side_by_side(_series(campaign, key, others), key, suffix)
    if any(run.best_n for run in runs):
        found = {
            name: replace(p, title=f"{p.title} at the best N".strip()) for name, p in found.items()
        }
    return stamped(found, runs[0].source(), runs[0].origin)


def _series(
    campaign: Campaign, key: str, others: Sequence[str]
) -> dict[str, list[tuple[Any, VariantSummary]]]:
    """One for each method, and for each setting of the ``others``. Numbers are put in order."""
    numeric = all(type(point.settings[key]) in (int, float) for point in campaign.points)
    series: dict[str, list[tuple[Any, VariantSummary]]] = {}
    for point in sorted(campaign.points, key=lambda point: numeric and point.settings[key]):
        x = point.settings[key] if numeric else shown(point.settings[key])
        methods, rest = _methods(point), f"({label(campaign, point, others)})" * bool(others)
        for variant in methods:
            named_by_x = key in _NAMED_BY_VARIANT and len(methods) == 1 and not campaign.varied[1:]
            name = "" if named_by_x else f"{variant.series} {rest}".strip()
            series.setdefault(name, []).append((x, variant))
    return series


def _methods(point: Point) -> list[VariantSummary]:
    return point.summary.best_of_each_curve if point.summary and point.summary.kept else []


def _short_names(campaign: Campaign) -> dict[str, str]:
    """The keys without their tables, unless two would then be alike."""
    short = {key: key.rpartition(".")[2] for key in campaign.varied}
    return short if len(set(short.values())) == len(short) else {key: key for key in short}
