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
    plots |= by_variant
    if not summary.is_whole:  # Of weights that were never sent, only the uplink is measured.
        plots = {name: plots[name] for name in plots if name.startswith(q.SE_UL.name)} | plots
    return stamped(plots, summary.source(), summary.origin)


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
    ringed, crowded = ringed or {}, len(series) > _MOST_BESIDE
    plots = {}
    for quantity in _QUANTITIES:
        curves = [*_curves(quantity, series, ringed if quantity is q.EE else {})]
        measured = [replace(curve, kind="") for curve in curves if curve.kind == "measured"]
        # Where only the reference has any outage, the plot would say nothing of the bench.
        of_the_bench = (y for curve in curves for y in curve.y if curve.kind != "reference")
        if not curves or (quantity is q.OUTAGE and not any(of_the_bench)):
            continue
        plots[file_name(quantity.name, suffix)] = (
            quantity.plot(measured, key, title="measured", about={"kind": "measured"})
            if crowded and measured
            else quantity.plot(curves, key)
        )
        for name in series if crowded and quantity is q.EE else ():
            if own := [c for c in curves if c.name == name and c.shape != "level"]:
                plots[file_name(quantity.name, suffix, name)] = quantity.plot(own, key)
    return plots


def stamped(plots: Mapping[str, Plot], source: str, origin: str) -> dict[str, Plot]:
    """Each plot, and each row of its numbers, says where the samples came from."""
    return {
        name: replace(
            plot,
            title=", ".join(filter(None, (source.capitalize(), plot.title))),
            about={**plot.about, "origin": origin},
        )
        for name, plot in plots.items()
    }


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
