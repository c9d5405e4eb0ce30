"""The tables of a run's details, which the terminal and the report both set."""

from testbed.show import Table
from testbed.show.cells import figure, fixed, percent
from testbed.trial.presentation import overview
from testbed.trial.presentation.words import WAYS, megahertz
from testbed.trial.scoring.delivered import Delivered
from testbed.trial.summary import Summary, VariantSummary

GAP_NAMES = {
    "draws": "Channel draws",
    "bench_snr": "Bench SNR",
    "estimation": "Estimation error",
    "ageing": "Channel ageing",
    "calibration": "Calibration error",
    "distortion": "Remaining distortion",
}
_MODELED_W = "Modeled power, W"


def mbit_per_s(bit_per_s: float | None, ci95: float | None = None) -> str:
    return figure(bit_per_s, ci95, 1e6, digits=1)


def decoded_rate(delivered: Delivered) -> str:
    """In Mbit/s. At the top of the MCS table, a narrow interval would only mislead."""
    if delivered.capped:
        return f"{mbit_per_s(delivered.throughput_bit_per_s)} capped"
    return mbit_per_s(delivered.throughput_bit_per_s, delivered.throughput_ci95)


def _decoded_ee(delivered: Delivered) -> str:
    return figure(delivered.ee_bit_per_j, None if delivered.capped else delivered.ee_ci95, 1e6)


def headline(summary: Summary, variant: VariantSummary) -> Table:
    """All of one variant's figures, kind beside kind."""
    each = overview.of_each_kind
    cells = overview.main_cells(variant) | {
        "Weakest user, bit/s/Hz": each(variant, lambda f: figure(f.se_weakest)),
        _MODELED_W: each(variant, lambda f: figure(f.power_w, f.power_ci95)),
        _rate(summary.bandwidth_hz): each(variant, lambda f: mbit_per_s(f.throughput_bit_per_s)),
    }
    if variant.unmetered:
        rate = {"measured": mbit_per_s(variant.measured.throughput_bit_per_s)}
        cells.setdefault(_rate(summary.symbol_rate_hz), rate)
    if variant.delivered:
        for name, cell in _delivered(variant.delivered, bool(variant.unmetered)).items():
            cells.setdefault(name, {})["delivered"] = cell
    return overview.by_kind("Mean ± 95 %", cells)


def _delivered(delivered: Delivered, metered: bool) -> dict[str, str]:
    """Its rate and EE are the bench's and not the scenario's, so they have rows of their own."""
    return {
        overview.SE_UL: figure(delivered.se_ul, delivered.se_ul_ci95),
        overview.SE_DL: figure(delivered.se_dl, delivered.se_dl_ci95),
        "Metered power, W" if metered else _MODELED_W: figure(delivered.power_w),
        "Decoded at bench rate, Mbit/s": decoded_rate(delivered),
        "EE of those bits, Mbit/J": _decoded_ee(delivered),
    }


def _rate(bandwidth_hz: float) -> str:
    return f"Shannon rate on {megahertz(bandwidth_hz)}, Mbit/s"


def costs(summary: Summary) -> Table:
    """What each variant gives up for its EE, as measured on modeled watts."""
    rows = [
        (
            variant.label,
            figure(*variant.gain_of("measured")),
            figure(measured.se_ul, measured.se_ul_ci95),
            figure(measured.se_dl, measured.se_dl_ci95),
            figure(measured.se_weakest),
            mbit_per_s(measured.throughput_bit_per_s),
        )
        for variant in summary.by_curve
        for measured in [variant.on_modeled_watts()]
    ]
    names = ("EE over all antennas'", "Uplink SE", "Downlink SE", "Weakest user's SE")
    return Table(("Measured", *names, _rate(summary.bandwidth_hz)), rows)


def delivered_by_variant(summary: Summary) -> Table:
    """The variants that sent coded data."""
    rows = [
        (
            variant.label,
            decoded_rate(d),
            _decoded_ee(d),
            *(f"{d.counts[way].block_errors:,} of {d.counts[way].blocks:,}" for way in WAYS),
        )
        for variant in summary.by_curve
        if (d := variant.delivered)
    ]
    rate, ee = "Mbit/s at the bench's rate", f"EE on {summary.power_source} W, Mbit/J"
    return Table(("Delivered", rate, ee, "Uplink blocks failed", "Downlink blocks failed"), rows)


def deliveries(delivered: Delivered) -> Table:
    """One variant's error rates, with the counts behind them."""
    up, down = (_error_cells(delivered, way) for way in WAYS)
    return Table(("Coded data", *WAYS.values()), [(k, up[k], down[k]) for k in up])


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


def users(variant: VariantSummary) -> Table:
    """Means in dB hide a user's bad blocks. Its outage and its rms EVM show them."""
    rows = [
        (
            f"{number} {title.lower()}",
            fixed(user.sinr_db, ".1f"),
            fixed(user.modeled_sinr_db, ".1f"),
            percent(user.outage),
            figure(user.evm_percent),
            figure(user.evm_rms_percent),
            fixed(user.symbol_error_rate, ".2g"),
        )
        for way, title in WAYS.items()
        for number, user in enumerate(variant.users[way])
    ]
    figures = ("Measured SINR, dB", "Modeled SINR, dB", "Outage, %", "Typical EVM, %", "rms EVM, %")
    return Table(("User", *figures, "Symbol error rate"), rows)


def gap(variant: VariantSummary) -> Table:
    """The SE lost at each step from the reference to the measured figure."""
    rows = [
        (name, *(figure(variant.gap[way][step]) for way in WAYS))
        for step, name in GAP_NAMES.items()
    ]
    total = ("Reference less measured", *(figure(_total(variant.gap[way])) for way in WAYS))
    return Table(("SE lost, bit/s/Hz", *WAYS.values()), [*rows, total], [len(rows)])


def _total(steps: dict[str, float | None]) -> float | None:
    known = [loss for loss in steps.values() if loss is not None]
    return sum(known) if len(known) == len(steps) else None
