"""A run's tables as text, which the terminal and the report both set."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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


def megahertz(hz: float) -> str:
    return f"{hz / 1e6:.4g} MHz"


def headline(summary: Summary, variant: VariantSummary) -> TextTable:
    """One variant's kinds of figure, side by side."""
    lines = list(_shannon_lines(summary, variant))
    if variant.unmetered:
        lines += _metered_lines(summary, variant.measured)
    return TextTable(("Mean ± 95 %", *KINDS), lines)


def _shannon_lines(summary: Summary, variant: VariantSummary) -> Iterator[Line]:
    """They are the same with a meter and without."""

    def line(name: str, key: str, ci_key: str = "", scale: float = 1, strong: bool = False) -> Line:
        kinds = map(variant.on_modeled_watts, KINDS)
        cells = (figure(getattr(k, key), getattr(k, ci_key, None), scale) for k in kinds)
        return Line((name, *cells), strong)

    yield line("Uplink SE, bit/s/Hz", "se_ul", "se_ul_ci95")
    yield line("Downlink SE, bit/s/Hz", "se_dl", "se_dl_ci95")
    yield line("Weakest user, bit/s/Hz", "se_weakest")
    yield Line(("Outage, %", *(percent(variant.outage_of(kind)) for kind in KINDS)))
    yield line(_shannon_rate(summary.bandwidth_hz), "throughput_bit_per_s", scale=1e6)
    yield line("Modeled power, W", "power_w", "power_ci95")
    yield line("EE, Mbit/J", "ee_bit_per_j", "ee_ci95", 1e6, strong=True)
    if variant.ee_gain_over_all:
        yield Line(("EE over using all antennas", *_gains(variant).values()), True)


def _metered_lines(summary: Summary, measured: Figures) -> Iterator[Line]:
    for name, cell in (
        (_shannon_rate(summary.symbol_rate_hz), figure(measured.throughput_bit_per_s, None, 1e6)),
        ("Metered power, W", figure(measured.power_w, measured.power_ci95)),
        ("Metered EE, Mbit/J", figure(measured.ee_bit_per_j, measured.ee_ci95, 1e6)),
    ):
        yield Line((name, cell, UNKNOWN, UNKNOWN))


def _shannon_rate(bandwidth_hz: float) -> str:
    return f"Shannon rate on {megahertz(bandwidth_hz)}, Mbit/s"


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
        "Outage, %": percent(variant.outage),
        "Weakest user's SE": figure(measured.se_weakest),
        f"Shannon Mbit/s, {megahertz(summary.bandwidth_hz)}": figure(
            measured.throughput_bit_per_s, None, 1e6
        ),
        "Modeled EE": figure(modeled.ee_bit_per_j, modeled.ee_ci95 if wide else None, 1e6),
        "Reference EE": figure(reference.ee_bit_per_j, reference.ee_ci95 if wide else None, 1e6),
    }
    if wide and any(other.baseline for other in summary.variants):
        cells["Measured EE over all antennas'"] = _gains(variant)["measured"]
    return cells | ({"Antennas on": fixed(variant.n_active, ".1f")} if wide else {})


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
