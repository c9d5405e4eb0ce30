"""The entry point: registers the commands and turns errors into messages."""

import sys
from io import TextIOWrapper
from typing import Annotated

import typer

import testbed
from testbed.cli import (
    campaign,
    check,
    compare,
    demo,
    diagnose,
    doctor,
    emulate,
    export,
    firmware,
    init,
    memory,
    monitor,
    paper,
    replay,
    report,
    run,
    silence,
    survey,
    sweep,
)
from testbed.cli.verbosity import VerboseOption, with_verbosity
from testbed.errors import XlmimoError, exhaustion
from testbed.names import printable

COMMANDS = {
    "Trials": (demo, init, run, campaign, survey, replay, monitor, report, compare, export),
    "Offline studies": (sweep, paper),
    "Radios": (doctor, check, diagnose, firmware, emulate, silence),
}

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _panel, _modules in COMMANDS.items():
    for _module in _modules:
        _name = _module.__name__.rpartition(".")[2]
        app.command(_name, rich_help_panel=_panel)(with_verbosity(_module.command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"xlmimo {testbed.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
    verbose: VerboseOption = 0,
) -> None:
    """Antenna selection for extra-large MIMO, in simulation and on software-defined radios."""


def main() -> None:
    """Exit with 0 when done, 1 if the bench or a check failed, and 2 for bad input."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for terminals that have no ± or →
    memory.reuse_freed_memory()
    memory.collect_less_often()
    try:
        app(prog_name="xlmimo")
    except Exception as raised:
        error = exhaustion(raised) or raised
        if not isinstance(error, XlmimoError):
            raise
        print(f"error: {printable(error.cause)}\n{printable(error.remedy)}", file=sys.stderr)
        sys.exit(error.exit_status)
