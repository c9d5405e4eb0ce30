"""Drawing plots with matplotlib. Nothing here touches pyplot or the user's own settings."""

import io
import math
from collections.abc import Sequence
from numbers import Integral
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from testbed.names import printable
from testbed.show.looks import INK, looks_of
from testbed.show.plot import Curve, Plot

COLUMN_IN = 3.5
"""The width of a column of an IEEE journal."""
STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "font.size": 8,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
    "legend.columnspacing": 1.2,
    "legend.frameon": False,
    "legend.handlelength": 2.4,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
    "savefig.bbox": None,
    "savefig.dpi": 300,
    "svg.hashsalt": "xlmimo",
    "text.parse_math": True,  # `literal` relies on it.
    "text.usetex": False,
}
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_SHAPES: dict[str, dict[str, Any]] = {
    "dots": {"linestyle": "none"},
    "steps": {"drawstyle": "steps-post"},
}
_MOST_MARKERS = 12
_LETTERS_A_COLUMN = 54


class StyledFigure(Figure):
    """A figure that keeps the style when it is saved, and that a notebook shows with no pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with rc_context(STYLE):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=150)


def render(figure: Figure, kind: str, dpi: float | None = None) -> bytes:
    """The figure as a ``png``, ``pdf`` or ``svg`` file. The same figure gives the same bytes."""
    figure.savefig(file := io.BytesIO(), format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return file.getvalue()


def literal(text: str, width: int = 1000) -> str:
    """Any text as a label that is neither hidden nor read as mathematics, folded to ``width``.

    A letter that the font lacks is spelt as an escape, since empty boxes would all look alike.
    """
    has = get_font(findfont(FontProperties())).get_char_index
    text = "".join(c if c == "\n" or has(ord(c)) else ascii(c)[1:-1] for c in printable(text))
    lines = (fill(line, width, max_lines=4, placeholder="…") for line in text.split("\n"))
    return " " * text.startswith("_") + "\n".join(lines).replace("$", r"\$")


def draw(plots: Sequence[Plot], columns: int, title: str) -> Figure:
    rows = math.ceil(len(plots) / columns)
    curves = [curve for plot in plots for curve in plot.curves]
    looks = iter(every_look := looks_of(curves))
    with rc_context(STYLE):
        height_in = rows * max(map(_height_in, plots)) + 0.2 * bool(title)
        figure = StyledFigure((COLUMN_IN * columns, height_in), layout="constrained")
        for place, plot in enumerate(plots, 1):
            axes = figure.add_subplot(rows, columns, place)
            _panel(axes, plot, [next(looks) for _ in plot.curves])
        if title:
            figure.suptitle(literal(title, _LETTERS_A_COLUMN * columns))
        _legend(figure, curves, every_look)
    return figure


def _row_names(plot: Plot) -> list[str]:
    return list(dict.fromkeys(x for curve in plot.curves for x in curve.x if isinstance(x, str)))


def _height_in(plot: Plot) -> float:
    names = _row_names(plot)
    return max(1.6, 0.8 + 0.42 * len(names)) if names else plot.height_in


def _panel(axes: Axes, plot: Plot, looks: Sequence[dict[str, Any]]) -> None:
    if names := _row_names(plot):
        _named_rows(axes, plot, looks, names)
    else:
        axes.set(xlabel=literal(plot.x_label, _LETTERS_A_COLUMN), ylabel=literal(plot.y_label, 36))
        if plot.log_x:
            axes.set_xscale("log")
        if plot.log_y:  # Limits come first, since a curve may be all zeros.
            known = [y for curve in plot.curves for _, y, _, _ in curve.points() if y > 0]
            axes.set_ylim(0.8 * min(known, default=1), 1.25 * max(known, default=1))
            axes.set_yscale("log", nonpositive="mask")
        for curve, look in zip(plot.curves, looks, strict=True):
            _curve(axes, curve, look, plot.log_x)
        _ticks(axes, plot)
    axes.set_title(literal(plot.title, 30 if names else _LETTERS_A_COLUMN - 8))
    if plot.finish:
        plot.finish(axes)
    if plot.log_y:
        _plain_decades(axes.yaxis, axes.get_ylim())


def _curve(axes: Axes, curve: Curve, look: dict[str, Any], log_x: bool) -> None:
    """An interval is a bar where the points are few, and a band where they are many."""
    x, y, low, high = np.array(list(curve.points()), float).reshape(-1, 4).T
    few = len(x) <= _MOST_MARKERS
    if curve.shape == "level":
        look = look | {"markevery": [1, 3], "linewidth": 0.8, "zorder": 2}
        across = axes.get_yaxis_transform()
        axes.plot(np.linspace(0, 1, 5), np.repeat(y, 5), scalex=False, transform=across, **look)
        axes.vlines([0.25, 0.75], low[0], high[0], look["color"], lw=0.7, transform=across)
        return
    spaced = None if few or curve.shape == "dots" else _spaced(np.log(x) if log_x else x)
    axes.plot(x, y, markevery=spaced, **look | _SHAPES.get(curve.shape, {}))
    if np.isfinite(low + high).any():
        if few:
            axes.vlines(x, low, high, look["color"], linewidth=0.7)
            axes.scatter([*x, *x], [*low, *high], 14, look["color"], marker="_", linewidths=0.7)
        else:
            axes.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)
    if ringed := [i for i, at in enumerate(curve.x) if at in curve.ringed]:
        axes.plot(x[ringed], y[ringed], "o", ms=8, mfc="none", mew=0.7, color=look["color"])


def _spaced(x: Any) -> list[int]:
    """The places of a few points, evenly spread."""
    marks = np.linspace(np.nanmin(x), np.nanmax(x), 9)[1:-1]
    return sorted({int(np.nanargmin(abs(x - mark))) for mark in marks})


def _named_rows(axes: Axes, plot: Plot, looks: Sequence[dict[str, Any]], names: list[str]) -> None:
    """The curves that meet in a row stand one under the other."""
    sharing = {name: [i for i, c in enumerate(plot.curves) if name in c.x] for name in names}
    for i, (curve, look) in enumerate(zip(plot.curves, looks, strict=True)):
        rows = [names.index(x) + 0.7 * ((sharing[x].index(i) + 0.5) / len(sharing[x]) - 0.5)
                for x in curve.x]  # fmt: skip
        y, low, high = np.array([point[1:] for point in curve.points()]).reshape(-1, 3).T
        axes.hlines(rows, low, high, look["color"], linewidth=0.9)
        axes.plot(y, rows, **look | _SHAPES["dots"])
    axes.set_yticks(range(len(names)), [literal(name, 22) for name in names])
    axes.set(xlabel=literal(plot.y_label, 34), ylim=(len(names) - 0.5, -0.5))
    if plot.x_label != "Variant":  # Those names speak for themselves.
        axes.set_ylabel(literal(plot.x_label, 20))
    axes.set_yticks(np.arange(len(names) - 1) + 0.5, minor=True)
    axes.tick_params("y", which="both", length=0)
    axes.grid(False, axis="y")
    axes.grid(True, axis="y", which="minor")
    if plot.from_zero:
        axes.set_xlim(0, 1.06 * max(axes.dataLim.x1, 0) or 1)


def _ticks(axes: Axes, plot: Plot) -> None:
    xs = {x for curve in plot.curves if curve.shape != "level" for x in curve.x}
    if plot.log_x:
        _plain_decades(axes.xaxis, axes.dataLim.intervalx)
    elif xs and all(isinstance(x, Integral) for x in xs):
        axes.xaxis.set_major_locator(
            MaxNLocator(8, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
    if plot.from_zero and not plot.log_y:
        axes.set_ylim(0, 1.06 * max(axes.dataLim.y1, 0) or 1)


def _plain_decades(axis: Axis, span: Any) -> None:
    """Over a few decades, 1, 2 and 5 read better than powers of ten, if they have the room."""
    if 0 < span[1] <= 2000 * span[0]:
        short = axis is axis.axes.yaxis or (span[0] >= 0.1 and span[1] <= 1000)
        roomy = short or span[1] <= 30 * span[0]
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if roomy else (1,)))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _legend(figure: Figure, curves: Sequence[Curve], looks: Sequence[dict[str, Any]]) -> None:
    """Under all panels, in as many columns as fit. Kinds and names are each listed once."""
    kinds: dict[str, Any] = {}
    names: dict[str, Any] = {}
    several = len({curve.name for curve in curves if curve.kind}) > 1
    for curve, look in zip(curves, looks, strict=True):
        if curve.kind:
            kinds[curve.kind] = Line2D([], [], **look)
            kinds[curve.kind].set_marker("" if several else look["marker"])
            look = {"marker": look["marker"], "color": INK, "linestyle": "none"}
        if curve.name:
            names.setdefault(literal(curve.name, 44), Line2D([], [], **look))
    for axes in figure.axes:
        names |= {name: mark for mark, name in zip(*axes.get_legend_handles_labels(), strict=True)}
    key = kinds | names
    most = len(kinds) if kinds and names else 3 * round(figure.get_figwidth() / COLUMN_IN)
    for columns in range(min(len(key), max(most, 2)), 0, -1):
        marks, labels = _row_by_row(list(key.values()), columns), _row_by_row(list(key), columns)
        legend = figure.legend(marks, labels, loc="outside lower center", ncols=columns)
        size = legend.get_window_extent()
        if columns == 1 or size.width < figure.bbox.width:
            figure.set_figheight(figure.get_figheight() + size.height / figure.dpi)
            break
        legend.remove()


def _row_by_row(entries: list[Any], columns: int) -> list[Any]:
    """Matplotlib fills a legend column by column."""
    return [entry for column in range(columns) for entry in entries[column::columns]]
