"""A run's tables as text, which the terminal and the report both set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from testbed.trial.scoring.delivered import Delivered
from testbed.trial.summary import KINDS, Figures, Summary, VariantSummary
from testbed.view.variants import by_curve, leader

WAYS = {"ul": "Uplink", "dl": "Downlink"}
GAP_NAMES = {
    "draws": "Channel draws",
    "bench_snr": "Bench SNR",
    "estimation": "Estimation error",
    "ageing": "Channel ageing",
    "calibration": "Calibration error",
    "distortion": "Remaining distortion",
}
UNKNOWN = "–"
_SE_UL, _SE_DL = "Uplink SE, bit/s/Hz", "Downlink SE, bit/s/Hz"
_MODELED_W, _METERED_W = "Modeled power, W", "Metered power, W"
_Rows = dict[str, dict[str, str]]
"""Cells by the name of their row, then by kind."""


@dataclass(frozen=True)
class Line:
    """A row's name, then its figures."""

    cells: Sequence[str]
    strong: bool = False


@dataclass(frozen=True)
class TextTable:
    headings: Sequence[str]
    lines: Sequence[Line]


def figure(value: float | None, ci95: float | None = None, scale: float = 1.0) -> str:
    """Such as ``27.81 ± 0.42``, or a dash for what was not measured."""
    if value is None:
        return UNKNOWN
    return f"{value / scale:.2f}" + ("" if ci95 is None else f" ± {ci95 / scale:.2f}")


def fixed(value: float | None, spec: str) -> str:
    return UNKNOWN if value is None else format(value, spec)


def percent(share: float | None) -> str:
    """A share that is not zero never reads as zero.

    >>> percent(0.0), percent(0.0002), percent(0.07)
    ('0.0', '0.02', '7.0')
    """
    if share is None:
        return UNKNOWN
    return format(100 * share, ".1g" if 0 < share < 1e-3 else ".1f")


def mbit_per_s(bit_per_s: float | None, ci95: float | None = None) -> str:
    if bit_per_s is None:
        return UNKNOWN
    return f"{bit_per_s / 1e6:.1f}" + ("" if ci95 is None else f" ± {ci95 / 1e6:.1f}")


def megahertz(hz: float) -> str:
    return f"{hz / 1e6:.4g} MHz"


def headline(summary: Summary, variant: VariantSummary) -> TextTable:
    """One variant's kinds of figure, side by side. A meter only adds rows."""
    kinds = (*KINDS, "delivered") if variant.delivered else KINDS
    rows = _on_modeled_watts(summary, variant)
    if variant.unmetered:
        rows |= _on_metered_watts(summary, variant)
    if variant.delivered:
        for name, cell in _delivered(variant.delivered, bool(variant.unmetered)).items():
            rows.setdefault(name, {})["delivered"] = cell
    lines = [
        Line((name, *(cells.get(kind, UNKNOWN) for kind in kinds)), strong=name.startswith("EE"))
        for name, cells in rows.items()
    ]
    return TextTable(("Mean ± 95 %", *kinds), lines)


def _on_modeled_watts(summary: Summary, variant: VariantSummary) -> _Rows:
    def each(cell: Callable[[Figures], str]) -> dict[str, str]:
        return {kind: cell(variant.on_modeled_watts(kind)) for kind in KINDS}

    rows: _Rows = {
        _SE_UL: each(lambda f: figure(f.se_ul, f.se_ul_ci95)),
        _SE_DL: each(lambda f: figure(f.se_dl, f.se_dl_ci95)),
        "Weakest user, bit/s/Hz": each(lambda f: figure(f.se_weakest)),
        "Outage, %": {kind: percent(variant.outage_of(kind)) for kind in KINDS}
        | {"measured": _outage(variant)},
        _shannon_rate(summary.bandwidth_hz): each(lambda f: mbit_per_s(f.throughput_bit_per_s)),
        _MODELED_W: each(lambda f: figure(f.power_w, f.power_ci95)),
        "EE, Mbit/J": each(lambda f: figure(f.ee_bit_per_j, f.ee_ci95, 1e6)),
    }
    return rows | ({"EE over using all antennas": _gains(variant)} if variant.baseline else {})


def _on_metered_watts(summary: Summary, variant: VariantSummary) -> _Rows:
    measured = variant.measured
    cells = {
        _shannon_rate(summary.symbol_rate_hz): mbit_per_s(measured.throughput_bit_per_s),
        _METERED_W: figure(measured.power_w, measured.power_ci95),
        "Metered EE, Mbit/J": figure(measured.ee_bit_per_j, measured.ee_ci95, 1e6),
    }
    if summary.symbol_rate_hz == summary.bandwidth_hz:  # The Shannon rate has its row already.
        del cells[_shannon_rate(summary.symbol_rate_hz)]
    return {name: {"measured": cell} for name, cell in cells.items()}


def _delivered(delivered: Delivered, metered: bool) -> dict[str, str]:
    """Its rate and EE are the bench's and not the scenario's, so they have rows of their own."""
    rate = mbit_per_s(delivered.throughput_bit_per_s, delivered.throughput_ci95)
    return {
        _SE_UL: figure(delivered.se_ul, delivered.se_ul_ci95),
        _SE_DL: figure(delivered.se_dl, delivered.se_dl_ci95),
        _METERED_W if metered else _MODELED_W: figure(delivered.power_w),
        "Decoded at bench rate, Mbit/s": rate,
        "EE of those bits, Mbit/J": figure(delivered.ee_bit_per_j, delivered.ee_ci95, 1e6),
    }


def _shannon_rate(bandwidth_hz: float) -> str:
    return f"Shannon rate on {megahertz(bandwidth_hz)}, Mbit/s"


