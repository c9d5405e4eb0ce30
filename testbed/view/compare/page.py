"""The report of a comparison."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import wrap

import numpy as np
from matplotlib.figure import Figure

from testbed.study import style
from testbed.view.compare import tables
from testbed.view.compare.runs import Comparison
from testbed.view.report.files import Written, drafting
from testbed.view.report.looks import panel
from testbed.view.report.page import fill
from testbed.view.report.records import variant_records
from testbed.view.tables import figure, percent

_MOST_ROWS, _LABEL_WIDTH = 40, 28
_COLORS = {"hardware": style.BLUE, "emulated": style.ORANGE, "simulated": "#B0B0B0"}


def write_page(comparison: Comparison, page: Path) -> Written:
    records = [
        {"run": name} | record
        for name, summary in comparison.runs.items()
        for record in variant_records(summary)
    ]
    columns = dict.fromkeys(key for record in records for key in record)
    with drafting(page) as draft:
        draft.add_csv("", (columns | record for record in records))
        entrants = list(tables.entrants(comparison))
        html = fill(
            "compare.html",
            name=" · ".join(comparison.runs),
            comparison=comparison,
            text=tables,
            plots=_plots(entrants) if len(entrants) <= _MOST_ROWS else {},
            tables=draft.tables,
        )
        return draft.publish(html)


@style.styled
def _plots(entrants: Sequence[tables.Entrant]) -> dict[str, Figure]:
    measured = [entrant.variant.on_modeled_watts() for entrant in entrants]
    ee, half = np.array([(m.ee_bit_per_j, m.ee_ci95) for m in measured], float).T / 1e6
    outage = 100 * np.array([entrant.variant.outage for entrant in entrants], float)
    names = [_tick_label(entrant) for entrant in entrants]
    colors = [_COLORS[entrant.summary.origin] for entrant in entrants]
    plots = {}
    ee_texts = [figure(m.ee_bit_per_j, None, 1e6) for m in measured]
    outage_texts = [percent(entrant.variant.outage) for entrant in entrants]
    for title, values, errors, texts in (
        ("Energy efficiency on modeled watts (Mbit/J)", ee, np.nan_to_num(half), ee_texts),
        ("Outage: users under 0 dB (%)", outage, None, outage_texts),
    ):
        plots[title], axes = panel("", max(2.0, 0.8 + 0.5 * len(entrants)))
        plots[title].suptitle(title)
        bars = axes.barh(range(len(names)), np.nan_to_num(values), 0.6, xerr=errors, color=colors)
        axes.bar_label(bars, texts, padding=3)
        axes.set_yticks(range(len(names)), names)
        axes.set(xlim=(0, 1.25 * max(axes.dataLim.x1, 1)), ylim=(len(names) - 0.5, -0.5))
        axes.grid(False)
    return plots


def _tick_label(entrant: tables.Entrant) -> str:
    """A long path keeps its end, where the origin is."""
    source = entrant.source
    source = source if len(source) <= _LABEL_WIDTH else f"…{source[1 - _LABEL_WIDTH :]}"
    return style.literal("\n".join([source, *wrap(entrant.variant.label, _LABEL_WIDTH)]))
