"""The sentences that stand beside a run's tables, in the terminal and in the report."""

from testbed.study.output.peaks import Peak
from testbed.trial.summary import BestN, Summary, VariantSummary
from testbed.view.tables import GAP_NAMES, WAYS, megahertz

NOTHING_DB = -100.0
"""A ratio under this stands for nothing that could be told from the noise."""
_NOTABLE_DIFFERENCE = 0.02
_COMBINING = {"air": "all radios send at once", "summed": "radios take turns, and are summed"}
_REASONS = {
    "draws": "these few blocks are not the reference's average ones",
    "bench_snr": "the bench's noise is not the scenario's",
    "estimation": "errors in the channel estimates cost {} more",
    "ageing": "the room's motion costs {} more",
    "calibration": "errors in the calibration cost {} more",
    "distortion": "the radios' impairments cost {} more",
}


def waveform(kind: str, subcarriers: int) -> str:
    return f"OFDM on {subcarriers} subcarriers" if kind == "ofdm" else "Single carrier"


def link(summary: Summary) -> str:
    """How the blocks were sent."""
    up, down = (_COMBINING[summary.combining[way]] for way in WAYS)
    ways = f"Both ways, {up}." if up == down else f"Uplink: {up}. Downlink: {down}."
    sent = waveform(summary.waveform, summary.subcarriers)
    return f"{sent}, with downlink CSI by {summary.downlink_csi}. {ways}"


def counts(summary: Summary) -> str:
    flagged = ", ".join(f"{count:,} {reason}" for reason, count in summary.flagged.items())
    return (
        f"{summary.kept:,} kept, {sum(summary.flagged.values()):,} flagged"
        f"{f' ({flagged})' if flagged else ''} and {summary.lost:,} lost"
    )


def terms(summary: Summary) -> str:
    """What the tables' least obvious rows are."""
    return (
        f"Outage is the share of the {summary.kept * summary.users:,} (block, user) pairs with an "
        "SINR under 0 dB in either direction. A Shannon rate is SE times bandwidth, a bound and "
        f"not decoded bits. EE uses the scenario's {megahertz(summary.bandwidth_hz)}; the bench "
        f"sends {summary.symbol_rate_hz / 1e6:.4g} million symbols a second."
    )


def motion(variant: VariantSummary) -> str:
    """Nothing if the downlink was never sent, or the recording does not say."""
    ageing = variant.gap["dl"]["ageing"]
    if variant.turnaround_s is None or variant.motion_db is None or ageing is None:
        return ""
    change = "too little to see"
    if variant.motion_db > NOTHING_DB:
        change = f"by {variant.motion_db:.0f} dB of its power"
    return (
        f"The turnaround from pilots to downlink took {1e3 * variant.turnaround_s:,.1f} ms. The "
        f"channel changed {change} meanwhile, and ageing cost {ageing:z.2f} bit/s/Hz."
    )


def savings(summary: Summary, variant: VariantSummary) -> str:
    if variant.selector == "all":
        return ""
    return (
        f"Selection powers {variant.n_active:.1f} of {summary.antennas} antennas. In the power "
        f"model that saves {variant.savings.per_antenna_w:.1f} W in all if each antenna can be "
        f"switched off alone, as in the paper, and {variant.savings.per_chip_w:.1f} W if only "
        "whole chips can, as on these boards."
    )


def calibration(summary: Summary) -> str:
    residual_db = summary.calibration_residual_db
    if residual_db is None:
        return ""
    fit = f"missed the downlink by {residual_db:.1f} dB at worst"
    if residual_db < NOTHING_DB:
        fit = "had too few links to be checked against"
    times = "once" if summary.calibrations == 1 else f"{summary.calibrations:,} times"
    return f"Reciprocity was calibrated {times}, and the fit {fit}."


def gain(summary: Summary, variant: VariantSummary) -> str:
    """Why the measured gain over all antennas is not the reference's, if it is not."""
    gains = variant.ee_gain_over_all or {}
    measured, expected = gains.get("measured"), gains.get("reference")
    if not (measured and expected) or abs(measured / expected - 1) < _NOTABLE_DIFFERENCE:
        return ""
    baseline = next(other for other in summary.variants if other.label == variant.baseline)
    ours, theirs, higher = _shares_lost(variant), _shares_lost(baseline), measured > expected
    step = (max if higher else min)(GAP_NAMES, key=lambda step: theirs[step] - ours[step])
    reason = _REASONS[step].format("the whole array" if higher else "the selection")
    return (
        f"The gain over all antennas is {measured:.2f} measured and {expected:.2f} in the "
        f"reference, chiefly because {reason}: the gap's '{step}' takes {theirs[step]:z.1%} of "
        f"the SE of all antennas, and {ours[step]:z.1%} of the selection's."
    )


def _shares_lost(variant: VariantSummary) -> dict[str, float]:
    """Each step of the gap, over the reference's SE."""
    se = (variant.reference.se_ul or 0.0) + (variant.reference.se_dl or 0.0)
    return {step: sum(variant.gap[way][step] or 0.0 for way in WAYS) / se for step in GAP_NAMES}


def best_n(best: BestN) -> str:
    """Such as ``Best N for hrnp zf: measured 5–7 (cannot be told apart); modeled 6``."""
    found = []
    for kind, n in best.n.items():
        tied = best.tied.get(kind, ())
        if len(tied) > 1:
            sizes = Peak(tuple(size for size in tied if isinstance(size, int))).tied_text
            found.append(f"{kind} {sizes}{', auto' * ('auto' in tied)} (cannot be told apart)")
        elif n is not None:
            found.append(f"{kind} {n}" if tied else f"{kind} highest at {n}")
    return f"Best N for {best.series}: {'; '.join(found) or 'not known'}."
