"""The sentences that stand beside a run's tables, in the terminal and in the report."""

from collections import Counter

import numpy as np

from testbed.arrays import Real
from testbed.study.output.peaks import Peak
from testbed.trial.presentation.words import WAYS, megahertz, shouted
from testbed.trial.summary import BestN, Summary, VariantSummary
from testbed.view.summary.tables import GAP_NAMES

NOTHING_DB = -100.0
"""A ratio under this stands for nothing that could be told from the noise."""
_NOTABLE_DIFFERENCE = 0.02
_COMBINING = {"air": "the signals add in the air", "summed": "separate captures are summed"}
KINDS = (
    "Measured comes from the errors of received symbols. Modeled is the paper's SINR on this "
    "bench's channel and noise. Reference is the paper's Monte-Carlo. SE is in bit/s/Hz, summed "
    "over users."
)
CAPPED = "A capped rate is at the top MCS, so it hides part of the SE."
_UNDER_MODELED = {
    "motion": ("ageing",),
    "calibration": ("calibration",),
    "distortion": ("distortion",),
}
_UNDER_REFERENCE = {
    "the bench's noise": ("bench_snr",),
    # The reference's own loss to estimation is in `draws`, so only the sum compares.
    "estimation and chance": ("draws", "estimation"),
}
_CAUSES = _UNDER_REFERENCE | _UNDER_MODELED


def origin(*runs: Summary) -> str:
    """Where the samples and the watts came from, and how many blocks count."""
    first, kept, blocks = runs[0], sum(r.kept for r in runs), sum(r.blocks for r in runs)
    source = shouted(first.origin)
    tally = f"{kept:,} of {blocks:,} kept" if runs[1:] or kept == blocks else counts(first)
    watts = "modeled and metered" if any(run.meter_covers for run in runs) else "modeled"
    said = (
        f"{source}{', not hardware' * (first.origin != 'hardware')}; {watts} watts"
        f"{'' if runs[1:] else f'; K = {first.users}'}. Blocks: {tally}."
    )
    summed = [WAYS[w].lower() for w in WAYS if any(r.combining[w] == "summed" for r in runs)]
    where = "On" if all(r.combining == first.combining for r in runs) else "At some points, on"
    turns = f" {where} the {' and '.join(summed)}, separate captures are summed as if in step."
    retakes = sum((Counter(run.retakes) for run in runs), Counter[str]())
    again = ", ".join(f"{count:,} for {cause}" for cause, count in retakes.items())
    return said + f" Captures taken again: {again}." * bool(again) + turns * bool(summed)


def scope(*runs: Summary) -> str:
    """How far the figures can be carried."""
    gain = ", and the gain also depends on the bench's transmit ceiling, loss and power model"
    return (
        "± is half a 95 % interval. It holds for this one room"
        f"{gain * any(variant.baseline for run in runs for variant in run.variants)}."
    )


def losses(summary: Summary) -> str:
    """Where the leader's gap went: from the reference to modeled SE, and on to measured SE."""
    gap, label = summary.leader.gap, summary.leader.label
    if not (ways := [way for way in WAYS if None not in gap[way].values()]):
        return ""
    modeled, reference = (
        {cause: sum(gap[w][s] or 0.0 for w in ways for s in steps) for cause, steps in of.items()}
        for of in (_UNDER_MODELED, _UNDER_REFERENCE)
    )
    measured = "Measured" if summary.table().headings[0] == label else f"For {label}, measured"
    return (
        f"{measured} {'SE' if ways[1:] else f'{WAYS[ways[0]].lower()} SE'} is "
        f"{_difference(modeled, ' bit/s/Hz', 'modeled')}. "
        f"Modeled is {_difference(reference, '', 'the reference')}."
    )


def _difference(lost: dict[str, float], unit: str, above: str) -> str:
    """Such as ``2.8 under modeled (distortion 1.9, calibration 0.6)``."""
    total = sum(lost.values())
    if not round(total, 1):
        return f"within 0.1{unit} of {above}"
    shares = sorted(((se * np.sign(total), cause) for cause, se in lost.items()), reverse=True)
    causes = ", ".join(f"{cause} {se:.1f}" for se, cause in shares if round(se, 1))
    said = f"{abs(total):.1f}{unit} {'under' if total > 0 else 'over'} {above}"
    return f"{said} ({causes})" if causes else said


