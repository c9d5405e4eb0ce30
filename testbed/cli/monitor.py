"""``xlmimo monitor``"""

from typing import Annotated

import typer

from testbed.cli.common import JsonOption, console, print_json
from testbed.view.publishing.endpoint import DEFAULT_ENDPOINT


def command(
    endpoint: Annotated[
        str, typer.Argument(metavar="[ENDPOINT]", help="What the run's --publish was given.")
    ] = DEFAULT_ENDPOINT,
    once: Annotated[bool, typer.Option("--once", help="Print the view once, and leave.")] = False,
    timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Leave after this long. With --once or --json, 10."),
    ] = None,
    variant: Annotated[
        str | None,
        typer.Option(metavar="LABEL", help="The variant to show in detail, such as 'hrnp N=6'."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Watch a run live. Attach and leave (Ctrl-C) at any time: the run does not notice."""
    from testbed.view.monitoring import monitor

    if as_json:
        print_json(monitor.one_snapshot(endpoint, timeout).to_json())
    elif once:
        monitor.print_view(console(), monitor.one_snapshot(endpoint, timeout), variant)
    else:
        monitor.follow(console(), endpoint, timeout, variant)