def _outage(variant: VariantSummary) -> str:
    """No outage gets no interval, since ``± 0`` would claim that there is none."""
    half = f" ± {percent(variant.outage_ci95)}" if variant.outage and variant.outage_ci95 else ""
    return percent(variant.outage) + half


def _gains(variant: VariantSummary) -> dict[str, str]:
    gains, intervals = variant.ee_gain_over_all or {}, variant.ee_gain_over_all_ci95 or {}
    return {kind: figure(gains.get(kind), intervals.get(kind)) for kind in KINDS}


def variants(summary: Summary, *, wide: bool = False) -> TextTable:
    """Every variant, on modeled watts. The `leader` is strong."""
    rows = {v.label: _variant_cells(summary, v, wide) for v in by_curve(summary)}
    best = leader(summary).label
    lines = [Line((label, *cells.values()), label == best) for label, cells in rows.items()]
    return TextTable(("Variant", *rows[best]), lines)


def _variant_cells(summary: Summary, variant: VariantSummary, wide: bool) -> dict[str, str]:
    measured, modeled, reference = map(variant.on_modeled_watts, KINDS)
    cells = {
        "Measured EE, Mbit/J": figure(measured.ee_bit_per_j, measured.ee_ci95, 1e6),
        "Outage, %": _outage(variant),
        "Weakest user's SE": figure(measured.se_weakest),
        f"Shannon Mbit/s, {megahertz(summary.bandwidth_hz)}": mbit_per_s(
            measured.throughput_bit_per_s
        ),
        "Modeled EE": figure(modeled.ee_bit_per_j, modeled.ee_ci95 if wide else None, 1e6),
        "Reference EE": figure(reference.ee_bit_per_j, reference.ee_ci95 if wide else None, 1e6),
    }
    if wide and any(other.baseline for other in summary.variants):
        cells["Measured EE over all antennas'"] = _gains(variant)["measured"]
    return cells | ({"Antennas on": fixed(variant.n_active, ".1f")} if wide else {})


def delivered_by_variant(summary: Summary) -> TextTable:
    """The variants that sent coded data."""
    lines = [
        Line(
            (
                variant.label,
                mbit_per_s(d.throughput_bit_per_s, d.throughput_ci95),
                figure(d.ee_bit_per_j, d.ee_ci95, 1e6),
                *(f"{d.counts[way].block_errors:,} of {d.counts[way].blocks:,}" for way in WAYS),
            )
        )
        for variant in by_curve(summary)
        if (d := variant.delivered)
    ]
    rate = "Mbit/s at the bench's rate"
    ee = f"EE on {summary.power_source} W, Mbit/J"
    return TextTable(
        ("Delivered", rate, ee, "Uplink blocks failed", "Downlink blocks failed"), lines
    )


def deliveries(delivered: Delivered) -> TextTable:
    """One variant's error rates, with the counts behind them."""
    up, down = (_error_cells(delivered, way) for way in WAYS)
    return TextTable(("Coded data", *WAYS.values()), [Line((k, up[k], down[k])) for k in up])


def _error_cells(delivered: Delivered, way: str) -> dict[str, str]:
    counts, ber_ci95 = delivered.counts[way], getattr(delivered, f"ber_{way}_ci95")
    bler, low, high = map(percent, (counts.bler, counts.bler_low, counts.bler_high))
    return {
        "Mean MCS": f"{delivered.mean_mcs[way]:.1f}",
        "Transport blocks failed": f"{counts.block_errors:,} of {counts.blocks:,}",
        "BLER, % (95 % interval)": f"{bler} ({low}–{high})",
        "Bits wrong after decoding": f"{counts.bit_errors:,} of {counts.bits:,}",
        "BER": f"{counts.ber:.2g}" + (f" ± {ber_ci95:.2g}" if ber_ci95 else ""),
    }


def uplinks(summary: Summary) -> TextTable:
    """All that a replay can measure of weights that were never sent."""
    lines = [
        Line((v.label, *(figure(k.se_ul, k.se_ul_ci95) for k in map(v.figures, KINDS))))
        for v in by_curve(summary)
    ]
    return TextTable(("Uplink SE, bit/s/Hz", *KINDS), lines)


def users(variant: VariantSummary) -> TextTable:
    """Means in dB hide a user's bad blocks. Its outage and its rms EVM show them."""
    lines = [
        Line(
            (
                f"{number} {title.lower()}",
                fixed(user.sinr_db, ".1f"),
                fixed(user.modeled_sinr_db, ".1f"),
                percent(user.outage),
                figure(user.evm_percent),
                figure(user.evm_rms_percent),
                fixed(user.symbol_error_rate, ".2g"),
            )
        )
        for way, title in WAYS.items()
        for number, user in enumerate(variant.users[way], 1)
    ]
    figures = ("Measured SINR, dB", "Modeled SINR, dB", "Outage, %", "Typical EVM, %", "rms EVM, %")
    return TextTable(("User", *figures, "Symbol error rate"), lines)


def gap(variant: VariantSummary) -> TextTable:
    """The SE lost at each step from the reference to the measured figure."""
    lines = [
        Line((name, *(fixed(variant.gap[way][step], "z.2f") for way in WAYS)))
        for step, name in GAP_NAMES.items()
    ]
    totals = (fixed(_total(variant.gap[way]), "z.2f") for way in WAYS)
    lines.append(Line(("Reference less measured", *totals), strong=True))
    return TextTable(("SE lost, bit/s/Hz", *WAYS.values()), lines)


def _total(steps: dict[str, float | None]) -> float | None:
    known = [loss for loss in steps.values() if loss is not None]
    return sum(known) if len(known) == len(steps) else None
