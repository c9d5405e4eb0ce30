"""A sweep's figures. Each shows what EE costs in throughput and for the weakest users."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from testbed.arrays import Real
from testbed.study import style
from testbed.study.output.peaks import SINR_DB, Peak
from testbed.study.output.result import SweepResult
from testbed.study.rows import SYMBOLS, Point, Row, describe_point, shown

MAX_FIGURES = 12
"""Of each kind. A sweep with more scenarios has figures of its first ones."""

QUANTITIES = {
    "ee_bit_per_j": ("Energy efficiency (Mbit/J)", 1e6),
    "throughput_bit_per_s": ("Throughput (Gbit/s)", 1e9),
    "se_weakest": ("Weakest user's SE (bit/s/Hz)", 1),
    "outage": ("Outage: users under 0 dB (%)", 0.01),
    "power_w": ("Power (W)", 1),
    "gflops": ("Complexity (Gflop/s)", 1),
    "n_active": ("Active antennas", 1),
}
"""For each field of a row, its axis label and that label's unit."""
AXIS_LABELS = {"n": "N, antennas per user", "users": "K, users", "antennas": "M, antennas"}
AXIS_LABELS["subbands"] = "F, subbands"
_COMPARED = ("ee_bit_per_j", "throughput_bit_per_s", "se_weakest", "outage")
_INTERVALS = {"ee_bit_per_j": "ee_ci95", "outage": "outage_ci95"}
_SCHEME_LOOKS = {"zf": ("-", "o"), "mr": ("--", "s"), "rzf": (":", "^")}
_OWN_SCHEME_LOOKS = (("-.", "D"), ((0, (5, 1)), "v"), ((0, (3, 1, 1, 1, 1, 1)), "P"))
_WIDE_RANGE = 12
"""Counts that span more than this factor get a logarithmic axis, which opens up a peak at low N."""


def sweep_figures(result: SweepResult) -> dict[str, Figure]:
    """Figures by file name: against N and of SINR in each scenario, and against each swept key."""
    swept, figures = result.swept_keys, {}
    points = list(dict.fromkeys(row.point for row in result.rows))
    curves = result.curves
    over_n = dict.fromkeys(point for (point, _), rows in curves.items() if len(rows) > 1)
    for point in islice(over_n if swept else points, MAX_FIGURES):
        figures[_name("against-n", point, swept)] = against_n(result, point)
    slices = dict.fromkeys((key, _without(point, key)) for key in swept for point in points)
    for key, others in islice(slices, MAX_FIGURES):
        figures[_name(f"against-{key}", others, swept)] = against_key(result, key, others)
    counted = dict.fromkeys(row.point for row, peak in result.best_with_peaks if peak.sinr_cdf)
    for point in islice(counted, MAX_FIGURES):
        figures[_name("sinr", point, swept)] = sinr_distribution(result, point)
    return figures


@style.styled
def against_n(result: SweepResult, point: Point) -> Figure:
    """One scenario's curves. The band is the 95 % interval, and the dots are the tied best N."""
    figure, all_axes = style.panels(2, 2, width_in=4.2)
    curves = {series: rows for (at, series), rows in result.curves.items() if at == point}
    looks = _looks(result)
    tied = {row.series: peak.tied_n for row, peak in result.best_with_peaks if row.point == point}
    for axes, quantity in zip(all_axes, _COMPARED, strict=True):
        for series, rows in curves.items():
            plot_curve(axes, rows, quantity, tied=tied[series], **looks[series])
        label_axes(axes, "n", quantity)
        _open_up(axes, "n")
    figure.suptitle(f"{describe_point(point)}; {result.rows[0].trials:,} Monte-Carlo trials")
    style.legend_below(figure, 6)
    return figure


@style.styled
def against_key(result: SweepResult, key: str, others: Point) -> Figure:
    """Each series at its best N, as ``key`` varies and the other keys stay at ``others``."""
    figure, all_axes = style.panels(2, 2, width_in=4.2)
    best = [row for row in result.best if _without(row.point, key) == others]
    for axes, quantity in zip(all_axes, _COMPARED, strict=True):
        for series, look in _looks(result).items():
            plot_against(axes, [row for row in best if row.series == series], key, quantity, **look)
        label_axes(axes, key, quantity)
        _open_up(axes, key)
    figure.suptitle(f"{describe_point(others)}; {_which_n(result)}")
    style.legend_below(figure, 6)
    return figure


@style.styled
def sinr_distribution(result: SweepResult, point: Point) -> Figure:
    """Each series at its best N. The axis of shares is logarithmic, to show the weakest users."""
    figure, (axes,) = style.panels(1, 1, width_in=6.5)
    looks = _looks(result)
    for row, peak in result.best_with_peaks:
        if row.point == point and peak.sinr_cdf:
            look: dict[str, Any] = looks[row.series] | {"marker": None}
            look["label"] = f"{look['label']} N={row.n}" if _has_n(row) else look["label"]
            axes.plot(*_rising_part(peak), **look)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(xlabel="SINR in the worse direction (dB); left of the line is outage", yscale="log")
    axes.set(ylabel="Users with a lower SINR (%)", ylim=(0.1, 110))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:g}"))
    figure.suptitle(f"{describe_point(point)}; {_which_n(result)}")
    style.legend_below(figure, 4)
    return figure


