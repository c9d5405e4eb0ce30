"""What the commands share: options, the two consoles, JSON output and the progress bar."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console

BenchArgument = Annotated[Path, typer.Argument(metavar="BENCH", help="The bench file.")]
BackendOption = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="sim, emulated (boards through pyadi-iio), iio (real boards) or own (a plug-in's).",
    ),
]
TransmitOption = Annotated[bool, typer.Option("--transmit", help="Allow real radios to transmit.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document on stdout.")]
SeedOption = Annotated[int, typer.Option(min=0, help="The same seed gives the same draws.")]


def console(*, stderr: bool = False) -> "Console":
    """A console that prints strings as they are: no markup, emoji or highlighting."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on stderr with the time left. Call what it yields with ``(done, total)``."""
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console(stderr=True),
        redirect_stdout=False,
    )
    task = bar.add_task(title)

    def show(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def resumable_bar(title: str, job: str, *, recorded: bool) -> Iterator[Callable[[int, int], None]]:
    """A progress bar that, on Ctrl-C, says how to go on."""
    try:
        with progress_bar(title) as progress:
            yield progress
    except KeyboardInterrupt:
        hint = (
            "The same command resumes it." if recorded else f"With --out DIR, a {job} can resume."
        )
        console(stderr=True).print(f"Stopped. {hint}")
        raise
