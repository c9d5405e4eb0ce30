"""A run's result in plain sentences."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from testbed.show.cells import figure

if TYPE_CHECKING:
    from testbed.trial.summary import Summary, VariantSummary

WAYS = {"ul": "Uplink", "dl": "Downlink"}
SOURCES = {"simulated": "simulated radios", "emulated": "emulated boards", "hardware": "hardware"}
_ROUTINE = (
    "The samples come from",
    "The uplink is summed from",
    "The downlink is summed from",
    "Interference hit",
    "Dropouts hit",
    "Lost samples hit",
    "The precoders come from",
    "The run was resumed",
    "Not needed for",
    "Delivered counts",
)
"""How the notes begin that only describe the run. Any other note is taken to call for action."""


def finding(summary: Summary) -> str:
    """About the `Summary.leader`, on modeled watts."""
    if not summary.kept:
        return "No block was kept, so nothing was measured."
    best = summary.leader
    rivals = [v for v in summary.variants if (v.selector == "all") == (best.selector == "all")]
    subject = "The array" if best.selector == "all" else "Selection"
    if rivals[1:]:
        subject = (
            f"The {'' if summary.is_whole else 'modeled '}best of {len(rivals)}, {best.label},"
        )
    on = "all" if best.selector == "all" else f"{figure(best.n_active, digits=0)} of"
    return f"{subject} kept {on} {summary.antennas} antennas on, and {_merit(best)}."


def _merit(variant: VariantSummary) -> str:
    measured, modeled = variant.on_modeled_watts(), variant.modeled
    gains = variant.ee_gain_over_all or {}
    if gain := gains.get("measured"):
        did, model = f"was {gain:.2f} times as efficient as using all", figure(gains["modeled"])
    elif measured.ee_bit_per_j is None:
        did = f"its uplink measured {figure(measured.se_ul, digits=1)} bit/s/Hz"
        model = figure(modeled.se_ul, digits=1)
    else:
        did = f"reached {measured.ee_bit_per_j / 1e6:.1f} Mbit/J"
        model = figure(modeled.ee_bit_per_j, scale=1e6, digits=1)
    return f"{did}{' on modeled watts' * bool(variant.unmetered)}; the model says {model}"


def calling_for_action(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(note for note in notes if not note.startswith(_ROUTINE))


def merged(notes: Mapping[str, Iterable[str]], everyone: str) -> Iterator[str]:
    """The notes of several runs. Each stands once, after the names of the runs that have it."""
    names = defaultdict(list)
    for name, theirs in notes.items():
        for note in theirs:
            names[note].append(name)
    for note, having in names.items():
        some = "; ".join(having[:4]) + f" and {len(having) - 4} more" * bool(having[4:])
        yield f"{everyone if len(having) == len(notes) else some}: {note}"


def shouted(origin: str) -> str:
    """For a terminal, where it must not be missed: ``SIMULATED radios``."""
    return SOURCES[origin].replace(origin, origin.upper())


def megahertz(hz: float) -> str:
    return f"{hz / 1e6:.4g} MHz"
