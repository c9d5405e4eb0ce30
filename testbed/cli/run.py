"""``xlmimo run``"""

from typing import Annotated

import typer

from testbed.cli.common import BackendOption, BenchArgument, JsonOption, TransmitOption
from testbed.cli.trials import (
    AgreementOption,
    AntennasOption,
    BlocksOption,
    ChannelsOption,
    DetailsOption,
    MaskOption,
    McsOption,
    OutOption,
    PowerControlOption,
    SchemeOption,
    SelectorOption,
    SelectPerOption,
    SizeOption,
    TrialsOption,
    UsersOption,
    key_option,
    require_agreement,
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
    mcs: McsOption = None,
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
    antennas: AntennasOption = None,
    users: UsersOption = None,
    subbands: Annotated[
        str | None, key_option("F", "The parts of the band that fade apart.")
    ] = None,
    group: Annotated[str | None, key_option("SIZE", "Antennas that switch together.")] = None,
    min_se: Annotated[str | None, key_option("SE", "Floor on each user's SE, in bit/s/Hz.")] = None,
    trials: TrialsOption = None,
    channel_model: Annotated[str | None, key_option("NAME", "rayleigh or near-field.")] = None,
    mask: MaskOption = None,
    channels: ChannelsOption = None,
    variable: Annotated[str | None, key_option("NAME", "The array to read in it.")] = None,
    axes: Annotated[str | None, key_option("LIST", "Its axes, such as users,antennas.")] = None,
    gain_db: Annotated[str | None, key_option("DB", "Its mean gain; 'file' keeps its own.")] = None,
    in_order: Annotated[bool, key_option(None, "Play its time axis.", "--in-order")] = False,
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
