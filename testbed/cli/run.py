"""``xlmimo run``"""

from typing import Annotated, Any

import typer

from testbed.cli.common import BackendOption, BenchArgument, JsonOption, TransmitOption
from testbed.cli.trials import (
    AgreementOption,
    BlocksOption,
    DetailsOption,
    OutOption,
    PowerControlOption,
    SchemeOption,
    SelectorOption,
    SelectPerOption,
    SizeOption,
    require_agreement,
    run_and_print,
)


def _key(metavar: str | None, text: str, *names: str) -> Any:
    panel = "In place of the bench's keys, as in a sweep"
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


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
    antennas: Annotated[str | None, _key("M", "The array's antennas.")] = None,
    users: Annotated[str | None, _key("K", "The users.")] = None,
    subbands: Annotated[str | None, _key("F", "The parts of the band that fade apart.")] = None,
    group: Annotated[str | None, _key("SIZE", "Antennas that switch together.")] = None,
    min_se: Annotated[str | None, _key("SE", "Floor on each user's SE, in bit/s/Hz.")] = None,
    trials: Annotated[int | None, _key("COUNT", "Channel draws for the reference.")] = None,
    channel_model: Annotated[str | None, _key("NAME", "rayleigh or near-field.")] = None,
    mask: Annotated[str | None, _key("FILE", "Your own visibility mask.")] = None,
    channels: Annotated[str | None, _key("FILE", "Draw users from this channel file.")] = None,
    variable: Annotated[str | None, _key("NAME", "The array to read in it.")] = None,
    axes: Annotated[str | None, _key("LIST", "Its axes, such as users,antennas.")] = None,
    gain_db: Annotated[str | None, _key("DB", "Its mean gain; 'file' keeps its own.")] = None,
    in_order: Annotated[bool, _key(None, "Play its time axis.", "--in-order")] = False,
    min_agreement: AgreementOption = None,
    details: DetailsOption = False,
    transmit: TransmitOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a trial, and compare measured with modeled SE and EE.

    Lists for --scheme, --selector and --n are stepped through on the same overlay draws.
    """
    summary = run_and_print(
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
        antennas=antennas,
        users=users,
        subbands=subbands,
        group=group,
        min_se=min_se,
        trials=trials,
        channel_model=channel_model,
        mask=mask,
        channels=channels,
        variable=variable,
        axes=axes,
        gain_db=gain_db,
        in_order=in_order or None,
        out=out,
        resume=resume,
        samples=samples,
        publish=publish,
        transmit=transmit,
        live=live,
        details=details,
        as_json=as_json,
    )
    require_agreement({"": summary}, min_agreement)
