"""``xlmimo demo``"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.common import JsonOption, SeedOption, console
from testbed.cli.trials import BlocksOption, DetailsOption, OutOption, run_and_print


def command(
    blocks: BlocksOption = 12,
    seed: SeedOption = 0,
    paths: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A room's echoes, in place of the office's.")
    ] = None,
    out: OutOption = None,
    details: DetailsOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run the paper's scenario across a simulated office, and compare measured with modeled."""
    import tomllib

    from testbed.firmware.examples import example_text
    from testbed.radio.backends import iio_problem

    bench = tomllib.loads(example_text("office"))
    bench["sim"]["paths"] = paths
    if iio_problem() is None:
        backend, why = "emulated", "pyadi-iio and libiio, with boards on 127.0.0.1"
    else:
        backend, why = "sim", "libiio cannot be used here, and 'xlmimo doctor' says why"
    console(stderr=True).print(f"Using the {backend} backend: {why}.")
    run_and_print(
        bench,
        backend=backend,
        blocks=blocks,
        seed=seed,
        selector="hrnp,all",
        out=out,
        live=True,
        details=details,
        as_json=as_json,
    )
