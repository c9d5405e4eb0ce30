"""Measured and modeled figures for one block and one set of weights.

*Measured* comes from the error vectors of the received data, and from no formula. *Modeled* is the
paper's SINR with the applied weights, the measured noise and the channel from the sounding.
"""

import math
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Channel, Complex, Real, from_db, power, to_db
from testbed.bench import Bench
from testbed.mimo import sinr
from testbed.mimo.combining import Beamformers, beamformers
from testbed.mimo.metrics import metrics_from_sinr
from testbed.mimo.weights import Weights
from testbed.phy.alignment import excess
from testbed.phy.symbols import logarithm_bias, measure_quality
from testbed.scenario import Scenario
from testbed.trial.frames.downlink import Beams, Downlink, calibrated_precoder
from testbed.trial.frames.downlink_csi import DownlinkCsi
from testbed.trial.frames.uplink import Uplink
from testbed.trial.link.links import Links
from testbed.trial.plan import BlockPlan
from testbed.trial.results import Errors, Outcome
from testbed.trial.scoring.own_functions import own_work

_CONSTELLATION_SYMBOLS = 32


@dataclass(frozen=True)
class Sent:
    """What one variant made of a block's uplink, and what came of its downlink."""

    weights: Weights
    beams: Beams
    downlink: Downlink | None
    """None if it is only modeled."""
    uplink: Uplink
    """The block's, or under power control one of its own, which ``v`` combines."""
    v: Channel


def score(
    links: Links,
    plan: BlockPlan,
    uplink: Uplink,
    csi: DownlinkCsi,
    sent: Sent,
    motion_db: float | None,
) -> Outcome:
    """``motion_db`` is the uplink's change over the whole block, under reciprocity."""
    bench, scenario = links.bench, links.bench.scenario
    weights, downlink = sent.weights, sent.downlink
    combined = sent.v.conj().mT @ sent.uplink.data
    measured_ul, errors_ul = measure_sinr(bench, plan, combined, uplink=True)
    measured_dl, errors_dl = np.full(measured_ul.shape, np.nan), None
    aged, aged_db, turnaround_s = None, None, None
    if downlink is not None:
        measured_dl, errors_dl = measure_sinr(bench, plan, downlink.data, uplink=False)
        aged = _ageing(csi, downlink, motion_db)
        aged_db = to_db(power(aged).sum() / power(csi.response * sent.beams.on).sum())
        turnaround_s = downlink.turnaround_s

    ideal = _ideal(uplink.h_sounded, uplink, weights)
    ul = _uplink_rungs(scenario, sent, ideal if sent.uplink is uplink else None)
    dl = _downlink_rungs(links, plan, uplink, csi, sent, ideal.w, aged)
    ladder_ul = sinr.se_ul(np.array([*ul, ul[-1], ul[-1], measured_ul]), scenario)
    ladder_dl = sinr.se_dl(np.array([*dl, measured_dl]), scenario)
    return Outcome(
        selected=weights.selected,
        measured=metrics_from_sinr(measured_ul, measured_dl, weights, scenario),
        modeled=metrics_from_sinr(ul[2], dl[2], weights, scenario),
        errors_ul=errors_ul,
        errors_dl=errors_dl,
        ladder=np.array([ladder_ul, ladder_dl]).sum(axis=-1).reshape(2, len(dl) + 1, -1).mean(-1),
        turnaround_s=turnaround_s,
        motion_db=aged_db,
        own=own_work(weights, None if csi.h_fed_back is None else sent.beams.w),
    )


def measure_sinr(
    bench: Bench, plan: BlockPlan, received: Complex, *, uplink: bool
) -> tuple[Real, Errors]:
    """From the known symbols. A subcarrier has few, so its SINR is scaled to give the right SE."""
    sent = plan.data(bench, uplink=uplink)
    quality = measure_quality(received, sent, bench.waveform.modulation)
    sinrs, shown = quality.sinr, quality.equalized[..., :_CONSTELLATION_SYMBOLS]
    if received.ndim == 3:
        sinrs = sinrs / logarithm_bias(sent.shape[-1])
        across = np.linspace(0, len(shown) - 1, _CONSTELLATION_SYMBOLS).astype(int)
        shown = shown[across, :, np.arange(len(across)) % shown.shape[-1]].T
    return sinrs, Errors(quality.evm, quality.symbol_error_rate, shown.astype(np.complex64))


def _ageing(csi: DownlinkCsi, downlink: Downlink, motion_db: float | None) -> Complex:
    """The part of the downlink's change that is the room's: not noise, and under reciprocity no
    more than the uplink has moved against itself. The rest is the calibration's."""
    moved = excess(downlink.change, downlink.variance)
    if motion_db is not None:
        moved = min(moved, from_db(motion_db) * power(csi.response).sum())
    return downlink.change * math.sqrt(moved / max(power(downlink.change).sum(), 1e-300))


def _ideal(h: Channel, uplink: Uplink, weights: Weights) -> Beamformers:
    """The same antennas, weighted as if the estimates were perfect."""
    return beamformers(h, weights.selected, weights.processing.scheme, uplink.scenario)


def _uplink_rungs(s: Scenario, sent: Sent, ideal: Beamformers | None) -> list[Real]:
    """SINRs with perfect estimates at the scenario's noise and at the bench's, then modeled."""
    h, noise_w, power_w = (
        sent.uplink.h_sounded,
        sent.uplink.noise_spectrum_w,
        sent.weights.ul_power_w(s),
    )
    best = (ideal or _ideal(h, sent.uplink, sent.weights)).v
    cases = ((best, s.noise_ul_w), (best, noise_w), (sent.v, noise_w))
    return [sinr.uplink(h, v, power_w, noise).sinr for v, noise in cases]


def _downlink_rungs(
    links: Links,
    plan: BlockPlan,
    uplink: Uplink,
    csi: DownlinkCsi,
    sent: Sent,
    ideal: Channel,
    aged: Complex | None,
) -> list[Real]:
    """As `_uplink_rungs`, then modeled on the aged channel and on the one that was seen."""
    s, wiring, beams, downlink = links.bench.scenario, links.wiring, sent.beams, sent.downlink
    unsent = plan.calibration.noise_dl[wiring.user_channel] * len(beams.senders)
    noise = unsent if downlink is None else downlink.noise_by_user
    power_w = sent.weights.dl_power_w(s)
    noise_w = noise / beams.amplitude**2 * s.dl_power_w / s.users

    def through(h: Channel, w: Channel) -> Real:
        return sinr.downlink(h, w, power_w, noise_w).sinr

    rungs = [sinr.downlink(uplink.h_sounded, ideal, power_w, s.noise_dl_w).sinr]
    if csi.h_fed_back is not None:
        h = csi.h_sounded / math.sqrt(power(csi.response).mean())
        ideal = _ideal(h, uplink, sent.weights).w
    rungs += [through(csi.h_sounded, w) for w in (calibrated_precoder(ideal, links, plan), beams.w)]
    if downlink is None or aged is None:
        return rungs + 2 * [np.full(rungs[0].shape, np.nan)]
    overlay = plan.overlay_on(links.modem.band) * (1 if csi.steadying is None else csi.steadying)
    changed = (csi.h_sounded + overlay * wiring.per_antenna(c) for c in (aged, downlink.change))
    return rungs + [through(h, beams.w) for h in changed]
