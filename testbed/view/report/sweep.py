"""The report of a sweep."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from testbed.study.figures import MAX_FIGURES, sweep_figures
from testbed.study.output.result import SweepResult
from testbed.study.rows import SYMBOLS, describe_point, shown
from testbed.view.report.files import Draft
from testbed.view.report.page import fill

_MOST_ROWS = 300


def sweep_page(name: str, result: SweepResult, draft: Draft) -> str:
    draft.add_csv("", (row.to_json() for row in result.rows))
    swept, first = result.swept_keys, result.rows[0]
    return fill(
        "sweep.html",
        name=name,
        result=result,
        best=result.best,
        tied=[peak.tied_text for peak in result.peaks],
        shown=shown,
        fixed=describe_point(tuple(item for item in first.point if item[0] not in swept)),
        swept={key: SYMBOLS.get(key, key) for key in swept},
        figures=sweep_figures(result),
        scenarios=len({row.point for row in result.rows}),
        most_figures=MAX_FIGURES,
        most_rows=_MOST_ROWS,
        settings=dict(_flat(result.settings)),
        tables=draft.tables,
    )


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False)
