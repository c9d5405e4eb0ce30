"""``xlmimo report``"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.common import JsonOption, console, print_json
from testbed.names import printable


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="What another command was given as --out.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page, in place of DIR/report.html.")
    ] = None,
    skip_damaged: Annotated[
        bool, typer.Option("--skip-damaged", help="Leave out a run's blocks that fail a checksum.")
    ] = False,
    variant: Annotated[
        str | None,
        typer.Option(metavar="LABEL", help="The run's variant to plot, such as 'hrnp N=6'."),
    ] = None,
    figures: Annotated[
        str | None,
        typer.Option(metavar="pdf|svg|png", help="Also write each plot as a file, with a CSV."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write one HTML page for a run, a campaign, a sweep or a survey, and CSV beside it."""
    from testbed.view.report import write_report

    written = write_report(folder, out, skip_damaged=skip_damaged, variant=variant, figures=figures)
    if as_json:
        print_json(written.to_json())
    else:
        numbers = {path.with_suffix(".csv") for path in written.figures}
        for path in (written.page, *(path for path in written.tables if path not in numbers)):
            console().out(printable(f"Wrote {path}"))
        for path in written.figures:
            console().out(printable(f"Wrote {path} and .csv"))
