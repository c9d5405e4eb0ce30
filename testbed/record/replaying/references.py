"""The paper's Monte-Carlo beside a replay: the stored rows where they hold, else new ones."""

import math
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from testbed.bench import Bench
from testbed.errors import InputError
from testbed.mimo.processing import Processing
from testbed.record.reading.playback import SentAs
from testbed.record.stored.own_functions import absent_functions, is_passed_again
from testbed.study.rows import Row
from testbed.trial.input_files import overlay_has_changed
from testbed.trial.overlay import Overlays
from testbed.trial.results import Header
from testbed.trial.summary import Figures, Summary, VariantSummary


def references_for(recorded: Header, bench: Bench, sent_as: SentAs) -> tuple[Row, ...]:
    """A row for each variant. A new one is NaN if the overlay's files are gone or changed."""
    variants = bench.variants()
    rows = {
        variant: recorded.references[number]
        for variant, number in zip(variants, sent_as, strict=True)
        if number is not None
    }
    if new := [
        variant for variant in variants if variant not in rows or _may_have_changed(variant)
    ]:
        if overlays := _as_recorded(recorded):
            rows |= zip(new, overlays.reference(new, recorded.seed), strict=True)
        else:
            rows = {variant: _unknown_row(recorded, variant) for variant in new} | rows
    return tuple(rows[variant] for variant in variants)


def without_unknown_references(summary: Summary, bench: Bench) -> Summary:
    """None, and a note, wherever a row of NaN has reached."""
    if all(_is_known(variant.reference.se_ul) for variant in summary.variants):
        return summary
    files = (bench.overlay.channels, bench.overlay.mask)
    note = (
        f"Weights that the run did not have are given no reference, which would be drawn from "
        f"{' and '.join(str(file) for file in files if isinstance(file, Path))}. That file is not "
        "here, or has changed."
    )
    return replace(
        summary,
        variants=tuple(map(_without_unknown, summary.variants)),
        best_n=tuple(replace(best, n=best.n | {"reference": None}) for best in summary.best_n),
        notes=(*summary.notes, note),
    )


def _may_have_changed(variant: Processing) -> bool:
    return is_passed_again(variant) and not absent_functions(variant)


def _as_recorded(recorded: Header) -> Overlays | None:
    """The run's overlays, if its files can still be read. Its note holds their hashes."""
    try:
        overlays = Overlays.of(recorded.bench)
    except InputError:
        return None
    return None if overlay_has_changed(recorded.channels_note, overlays) else overlays


def _unknown_row(recorded: Header, variant: Processing) -> Row:
    unknown: dict[str, Any] = {key.name: math.nan for key in fields(Figures)}
    return replace(
        recorded.references[0],
        selector=variant.selector_name,
        scheme=variant.scheme_name,
        n=recorded.bench.scenario.antennas if variant.selector == "all" else variant.n,
        select_per=variant.select_per,
        power_control=variant.power_control,
        **unknown,
    )


def _without_unknown(variant: VariantSummary) -> VariantSummary:
    gains = variant.ee_gain_over_all
    return replace(
        variant,
        reference=variant.reference if _is_known(variant.reference.se_ul) else Figures(),
        ee_gain_over_all=gains and {k: g if _is_known(g) else None for k, g in gains.items()},
    )


def _is_known(value: float | None) -> bool:
    return value is not None and not math.isnan(value)
