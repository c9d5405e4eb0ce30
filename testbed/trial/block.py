"""One block, from its plan to its outcomes. A live run and a replay both come through here."""

from collections.abc import Sequence
from dataclasses import dataclass

from testbed.arrays import Complex
from testbed.mimo.combining import beamformers
from testbed.mimo.processing import Processing
from testbed.mimo.weights import Weights, weigh
from testbed.trial.calibration import drifted
from testbed.trial.downlink import Beams, Downlink, form_beams, measure_downlink
from testbed.trial.downlink_csi import DownlinkCsi, by_feedback, by_reciprocity
from testbed.trial.faults import SignalError
from testbed.trial.links import Links
from testbed.trial.plan import SELECTOR_STREAM, BlockPlan, block_rng
from testbed.trial.results import Outcome
from testbed.trial.score import score
from testbed.trial.uplink import Uplink, measure_uplink, probe_uplink

_STILL_DB = 10.0
"""Motion this far under a downlink's misfit cannot be its cause."""


@dataclass(frozen=True)
class Measurement:
    outcomes: tuple[Outcome, ...]
    """One for each variant."""
    response: Complex
    """The physical uplink, ``[..., P, Q]``."""


def measure_block(
    links: Links, plan: BlockPlan, variants: Sequence[Processing], sent_as: Sequence[int | None]
) -> tuple[Outcome, ...]:
    """The outcomes of `measure`."""
    return measure(links, plan, variants, sent_as).outcomes


def measure(
    links: Links, plan: BlockPlan, variants: Sequence[Processing], sent_as: Sequence[int | None]
) -> Measurement:
    """Measure the uplink once, and apply every variant to it.

    ``sent_as`` numbers each variant's downlink within the block. With None it is only modeled.
    All downlinks are sent before anything is scored, since the estimates age meanwhile. Raises
    `SignalError` if the block cannot be trusted.
    """
    checks, uplink = links.bench.calibration, measure_uplink(links, plan)
    csi = by_reciprocity(links, plan, uplink) if checks.by_reciprocity else by_feedback(links, plan)
    sent = [
        _send(links, plan, uplink, csi, processing, number)
        for processing, number in zip(variants, sent_as, strict=True)
    ]
    motion_db = None
    if checks.by_reciprocity:
        motion_db = probe_uplink(links, uplink)
        _require_calibrated(links, plan, [heard for *_, heard in sent if heard], motion_db)
    elif checks.max_motion_db is not None:
        probe_uplink(links, uplink)
    outcomes = tuple(score(links, plan, uplink, csi, *variant, motion_db) for variant in sent)
    return Measurement(outcomes, uplink.response)


def block_weights(links: Links, plan: BlockPlan, uplink: Uplink, processing: Processing) -> Weights:
    """Select and weight, from the uplink's estimates alone."""
    rng, band = block_rng(plan.seed, plan.index, SELECTOR_STREAM), bool(links.modem.band)
    return weigh(uplink.h_est, processing, uplink.scenario, rng, band, uplink.scenario.subbands)


def _send(
    links: Links,
    plan: BlockPlan,
    uplink: Uplink,
    csi: DownlinkCsi,
    processing: Processing,
    number: int | None,
) -> tuple[Weights, Beams, Downlink | None]:
    weights = block_weights(links, plan, uplink, processing)
    w = weights.w
    if csi.h_fed_back is not None:
        w = beamformers(csi.h_fed_back, weights.selected, processing.scheme, uplink.scenario).w
    beams = form_beams(links, plan, w, weights.selected)
    heard = None if number is None else measure_downlink(links, f"downlink/{number}", beams, csi)
    return weights, beams, heard


def _require_calibrated(
    links: Links, plan: BlockPlan, downlinks: list[Downlink], motion_db: float
) -> None:
    """A downlink that is off its prediction has aged, or its radio has drifted.

    The uplink against itself tells which. If the room has moved, drift could hide in that, so the
    chains are checked on their own.
    """
    if not links.bench.calibration.enabled:
        return
    calibration = plan.calibration
    for radio in links.wiring.array:
        off_db = max((d.misfits_db.get(radio, -300.0) for d in downlinks), default=-300.0)
        if off_db > calibration.tolerance_db(links) and (
            motion_db < off_db - _STILL_DB or drifted(links, calibration, radio)
        ):
            detail = f"the downlink of {radio.name} is {off_db:.0f} dB off its prediction"
            raise SignalError("calibration drift", detail)
