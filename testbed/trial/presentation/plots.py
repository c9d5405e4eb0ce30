"""Measured beside modeled and the reference, against N, the variant or anything else."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from testbed.show import Curve, Plot
from testbed.show import quantities as q
from testbed.show.plot import KINDS, Kind, file_name

if TYPE_CHECKING:
    from testbed.trial.summary import Summary, VariantSummary

_QUANTITIES = (q.EE, q.GAIN, q.SE_UL, q.SE_DL, q.WEAKEST, q.OUTAGE)
_MOST_BESIDE = 3
"""With more series than this, three curves for each could not be told apart."""
_MOST_ROWS = 24

Series = Mapping[str, Sequence[tuple[Any, "VariantSummary"]]]
"""By the name of each: its values of x, each with the variant that was measured there."""


def run_plots(summary: Summary) -> dict[str, Plot]:
    """Against N if the run had several, and then each method at its best N."""
    if not summary.kept:
        return {}
    plots = against_n(summary) if summary.best_n else {}
    methods = summary.best_of_each_curve[:_MOST_ROWS]
    by_variant = side_by_side({"": [(v.label, v) for v in methods]}, "variant", "by-variant")
    return stamped(plots | by_variant, summary.source(), summary.origin)


def against_n(summary: Summary) -> dict[str, Plot]:
    """All antennas and ``auto`` are level lines. The rings are the N that tie for the best."""
    series: dict[str, list[tuple[Any, VariantSummary]]] = {}
    for (name, auto), curve in groupby(summary.by_curve, lambda v: (v.series, v.n == "auto")):
        level = auto or name.startswith("all ")
        series[name + " N=auto" * auto] = [(None if level else v.n, v) for v in curve]
    tied = {best.series: best.tied.get("measured", ()) for best in summary.best_n}
    return side_by_side(series, "n", "against-n", tied)


def side_by_side(
    series: Series, key: str, suffix: str, ringed: Mapping[str, Sequence[Any]] | None = None
) -> dict[str, Plot]:
    """A plot of each quantity that has something to show, named ``ee-SUFFIX`` and so on.

    A series whose only x is None is a level line. Where the series are many, the plots have only
    what was measured, and each series gets a plot of its own for EE.
    """
    plots, ringed, crowded = {}, ringed or {}, len(series) > _MOST_BESIDE
    for quantity in _QUANTITIES:
        curves = [*_curves(quantity, series, ringed if quantity is q.EE else {})]
        if crowded and (measured := [c for c in curves if c.kind == "measured"]):
            plot = quantity.plot([replace(c, kind="") for c in measured], key, title="measured")
        else:
            plot = quantity.plot(curves, key)
        # Where only the reference has any outage, the plot would say nothing of the bench.
        if any(y for c in curves for y in c.y if c.kind != "reference"):
            plots[file_name(quantity.name, suffix)] = plot
    for name, along in series.items() if crowded else ():
        if along[0][0] is not None:
            curves = [*_curves(q.EE, {name: along}, ringed)]
            plots[file_name(q.EE.name, suffix, name)] = q.EE.plot(curves, key)
    return plots


def stamped(plots: Mapping[str, Plot], source: str, origin: str) -> dict[str, Plot]:
    """Each plot, and each row of its numbers, says where the samples came from."""
    titles = {n: ", ".join(filter(None, (source.capitalize(), p.title))) for n, p in plots.items()}
    return {n: replace(p, title=titles[n], about={"origin": origin}) for n, p in plots.items()}


def _curves(
    quantity: q.Quantity, series: Series, ringed: Mapping[str, Sequence[Any]]
) -> Iterator[Curve]:
    for name, along in series.items():
        if quantity is q.GAIN:
            along = [(at, variant) for at, variant in along if variant.baseline]
        x = [at for at, _ in along]
        for kind in KINDS:
            curve = quantity.curve(
                x,
                [_figures(variant, kind) for _, variant in along],
                name=name,
                kind=kind,
                shape="level" if x == [None] else "line",
                ringed=ringed.get(name, ()) if kind == "measured" else (),
            )
            if any(y is not None for y in curve.y):
                yield curve


def _figures(variant: VariantSummary, kind: Kind) -> SimpleNamespace:
    """All that a `Quantity` may ask for."""
    gain, gain_ci95 = variant.gain_of(kind)
    return SimpleNamespace(
        **vars(variant.on_modeled_watts(kind)),
        gain=gain,
        gain_ci95=gain_ci95,
        outage=variant.outage_of(kind),
        outage_ci95=variant.outage_ci95 if kind == "measured" else None,
    )
