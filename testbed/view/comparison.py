"""A run's summary for the terminal: the variants against each other, then one in detail."""

from collections.abc import Iterator
from dataclasses import replace
from textwrap import wrap

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from testbed.names import printable
from testbed.trial.summary import Summary, VariantSummary
from testbed.view import captions, tables
from testbed.view.tables import figure
from testbed.view.variants import by_curve, leader

__all__ = ["by_curve", "comparison", "figure", "terminal_table"]

_SOURCES = {"simulated": "SIMULATED radios", "emulated": "EMULATED boards", "hardware": "hardware"}
_HEADING_WIDTH, _USUAL_WIDTH = 7, 80


def comparison(summary: Summary, *, details: bool = False) -> RenderableType:
    return Group(*_parts(summary))


def terminal_table(text: tables.TextTable) -> Table:
    """Where the terminal is narrow the names wrap, and the figures do not."""
    text = _tightened(text)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=len(text.headings) > 4)
    table.add_column(Text(printable(text.headings[0])), overflow="fold")
    for column, heading in enumerate(text.headings[1:], 1):
        width = max(_HEADING_WIDTH, *(len(line.cells[column]) for line in text.lines))
        rows = wrap(printable(heading), width, break_long_words=False)
        table.add_column(Text("\n".join(rows)), justify="right", no_wrap=True)
    for line in text.lines:
        cells = (Text(printable(cell)) for cell in line.cells)
        table.add_row(*cells, style="bold" if line.strong else None)
    return table


def _tightened(text: tables.TextTable) -> tables.TextTable:
    """Without the spaces about each ±, if a terminal of the usual width has no room for them."""
    columns = zip(*(line.cells for line in text.lines), strict=True)
    if sum(max(_HEADING_WIDTH, *map(len, column)) + 2 for column in columns) <= _USUAL_WIDTH:
        return text
    lines = [replace(x, cells=[cell.replace(" ± ", "±") for cell in x.cells]) for x in text.lines]
    return replace(text, lines=lines)


def _parts(summary: Summary) -> Iterator[RenderableType]:
    several = len(summary.variants) > 1
    what = f"{len(summary.variants)} variants" if several else summary.variants[0].label
    yield _say(
        f"M = {summary.antennas}, K = {summary.users}, {what} on "
        f"{_SOURCES[summary.origin]} (backend {summary.backend})",
        "bold",
    )
    yield _say(f"{captions.link(summary)} Blocks: {captions.counts(summary)}.")
    if summary.kept and several:
        yield from _variants(summary)
    if summary.kept:
        yield from _detail(summary, leader(summary))
        yield _say(captions.terms(summary), "dim")
    yield from (_say(f"{name}: {radio}", "dim") for name, radio in summary.radios.items())
    for note in summary.notes:
        yield _say(note, "yellow")
    if summary.stopped:
        yield _say(f"The run ended early. {summary.stopped}", "bold red")


def _variants(summary: Summary) -> Iterator[RenderableType]:
    if any(variant.measured.se_dl is None for variant in summary.variants):
        yield terminal_table(tables.uplinks(summary))
    yield terminal_table(tables.variants(summary))
    if captions.is_coded(summary):
        yield terminal_table(tables.delivered_by_variant(summary))
    yield from (_say(captions.best_n(best)) for best in summary.best_n)
    yield _say(f"In detail: {leader(summary).label}", "bold")


def _detail(summary: Summary, variant: VariantSummary) -> Iterator[RenderableType]:
    yield terminal_table(tables.headline(summary, variant))
    said = (captions.gain(summary, variant), captions.savings(summary, variant))
    yield from map(_say, filter(None, (*said, captions.motion(variant))))
    yield terminal_table(tables.users(variant))
    if variant.delivered:
        yield terminal_table(tables.deliveries(variant.delivered))


def _say(words: str, style: str = "") -> Text:
    return Text(printable(words), style)
