"""A run or a campaign for the terminal: the result first, and the details if they are asked for."""

from collections.abc import Iterator

from rich.console import RenderableType

from testbed.campaigns.result import Campaign
from testbed.show import Table
from testbed.show.cells import figure
from testbed.show.terminal import paragraphs, say
from testbed.trial.summary import Summary, VariantSummary
from testbed.view.summary import captions, tables

__all__ = ["by_curve", "comparison", "figure", "terminal_table"]


def comparison(summary: Summary, *, details: bool = False) -> RenderableType:
    best, several = summary.leader, len(summary.variants) > 1
    parts: list[list[RenderableType]] = [[say(summary.finding(), "bold")]]
    if summary.kept:
        said = (*map(captions.best_n, summary.best_n), captions.losses(summary))
        parts += [[summary.table()], [*map(say, (*said, captions.decoded(summary, best)))]]
    if summary.kept and details:
        parts += _variants(summary) if several else ()
        parts += _detail(summary, best)
    if details:
        parts.append([say(f"Backend {summary.backend}. {captions.link(summary)}")])
        parts[-1] += (say(f"{name}: {radio}") for name, radio in summary.radios.items())
        parts[-1] += (say(note) for note in summary.notes if note not in summary.cautions())
    more = "" if details else " --details has the rest."
    parts.append([say(captions.origin(summary)), say(captions.scope(summary) + more, "dim")])
    parts[-1] += (say(note, "yellow") for note in summary.cautions())
    return paragraphs(parts)


def campaign_view(campaign: Campaign) -> RenderableType:
    runs = [point.summary for point in campaign.points if point.summary]
    closing = [say(captions.origin(*runs)), say(captions.scope(*runs), "dim")] if runs else []
    closing += (say(note, "yellow") for note in campaign.cautions())
    return paragraphs([[say(campaign.finding(), "bold")], [campaign.table()], closing])


def _variants(summary: Summary) -> Iterator[list[RenderableType]]:
    yield [tables.costs(summary)]
    if captions.is_coded(summary):
        yield [tables.delivered_by_variant(summary)]
    yield [say(f"In detail: {summary.leader.label}", "bold")]


def _detail(summary: Summary, variant: VariantSummary) -> Iterator[list[RenderableType]]:
    yield [tables.headline(summary, variant)]
    said = (captions.gain(summary, variant), captions.savings(summary, variant))
    yield [*map(say, (*said, captions.motion(variant), captions.calibration(summary)))]
    yield [tables.gap(variant)]
    yield [tables.users(variant)]
    if variant.delivered:
        yield [tables.deliveries(variant.delivered)]
    yield [say(captions.terms(summary), "dim")]


def by_curve(summary: Summary) -> list[VariantSummary]:
    """A released name for `Summary.by_curve`."""
    return summary.by_curve


def terminal_table(text: Table) -> RenderableType:
    """A released name. A `Table` now sets itself."""
    return text
