"""``xlmimo export``"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.common import JsonOption, console, print_json, progress_bar
from testbed.cli.trials import RecordingArgument, SkipDamagedOption
from testbed.names import printable

_SCALED = "Its channels are in the scenario's units; times h_scale they have the true level."


def command(
    folder: RecordingArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new .npz, .mat or .csv file.")],
    variant: Annotated[
        str | None,
        typer.Option(
            metavar="LABEL",
            help="Such as 'hrnp zf N=6'. Left out, arrays hold the first and a CSV holds all.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the file if it exists.")
    ] = False,
    skip_damaged: SkipDamagedOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a recorded run's channels, weights and results for NumPy, MATLAB or pandas."""
    from testbed.record.export import export

    with progress_bar("Blocks") as progress:
        done = export(
            folder,
            out,
            variant=variant,
            overwrite=overwrite,
            skip_damaged=skip_damaged,
            progress=progress,
        )
    if as_json:
        print_json(done.to_json())
        return
    held = done.variants[0] if len(done.variants) == 1 else f"{len(done.variants)} variants"
    wrote = f"Wrote {done.path}: {held}, origin {done.origin}, blocks: {done.blocks}."
    scaled = [] if done.path.suffix.lower() == ".csv" else [_SCALED]
    console().out(printable("\n".join([wrote, *scaled, *done.notes])))
