"""Fig. 3: users, what each sees of the array, and the antennas that HRNP gives it."""

from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sim.fading.channel import antenna_x_m, draw_channels
from testbed.mimo.weights import weights
from testbed.scenario import TABLE_I
from testbed.show.drawing import COLUMN_IN, STYLE, StyledFigure
from testbed.show.looks import INK, SPARE
from testbed.study.draws import estimate

_SCENARIO = TABLE_I.sized(16, 4)
_N = 4


@rc_context(STYLE)
def layout_figure(seed: int) -> Figure:
    """One draw, with M = 16, K = 4 and N = 4."""
    s, rng = _SCENARIO, np.random.default_rng(seed)
    draw = draw_channels(s, 1, rng)
    selected = weights(estimate(draw.h, s, rng), "zf", "hrnp", _N).selected[0]
    x = antenna_x_m(s)
    half, active = (x[1] - x[0]) / 2, selected.any(axis=-1)

    figure = StyledFigure((2 * COLUMN_IN, 4.4), layout="constrained")
    room, strips = figure.subplots(2, sharex=True, height_ratios=(3, 1.2))
    fill = np.where(active, INK, "white")
    room.scatter(x, 0 * x, s=60, c=fill, marker="^", edgecolors=INK, zorder=3)
    for m, position in enumerate(x):
        room.annotate(str(m), (position, 0), (0, -14), textcoords="offset points", ha="center")
    for k, color in zip(range(s.users), SPARE, strict=False):
        user, seen, chosen = draw.user_xy_m[0, k], x[draw.visible[0, :, k]], x[selected[:, k]]
        for position in chosen:
            room.plot((user[0], position), (user[1], 0), color=color, linewidth=0.7, alpha=0.6)
        room.plot(*user, "o", color=color, markersize=13)
        room.text(*user, str(k), color="white", ha="center", va="center_baseline", weight="bold")
        strips.barh(k, 2 * half, 0.7, seen - half, color=color, alpha=0.25, linewidth=0)
        strips.plot(chosen, np.full(_N, k), "^", color=color, markersize=7)
    room.set(ylabel="Distance from the array (m)", ylim=(-3.5, s.max_distance_m + 2))
    room.set_title(f"M = {s.antennas}, K = {s.users}, N = {_N}")
    strips.set(xlabel="Position along the array (m)", ylabel="User", yticks=range(s.users))
    strips.set(xlim=(-half, x[-1] + half), ylim=(s.users - 0.4, -0.6))
    strips.grid(False)
    marker: dict[str, Any] = {
        "linestyle": "none",
        "marker": "^",
        "markersize": 7,
        "color": INK,
    }
    key = {
        "Visibility region": Line2D([], [], color=INK, alpha=0.25, linewidth=8),
        "Chosen antenna": Line2D([], [], **marker),
        "Antenna left off": Line2D([], [], markerfacecolor="white", **marker),
    }
    figure.legend(key.values(), key, loc="outside lower center", ncols=3)
    return figure
