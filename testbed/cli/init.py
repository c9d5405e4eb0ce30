"""``xlmimo init``"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.common import JsonOption, print_json
from testbed.firmware.examples import example_names, example_text
from testbed.names import printable


def command(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("bench.toml"),
    example: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"One of {', '.join(example_names())}."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a commented bench file."""
    from testbed.bench.template import bench_template, write_new

    write_new(file, bench_template() if example is None else example_text(example))
    if as_json:
        print_json({"bench": str(file)})
    else:
        print(printable(f"Wrote {file}. Try it with: xlmimo run {file}"))
