"""A run as flat rows, one for each variant. New columns go last."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

from testbed.show.cells import Record
from testbed.show.plot import KINDS
from testbed.trial.presentation.words import WAYS

if TYPE_CHECKING:
    from testbed.trial.scoring.delivered import Delivered
    from testbed.trial.summary import Summary

_OF_THE_RUN = "origin backend antennas users blocks kept power_source meter_covers"
_OF_THE_LINK = "waveform subcarriers downlink_csi bandwidth_hz symbol_rate_hz"
_OF_THE_VARIANT = (
    "select_per power_control outage outage_ci95 modeled_outage reference_outage turnaround_s "
    "motion_db"
)
_DELIVERED = (
    "se_ul se_ul_ci95 se_dl se_dl_ci95 bler_ul bler_dl ber_ul ber_ul_ci95 ber_dl ber_dl_ci95 "
    "symbol_rate_hz throughput_bit_per_s throughput_ci95 power_w ee_bit_per_j ee_ci95"
)
_COUNTS = "blocks block_errors bler_low bler_high bits bit_errors"


def variant_rows(summary: Summary) -> Iterator[Record]:
    for variant in summary.variants:
        row = _fields(summary, _OF_THE_RUN) | {"variant": variant.label}
        row |= _fields(variant, "selector scheme n n_active")
        groups: dict[str, Record] = {kind: asdict(variant.figures(kind)) for kind in KINDS}
        groups |= {f"gap_{way}": steps for way, steps in variant.gap.items()}
        for prefix, values in (*groups.items(), ("saved", asdict(variant.savings))):
            row |= {f"{prefix}_{key}": value for key, value in values.items()}
        row |= _fields(summary, _OF_THE_LINK) | _fields(variant, _OF_THE_VARIANT)
        for key in ("ee_gain_over_all", "ee_gain_over_all_ci95"):
            row |= {f"{kind}_{key}": (getattr(variant, key) or {}).get(kind) for kind in KINDS}
        row |= {f"delivered_{key}": value for key, value in _delivered(variant.delivered).items()}
        unmetered = variant.on_modeled_watts()
        yield row | {
            "unmetered_ee_bit_per_j": unmetered.ee_bit_per_j,
            "unmetered_ee_ci95": unmetered.ee_ci95,
            "series": variant.series,
            "motion": summary.motion,
            "retakes": sum(summary.retakes.values()),
        }


def _delivered(delivered: Delivered | None) -> Record:
    """The same columns whether or not coded data were sent."""
    row = _fields(delivered, _DELIVERED)
    for way in WAYS:
        row[f"mean_mcs_{way}"] = delivered and delivered.mean_mcs[way]
        counts = _fields(delivered and delivered.counts[way], _COUNTS)
        row |= {f"{name}_{way}": count for name, count in counts.items()}
    return row | _fields(delivered, "capped")


def _fields(of: object, names: str) -> Record:
    return {name: None if of is None else getattr(of, name) for name in names.split()}
