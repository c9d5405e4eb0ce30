"""Plots of a run's single blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, PercentFormatter

from testbed.arrays import Complex, Index, Real, power
from testbed.study import style
from testbed.trial.summary import VariantSummary
from testbed.view import cells
from testbed.view.report.history import SINR_EDGES_DB, History
from testbed.view.report.looks import KIND_LOOKS, panel, series_looks
from testbed.view.tables import WAYS

_STATE_COLORS = ("#F0F2F5", "#B5DBF2", style.ORANGE, "#00508A")
_FAULT_COLORS = {"flagged": style.VERMILION, "lost": "black"}
_MOST_CELLS, _MOST_LINKS = 300, 16
_KINDS = ("measured", "modeled")
_FREQUENCY = "Distance from the carrier (MHz)"


@style.styled
def selection_map(states: Index, index: int) -> Figure:
    """The antenna ``states`` of one block."""
    (antennas, users), (shown, size) = states.shape, cells.shrink(states, _MOST_CELLS)
    title = f"Block {index}" + (f", {size} antennas a cell" if size > 1 else "")
    figure, axes = panel(title, 2.4, xlabel="Antenna", ylabel="User")
    axes.imshow(
        shown.T,
        ListedColormap(_STATE_COLORS),
        vmin=0,
        vmax=len(_STATE_COLORS) - 1,
        aspect="auto",
        interpolation="none",
        extent=(0.5, len(shown) * size + 0.5, users + 0.5, 0.5),
    )
    if users <= 16:
        axes.hlines(np.arange(1.5, users), 0.5, antennas + 0.5, "white", linewidth=2)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.grid(False)
    key = [Patch(color=_STATE_COLORS[s], label=cells.NAMES[s]) for s in np.unique(shown)[::-1]]
    figure.legend(handles=key, loc="outside lower center", ncols=4, handlelength=1, columnspacing=1)
    return figure


@style.styled
def antenna_use(history: History) -> Figure:
    figure, axes = panel("Kept blocks in which the antenna was on", 2.4, xlabel="Antenna")
    share = history.blocks_on / history.statuses["kept"].sum()
    axes.stairs(share, np.arange(len(share) + 1) + 0.5, fill=True, color=style.BLUE, zorder=2)
    axes.set_xlim(0.5, len(share) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


@style.styled
def sinr_by_method(history: History, variants: Sequence[VariantSummary]) -> Figure:
    """The axis of shares is logarithmic, to show the weakest users."""
    xlabel = "Measured SINR in the worse direction (dB)"
    figure, axes = panel("Users at or below an SINR (%)", xlabel=xlabel, yscale="log")
    looks = series_looks(variants)
    for variant in variants:
        look = looks[variant.series] | {"marker": None, "label": style.literal(variant.label)}
        _distribution(axes, history.lower_sinr_counts[variant.label], look)
    left_db, right_db = min(axes.get_xlim()[0], -3), max(axes.get_xlim()[1], 3)
    axes.axvspan(left_db, 0, color=style.VERMILION, alpha=0.12, linewidth=0, label="outage")
    axes.set_xlim(left_db, right_db)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:g}"))
    axes.yaxis.set_minor_formatter("")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    style.legend_below(figure, 3)
    return figure


@style.styled
def sinr_distribution(history: History, way: str) -> Figure:
    """Over all users and kept blocks."""
    figure, axes = panel(f"{WAYS[way]}: users at or below an SINR (%)", xlabel="SINR (dB)")
    for kind in _KINDS:
        look = {"color": KIND_LOOKS[kind]["color"], "label": kind}
        _distribution(axes, history.sinr_counts[kind, way], look)
    style.legend_below(figure)
    return figure


def _distribution(axes: Axes, counts: Real, look: dict[str, Any]) -> None:
    if len(used := np.flatnonzero(counts)):
        shares = 100 * np.cumsum([0, *counts[used]]) / counts.sum()
        axes.step(SINR_EDGES_DB[[used[0], *(used + 1)]], shares, where="post", **look)


@style.styled
def channel_across_band(response: Complex, frequencies_hz: Real, index: int) -> Figure:
    """One block's physical uplink, ``[F, P, Q]``, against its mean power."""
    figure, axes = panel(f"Physical channel in block {index} (dB over its mean)", xlabel=_FREQUENCY)
    gains = power(response).reshape(len(response), -1)
    gains, mhz = np.maximum(gains / gains.mean(), 1e-6), frequencies_hz / 1e6
    links = axes.plot(mhz, 10 * np.log10(gains[:, :_MOST_LINKS]), color=style.SKY, lw=0.7)
    some = f"{len(links)} of the {gains.shape[1]}" if gains.shape[1] > len(links) else "each of the"
    links[0].set_label(f"{some} port pairs")
    axes.plot(mhz, 10 * np.log10(gains.mean(axis=1)), color="black", label="mean of all")
    style.legend_below(figure)
    return figure


@style.styled
def sinr_across_band(history: History, frequencies_hz: Real) -> Figure:
    """Means in dB over the users and the kept blocks."""
    figure, axes = panel("Mean SINR on each subcarrier (dB)", xlabel=_FREQUENCY)
    for (kind, way), total_db in history.sinr_db_sums.items():
        axes.plot(
            frequencies_hz / 1e6,
            total_db / history.statuses["kept"].sum(),
            "-" if way == "ul" else "--",
            color=KIND_LOOKS[kind]["color"],
            linewidth=1.2,
            label=f"{kind} {WAYS[way].lower()}",
        )
    style.legend_below(figure, 2)
    return figure


@style.styled
def timeline(history: History, way: str) -> Figure:
    """SE along the run. A mark at the foot is a step with a flagged or a lost block."""
    kept, size, blocks = history.statuses["kept"], history.blocks_per_step, history.first_blocks
    xlabel = "Block" + (f", in means of {size:,}" if size > 1 else "")
    figure, axes = panel(f"{WAYS[way]} SE (bit/s/Hz)", xlabel=xlabel)
    for kind in _KINDS:
        se = history.se_sums[kind, way] / np.where(kept, kept, np.nan)
        axes.plot(blocks, se, label=kind, lw=1, markersize=2, **KIND_LOOKS[kind])
    for status, color in _FAULT_COLORS.items():
        if len(at := blocks[history.statuses[status] > 0]):
            axes.vlines(at, 0, 0.07, color, transform=axes.get_xaxis_transform(), label=status)
    axes.margins(y=0.15)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    style.legend_below(figure)
    return figure
