"""``xlmimo report``"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.common import JsonOption, console, print_json
from testbed.names import printable


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="What a run or a sweep was given as --out.")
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
    as_json: JsonOption = False,
) -> None:
    """Write one self-contained HTML page for a run or a sweep, and CSV beside it."""
    from testbed.view.report import write_report

    written = write_report(folder, out, skip_damaged=skip_damaged, variant=variant)
    if as_json:
        print_json(written.to_json())
    else:
        for path in (written.page, *written.tables):
            console().out(printable(f"Wrote {path}"))
