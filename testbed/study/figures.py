"""A sweep's figures. Each shows what EE costs in throughput and for the weakest users."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from testbed.show import Curve, Plot, figure_of
from testbed.show.looks import LOSS
from testbed.show.plot import file_name
from testbed.show.quantities import EE, OUTAGE, POWER, THROUGHPUT, WEAKEST, Quantity
from testbed.study.output.peaks import SINR_DB
from testbed.study.rows import SYMBOLS, Point, Row, describe_point, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from testbed.study.output.result import SweepResult

MAX_FIGURES = 12
"""Of each kind. A sweep with more scenarios has figures of its first ones."""


class _Sheet(NamedTuple):
    """Plots that share a legend, by the name of their quantity."""

    name: str
    title: str
    plots: dict[str, Plot]


def sweep_figures(result: SweepResult) -> dict[str, Figure]:
    """Figures by file name: against N and of SINR in each scenario, and against each swept key."""
    sheets = (*_against_n(result), *_against_keys(result), *_sinr_distributions(result))
    return {name: figure_of([*plots.values()], title=title) for name, title, plots in sheets}


def sweep_plots(result: SweepResult) -> dict[str, Plot]:
    """The panels of those figures, one by one. EE against what was swept comes first."""
    about = {"origin": "monte-carlo"}
    return {
        file_name(quantity, name): replace(plot, title=title, about=about)
        for sheets in (_against_keys, _against_n, _sinr_distributions)
        for name, title, plots in sheets(result)
        for quantity, plot in plots.items()
    }


def curve_over_n(quantity: Quantity, rows: Sequence[Row], **more: Any) -> Curve:
    """Rows that differ only in N. All antennas are a level line; a lone row is at its mean N."""
    first = rows[0]
    x = [row.n for row in rows] if rows[1:] or first.n == first.n_mean else [first.n_mean]
    shape = "level" if first.selector == "all" else "line" if rows[1:] else "dots"
    return quantity.curve(x, rows, name=first.series, shape=shape, **more)


def curves_over_key(quantity: Quantity, rows: Sequence[Row], key: str) -> list[Curve]:
    """One for each series, through rows that differ in the scenario's ``key``."""
    series: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: [dict(row.point)[key]]):
        series.setdefault(row.series, []).append(row)
    return [
        quantity.curve([dict(row.point)[key] for row in along], along, name=name)
        for name, along in series.items()
    ]


def _against_n(result: SweepResult) -> Iterator[_Sheet]:
    """In the plot of EE, the rings are the N that tie for the highest."""
    curves, swept = result.curves, result.swept_keys
    points = dict.fromkeys(point for (point, _), rows in curves.items() if rows[1:] or not swept)
    for point in islice(points, MAX_FIGURES):
        ringed = [
            (rows, {EE: peak.tied_n or [best.n]} if rows[1:] else {})
            for rows, (best, peak) in zip(curves.values(), result.best_with_peaks, strict=True)
            if best.point == point
        ]
        plots = {
            q.name: q.plot(
                [curve_over_n(q, rows, ringed=tied.get(q, ())) for rows, tied in ringed], "n"
            )
            for q in _quantities([row for rows, _ in ringed for row in rows])
        }
        yield _Sheet(_name("against-n", point, swept), _title(result, point), plots)


def _against_keys(result: SweepResult) -> Iterator[_Sheet]:
    """Each series at its best N, as one key varies and the others stay."""
    swept, best = result.swept_keys, result.best
    slices = dict.fromkeys((key, _without(row.point, key)) for key in swept for row in best)
    for key, others in islice(slices, MAX_FIGURES):
        rows = [row for row in best if _without(row.point, key) == others]
        plots = {q.name: q.plot(curves_over_key(q, rows, key), key) for q in _quantities(rows)}
        title = f"{_title(result, others)}; {_which_n(result)}"
        yield _Sheet(_name(f"against-{key}", others, swept), title, plots)


def _sinr_distributions(result: SweepResult) -> Iterator[_Sheet]:
    """Each series at its best N."""
    counted = [(row, peak) for row, peak in result.best_with_peaks if peak.sinr_cdf]
    for point in islice(dict.fromkeys(row.point for row, _ in counted), MAX_FIGURES):
        curves = [_rising(row, peak.sinr_cdf) for row, peak in counted if row.point == point]
        name = _name("sinr", point, result.swept_keys)
        yield _Sheet(name, _title(result, point), {"": weakest_users(curves)})


def weakest_users(curves: Sequence[Curve]) -> Plot:
    """Shares of users against SINR, with a logarithmic axis to show the weakest."""

    def mark_outage(axes: Axes) -> None:
        left_db, right_db = axes.get_xlim()
        if left_db < 0:
            axes.axvspan(left_db, 0, color=LOSS, alpha=0.12, linewidth=0, label="outage")
        axes.set(xlim=(left_db, right_db), ylim=(max(axes.get_ylim()[0], 0.1), 110))

    labels = "SINR in the worse direction (dB)", "Users with a lower SINR (%)"
    return Plot(curves, *labels, log_y=True, finish=mark_outage)


def _rising(row: Row, cdf: Sequence[float]) -> Curve:
    span = slice(max(bisect_left(cdf, 1e-3) - 1, 0), bisect_left(cdf, 1) + 1)
    size = f" N={row.n}" * (row.n != "auto" and row.selector != "all")
    return Curve(SINR_DB[span], [100 * share for share in cdf[span]], name=row.series + size)


def _quantities(rows: Sequence[Row]) -> tuple[Quantity, ...]:
    """Where no user is in outage, power takes the place of an empty plot."""
    return EE, THROUGHPUT, WEAKEST, OUTAGE if any(row.outage for row in rows) else POWER


def _title(result: SweepResult, point: Point) -> str:
    return "; ".join(filter(None, (describe_point(point), result.source())))


def _which_n(result: SweepResult) -> str:
    sizes = {row.n for row in result.rows if row.selector != "all"}
    return f"N = {sizes.pop()}" if len(sizes) == 1 else "at the N of highest EE"


def _without(point: Point, key: str) -> Point:
    return tuple(item for item in point if item[0] != key)


def _name(kind: str, point: Point, swept: Sequence[str]) -> str:
    fixed = (f"{SYMBOLS.get(key, key + '_')}{shown(value)}" for key, value in point if key in swept)
    return file_name(kind, *fixed)
