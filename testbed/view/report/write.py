"""Telling what a folder holds, and writing its report."""

from pathlib import Path

from testbed.aperture import open_survey
from testbed.bench.survey_folder import is_survey
from testbed.campaigns.folder import is_campaign, open_campaign
from testbed.errors import InputError
from testbed.record.reading.reader import is_recording, open_recording
from testbed.study.store import is_sweep, load_sweep
from testbed.view.report.files import Written, drafting
from testbed.view.report.plain import campaign_page, survey_page
from testbed.view.report.run import run_page
from testbed.view.report.sweep import sweep_page

_KINDS = {"run": is_recording, "campaign": is_campaign, "sweep": is_sweep, "survey": is_survey}


def write_report(
    folder: Path | str,
    out: Path | str | None = None,
    *,
    skip_damaged: bool = False,
    variant: str | None = None,
    figures: str | None = None,
) -> Written:
    """Write the page ``out``, by default ``report.html`` in the folder, and CSV beside it.

    ``skip_damaged`` leaves out a run's damaged blocks, where otherwise they raise. ``variant``
    is the one of a run to show in detail: its label, or enough words of it. ``figures`` is
    ``pdf``, ``svg`` or ``png``: each plot is then also a file, beside a CSV of its numbers.
    """
    folder = Path(folder)
    page, name = Path(out or folder / "report.html"), folder.resolve().name
    try:
        kind = next((kind for kind, holds in _KINDS.items() if holds(folder)), None)
    except OSError as error:
        remedy = "Check the path and its permissions."
        raise InputError(f"Cannot read {folder}: {error.strerror}.", remedy) from error
    if kind is None:
        raise InputError(
            f"{folder} holds neither a recorded run nor a campaign, a sweep or a survey.",
            "Name the folder that such a command was given as --out.",
        )
    if kind != "run" and variant is not None:
        raise InputError(f"{folder} holds a {kind}, and not one run.", "Leave out --variant.")
    with drafting(page, figures) as draft:
        if kind == "run":
            html = run_page(name, open_recording(folder), draft, skip_damaged, variant)
        elif kind == "campaign":
            html = campaign_page(name, open_campaign(folder, skip_damaged=skip_damaged), draft)
        elif kind == "sweep":
            html = sweep_page(name, load_sweep(folder), draft)
        else:
            html = survey_page(name, open_survey(folder), draft)
        return draft.publish(html)
