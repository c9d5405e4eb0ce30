"""Telling a run's folder from a sweep's, and writing its report."""

from pathlib import Path

from testbed.errors import InputError
from testbed.record.reader import is_recording, open_recording
from testbed.study.store import is_sweep, load_sweep
from testbed.view.report.files import Written, drafting
from testbed.view.report.run import run_page
from testbed.view.report.sweep import sweep_page


def write_report(
    folder: Path | str,
    out: Path | str | None = None,
    *,
    skip_damaged: bool = False,
    variant: str | None = None,
) -> Written:
    """Write the page ``out``, by default ``report.html`` in the folder, and CSV beside it.

    ``skip_damaged`` leaves out a run's damaged blocks, where otherwise they raise. ``variant``
    is the one of a run to show in detail: its label, or enough words of it.
    """
    folder = Path(folder)
    page, name = Path(out or folder / "report.html"), folder.resolve().name
    try:
        recorded, swept = is_recording(folder), is_sweep(folder)
    except OSError as error:
        remedy = "Check the path and its permissions."
        raise InputError(f"Cannot read {folder}: {error.strerror}.", remedy) from error
    if recorded:
        recording = open_recording(folder)
        with drafting(page) as draft:
            return draft.publish(run_page(name, recording, draft, skip_damaged, variant))
    if swept and variant is not None:
        raise InputError(f"{folder} holds a sweep, which has no variants.", "Leave out --variant.")
    if swept:
        result = load_sweep(folder)
        with drafting(page) as draft:
            return draft.publish(sweep_page(name, result, draft))
    raise InputError(
        f"{folder} holds neither a recorded run nor a sweep.",
        "Name the folder that --out was given in 'xlmimo run', 'demo' or 'sweep'.",
    )
