"""A diagnosis for the terminal: the link matrices, the radios, and then what to do."""

import json
from collections.abc import Iterator, Sequence
from itertools import groupby

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from testbed.diagnosis.figures import LEAST_DRIFT_DB
from testbed.diagnosis.results import Diagnosis, LinkFigures, RadioFigures
from testbed.names import printable
from testbed.trial.faults import Problem, describe, sentence

_SOURCES = {"simulated": "SIMULATED radios", "emulated": "EMULATED boards", "hardware": "hardware"}
_LEGEND = (
    "Each cell has loss / SNR / flatness in dB, then delay / delay spread in ns. Losses and dBm "
    "rest on the boards' nominal levels."
)


def diagnosis_view(found: Diagnosis) -> RenderableType:
    return Group(*_parts(found))


def _parts(found: Diagnosis) -> Iterator[RenderableType]:
    source = f" on {_SOURCES[found.origin]}" if found.origin else ""
    yield Text(f"Diagnosis{source} (backend {found.backend})", style="bold")
    for _, links in groupby(found.links, key=lambda link: (link.direction, link.sender)):
        yield _matrix(list(links))
    if found.links:
        yield Text(_LEGEND, style="dim")
        yield _radios(found.radios)
        yield from map(Text, _bench(found))
    yield from (Text(printable(f"warning: {text}"), style="yellow") for text in found.warnings)
    yield Text()
    yield from _problems(found.problems)
    if found.proposed:
        yield Text("\nProposed bench keys:", style="bold")
        yield from (Text(_key(name, value)) for name, value in found.proposed.items())


def _matrix(links: Sequence[LinkFigures]) -> Table:
    """All that one radio sends: a column for each of its channels."""
    direction = "Uplink" if links[0].direction == "ul" else "Downlink"
    table = Table(printable(f"{direction} from {links[0].sender}"), box=box.SIMPLE_HEAD)
    for channel in sorted({link.sender_channel for link in links}):
        table.add_column(f"channel {channel}", justify="right")
    rows: dict[str, list[str]] = {}
    for link in links:
        rows.setdefault(f"to {link.listener} {link.listener_channel}", []).append(_cell(link))
    for name, cells in rows.items():
        table.add_row(printable(name), *cells)
    return table


def _cell(link: LinkFigures) -> str:
    if link.loss_db is None:
        return "nothing"
    lines = (link.loss_db, link.snr_db, link.flatness_db), (link.delay_ns, link.delay_spread_ns)
    return "\n".join("/".join(map(_whole, line)) for line in lines)


def _radios(radios: Sequence[RadioFigures]) -> Table:
    table = Table("Radio", box=box.SIMPLE_HEAD)
    for title in (
        "Offset\nkHz",
        "Noise floor\ndBm",
        "Interference\ndB",
        "EVM\ndB",
        "RX/TX gain\ndB",
    ):
        table.add_column(title, justify="right")
    for radio in radios:
        table.add_row(
            printable(radio.name),
            "–" if radio.offset_hz is None else f"{radio.offset_hz / 1e3:+.1f}",
            " ".join(map(_whole, radio.noise_floor_dbm)),
            " ".join(map(_whole, radio.interference_db)),
            _whole(radio.evm_db),
            f"{_whole(radio.rx_gain_db)}/{_whole(radio.tx_gain_db)}",
        )
    return table


def _bench(found: Diagnosis) -> Iterator[str]:
    if found.reciprocity_db is not None:
        yield f"Reciprocity: the downlink is {found.reciprocity_db:.0f} dB off its prediction."
    if found.drift_db is not None:
        change = f"the channel changes by {found.drift_db:.0f} dB in 100 ms"
        yield f"Drift: {change if found.drift_db > LEAST_DRIFT_DB else 'too small to measure'}."
    if found.turnaround_s is not None:
        yield f"Turnaround: {found.turnaround_s * 1e3:.0f} ms from the pilots to the downlink."
    if ahead := found.forecast:
        yield printable(
            f"Forecast, not measured, for {ahead.label}: {ahead.se_ul:.1f} bit/s/Hz up and "
            f"{ahead.se_dl:.1f} down."
        )


def _problems(problems: Sequence[Problem]) -> Iterator[Text]:
    if not problems:
        yield Text("No problem found.", style="bold green")
    for (kind, remedy), alike in groupby(problems, key=lambda p: (p.kind, p.remedy)):
        yield Text(printable(sentence(kind, describe(alike))), style="bold red")
        yield Text(printable(f"  {remedy}"))


def _key(name: str, value: object) -> str:
    line = f"  {name}: leave it out" if value is None else f"  {name} = {json.dumps(value)}"
    return line + "  # if the rules allow it; antennas only" * name.startswith("safety.")


def _whole(value: float | None) -> str:
    return "–" if value is None else str(round(value))
