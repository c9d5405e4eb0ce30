"""The rows of a run's CSV files. Every row says where its samples came from."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict

import numpy as np

from testbed.show.cells import Record
from testbed.trial.presentation.words import WAYS
from testbed.trial.results import BlockResult, Outcome
from testbed.trial.summary import Summary
from testbed.view.report.page import utc

_PER_BLOCK = {
    "n_active": ("measured", "n_active"),
    **{
        f"{kind}_{name}": (kind, name)
        for kind in ("measured", "modeled")
        for name in ("se_ul", "se_dl", "se_weakest")
    },
    "modeled_power_w": ("measured", "power_w"),  # The power model, at the measured SE.
}


def error_rate_records(summary: Summary) -> Iterator[Record]:
    """A row for each point of each error-rate curve."""
    for variant in summary.variants:
        for way, points in variant.delivered.curves.items() if variant.delivered else ():
            curve = {"origin": summary.origin, "variant": variant.label, "direction": way}
            yield from (curve | asdict(point) for point in points)


def block_records(summary: Summary, results: Iterable[BlockResult]) -> Iterator[Record]:
    """A row for each variant of a kept block, and one for any other block."""
    labels = [variant.label for variant in summary.variants]
    for result in results:
        block = {
            "origin": summary.origin,
            "block": result.index,
            "start": utc(result.start_s, "milliseconds"),
            "status": result.status,
            "reason": result.reason,
            "detail": result.detail,
        }
        outcomes: Iterable[tuple[str, Outcome | None]] = zip(labels, result.outcomes, strict=True)
        for label, outcome in outcomes if result.outcomes else [("", None)]:
            figures = {column: _value(outcome, *place) for column, place in _PER_BLOCK.items()}
            figures["metered_power_w"] = result.metered_w
            figures["outage"] = _value(outcome, "measured", "outage")
            motion = {key: getattr(outcome, key, None) for key in ("turnaround_s", "motion_db")}
            yield block | {"variant": label} | figures | motion | _delivery(outcome)


def _delivery(outcome: Outcome | None) -> Record:
    record: Record = {}
    for way in WAYS:
        sent = outcome.delivery[way] if outcome and outcome.delivery else None
        record[f"delivered_bits_{way}"] = sent and int(sent.bits[sent.passed].sum())
        record[f"block_errors_{way}"] = sent and int((~sent.passed).sum())
    return record


def _value(outcome: Outcome | None, kind: str, name: str) -> float | None:
    value = math.nan if outcome is None else np.array(getattr(getattr(outcome, kind), name)).item()
    return value if math.isfinite(value) else None
