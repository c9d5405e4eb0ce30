"""Figures of a run's means. Each kind of figure keeps one colour and one marker throughout."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.arrays import Real
from testbed.study import style
from testbed.study.figures import QUANTITIES, label_axes
from testbed.trial.summary import KINDS, BestN, Kind, Summary, VariantSummary
from testbed.view.report.history import WAYS

LOOKS: dict[str, dict[str, Any]] = {
    "measured": {"color": style.BLUE, "marker": "o"},
    "modeled": {"color": style.ORANGE, "marker": "s"},
    "reference": {"color": style.GREY, "marker": "D"},
}
GAP_NAMES = {
    "draws": "Channel draws",
    "bench_snr": "Bench SNR",
    "estimation": "Estimation error",
    "ageing": "Channel ageing",
    "calibration": "Calibration error",
    "distortion": "Remaining distortion",
}
_INTERVALS = (
    ("se_ul", "se_ul_ci95", "Uplink SE (bit/s/Hz)", 1.0),
    ("se_dl", "se_dl_ci95", "Downlink SE (bit/s/Hz)", 1.0),
    ("ee_bit_per_j", "ee_ci95", *QUANTITIES["ee_bit_per_j"]),
)


@style.styled
def intervals(summary: Summary) -> Figure:
    """The first variant's means and their 95 % intervals."""
    figure, all_axes = style.panels(1, len(_INTERVALS))
    figure.set_figheight(1.5)
    for axes, (key, ci_key, title, scale) in zip(all_axes, _INTERVALS, strict=True):
        for row, kind in enumerate(KINDS):
            mean, half = (_values(summary.variants[:1], kind, k) / scale for k in (key, ci_key))
            axes.errorbar(mean, [row], xerr=np.nan_to_num(half), capsize=3, **LOOKS[kind])
        axes.set_yticks(range(len(KINDS)), [_name(summary, kind, key) for kind in KINDS])
        axes.set(title=title, ylim=(len(KINDS) - 0.5, -0.5))
        axes.margins(x=0.1)
    return figure


@style.styled
def against_n(summary: Summary, best: BestN) -> Figure:
    """One selector and scheme. Level lines are all antennas and ``auto``, both measured."""
    scheme = [v for v in summary.variants if v.scheme == best.scheme]
    own = [v for v in scheme if v.selector == best.selector]
    curve = sorted((v for v in own if v.n != "auto"), key=lambda v: int(v.n))
    levels = [(v, "all antennas", "--") for v in scheme if v.selector == "all"]
    levels += [(v, "N = auto", ":") for v in own if v.n == "auto"]
    sizes = [int(v.n) for v in curve]
    figure, all_axes = style.panels(1, 3)
    for axes, key in zip(
        all_axes, ("ee_bit_per_j", "throughput_bit_per_s", "se_weakest"), strict=True
    ):
        scale = QUANTITIES[key][1]
        for kind in reversed(KINDS):
            y, look = _values(curve, kind, key) / scale, LOOKS[kind]
            axes.plot(sizes, y, label=_name(summary, kind), markersize=3, **look)
            if key == "ee_bit_per_j":
                half = _values(curve, kind, "ee_ci95") / scale
                axes.fill_between(sizes, y - half, y + half, color=look["color"], alpha=0.2, lw=0)
                at = [size == best.n[kind] for size in sizes]
                axes.plot(np.array(sizes)[at], y[at], "o", ms=10, mfc="none", color=look["color"])
        for variant, label, dashes in levels:
            level = _values([variant], "measured", key)[0] / scale
            axes.axhline(level, color=style.BLUE, ls=dashes, lw=1, label=f"{label}, measured")
        label_axes(axes, "n", key)
    style.legend_below(figure, 5)
    return figure


@style.styled
def gap(variant: VariantSummary) -> Figure:
    """A staircase from the reference down to the measured SE."""
    figure, all_axes = style.panels(1, 2, width_in=5.4)
    figure.set_figheight(2.6)
    for axes, (way, title) in zip(all_axes, WAYS.items(), strict=True):
        losses = np.array([variant.gap[way][step] for step in GAP_NAMES], float)
        _staircase(axes, getattr(variant.reference, f"se_{way}") - np.cumsum([0, *losses]))
        axes.set_title(f"{title} SE (bit/s/Hz)")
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
        axes.plot(se, row, markersize=6, **LOOKS[kind])
        axes.annotate(f"{se:.2f}", (se, row), weight="bold", **beside)
    axes.set_yticks(range(len(rungs) + 1), ["Reference", *GAP_NAMES.values(), "Measured"])
    left, right = axes.get_xlim()
    axes.set_xlim(left, right + 0.24 * (right - left))  # room for the labels
    axes.set_ylim(len(rungs) + 0.6, -0.6)
    axes.grid(False, axis="y")


def _values(variants: Sequence[VariantSummary], kind: Kind, key: str) -> Real:
    """NaN stands for what is not known."""
    return np.array([getattr(variant.figures(kind), key) for variant in variants], float)


def _name(summary: Summary, kind: Kind, key: str = "ee_bit_per_j") -> str:
    metered = (kind, key, summary.power_source) == ("measured", "ee_bit_per_j", "metered")
    return "measured, metered W" if metered else kind
