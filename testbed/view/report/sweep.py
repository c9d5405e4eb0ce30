"""The report of a sweep."""

from testbed.study.figures import MAX_FIGURES, sweep_figures
from testbed.study.output import tables
from testbed.study.output.result import SweepResult
from testbed.view.report.files import Draft
from testbed.view.report.page import fill
from testbed.view.report.plain import settings_table

_MOST_ROWS = 300


def sweep_page(name: str, result: SweepResult, draft: Draft) -> str:
    draft.add_csv("", (row.to_json() for row in result.rows))
    listed = list(draft.tables)
    draft.add_plots(result.plots())
    return fill(
        "sweep.html",
        name=name,
        result=result,
        text=tables,
        every_row=tables.rows_table(result.rows[:_MOST_ROWS], result.swept_keys),
        figures=sweep_figures(result),
        scenarios=len({row.point for row in result.rows}),
        most_figures=MAX_FIGURES,
        settings=settings_table(result.settings),
        tables=listed,
    )