def decoded(summary: Summary, variant: VariantSummary) -> str:
    """Its coded data, beside those of all antennas."""
    if not (ours := variant.delivered):
        return ""
    theirs = next((v.delivered for v in summary.variants if v.label == variant.baseline), None)
    both = [ours, theirs] if theirs else [ours]
    rates = (f"{d.throughput_bit_per_s / 1e6:.4g} Mbit/s{' (capped)' * d.capped}" for d in both)
    said = f"Decoded: {', and '.join(rates)}{' with all antennas' * bool(theirs)}."
    return f"{said} {CAPPED}" if any(d.capped for d in both) else said


def waveform(kind: str, subcarriers: int) -> str:
    return f"OFDM on {subcarriers} subcarriers" if kind == "ofdm" else "Single carrier"


def link(summary: Summary) -> str:
    """How the blocks were sent."""
    up, down = (_COMBINING[summary.combining[way]] for way in WAYS)
    ways = f"Both ways, {up}." if up == down else f"Uplink: {up}. Downlink: {down}."
    sent = waveform(summary.waveform, summary.subcarriers)
    csi = f"downlink CSI by {summary.downlink_csi}"
    return f"{sent}, with {csi} and motion set to {summary.motion}. {ways}"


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
        "SINR under 0 dB in either direction. A Shannon rate is SE times bandwidth: a bound, and "
        f"not decoded bits. EE uses it on the scenario's {megahertz(summary.bandwidth_hz)}, while "
        f"this bench sends {summary.symbol_rate_hz / 1e6:.4g} million symbols a second. Users and "
        "antennas count from 0."
        + " Set waveform.mcs to decode bits too."
        * (not is_coded(summary) and any(v.measured.se_dl for v in summary.variants))
    )


def is_coded(summary: Summary) -> bool:
    return any(variant.delivered for variant in summary.variants)


def motion(variant: VariantSummary) -> str:
    """Nothing if the downlink was never sent, or the recording does not say."""
    ageing = variant.gap["dl"]["ageing"]
    if variant.turnaround_s is None or variant.motion_db is None or ageing is None:
        return ""
    change = "too little to see"
    if variant.motion_db > NOTHING_DB:
        change = f"by {variant.motion_db:.0f} dB"
    return (
        f"The downlink came {1e3 * variant.turnaround_s:,.1f} ms after the channel was last "
        f"measured. It changed {change} meanwhile, and ageing cost {ageing:z.2f} bit/s/Hz."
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
    losers = ["the whole array", "the selection"]
    more = _shares_lost(baseline) - _shares_lost(variant)
    if measured < expected:
        losers, more = losers[::-1], -more
    ranked = sorted(zip(more, _CAUSES, strict=True), reverse=True)
    causes = [
        f"{100 * share:.1f} % more to {cause}" for share, cause in ranked if share > max(more) / 4
    ]
    said = (
        f"The gain over all antennas is {measured:.2f} measured and {expected:.2f} in the reference"
    )
    if abs(measured - expected) < ((variant.ee_gain_over_all_ci95 or {}).get("measured") or 0.0):
        said += " (a difference within the interval)"
    if more.sum() < abs(np.log(measured / expected)) / 2:
        return f"{said}, chiefly because these blocks drew other watts than its average ones."
    return (
        f"{said}, because {losers[0]} loses more of its SE than {losers[1]}: {'; '.join(causes)}."
    )


def _shares_lost(variant: VariantSummary) -> Real:
    """The SE lost to each of the `_CAUSES`, as logarithms of ratios, which add up."""
    se = (variant.reference.se_ul or 0.0) + (variant.reference.se_dl or 0.0)
    losses = [sum(variant.gap[way][step] or 0.0 for way in WAYS) for step in GAP_NAMES]
    rungs = np.maximum(se - np.cumsum([0, *losses]), 1e-9)
    lost = dict(zip(GAP_NAMES, -np.diff(np.log(rungs)), strict=True))
    return np.array([sum(lost[step] for step in steps) for steps in _CAUSES.values()])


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
