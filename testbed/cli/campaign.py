"""``xlmimo campaign``"""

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
from testbed.cli.trials import (
    AgreementOption,
    AntennasOption,
    ChannelsOption,
    MaskOption,
    McsOption,
    PowerControlOption,
    SchemeOption,
    SelectorOption,
    SelectPerOption,
    SizeOption,
    TrialsOption,
    UsersOption,
    require_agreement,
)

if TYPE_CHECKING:
    from testbed.campaigns.result import Campaign
    from testbed.radio.protocol import Backend


def command(
    bench: BenchArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=LIST",
            help="A bench key and its values: scenario.users=2,4,8. Repeat it for a grid.",
        ),
    ],
    blocks: Annotated[int, typer.Option(help="Coherence blocks at each point.")] = 20,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Record every point here, or carry on here.")
    ] = None,
    backend: BackendOption = "sim",
    seed: SeedOption = 0,
    scheme: SchemeOption = None,
    selector: SelectorOption = None,
    n: SizeOption = None,
    select_per: SelectPerOption = None,
    power_control: PowerControlOption = None,
    mcs: McsOption = None,
    antennas: AntennasOption = None,
    users: UsersOption = None,
    trials: TrialsOption = None,
    mask: MaskOption = None,
    channels: ChannelsOption = None,
    no_samples: Annotated[
        bool, typer.Option("--no-samples", help="Record the results, and no raw samples.")
    ] = False,
    min_agreement: AgreementOption = None,
    transmit: TransmitOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a trial for each value of some bench keys.

    Every point is checked first. After a stop or a failure, the same command does what is missing.
    """
    from testbed.api import campaign
    from testbed.campaigns.runner import CampaignFailedError

    try:
        with resumable_bar("Blocks", "campaign", recorded=out is not None) as progress:
            result = campaign(
                bench,
                vary,
                blocks=blocks,
                out=out,
                backend=cast("Backend", backend.lower()),
                seed=seed,
                scheme=scheme,
                selector=selector,
                n=n,
                select_per=select_per,
                power_control=power_control,
                mcs=mcs,
                antennas=antennas,
                users=users,
                trials=trials,
                mask=mask,
                channels=channels,
                samples=not no_samples,
                transmit=transmit,
                progress=progress,
            )
    except CampaignFailedError as error:
        _print(error.result, as_json)
        raise
    _print(result, as_json)
    require_agreement({f"At {p.label}, ": p.summary for p in result.points}, min_agreement)


def _print(result: "Campaign", as_json: bool) -> None:
    if as_json:
        print_json(result.to_json())
    else:
        from testbed.view.summary.terminal import campaign_view

        console().print(campaign_view(result))
