"""The report of a recorded run."""

from collections.abc import Iterator
from itertools import islice

from testbed.record.reading.reader import Entry, Recording
from testbed.show import Plot, Table
from testbed.show.cells import fixed
from testbed.trial.presentation.plots import stamped
from testbed.trial.presentation.words import WAYS
from testbed.trial.results import Header
from testbed.trial.scoring.delivered import BIN_DB
from testbed.trial.scoring.labels import find
from testbed.trial.summary import Summary
from testbed.view.cells import antenna_states
from testbed.view.report import block_figures
from testbed.view.report.error_rate_figures import error_rates
from testbed.view.report.files import Draft
from testbed.view.report.gap_figure import gap
from testbed.view.report.history import History
from testbed.view.report.page import fill
from testbed.view.report.records import block_records, error_rate_records
from testbed.view.summary import captions, tables

Plots = dict[str, Plot]
"""By the names of their files."""
_MOST_OTHERS = 40
_READINGS = {
    "RX gain, dB": ("rx_gain_db", "g"),
    "TX gain, dB": ("tx_gain_db", "g"),
    "Offset, Hz": ("offset_hz", "z.0f"),
    "°C": ("temperature_c", ".1f"),
}


def run_page(
    name: str, recording: Recording, draft: Draft, skip_damaged: bool, variant: str | None = None
) -> str:
    summary = recording.summary(skip_damaged=skip_damaged)
    labels = [each.label for each in summary.variants]
    shown = labels.index(summary.leader.label) if variant is None else find(labels, variant)
    history = History(summary, shown)
    results = (entry.result for entry in _tallied(recording, summary))
    draft.add_csv("", summary.rows)
    if summary.blocks:
        draft.add_csv("-blocks", block_records(summary, history.following(results)))
    if captions.is_coded(summary):
        draft.add_csv("-error-rates", error_rate_records(summary))
    listed = list(draft.tables)
    plots = _plots(recording, summary, history) if summary.kept else {}
    draft.add_plots({name: plot for section in plots.values() for name, plot in section.items()})
    others = [other for other in summary.by_curve if other.label != labels[shown]]
    return fill(
        "run.html",
        name=name,
        header=recording.header,
        summary=summary,
        history=history,
        shown=summary.variants[shown],
        others=others[:_MOST_OTHERS],
        plots=plots,
        faults=_faults(history),
        radios=_radios(recording.header, history),
        bin_db=BIN_DB,
        captions=captions,
        text=tables,
        tables=listed,
    )


def _tallied(recording: Recording, summary: Summary) -> Iterator[Entry]:
    """The summary's blocks. It has dealt with any damage, and the run may have gone on since."""
    return islice(recording.entries(lambda damage: None), summary.blocks)


def _faults(history: History) -> Table:
    rows = [(str(f.index), f.status, str(f.reason), f.detail[:400]) for f in history.faults]
    return Table(("Block", "Status", "Reason", "Detail"), rows, words=4)


def _radios(header: Header, history: History) -> Table:
    rows = [
        (
            radio.name,
            radio.role,
            identity.board,
            ", ".join(filter(None, (identity.origin, identity.serial))),
            fixed(history.peak_dbfs.get(radio.name), ".1f"),
            *(
                fixed(getattr(history.health.get(radio.name), key, None), spec)
                for key, spec in _READINGS.values()
            ),
        )
        for radio in header.bench.radio
        if (identity := header.identities.get(radio.name))
    ]
    names = ("Name", "Role", "Board", "Origin and serial")
    return Table((*names, "Peak, dBFS", *_READINGS), rows, words=len(names))


def _plots(recording: Recording, summary: Summary, history: History) -> dict[str, Plots]:
    """By the section that they are in."""
    first = next(entry for entry in _tallied(recording, summary) if entry.result.status == "kept")
    states = antenna_states(first.plan.overlay != 0, first.result.outcomes[history.shown].selected)
    shown, methods = summary.variants[history.shown], summary.best_of_each_curve
    stepped = len(recording.header.bench.waveform.backoff_db) > 1 and captions.is_coded(summary)
    ways = {way: name.lower() for way, name in WAYS.items()}
    sections = {
        "weakest": {"weakest-users": block_figures.sinr_by_method(history, methods)},
        "error_rates": error_rates(methods) if stepped else {},
        "gap": {f"{name}-gap": gap(shown, way) for way, name in ways.items()},
        "selection": {
            "selection": block_figures.selection_map(states, first.result.index),
            "antenna-use": block_figures.antenna_use(history),
        },
        "band": _band(recording, history, first),
        "sinr": {f"{n}-sinr": block_figures.sinr_distribution(history, w) for w, n in ways.items()},
        "blocks": {f"{n}-by-block": block_figures.timeline(history, w) for w, n in ways.items()},
    }
    sections = {
        k: stamped(plots, summary.source(), summary.origin) for k, plots in sections.items()
    }
    return _means(summary) | sections


def _means(summary: Summary) -> dict[str, Plots]:
    """EE leads the page. Plots by variant are left off it where they would only repeat."""
    (first, lead), *rest = summary.plots().items()
    wanted = "-against-n" if summary.best_n else "-by-variant" if summary.variants[2:] else None
    return {
        "lead": {first: lead},
        "means": {name: plot for name, plot in rest if wanted and wanted in name},
        "files only": dict(rest),
    }


def _band(recording: Recording, history: History, first: Entry) -> Plots:
    frequencies_hz, result = recording.header.frequencies_hz, first.result
    if len(frequencies_hz) == 1 or result.response is None:
        return {}
    return {
        "channel": block_figures.channel_across_band(result.response, frequencies_hz, result.index),
        "sinr-across-band": block_figures.sinr_across_band(history, frequencies_hz),
    }
