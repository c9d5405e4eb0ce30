"""``xlmimo check``."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.common import BenchArgument, JsonOption, print_json
from testbed.names import printable

if TYPE_CHECKING:
    from testbed.radio.check import BenchCheck, RadioCheck


def command(
    bench: BenchArgument,
    json: JsonOption = False,
    transmit: Annotated[
        bool, typer.Option("--transmit", help="Allow a plug-in's boards to send test tones.")
    ] = False,
) -> None:
    """Connect to each board and compare it with the bench. Writes nothing to a radio.

    Only a bench with a plug-in's boards is tried on air instead, which needs --transmit.
    """
    from testbed.bench import load_bench
    from testbed.radio.check import check_bench
    from testbed.trial.setup.passband import passband_warnings

    loaded = load_bench(bench)
    if any(radio.is_own for radio in loaded.radio):
        from testbed.diagnosis.conformance import check_radios

        tried = check_radios(loaded, transmit=transmit)
        if json:
            print_json(tried.to_json())
        else:
            print(tried)
        raise typer.Exit(0 if tried.ok else 1)
    result = check_bench(loaded)
    result = replace(result, warnings=[*result.warnings, *passband_warnings(loaded)])
    if json:
        print_json(asdict(result))
    else:
        print(printable("\n".join(_report(result))))
    raise typer.Exit(0 if result.ok else 1)


def _report(result: "BenchCheck") -> Iterator[str]:
    for radio in result.radios:
        yield f"{radio.name}: {'FAILED' if radio.problems else 'ok'} ({radio.board} at {radio.uri})"
        rows = [
            *(_facts(radio) if radio.reachable else ()),
            *(("warning", text) for text in radio.warnings),
            *(("problem", text) for text in radio.problems),
        ]
        yield from (f"  {label:<9} {text}" for label, text in rows)
        yield ""
    yield from (f"warning: {text}" for text in result.warnings)
    passed = sum(not radio.problems for radio in result.radios)
    yield f"{passed} of {len(result.radios)} radios match the bench. Nothing was written to them."


def _facts(radio: "RadioCheck") -> Iterator[tuple[str, str]]:
    yield "origin", str(radio.origin)
    yield "model", radio.model or "not reported"
    yield "serial", radio.serial or "not reported"
    yield "channels", str(radio.channels or "none of this board type")
    for label, span, scale, unit in (
        ("carrier", radio.carrier_range_hz, 1e6, "MHz"),
        ("rate", radio.sample_rate_range_hz, 1e6, "MS/s with its present filter"),
        ("rx gain", radio.rx_gain_range_db, 1, "dB at its present carrier"),
    ):
        if span:
            yield label, f"{span[0] / scale:g} to {span[1] / scale:g} {unit}"
    yield "versions", ", ".join(f"{name} {version}" for name, version in radio.versions.items())
