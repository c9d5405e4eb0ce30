"""``xlmimo sweep``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli.common import JsonOption, SeedOption, console, print_json, resumable_bar


def _option(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


_WHAT, _FILE, _WHERE = "What to sweep", "Channels", "Where to run"

TrialsOption = Annotated[
    int | None, typer.Option(help="Channel draws for each point. Default: the scenario's, or 1000.")
]
WorkersOption = Annotated[int | None, _option(_WHERE, "W", "Threads. Default: one for each core.")]
SchedulerOption = Annotated[
    str | None, _option(_WHERE, "ADDRESS", "Run on this dask.distributed scheduler.")
]


def command(
    antennas: Annotated[
        str | None, _option(_WHAT, "LIST", "M. Default: the scenario's, or 100.")
    ] = None,
    users: Annotated[
        str | None, _option(_WHAT, "LIST", "K. Default: the scenario's, or 4.")
    ] = None,
    subbands: Annotated[
        str | None, _option(_WHAT, "LIST", "F, the parts of the band that fade apart. Default: 1.")
    ] = None,
    scheme: Annotated[str, _option(_WHAT, "LIST", "mr, zf, rzf.")] = "mr,zf",
    selector: Annotated[
        str,
        _option(_WHAT, "LIST", "hrnp, all, strongest, round-robin, greedy, random, exhaustive."),
    ] = "hrnp,all",
    n: Annotated[
        str | None, _option(_WHAT, "LIST", "Antennas per user, or auto. Default: 1 to M.")
    ] = None,
    min_se: Annotated[
        str, _option(_WHAT, "LIST", "Floor on each user's SE, in bit/s/Hz. N grows to meet it.")
    ] = "0",
    group: Annotated[str, _option(_WHAT, "LIST", "Antennas that switch together.")] = "1",
    select_per: Annotated[
        str | None, _option(_WHAT, "LIST", "Choose antennas per band or subband. Default: band.")
    ] = None,
    power_control: Annotated[
        str, _option(_WHAT, "LIST", "equal, or max-min to lift the weakest user.")
    ] = "equal",
    scenario: Annotated[
        Path | None, _option(_WHAT, "FILE", "A scenario or bench file. Its lists are swept.")
    ] = None,
    trials: TrialsOption = None,
    seed: SeedOption = 0,
    channel_model: Annotated[
        str | None, _option(_FILE, "LIST", "rayleigh, which is the paper's, or near-field.")
    ] = None,
    mask: Annotated[
        Path | None,
        _option(_FILE, "FILE", "Your own visibility mask: CSV, NumPy, MATLAB or a survey."),
    ] = None,
    channels: Annotated[
        Path | None,
        _option(_FILE, "FILE", "Draw users from NumPy, MATLAB, HDF5, NetCDF or a survey."),
    ] = None,
    variable: Annotated[str | None, _option(_FILE, "NAME", "The array to read.")] = None,
    axes: Annotated[
        str | None,
        _option(
            _FILE, "LIST", "Its axes: users,antennas. Sizes split one: antennas=32,subcarrier=53."
        ),
    ] = None,
    gain_db: Annotated[
        str | None,
        _option(_FILE, "DB", "Scale its mean gain to this. Default: -68; 'file' keeps its own."),
    ] = None,
    in_order: Annotated[
        bool,
        typer.Option(
            "--in-order", help="Play its time axis, with fixed users.", rich_help_panel=_FILE
        ),
    ] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write CSV, JSON and figures here, or resume from here."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Monte-Carlo over M, K, N, schemes and selectors, with no radios.

    A LIST is values and ranges: 4,8 or 1..100 or 10..100:10.
    """
    from testbed.names import printable
    from testbed.study.output.tables import print_sweep
    from testbed.study.sweep import sweep

    with resumable_bar("Trials", "sweep", recorded=out is not None) as progress:
        result = sweep(
            antennas=antennas,
            users=users,
            subbands=subbands,
            scheme=scheme,
            selector=selector,
            n=n,
            min_se=min_se,
            group=group,
            select_per=select_per,
            power_control=power_control,
            trials=trials,
            seed=seed,
            scenario=scenario,
            channel_model=channel_model,
            mask=mask,
            channels=channels,
            variable=variable,
            axes=axes,
            gain_db=gain_db,
            in_order=in_order,
            workers=workers,
            scheduler=scheduler,
            out=out,
            progress=progress,
        )
    if as_json:
        print_json(result.to_json())
        return
    print_sweep(console(), result)
    if out:
        console().print(f"Every row and the figures are in {printable(str(out))}.", soft_wrap=True)
