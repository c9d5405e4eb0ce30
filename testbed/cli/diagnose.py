"""``xlmimo diagnose``"""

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
)

if TYPE_CHECKING:
    from testbed.diagnosis.results import Diagnosis
    from testbed.radio.protocol import Backend


def command(
    bench: BenchArgument,
    backend: BackendOption = "sim",
    seed: SeedOption = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="ARCHIVE", help="Write a ZIP file to attach to a bug report."),
    ] = None,
    scan: Annotated[
        bool | None,
        typer.Option(
            "--scan/--no-scan",
            help="Listen across the allowed bands for the quietest carrier. By default, only "
            "after hearing interference.",
        ),
    ] = None,
    transmit: TransmitOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure every link, and name each problem with its remedy. Exits with 1 if there is any."""
    from testbed.diagnosis.procedure import diagnose
    from testbed.diagnosis.terminal import diagnosis_view

    def show(found: "Diagnosis") -> None:
        if as_json:
            print_json(found.to_json())
        else:
            console().print(diagnosis_view(found))

    chosen = cast("Backend", backend.lower())
    found = diagnose(
        bench, backend=chosen, seed=seed, transmit=transmit, out=out, show=show, scan=scan
    )
    if out is not None:
        console(stderr=True).print(f"Wrote {out}.")
    raise typer.Exit(0 if found.ok else 1)
