"""The one table that a run leads with: measured beside modeled, on modeled watts."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from testbed.show import Table
from testbed.show.cells import figure, percent
from testbed.show.plot import KINDS

if TYPE_CHECKING:
    from testbed.trial.summary import Figures, Summary, VariantSummary

Cells = dict[str, dict[str, str]]
"""By the name of their row, then by kind."""
SE_UL, SE_DL, EE = "Uplink SE, bit/s/Hz", "Downlink SE, bit/s/Hz", "EE, Mbit/J"


def overview(summary: Summary) -> Table:
    """A lone selection has a row for each figure. Several have a row each."""
    best = summary.leader
    if any(variant.label not in (best.label, best.baseline) for variant in summary.variants):
        return by_variant(summary)
    return by_kind(best.label, main_cells(best))


def by_kind(title: str, cells: Cells) -> Table:
    kinds = dict.fromkeys((*KINDS, *(kind for row in cells.values() for kind in row)))
    rows = [(name, *(row.get(kind, "–") for kind in kinds)) for name, row in cells.items()]
    return Table((title, *kinds), rows, [i for i, name in enumerate(cells) if name[:2] == "EE"])


def of_each_kind(variant: VariantSummary, cell: Callable[[Figures], str]) -> dict[str, str]:
    return {kind: cell(variant.on_modeled_watts(kind)) for kind in KINDS}


def main_cells(variant: VariantSummary) -> Cells:
    """A meter only adds rows."""
    cells: Cells = {
        SE_UL: of_each_kind(variant, lambda f: figure(f.se_ul, f.se_ul_ci95)),
        SE_DL: of_each_kind(variant, lambda f: figure(f.se_dl, f.se_dl_ci95)),
        "Users in outage, %": {kind: percent(variant.outage_of(kind)) for kind in KINDS},
        EE: of_each_kind(variant, lambda f: figure(f.ee_bit_per_j, f.ee_ci95, 1e6)),
    }
    if variant.outage_ci95:
        half = percent(variant.outage_ci95)
        cells["Users in outage, %"]["measured"] += f" ± {half}" if variant.outage else f" to {half}"
    if variant.baseline:
        cells["EE over using all antennas"] = {k: figure(*variant.gain_of(k)) for k in KINDS}
    if variant.unmetered:
        m = variant.measured
        cells["Metered power, W"] = {"measured": figure(m.power_w, m.power_ci95)}
        cells["Metered EE, Mbit/J"] = {"measured": figure(m.ee_bit_per_j, m.ee_ci95, 1e6)}
    return cells


def by_variant(summary: Summary) -> Table:
    """The leader is in bold."""
    variants = summary.by_curve
    cells = [variant_cells(variant, summary.is_whole) for variant in variants]
    rows = [(v.label, *row.values()) for v, row in zip(variants, cells, strict=True)]
    strong = [variants.index(summary.leader)] * summary.is_whole
    return Table(("Variant", *cells[0]), rows, strong)


def variant_cells(variant: VariantSummary, whole: bool = True) -> dict[str, str]:
    """Unless the run is ``whole``, some downlinks were never sent, and uplinks are compared."""
    measured, modeled, reference = map(variant.on_modeled_watts, KINDS)
    ee = figure(measured.ee_bit_per_j, measured.ee_ci95, 1e6)
    cells = {"Antennas on": figure(variant.n_active, digits=1)}
    if not whole:
        cells["Measured uplink SE"] = figure(measured.se_ul, measured.se_ul_ci95)
        cells["Modeled uplink SE"] = figure(modeled.se_ul)
    cells |= {"Measured EE, Mbit/J": ee, "Modeled EE": figure(modeled.ee_bit_per_j, scale=1e6)}
    if whole:
        cells["Reference EE"] = figure(reference.ee_bit_per_j, scale=1e6)
        cells["Measured SE"] = figure(measured.se, digits=1)
        cells["Outage, %"] = percent(variant.outage)
    return cells
