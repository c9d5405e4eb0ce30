"""The report of a recorded run."""

from collections.abc import Iterator
from itertools import islice

from matplotlib.figure import Figure

from testbed.record.reader import Entry, Recording
from testbed.trial.scoring.delivered import BIN_DB
from testbed.trial.scoring.labels import find
from testbed.trial.summary import Summary
from testbed.view import captions, tables
from testbed.view.cells import antenna_states
from testbed.view.report import block_figures, summary_figures
from testbed.view.report.error_rate_figures import error_rates
from testbed.view.report.files import Draft
from testbed.view.report.history import History
from testbed.view.report.page import fill
from testbed.view.report.records import block_records, error_rate_records, variant_records
from testbed.view.variants import best_of_each_curve, by_curve, leader

Plots = dict[str, Figure]
"""By the words that stand for a plot where it cannot be seen."""
_MOST_OTHERS = 40


def run_page(
    name: str, recording: Recording, draft: Draft, skip_damaged: bool, variant: str | None = None
) -> str:
    summary = recording.summary(skip_damaged=skip_damaged)
    labels = [each.label for each in summary.variants]
    shown = labels.index(leader(summary).label) if variant is None else find(labels, variant)
    history = History(summary, shown)
    results = (entry.result for entry in _tallied(recording, summary))
    draft.add_csv("", variant_records(summary))
    if summary.blocks:
        draft.add_csv("-blocks", block_records(summary, history.following(results)))
    if captions.is_coded(summary):
        draft.add_csv("-error-rates", error_rate_records(summary))
    return fill(
        "run.html",
        name=name,
        header=recording.header,
        summary=summary,
        history=history,
        shown=summary.variants[shown],
        others=[other for other in by_curve(summary) if other.label != labels[shown]][
            :_MOST_OTHERS
        ],
        plots=_plots(recording, summary, history) if summary.kept else {},
        bin_db=BIN_DB,
        captions=captions,
        text=tables,
        tables=draft.tables,
    )


def _tallied(recording: Recording, summary: Summary) -> Iterator[Entry]:
    """The summary's blocks. It has dealt with any damage, and the run may have gone on since."""
    return islice(recording.entries(lambda damage: None), summary.blocks)


def _plots(recording: Recording, summary: Summary, history: History) -> dict[str, Plots]:
    """By the section that they are in."""
    first = next(entry for entry in _tallied(recording, summary) if entry.result.status == "kept")
    states = antenna_states(first.plan.overlay != 0, first.result.outcomes[history.shown].selected)
    shown, ways = summary.variants[history.shown], tables.WAYS.items()
    stepped = len(recording.header.bench.waveform.backoff_db) > 1 and captions.is_coded(summary)
    return {
        "error_rates": error_rates(best_of_each_curve(summary)) if stepped else {},
        "methods": _methods(summary, history),
        "against_n": summary_figures.against_n(summary) if summary.best_n else {},
        "gap": {f"{name} gap": summary_figures.gap(shown, way) for way, name in ways},
        "selection": {
            "Each user's antennas": block_figures.selection_map(states, first.result.index),
            "How often each antenna was on": block_figures.antenna_use(history),
        },
        "band": _band(recording, history, first),
        "sinr": {f"{name} SINR": block_figures.sinr_distribution(history, w) for w, name in ways},
        "blocks": {f"{name} SE by block": block_figures.timeline(history, w) for w, name in ways},
    }


def _methods(summary: Summary, history: History) -> Plots:
    methods = best_of_each_curve(summary)
    return {
        "EE of each method": summary_figures.ee_by_variant(methods),
        "Users' SINR with each method": block_figures.sinr_by_method(history, methods),
    }


def _band(recording: Recording, history: History, first: Entry) -> Plots:
    frequencies_hz, result = recording.header.frequencies_hz, first.result
    if len(frequencies_hz) == 1 or result.response is None:
        return {}
    channel = block_figures.channel_across_band(result.response, frequencies_hz, result.index)
    return {
        "The channel across the band": channel,
        "SINR across the band": block_figures.sinr_across_band(history, frequencies_hz),
    }
