"""``xlmimo run``"""

from typing import Annotated

import typer

from testbed.cli.common import BackendOption, BenchArgument, JsonOption, TransmitOption
from testbed.cli.trials import (
    BlocksOption,
    OutOption,
    PowerControlOption,
    SchemeOption,
    SelectorOption,
    SelectPerOption,
    SizeOption,
    run_and_print,
)


def command(
    bench: BenchArgument,
    backend: BackendOption = "sim",
    blocks: BlocksOption = 20,
    seed: Annotated[
        int | None, typer.Option(min=0, help="The same seed gives the same draws; 0 if left out.")
    ] = None,
    scheme: SchemeOption = None,
    selector: SelectorOption = None,
    n: SizeOption = None,
    select_per: SelectPerOption = None,
    power_control: PowerControlOption = None,
    mcs: Annotated[
        str | None,
        typer.Option(metavar="INDEX|auto", help="Also send coded data: 0 to 26, or auto."),
    ] = None,
    backoff_db: Annotated[
        str | None, typer.Option(metavar="LIST", help="Step the level down, for curves: 0..30:3.")
    ] = None,
    out: OutOption = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Add --blocks more to the recording in --out.")
    ] = False,
    samples: Annotated[
        bool | None,
        typer.Option("--samples/--no-samples", help="Record the raw samples; on if left out."),
    ] = None,
    publish: Annotated[
        str | None,
        typer.Option(metavar="ENDPOINT", help="Feed 'xlmimo monitor': tcp://127.0.0.1:5556."),
    ] = None,
    live: Annotated[bool, typer.Option("--live", help="Show the monitor's view here.")] = False,
    transmit: TransmitOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a trial, and compare measured with modeled SE and EE.

    Lists for --scheme, --selector and --n are stepped through on the same overlay draws.
    """
    run_and_print(
        bench,
        backend=backend.lower(),
        blocks=blocks,
        seed=seed,
        scheme=scheme,
        selector=selector,
        n=n,
        select_per=select_per,
        power_control=power_control,
        mcs=mcs,
        backoff_db=backoff_db,
        out=out,
        resume=resume,
        samples=samples,
        publish=publish,
        transmit=transmit,
        live=live,
        as_json=as_json,
    )
