"""The rows of a run's CSV files. Every row says where its samples came from."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from testbed.trial.results import BlockResult, Outcome
from testbed.trial.scoring.delivered import Delivered
from testbed.trial.summary import KINDS, Summary
from testbed.view.report.page import utc
from testbed.view.tables import WAYS

Record = dict[str, Any]
_PER_RUN = (
    "origin",
    "backend",
    "antennas",
    "users",
    "blocks",
    "kept",
    "power_source",
    "meter_covers",
)
_PER_BLOCK = {
    "n_active": ("measured", "n_active"),
    **{
        f"{kind}_{name}": (kind, name)
        for kind in ("measured", "modeled")
        for name in ("se_ul", "se_dl", "se_weakest")
    },
    "modeled_power_w": ("measured", "power_w"),  # The power model, at the measured SE.
}
_BY_DIRECTION = ("mean_mcs", "counts", "curves")
_COUNTS = ("blocks", "block_errors", "bler_low", "bler_high", "bits", "bit_errors")
_ON_THE_LINK = ("waveform", "subcarriers", "downlink_csi", "bandwidth_hz", "symbol_rate_hz")
_PER_VARIANT = (
    "select_per",
    "power_control",
    "outage",
    "outage_ci95",
    "modeled_outage",
    "reference_outage",
    "turnaround_s",
    "motion_db",
)


def variant_records(summary: Summary) -> Iterator[Record]:
    for variant in summary.variants:
        record = {key: getattr(summary, key) for key in _PER_RUN} | {"variant": variant.label}
        record |= {key: getattr(variant, key) for key in ("selector", "scheme", "n", "n_active")}
        groups: dict[str, Record] = {kind: asdict(variant.figures(kind)) for kind in KINDS}
        groups |= {f"gap_{way}": steps for way, steps in variant.gap.items()}
        for prefix, values in (*groups.items(), ("saved", asdict(variant.savings))):
            record |= {f"{prefix}_{key}": value for key, value in values.items()}
        record |= {key: getattr(summary, key) for key in _ON_THE_LINK}
        record |= {key: getattr(variant, key) for key in _PER_VARIANT}
        for key in ("ee_gain_over_all", "ee_gain_over_all_ci95"):
            record |= {f"{kind}_{key}": (getattr(variant, key) or {}).get(kind) for kind in KINDS}
        yield record | {f"delivered_{k}": v for k, v in _delivered(variant.delivered).items()}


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


def _delivered(delivered: Delivered | None) -> Record:
    """The same columns whether or not coded data were sent."""
    names = (key.name for key in fields(Delivered) if key.name not in _BY_DIRECTION)
    record = {name: getattr(delivered, name, None) for name in names}
    for way in WAYS:
        counts = delivered and delivered.counts[way]
        record[f"mean_mcs_{way}"] = delivered and delivered.mean_mcs[way]
        record |= {f"{name}_{way}": getattr(counts, name, None) for name in _COUNTS}
    return record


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
