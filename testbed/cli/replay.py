"""``xlmimo replay``"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.common import JsonOption, progress_bar
from testbed.cli.trials import (
    AgreementOption,
    DetailsOption,
    PowerControlOption,
    RecordingArgument,
    SchemeOption,
    SelectorOption,
    SelectPerOption,
    SizeOption,
    SkipDamagedOption,
    print_summary,
    require_agreement,
)


def command(
    folder: RecordingArgument,
    scheme: SchemeOption = None,
    selector: SelectorOption = None,
    n: SizeOption = None,
    select_per: SelectPerOption = None,
    power_control: PowerControlOption = None,
    meter_log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A logger's CSV of power, matched by time."),
    ] = None,
    meter_keys: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file whose meter table says how to read it."),
    ] = None,
    skip_damaged: SkipDamagedOption = False,
    repair: Annotated[
        bool, typer.Option("--repair", help="Rebuild the SigMF metadata, as after a crash.")
    ] = False,
    min_agreement: AgreementOption = None,
    details: DetailsOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure a recorded run again from its samples.

    With other weights the uplink is measured afresh, and the downlink is only modeled.
    """
    from testbed.record.replaying.replay import replay

    with progress_bar("Blocks") as progress:
        summary = replay(
            folder,
            scheme=scheme,
            selector=selector,
            n=n,
            select_per=select_per,
            power_control=power_control,
            meter_log=meter_log,
            meter_keys=meter_keys,
            skip_damaged=skip_damaged,
            repair=repair,
            progress=progress,
        )
    print_summary(summary, as_json, details)
    require_agreement({"": summary}, min_agreement)