def _which_n(result: SweepResult) -> str:
    sizes = {row.n for row in result.rows if row.selector != "all"}
    return f"N = {sizes.pop()}" if len(sizes) == 1 else "at the N of highest energy efficiency"


def _has_n(row: Row) -> bool:
    return row.n != "auto" and row.selector != "all"


def _rising_part(peak: Peak) -> tuple[Real, Real]:
    shares = np.array(peak.sinr_cdf)
    span = slice(max(int(np.searchsorted(shares, 1e-3)) - 1, 0), np.searchsorted(shares, 1) + 1)
    return np.array(SINR_DB)[span], 100 * shares[span]


def plot_curve(
    axes: Axes,
    rows: Sequence[Row],
    quantity: str,
    marker: str,
    tied: Sequence[int] = (),
    **look: Any,
) -> None:
    """Rows that differ only in N. All antennas are a level line; a lone row is at its mean N."""
    y = _values(rows, quantity)
    if rows[0].selector == "all":
        axes.axhline(y[0], linewidth=1, **look)
    elif len(rows) == 1:
        look["linestyle"] = "none"
        axes.plot(rows[0].n_mean, y, marker=marker, zorder=3, **look)
    else:
        x, best = [row.n for row in rows], np.argmax(_values(rows, "ee_bit_per_j"))
        dots = [i for i, n in enumerate(x) if n in tied] or [int(best)]
        axes.plot(x, y, marker=marker, markevery=dots, **look)
        _band(axes, x, rows, quantity, look["color"])


def plot_against(axes: Axes, rows: Sequence[Row], key: str, quantity: str, **look: Any) -> None:
    """Rows that differ in the scenario's ``key``."""
    if rows := sorted(rows, key=lambda row: [dict(row.point)[key]]):
        x: list[Any] = [dict(row.point)[key] for row in rows]
        axes.plot(x, _values(rows, quantity), **look)
        _band(axes, x, rows, quantity, look["color"])


def label_axes(axes: Axes, key: str, quantity: str) -> None:
    """EE alone does not start from zero, which would flatten its peak."""
    axes.set(xlabel=AXIS_LABELS.get(key, key), ylabel=QUANTITIES[quantity][0])
    if axes.get_yscale() == "linear" and quantity != "ee_bit_per_j":
        axes.set_ylim(0, 1.06 * max(axes.dataLim.y1, 0) or 1)
    if key in AXIS_LABELS:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _open_up(axes: Axes, key: str) -> None:
    least, most = axes.dataLim.intervalx
    if key in AXIS_LABELS and most > _WIDE_RANGE * least > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))


def _values(rows: Sequence[Row], quantity: str) -> list[float]:
    """NaN, which is not drawn, where a row lacks the quantity."""
    values = np.array([getattr(row, quantity) for row in rows], float) / QUANTITIES[quantity][1]
    return list(values)


def _band(axes: Axes, x: Sequence[Any], rows: Sequence[Row], quantity: str, color: str) -> None:
    if interval := _INTERVALS.get(quantity):
        y = np.array(_values(rows, quantity))
        half = np.array([getattr(row, interval) for row in rows], float) / QUANTITIES[quantity][1]
        axes.fill_between(x, y - half, y + half, color=color, alpha=0.2, linewidth=0)


def _looks(result: SweepResult) -> dict[str, dict[str, Any]]:
    """The colour tells the selector, dashes and marker the scheme, and a hollow marker ``auto``."""
    colors: dict[tuple[object, ...], str] = {}
    schemes: dict[str, tuple[Any, str]] = dict(_SCHEME_LOOKS)
    looks: dict[str, dict[str, Any]] = {}
    for row in result.best:
        color = style.GREY
        if (row.selector, row.power_control) != ("all", "equal"):
            method = row.selector, row.group, row.min_se, row.select_per, row.power_control
            color = colors.setdefault(method, style.COLORS[len(colors) % len(style.COLORS)])
        spare = _OWN_SCHEME_LOOKS[len(schemes) % len(_OWN_SCHEME_LOOKS)]
        dashes, marker = schemes.setdefault(row.scheme, spare)
        looks[row.series] = {
            "color": color,
            "linestyle": dashes,
            "marker": marker,
            "label": style.literal(row.series),
        }
        if row.n == "auto":
            looks[row.series] |= {"markerfacecolor": "none", "markersize": 8}
    return looks


def _without(point: Point, key: str) -> Point:
    return tuple(item for item in point if item[0] != key)


def _name(kind: str, point: Point, swept: Sequence[str]) -> str:
    fixed = (f"{SYMBOLS.get(key, key + '_')}{shown(value)}" for key, value in point if key in swept)
    return "-".join([kind, *fixed])
