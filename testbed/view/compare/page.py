"""The report of a comparison."""

from pathlib import Path

from testbed.show import Plot
from testbed.trial.presentation.plots import side_by_side
from testbed.view.compare import tables
from testbed.view.compare.runs import Comparison
from testbed.view.report.files import Written, drafting
from testbed.view.report.page import fill

_MOST_ROWS, _LABEL_WIDTH = 40, 40


def write_page(comparison: Comparison, page: Path) -> Written:
    rows = [{"run": name} | row for name, run in comparison.runs.items() for row in run.rows]
    columns = dict.fromkeys(key for row in rows for key in row)
    with drafting(page) as draft:
        draft.add_csv("", (columns | row for row in rows))
        html = fill(
            "compare.html",
            name=" · ".join(comparison.runs),
            comparison=comparison,
            text=tables,
            plots=_plots(comparison),
            tables=draft.tables,
        )
        return draft.publish(html)


def _plots(comparison: Comparison) -> dict[str, Plot]:
    along = [
        (f"{_end(e.source)}\n{e.variant.label}", e.variant) for e in tables.entrants(comparison)
    ]
    plots = side_by_side({"": along}, "run", "by-run") if len(along) <= _MOST_ROWS else {}
    return {name: plot for name, plot in plots.items() if name.startswith(("ee", "outage"))}


def _end(source: str) -> str:
    """A long path keeps its end, where the origin is."""
    return source if len(source) <= _LABEL_WIDTH else f"…{source[1 - _LABEL_WIDTH :]}"
