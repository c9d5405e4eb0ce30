"""``xlmimo paper``."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.common import JsonOption, SeedOption, console, print_json, resumable_bar
from testbed.cli.sweep import SchedulerOption, WorkersOption


def command(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the figures and tables here, or resume from here."),
    ] = None,
    trials: Annotated[int, typer.Option(help="Channel draws for each point.")] = 1000,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Recompute the paper's tables and figures, and set them beside its own numbers."""
    from testbed.study.paper.reproduce import reproduce
    from testbed.study.paper.tables import print_paper

    with resumable_bar("Trials", "sweep", recorded=out is not None) as progress:
        paper = reproduce(
            trials=trials,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            out=out,
            progress=progress,
        )
    if as_json:
        print_json(paper.to_json())
    else:
        print_paper(console(), paper, out)
