"""How a run's plots look. Each is one panel, which a phone shows whole and a desk shows in rows."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.study import style
from testbed.trial.summary import VariantSummary

KIND_LOOKS: dict[str, dict[str, Any]] = {
    "measured": {"color": style.BLUE, "marker": "o"},
    "modeled": {"color": style.ORANGE, "marker": "s"},
    "reference": {"color": style.GREY, "marker": "D"},
}
_WIDTH_IN = 4.2
_STROKES = (("-", "o"), ("--", "s"), (":", "^"), ("-.", "D"))


def panel(title: str, height_in: float = 3.0, **labels: str) -> tuple[Figure, Axes]:
    figure = Figure((_WIDTH_IN, height_in), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, **labels)
    return figure, axes


def series_looks(variants: Sequence[VariantSummary]) -> dict[str, dict[str, Any]]:
    """A look for each curve that no other has. All antennas are grey."""
    looks: dict[str, dict[str, Any]] = {}
    selecting = sorted({v.series for v in variants if v.selector != "all"})
    baselines = sorted({v.series for v in variants if v.selector == "all"})
    for names, colors in ((selecting, style.COLORS), (baselines, (style.GREY,))):
        for number, series in enumerate(names):
            turn, place = divmod(number, len(colors))
            dashes, marker = _STROKES[turn % len(_STROKES)]
            looks[series] = {"color": colors[place], "linestyle": dashes, "marker": marker}
    return looks
