"""The staircase from the reference down to the measured SE."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from testbed.arrays import Real
from testbed.show import Plot, looks
from testbed.trial.presentation.words import WAYS
from testbed.trial.summary import VariantSummary
from testbed.view.summary.tables import GAP_NAMES


def gap(variant: VariantSummary, way: str) -> Plot:
    steps, reference = variant.gap[way], getattr(variant.reference, f"se_{way}")
    rungs = reference - np.cumsum(np.array([0, *(steps[step] for step in GAP_NAMES)], float))
    numbers = [
        {"step": step, "se_lost": steps.get(step), "se_after": float(se)}
        for step, se in zip(("reference", *GAP_NAMES), rungs, strict=True)
    ]
    label = f"{WAYS[way]} SE (bit/s/Hz)"
    return Plot([], label, "", finish=partial(_staircase, rungs), numbers=numbers)


def _staircase(rungs: Real, axes: Axes) -> None:
    """A loss is a full bar, and a gain is a hollow one."""
    axes.use_sticky_edges = False
    beside: dict[str, Any] = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
    for row, (before, after) in enumerate(pairwise(rungs), 1):
        if np.isfinite(after):
            gained = round(after - before, 2) > 0
            fill, edge, verb = (
                ("white", looks.INK, "gained") if gained else (looks.LOSS, None, "lost")
            )
            axes.barh(row, after - before, 0.6, left=before, color=fill, ec=edge, lw=0.6, zorder=2)
            axes.annotate(f"{abs(after - before):.2f} {verb}", (max(before, after), row), **beside)
    rows = np.arange(len(rungs))
    axes.vlines(rungs, rows, rows + 1, looks.INK, linewidth=0.5)
    for row, color, se in ((0, looks.REFERENCE, rungs[0]), (len(rungs), looks.MEASURED, rungs[-1])):
        axes.plot(se, row, "o", color=color, markersize=5)
        axes.annotate(f"{se:.2f}", (se, row), weight="bold", **beside)
    axes.set_yticks(range(len(rungs) + 1), ["Reference", *GAP_NAMES.values(), "Measured"])
    left, right = axes.get_xlim()
    axes.set_xlim(left, right + 0.48 * (right - left))  # room for the labels
    axes.set_ylim(len(rungs) + 0.6, -0.6)
    axes.grid(False, axis="y")
