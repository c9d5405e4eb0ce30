"""Plots of a run's means."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from testbed.arrays import Real
from testbed.study import style
from testbed.trial.summary import KINDS, Kind, Summary, VariantSummary
from testbed.view.report.looks import KIND_LOOKS, panel, series_looks
from testbed.view.tables import GAP_NAMES, WAYS, megahertz
from testbed.view.variants import by_curve

_MOST_ROWS = 24
_EE = "Energy efficiency on modeled watts (Mbit/J)"


@style.styled
def ee_by_variant(variants: Sequence[VariantSummary]) -> Figure:
    """A row for each variant, with the three kinds of EE and their 95 % intervals."""
    shown = variants[:_MOST_ROWS]
    figure, axes = panel("", max(3.0, 1 + 0.45 * len(shown)))
    figure.suptitle(_EE)
    for offset, kind in zip((-0.2, 0, 0.2), KINDS, strict=True):
        ee, half = (_values(shown, kind, key) / 1e6 for key in ("ee_bit_per_j", "ee_ci95"))
        rows = np.arange(len(shown)) + offset
        axes.errorbar(ee, rows, xerr=np.nan_to_num(half), ls="", label=kind, **KIND_LOOKS[kind])
    labels = [style.literal(v.label).replace(" select", "\nselect") for v in shown]
    axes.set_yticks(range(len(shown)), [label.replace(" power", "\npower") for label in labels])
    axes.set_ylim(len(shown) - 0.5, -0.5)
    style.legend_below(figure)
    return figure


@style.styled
def against_n(summary: Summary) -> dict[str, Figure]:
    """Every curve on the same axes, as measured: EE, and what it costs."""
    rate = f"Shannon rate on {megahertz(summary.bandwidth_hz)} (Mbit/s)"
    plots = {}
    for title, key, scale in (
        (_EE, "ee_bit_per_j", 1e6),
        ("Outage: users under 0 dB (%)", "outage", 0.01),
        (rate, "throughput_bit_per_s", 1e6),
        ("Weakest user's SE (bit/s/Hz)", "se_weakest", 1.0),
    ):
        plots[title], axes = panel(title, xlabel="N, antennas per user")
        for curve, look in _curves(summary):
            _plot_curve(axes, curve, _values(curve, "measured", key) / scale, look)
        if key == "ee_bit_per_j":
            _mark_peaks(axes, summary)
        else:
            axes.set_ylim(0, 1.08 * max(axes.dataLim.y1, 1))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        style.legend_below(plots[title], 3)
    return plots


def _curves(summary: Summary) -> Iterator[tuple[list[VariantSummary], dict[str, Any]]]:
    """``auto`` stands apart from its curve, and is dotted."""
    looks = series_looks(summary.variants)
    for (series, auto), curve in groupby(by_curve(summary), lambda v: (v.series, v.n == "auto")):
        look = looks[series] | {"label": style.literal(series + " N=auto" * auto)}
        yield list(curve), look | ({"linestyle": (0, (1, 2))} if auto else {})


def _plot_curve(axes: Axes, curve: list[VariantSummary], y: Real, look: dict[str, Any]) -> None:
    if _is_level(curve[0]):
        level: dict[str, Any] = look | {"marker": None, "linewidth": 1.2}
        axes.axhline(y[0], **level)
    else:
        axes.plot([variant.n for variant in curve], y, markersize=3, clip_on=False, **look)


def _mark_peaks(axes: Axes, summary: Summary) -> None:
    """A band for each curve's interval, and a ring on each N that ties for its best."""
    tied = {best.series: best.tied["measured"] for best in summary.best_n}
    for curve, look in _curves(summary):
        if not _is_level(curve[0]):
            n, color = np.array([variant.n for variant in curve]), look["color"]
            ee, half = (_values(curve, "measured", k) / 1e6 for k in ("ee_bit_per_j", "ee_ci95"))
            axes.fill_between(n, ee - half, ee + half, color=color, alpha=0.15, linewidth=0)
            ringed = [variant.n in tied.get(variant.series, ()) for variant in curve]
            axes.plot(n[ringed], ee[ringed], "o", ms=9, mfc="none", color=color)


def _is_level(variant: VariantSummary) -> bool:
    return variant.selector == "all" or variant.n == "auto"


@style.styled
def gap(variant: VariantSummary, way: str) -> Figure:
    """A staircase from the reference down to the measured SE."""
    figure, axes = panel(f"{WAYS[way]} SE (bit/s/Hz)", 2.8)
    losses = np.array([variant.gap[way][step] for step in GAP_NAMES], float)
    _staircase(axes, getattr(variant.reference, f"se_{way}") - np.cumsum([0, *losses]))
    return figure


def _staircase(axes: Axes, rungs: Real) -> None:
    axes.use_sticky_edges = False
    beside: dict[str, Any] = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
    for row, (before, after) in enumerate(pairwise(rungs), 1):
        if np.isfinite(after):
            gained = round(after - before, 2) > 0
            color, verb = (style.GREEN, "gained") if gained else (style.VERMILION, "lost")
            axes.barh(row, after - before, 0.6, left=before, color=color, zorder=2)
            axes.annotate(f"{abs(after - before):.2f} {verb}", (max(before, after), row), **beside)
    rows = np.arange(len(rungs))
    axes.vlines(rungs, rows, rows + 1, style.GREY, linewidth=0.6)
    for row, kind, se in ((0, "reference", rungs[0]), (len(rungs), "measured", rungs[-1])):
        axes.plot(se, row, markersize=6, **KIND_LOOKS[kind])
        axes.annotate(f"{se:.2f}", (se, row), weight="bold", **beside)
    axes.set_yticks(range(len(rungs) + 1), ["Reference", *GAP_NAMES.values(), "Measured"])
    left, right = axes.get_xlim()
    axes.set_xlim(left, right + 0.42 * (right - left))  # room for the labels
    axes.set_ylim(len(rungs) + 0.6, -0.6)
    axes.grid(False, axis="y")


def _values(variants: Sequence[VariantSummary], kind: Kind, key: str) -> Real:
    """On modeled watts. NaN stands for what is not known."""
    if key == "outage":
        return np.array([variant.outage_of(kind) for variant in variants], float)
    return np.array([getattr(variant.on_modeled_watts(kind), key) for variant in variants], float)
