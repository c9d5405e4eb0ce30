"""The reports that hold just what a result shows of itself: a campaign's and a survey's."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from testbed.aperture import Survey
from testbed.campaigns.result import Campaign
from testbed.show import Shown, Table
from testbed.show.cells import Record
from testbed.view.report.files import Draft
from testbed.view.report.page import fill
from testbed.view.summary import captions

_MOST_PLOTS = 24


def campaign_page(name: str, campaign: Campaign, draft: Draft) -> str:
    runs = [point.summary for point in campaign.points if point.summary]
    kept = f"{sum(run.kept for run in runs):,} of {sum(run.blocks for run in runs):,} blocks kept"
    folders = [(point.label, point.folder.name) for point in campaign.points if point.folder]
    return _page(
        campaign,
        campaign.rows,
        draft,
        name=name,
        kind="campaign",
        origin=runs[0].origin if runs else "",
        badges=("Modeled watts", f"{len(campaign.points)} points", kept),
        asides=(captions.KINDS, captions.scope(*runs), "Each point is a run, with its own report."),
        details=Table(("Point", "Folder"), folders, words=2),
    )


def survey_page(name: str, survey: Survey, draft: Draft) -> str:
    gains = (
        "A gain is the mean over the band, from a user's port to an antenna's. Gains compare "
        "between stops, but their common scale is only nominal."
    )
    return _page(
        survey,
        survey.rows,
        draft,
        name=name,
        kind="survey",
        origin=survey.origin,
        badges=(f"{survey.positions} positions", f"{len(survey.frequencies_hz)} subcarriers"),
        asides=(gains,),
        details=settings_table(survey.settings),
    )


def settings_table(settings: Mapping[str, Any]) -> Table:
    return Table(("Key", "Value"), list(_flat(settings)), words=2)


def _page(result: Shown, rows: Sequence[Record], draft: Draft, **words: Any) -> str:
    draft.add_csv("", rows)
    listed, plots = list(draft.tables), result.plots()
    draft.add_plots(plots)
    shown = dict(list(plots.items())[:_MOST_PLOTS])
    more = len(plots) - len(shown)
    return fill("plain.html", result=result, plots=shown, more=more, tables=listed, **words)


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False)[:300]
