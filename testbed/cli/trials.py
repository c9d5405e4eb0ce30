"""What the commands that produce a run's summary share."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.cli.common import console, print_json, progress_bar
from testbed.errors import BenchError, InputError

if TYPE_CHECKING:
    from testbed.trial.observer import Observer
    from testbed.trial.results import Block, Header
    from testbed.trial.summary import Summary

RecordingArgument = Annotated[Path, typer.Argument(metavar="DIR", help="What 'run --out' wrote.")]
SkipDamagedOption = Annotated[
    bool, typer.Option("--skip-damaged", help="Leave out the blocks that fail a checksum.")
]
BlocksOption = Annotated[int, typer.Option(help="Coherence blocks, each with a new overlay.")]
SchemeOption = Annotated[
    str | None, typer.Option(metavar="LIST", help="mr, zf or rzf, in place of the bench's.")
]
SelectorOption = Annotated[
    str | None,
    typer.Option(
        metavar="LIST", help="hrnp, all, strongest, round-robin, greedy, random or exhaustive."
    ),
]
SizeOption = Annotated[
    str | None,
    typer.Option("--n", metavar="LIST", help="Antennas per user: 6, 4,8, 4..20 or auto."),
]
SelectPerOption = Annotated[
    str | None,
    typer.Option(metavar="LIST", help="With OFDM, select once for the band, or in each subband."),
]
PowerControlOption = Annotated[
    str | None, typer.Option(metavar="LIST", help="equal, or max-min for the weakest user.")
]
OutOption = Annotated[
    str | None, typer.Option(metavar="DIR", help="Record the run in this new or empty folder.")
]
DetailsOption = Annotated[
    bool, typer.Option("--details", help="Also print the tables that are usually left out.")
]


def key_option(metavar: str | None, text: str, *names: str) -> Any:
    panel = "In place of the bench's keys, as in a sweep"
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


AntennasOption = Annotated[str | None, key_option("M", "The array's antennas.")]
UsersOption = Annotated[str | None, key_option("K", "The users.")]
TrialsOption = Annotated[int | None, key_option("COUNT", "Channel draws for the reference.")]
MaskOption = Annotated[str | None, key_option("FILE", "Your own visibility mask, or a survey.")]
ChannelsOption = Annotated[
    str | None, key_option("FILE", "Draw users from this channel file or survey.")
]
McsOption = Annotated[
    str | None,
    typer.Option(metavar="INDEX|auto", help="Also send coded data: 0 to 26, or auto."),
]

_MOST_SHORTFALLS = 5


def _share(value: float | None) -> float | None:
    if value is not None and not 0 <= value < 10:
        raise InputError(f"--min-agreement {value:g} is not a share.", "For 80 %, write 0.8.")
    return value


AgreementOption = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE",
        callback=_share,
        help="Exit with 1 if any measured SE is under this share of the modeled one: 0.8.",
    ),
]


def require_agreement(summaries: Mapping[str, "Summary | None"], share: float | None) -> None:
    """Fail if any variant falls short. Each summary comes under the words that lead its lines."""
    if share is None:
        return
    from testbed.trial.scoring.agreement import shortfalls

    lines = [
        f"\n  {lead}{line}."
        for lead, summary in summaries.items()
        for line in (shortfalls(summary, share) if summary else ["nothing was measured"])
    ]
    if lines:
        more = len(lines) - _MOST_SHORTFALLS
        raise BenchError(
            f"Measured SE is under --min-agreement {share:g}:{''.join(lines[:_MOST_SHORTFALLS])}"
            + f"\n  And {more} more." * (more > 0),
            "The result shows where the gap went, and 'xlmimo diagnose' examines the bench.",
        )


def print_summary(summary: "Summary", as_json: bool, details: bool = False) -> None:
    if as_json:
        print_json(summary.to_json())
    else:
        from testbed.view.summary.terminal import comparison

        console().print(comparison(summary, details=details))


def run_and_print(
    bench: Any, *, live: bool, as_json: bool, details: bool = False, **options: Any
) -> "Summary":
    """Run under a progress bar or the live view. What was measured is printed however it ends."""
    from testbed.api import run

    progress = _Progress()
    try:
        with ExitStack() as stack:
            observers: list[Observer] = [progress]
            if live and console(stderr=True).is_terminal:
                from testbed.view.monitoring.live import LiveView

                observers.append(stack.enter_context(LiveView(console(stderr=True))))
            else:
                progress.show = stack.enter_context(progress_bar("Blocks"))
            return run(bench, observers=observers, **options)
    finally:
        if progress.summary is not None and progress.summary.blocks:
            print_summary(progress.summary, as_json, details)


class _Progress:
    def __init__(self) -> None:
        self.show: Callable[[int, int], None] = lambda done, total: None
        self.summary: Summary | None = None
        self._done = self._total = 0

    def start(self, header: "Header") -> None:
        self._total = header.blocks
        self.show(0, self._total)

    def block(self, block: "Block") -> None:
        self._done += 1
        self.show(self._done, self._total)

    def finish(self, summary: "Summary") -> None:
        self.summary = summary
