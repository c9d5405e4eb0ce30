"""A comparison's tables. Every row of figures says where its samples came from."""

from collections.abc import Iterator
from typing import NamedTuple

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from testbed.names import printable
from testbed.record.differences import shown
from testbed.trial.summary import Summary, VariantSummary
from testbed.view import captions
from testbed.view.compare.runs import Comparison
from testbed.view.comparison import terminal_table
from testbed.view.tables import Line, TextTable, figure, percent
from testbed.view.variants import best_of_each_curve, by_curve

_MOST_VARIANTS = 8
_SYMBOL_RATE = "Million symbols a second"


class Entrant(NamedTuple):
    """One variant of one run."""

    run: str
    summary: Summary
    variant: VariantSummary

    @property
    def source(self) -> str:
        return f"{self.run} ({self.summary.origin})"


def entrants(comparison: Comparison) -> Iterator[Entrant]:
    for name, summary in comparison.runs.items():
        listed = by_curve if len(summary.variants) <= _MOST_VARIANTS else best_of_each_curve
        yield from (Entrant(name, summary, variant) for variant in listed(summary))


def terms(comparison: Comparison) -> str:
    many = any(len(summary.variants) > _MOST_VARIANTS for summary in comparison.runs.values())
    return (
        "All figures come from received samples, with ± half a 95 % interval. SE is in bit/s/Hz, "
        "and EE is on modeled watts. Outage is the share of (block, user) pairs with an SINR under "
        "0 dB in either direction."
    ) + many * f" A run of over {_MOST_VARIANTS} variants shows each method at its best N."


def descriptions(comparison: Comparison) -> Iterator[str]:
    for name, run in comparison.runs.items():
        yield (
            f"{name} ({run.origin}): {captions.waveform(run.waveform, run.subcarriers)}, "
            f"M = {run.antennas}, K = {run.users}. Blocks: {captions.counts(run)}."
        )


def results(comparison: Comparison) -> TextTable:
    lines = []
    for entrant in entrants(comparison):
        variant, measured = entrant.variant, entrant.variant.on_modeled_watts()
        cells = (
            figure(measured.ee_bit_per_j, measured.ee_ci95, 1e6),
            percent(variant.outage),
            figure(measured.se_ul, measured.se_ul_ci95),
            figure(measured.se_dl, measured.se_dl_ci95),
        )
        lines.append(Line((f"{entrant.source}\n{variant.label}", *cells)))
    figures = ("EE, Mbit/J", "Outage, %", "Uplink SE", "Downlink SE")
    return TextTable(("Run and variant", *figures), lines)


def deliveries(comparison: Comparison) -> TextTable:
    """The runs that sent coded data, each at its own bench's symbol rate."""
    lines = [
        Line(
            (
                f"{entrant.source}\n{entrant.variant.label}",
                figure(coded.throughput_bit_per_s, coded.throughput_ci95, 1e6),
                f"{coded.symbol_rate_hz / 1e6:.4g}",
                percent(coded.bler_ul),
                percent(coded.bler_dl),
            )
        )
        for entrant in entrants(comparison)
        if (coded := entrant.variant.delivered)
    ]
    figures = ("Delivered, Mbit/s", _SYMBOL_RATE, "Uplink BLER, %", "Downlink BLER, %")
    return TextTable(("Run and variant", *figures), lines)


def meters(comparison: Comparison) -> TextTable:
    """The runs that were metered. A run's variants share its watts."""
    lines = []
    for entrant in entrants(comparison):
        if (run := entrant.summary).power_source == "metered":
            measured = entrant.variant.measured
            cells = (
                f"{entrant.source}\n{entrant.variant.label}\nmetering {run.meter_covers}",
                figure(measured.power_w, measured.power_ci95),
                figure(measured.ee_bit_per_j, measured.ee_ci95, 1e6),
                f"{run.symbol_rate_hz / 1e6:.4g}",
            )
            lines.append(Line(cells))
    figures = ("Metered power, W", "Metered EE, Mbit/J", _SYMBOL_RATE)
    return TextTable(("Run and variant", *figures), lines)


def settings(comparison: Comparison) -> TextTable:
    lines = [Line((key, *map(shown, values))) for key, values in comparison.differences.items()]
    return TextTable(("What differs", *comparison.runs), lines)


def for_the_terminal(comparison: Comparison) -> RenderableType:
    parts: list[RenderableType] = [Text(printable(line)) for line in descriptions(comparison)]
    figures = (results(comparison), deliveries(comparison), meters(comparison))
    parts += [terminal_table(table) for table in figures if table.lines]
    differing = settings(comparison)
    parts.append(_folding(differing) if differing.lines else Text("The benches are the same."))
    parts.append(Text(terms(comparison), "dim"))
    return Group(*parts, *(Text(printable(note), "yellow") for note in comparison.notes))


def _folding(text: TextTable) -> Table:
    """Values can be as long as a path, and cutting one short could hide the difference."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in text.headings:
        table.add_column(Text(printable(heading)), overflow="fold")
    for line in text.lines:
        table.add_row(*(Text(printable(cell)) for cell in line.cells))
    return table
