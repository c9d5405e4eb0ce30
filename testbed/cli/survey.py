"""``xlmimo survey``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from testbed.cli.common import (
    BackendOption,
    BenchArgument,
    JsonOption,
    SeedOption,
    TransmitOption,
    console,
    print_json,
    resumable_bar,
)
from testbed.names import printable

if TYPE_CHECKING:
    from testbed.radio.protocol import Backend


def command(
    bench: BenchArgument,
    positions: Annotated[int, typer.Option(metavar="N", help="Stops of the array, from 0.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or one to carry on with.")
    ],
    move: Annotated[
        str | None,
        typer.Option(
            metavar="COMMAND",
            help="Run with no shell before each stop: 'rail-go {position}'. Else you are asked.",
        ),
    ] = None,
    reference: Annotated[
        int | None,
        typer.Option(
            metavar="CHANNEL", help="An array channel that stays, for several user radios."
        ),
    ] = None,
    threshold_db: Annotated[
        float | None,
        typer.Option(metavar="DB", help="Visible means this near a user's strongest antenna: 15."),
    ] = None,
    backend: BackendOption = "sim",
    seed: SeedOption = 0,
    transmit: TransmitOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure a long array by moving a short one, and find each user's visibility region.

    The folder feeds 'sweep --channels', 'sweep --mask', a bench's overlay and 'report'.
    """
    from testbed.aperture.procedure import survey
    from testbed.radio.backends import REAL_BACKENDS

    chosen = cast("Backend", backend.lower())
    asking = move is None and chosen in REAL_BACKENDS
    with resumable_bar("Stops", "survey", recorded=True) as progress:
        found = survey(
            bench,
            positions=positions,
            move=move,
            out=out,
            reference=reference,
            threshold_db=threshold_db,
            backend=chosen,
            transmit=transmit,
            seed=seed,
            progress=None if asking else progress,  # A bar would draw over the question.
        )
    if as_json:
        print_json(found.to_json())
        return
    heading = f"A survey on {found.source()}. {found.finding()}\n"
    for part in (heading, found.table(), *(f"\n{note}" for note in found.cautions())):
        console().print(printable(part) if isinstance(part, str) else part)
    console().out(printable(f"\nSaved in {out}. 'xlmimo report' draws it."))
