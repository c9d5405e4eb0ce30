"""Error rates against measured SINR, for a run that stepped its level down."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.study import style
from testbed.trial.scoring.delivered import ErrorRates
from testbed.trial.summary import VariantSummary
from testbed.view.report.looks import panel, series_looks
from testbed.view.tables import WAYS


@style.styled
def error_rates(variants: Sequence[VariantSummary]) -> dict[str, Figure]:
    """BLER and BER in each direction, with a curve for each variant."""
    plots, looks = {}, series_looks(variants)
    curves = [(v, v.delivered.curves) for v in variants if v.delivered]
    for rate, draw in (("block", _block_errors), ("bit", _bit_errors)):
        for way, name in WAYS.items():
            title = f"{name} {rate} error rate"
            plots[title], axes = panel(title, xlabel="Measured SINR (dB)", yscale="log")
            axes.set_ylim(_least([p for _, c in curves for p in c[way]], rate), 1.5)
            for variant, points in curves:
                look = looks[variant.series] | {"label": style.literal(variant.label)}
                draw(axes, points[way], look | {"markersize": 3, "linewidth": 1})
                _no_errors(axes, points[way], look["color"])
            axes.set_xlim(_span_db([p for _, c in curves for p in c[way]]))
            style.legend_below(plots[title], 3)
    return plots


def _block_errors(axes: Axes, points: Sequence[ErrorRates], look: dict[str, Any]) -> None:
    sinr_db, bler, low, high = np.array(
        [(p.sinr_db, p.bler, p.bler_low, p.bler_high) for p in points], float
    ).T
    failed = bler > 0
    axes.plot(sinr_db, np.where(failed, bler, np.nan), **look)
    axes.vlines(sinr_db[failed], low[failed], high[failed], look["color"], lw=0.7, alpha=0.5)


def _bit_errors(axes: Axes, points: Sequence[ErrorRates], look: dict[str, Any]) -> None:
    sinr_db, ber = np.array([(p.sinr_db, p.ber or None) for p in points], float).T
    axes.plot(sinr_db, ber, **look)


def _no_errors(axes: Axes, points: Sequence[ErrorRates], color: str) -> None:
    """Zero has no place on a logarithmic axis, so it is marked at the foot."""
    sinr_db = np.array([p.sinr_db for p in points if not p.block_errors], float)
    foot = np.full(len(sinr_db), 0.03)
    axes.plot(sinr_db, foot, "v", color=color, mfc="none", transform=axes.get_xaxis_transform())


def _least(points: Sequence[ErrorRates], rate: str) -> float:
    """Under the lowest rate that these counts could show."""
    return 0.1 / max(p.blocks if rate == "block" else p.bits for p in points)


def _span_db(points: Sequence[ErrorRates]) -> tuple[float, float]:
    """Up to a little past the last error, so that the fall fills the plot."""
    every = [p.sinr_db or 0.0 for p in points]
    failing = [p.sinr_db or 0.0 for p in points if p.block_errors]
    return min(every) - 1, min(max(every), max(failing or every) + 8) + 1
