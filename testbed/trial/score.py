"""Measured and modeled figures for one block and one set of weights.

*Measured* comes from the error vectors of the received data, and from no formula. *Modeled* is the
paper's SINR with the applied weights, the measured noise and the channel from the sounding.
"""

import math

import numpy as np

from testbed.arrays import Channel, Complex, Real, from_db, power, to_db
from testbed.mimo import sinr
from testbed.mimo.combining import beamformers
from testbed.mimo.metrics import metrics_from_sinr
from testbed.mimo.weights import Weights
from testbed.phy.alignment import excess
from testbed.phy.symbols import logarithm_bias, measure_quality
from testbed.trial.downlink import Beams, Downlink, calibrated_precoder
from testbed.trial.downlink_csi import DownlinkCsi
from testbed.trial.links import Links
from testbed.trial.own_work import own_work
from testbed.trial.plan import BlockPlan
from testbed.trial.results import Errors, Outcome
from testbed.trial.uplink import Uplink

_CONSTELLATION_SYMBOLS = 32


def score(
    links: Links,
    plan: BlockPlan,
    uplink: Uplink,
    csi: DownlinkCsi,
    weights: Weights,
    beams: Beams,
    downlink: Downlink | None,
    motion_db: float | None,
) -> Outcome:
    """``motion_db`` is the uplink's change over the whole block, under reciprocity."""
    bench, scenario = links.bench, links.bench.scenario
    modulation = bench.waveform.modulation
    combined = weights.v.conj().mT @ uplink.data
    measured_ul, errors_ul = _measure(combined, plan.data(bench, uplink=True), modulation)
    measured_dl, errors_dl = np.full(measured_ul.shape, np.nan), None
    aged, aged_db, turnaround_s = None, None, None
    if downlink is not None:
        measured_dl, errors_dl = _measure(downlink.data, plan.data(bench, uplink=False), modulation)
        aged = _ageing(csi, downlink, motion_db)
        aged_db = to_db(power(aged).sum() / power(csi.response * beams.on).sum())
        if downlink.time_s is not None and csi.time_s is not None:
            turnaround_s = downlink.time_s - csi.time_s

    # The same antennas, weighted as if the estimates were perfect.
    ideal = beamformers(
        uplink.h_sounded, weights.selected, weights.processing.scheme, uplink.scenario
    )
    ul = _uplink_rungs(links, uplink, ideal.v, weights.v)
    dl = _downlink_rungs(links, plan, uplink, csi, weights, ideal.w, beams, downlink, aged)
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
        own=own_work(weights, None if csi.h_fed_back is None else beams.w),
    )


def _measure(received: Complex, sent: Complex, modulation: str) -> tuple[Real, Errors]:
    """A subcarrier has few symbols, so its SINR is scaled to give the right mean SE."""
    quality = measure_quality(received, sent, modulation)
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


def _uplink_rungs(links: Links, uplink: Uplink, ideal: Channel, v: Channel) -> list[Real]:
    """SINRs with perfect estimates at the scenario's noise and at the bench's, then modeled."""
    s = links.bench.scenario
    cases = ((ideal, s.noise_ul_w), (ideal, uplink.noise_w), (v, uplink.noise_w))
    return [sinr.uplink(uplink.h_sounded, v, s.ul_power_w, noise).sinr for v, noise in cases]


def _downlink_rungs(
    links: Links,
    plan: BlockPlan,
    uplink: Uplink,
    csi: DownlinkCsi,
    weights: Weights,
    ideal: Channel,
    beams: Beams,
    downlink: Downlink | None,
    aged: Complex | None,
) -> list[Real]:
    """As `_uplink_rungs`, then modeled on the aged channel and on the one that was seen."""
    s, wiring = links.bench.scenario, links.wiring
    noise = plan.calibration.noise_dl * len(beams.senders) if downlink is None else downlink.noise

    def through(h: Channel, w: Channel) -> Real:
        return sinr.downlink(h, w, 1.0, noise[wiring.user_channel] / beams.amplitude**2).sinr

    rungs = [sinr.downlink(uplink.h_sounded, ideal, s.dl_power_w / s.users, s.noise_dl_w).sinr]
    if csi.h_fed_back is not None:
        h = csi.h_sounded / math.sqrt(power(csi.response).mean())
        ideal = beamformers(h, weights.selected, weights.processing.scheme, uplink.scenario).w
    rungs += [through(csi.h_sounded, w) for w in (calibrated_precoder(ideal, links, plan), beams.w)]
    if downlink is None or aged is None:
        return rungs + 2 * [np.full(rungs[0].shape, np.nan)]
    overlay = plan.overlay_on(links.modem.band)
    changed = (csi.h_sounded + overlay * wiring.per_antenna(c) for c in (aged, downlink.change))
    return rungs + [through(h, beams.w) for h in changed]
