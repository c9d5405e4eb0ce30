"""``xlmimo compare``"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.common import JsonOption, console, print_json
from testbed.cli.trials import SkipDamagedOption
from testbed.names import printable


def command(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR DIR ...", help="What 'run --out' wrote.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write this HTML page, and a CSV.")
    ] = None,
    skip_damaged: SkipDamagedOption = False,
    as_json: JsonOption = False,
) -> None:
    """Put recorded runs side by side, with what differs in their benches."""
    from testbed.view.compare import compare
    from testbed.view.compare.tables import for_the_terminal

    comparison = compare(folders, out=out, skip_damaged=skip_damaged)
    if as_json:
        print_json(comparison.to_json())
        return
    console().print(for_the_terminal(comparison))
    for path in comparison.written:
        console().out(printable(f"Wrote {path}"))
