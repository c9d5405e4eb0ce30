"""Plots of a run's single blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from testbed.arrays import Complex, Index, Real, power
from testbed.show import Curve, Plot, looks
from testbed.study.figures import weakest_users
from testbed.trial.presentation.words import WAYS
from testbed.trial.summary import VariantSummary
from testbed.view import cells
from testbed.view.report.history import SINR_EDGES_DB, History

_STATE_COLORS = ("#FAFAFA", "#D5DBE1", looks.LOSS, "#22303C")
_MOST_CELLS, _MOST_LINKS = 300, 16
_KINDS = ("measured", "modeled")
_FREQUENCY = "Distance from the carrier (MHz)"


def selection_map(states: Index, index: int) -> Plot:
    """The antenna ``states`` of one block, ``[M, K]``."""
    (antennas, users), (shown, size) = states.shape, cells.shrink(states, _MOST_CELLS)

    def draw(axes: Axes) -> None:
        extent = (-0.5, len(shown) * size - 0.5, users - 0.5, -0.5)
        image: dict[str, Any] = {"aspect": "auto", "interpolation": "none", "extent": extent}
        axes.imshow(shown.T, ListedColormap(_STATE_COLORS), vmin=0, vmax=cells.SELECTED, **image)
        if users <= 16:
            axes.hlines(np.arange(0.5, users - 1), -0.5, antennas - 0.5, "white", linewidth=2)
        for state in np.unique(shown)[::-1]:
            color, name = _STATE_COLORS[state], cells.NAMES[state]
            axes.plot([], [], "s", color=color, mec=looks.INK, mew=0.4, ms=6, label=name)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        axes.grid(False)

    numbers = [
        {"antenna": m, "user": k, "state": cells.NAMES[s]} for (m, k), s in np.ndenumerate(states)
    ]
    title = f"block {index}" + (f", {size} antennas a cell" if size > 1 else "")
    return Plot([], "Antenna", "User", title, finish=draw, numbers=numbers, height_in=2.0)


def antenna_use(history: History) -> Plot:
    share = 100 * history.blocks_on / history.statuses["kept"].sum()
    look = {"color": looks.INK, "drawstyle": "steps-mid", "marker": "", "linewidth": 0.9}
    curve = Curve(range(len(share)), share, look=look)
    return Plot([curve], "Antenna", "Blocks with it on (%)", from_zero=True, height_in=2.2)


def sinr_by_method(history: History, variants: Sequence[VariantSummary]) -> Plot:
    counts = history.lower_sinr_counts
    return weakest_users([_distribution(counts[v.label], name=v.label) for v in variants])


def sinr_distribution(history: History, way: str) -> Plot:
    """Over all users and kept blocks."""
    curves = [_distribution(history.sinr_counts[kind, way], kind=kind) for kind in _KINDS]
    return Plot(curves, f"{WAYS[way]} SINR (dB)", "Users with a lower SINR (%)")


def _distribution(counts: Real, name: str = "", kind: str = "") -> Curve:
    used = np.flatnonzero(counts)
    shares = 100 * np.cumsum(counts[used]) / (counts.sum() or 1)
    edges_db = SINR_EDGES_DB[np.r_[used[:1], used + 1]].round(3)
    return Curve(edges_db, np.r_[0 * shares[:1], shares], name=name, kind=kind, shape="steps")


def channel_across_band(response: Complex, frequencies_hz: Real, index: int) -> Plot:
    """One block's physical uplink, ``[F, P, Q]``, against its mean power."""
    gains = power(response).reshape(len(response), -1)
    gains, mhz = np.maximum(gains / gains.mean(), 1e-6), frequencies_hz / 1e6
    count, line = gains.shape[1], {"color": looks.MEASURED, "marker": "", "linestyle": "-"}
    some = f"{_MOST_LINKS if count > _MOST_LINKS else 'each'} of the {count} port pairs"
    curves = [
        Curve(mhz, 10 * np.log10(link), name=some, look=line | {"linewidth": 0.5, "alpha": 0.4})
        for link in gains.T[:_MOST_LINKS]
    ]
    curves.append(Curve(mhz, 10 * np.log10(gains.mean(axis=1)), name="their mean", look=line))
    return Plot(curves, _FREQUENCY, "Channel (dB over its mean)", f"block {index}")


def sinr_across_band(history: History, frequencies_hz: Real) -> Plot:
    """Means in dB over the users and the kept blocks."""
    kept = history.statuses["kept"].sum()
    curves = [
        Curve(frequencies_hz / 1e6, total_db / kept, name=WAYS[way].lower(), kind=kind)
        for (kind, way), total_db in history.sinr_db_sums.items()
    ]
    return Plot(curves, _FREQUENCY, "Mean SINR (dB)")


def timeline(history: History, way: str) -> Plot:
    """SE along the run. A mark at the foot is a step with a flagged or a lost block."""
    kept, size = history.statuses["kept"], history.blocks_per_step
    blocks, divisor = history.first_blocks.astype(int), np.where(kept, kept, np.nan)

    def mark_faults(axes: Axes) -> None:
        foot: dict[str, Any] = {"color": looks.LOSS, "transform": axes.get_xaxis_transform()}
        for status, marker in (("flagged", "|"), ("lost", "x")):
            if len(at := blocks[history.statuses[status] > 0]):
                axes.plot(at, np.full(len(at), 0.04), marker, ms=6, label=status, **foot)
        axes.margins(y=0.15)

    curves = [Curve(blocks, history.se_sums[kind, way] / divisor, kind=kind) for kind in _KINDS]
    x_label = "Block" + (f", in means of {size:,}" if size > 1 else "")
    return Plot(curves, x_label, f"{WAYS[way]} SE (bit/s/Hz)", finish=mark_faults)
