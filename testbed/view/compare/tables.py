"""A comparison's tables. Every row of figures says where its samples came from."""

from collections.abc import Iterator
from typing import NamedTuple

from rich.console import RenderableType

from testbed.record.reading.differences import shown
from testbed.show import Table
from testbed.show.cells import figure, percent
from testbed.show.terminal import paragraphs, say
from testbed.trial.summary import Summary, VariantSummary
from testbed.view.compare.runs import Comparison
from testbed.view.summary import captions
from testbed.view.summary.tables import decoded_rate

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
        few = len(summary.variants) <= _MOST_VARIANTS
        listed = summary.by_curve if few else summary.best_of_each_curve
        yield from (Entrant(name, summary, variant) for variant in listed)


def finding(comparison: Comparison) -> str:
    best = {
        f"{name} ({run.origin})": figure(
            run.leader.on_modeled_watts().ee_bit_per_j, scale=1e6, digits=1
        )
        for name, run in comparison.runs.items()
    }
    each = ", ".join(f"{ee} in {name}" for name, ee in best.items())
    return f"Measured EE in Mbit/J, with each run's best selection: {each}."


def terms(comparison: Comparison) -> str:
    variants = [run.variants for run in comparison.runs.values()]
    many = any(len(each) > _MOST_VARIANTS for each in variants)
    capped = any(v.delivered and v.delivered.capped for each in variants for v in each)
    return (
        "Measured figures come from received samples. ± is half a 95 % interval, and holds for "
        "that run's room. SE is in bit/s/Hz, and EE is on modeled watts. Outage is the share of "
        "(block, user) pairs with an SINR under 0 dB in either direction."
        + f" A run of over {_MOST_VARIANTS} variants shows each method at its best N." * many
        + f" {captions.CAPPED}" * capped
    )


def descriptions(comparison: Comparison) -> Iterator[str]:
    for name, run in comparison.runs.items():
        yield (
            f"{name} ({run.origin}): {captions.waveform(run.waveform, run.subcarriers)}, "
            f"M = {run.antennas}, K = {run.users}. Blocks: {captions.counts(run)}."
        )


def results(comparison: Comparison) -> Table:
    lines = []
    for entrant in entrants(comparison):
        variant, measured = entrant.variant, entrant.variant.on_modeled_watts()
        cells = (
            figure(measured.ee_bit_per_j, measured.ee_ci95, 1e6),
            percent(variant.outage),
            figure(measured.se_ul, measured.se_ul_ci95),
            figure(measured.se_dl, measured.se_dl_ci95),
        )
        lines.append((f"{entrant.source}\n{variant.label}", *cells))
    figures = ("EE, Mbit/J", "Outage, %", "Uplink SE", "Downlink SE")
    return Table(("Run and variant", *figures), lines)


def deliveries(comparison: Comparison) -> Table:
    """The runs that sent coded data, each at its own bench's symbol rate."""
    lines = [
        (
            (
                f"{entrant.source}\n{entrant.variant.label}",
                decoded_rate(coded),
                f"{coded.symbol_rate_hz / 1e6:.4g}",
                percent(coded.bler_ul),
                percent(coded.bler_dl),
            )
        )
        for entrant in entrants(comparison)
        if (coded := entrant.variant.delivered)
    ]
    figures = ("Delivered, Mbit/s", _SYMBOL_RATE, "Uplink BLER, %", "Downlink BLER, %")
    return Table(("Run and variant", *figures), lines)


def meters(comparison: Comparison) -> Table:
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
            lines.append(cells)
    figures = ("Metered power, W", "Metered EE, Mbit/J", _SYMBOL_RATE)
    return Table(("Run and variant", *figures), lines)


def settings(comparison: Comparison) -> Table:
    """Values can be as long as a path, so all are set as words, which fold."""
    rows = [(key, *map(shown, values)) for key, values in comparison.differences.items()]
    return Table(("What differs", *comparison.runs), rows, words=1 + len(comparison.runs))


def for_the_terminal(comparison: Comparison) -> RenderableType:
    figures = (results(comparison), deliveries(comparison), meters(comparison))
    differing = settings(comparison)
    return paragraphs(
        [
            [say(finding(comparison), "bold")],
            *([table] for table in figures if table.rows),
            [differing if differing.rows else say("The benches are the same.")],
            [*map(say, descriptions(comparison)), say(terms(comparison), "dim")],
            [say(note, "yellow") for note in comparison.notes],
        ]
    )
