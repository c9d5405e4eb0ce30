"""The block loop. It sees radios only through their protocol."""

import logging
import time
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from statistics import median

from testbed.bench import Bench
from testbed.errors import RadioLostError
from testbed.mimo.processing import Processing
from testbed.radio.protocol import Radio
from testbed.trial.block import measure
from testbed.trial.faults import SignalError
from testbed.trial.link.links import Links
from testbed.trial.margins import Margins
from testbed.trial.overlay import Overlays
from testbed.trial.plan import OVERLAY_STREAM, BlockPlan, block_rng, queue_of
from testbed.trial.results import Block, BlockResult
from testbed.trial.setup.rig import Rig

_log = logging.getLogger(__name__)


def run_blocks(
    bench: Bench,
    radios: Sequence[Radio],
    overlays: Overlays,
    blocks: int,
    seed: int,
    first: int = 0,
    margins: Margins | None = None,
) -> Iterator[Block]:
    """Yield each block, whether kept, flagged or lost. A resumed run brings its ``margins``.

    Raises `BenchError` when the radios cannot be brought to lock, or brought back.
    """
    variants, rig = bench.variants(), Rig(bench, radios, overlays.usual_peak())
    margins, lead_s = deepcopy(margins) or Margins(bench), None
    for index in range(first, first + blocks):
        calibration = rig.prepare()
        links, air = rig.links()
        overlay = overlays.draw(block_rng(seed, index, OVERLAY_STREAM), index)
        first_sent, backwards = queue_of(index, len(variants))
        plan = BlockPlan(
            seed,
            index,
            overlay,
            calibration,
            deepcopy(links.offsets_hz),
            links.frame_samples,
            first_sent=first_sent,
            margins_db=margins.next_db,
            backwards=backwards,
            lead_s=lead_s,
        )
        result = BlockResult(index, "kept", time.time(), time.time())
        try:
            result = _measured(rig, links, plan, variants, result)
        except RadioLostError as error:
            result = replace(
                result, status="lost", outcomes=(), reason="radio lost", detail=error.cause
            )
            rig.lost(error)
        margins.add(result)
        if bench.motion == "track" and (waits_s := [o.turnaround_s or 0 for o in result.outcomes]):
            lead_s = ((lead_s or median(waits_s)) + median(waits_s)) / 2
        _log.info("block %d %s %s", index, result.status, result.detail)
        yield Block(
            replace(result, end_s=time.time()), plan, (*rig.calibration_shots(), *air.shots)
        )


def _measured(
    rig: Rig, links: Links, plan: BlockPlan, variants: Sequence[Processing], result: BlockResult
) -> BlockResult:
    _log.info("block %d begins", plan.index)
    fault = None
    try:
        seen = measure(links, plan, variants, range(len(variants)))
    except SignalError as error:
        fault = error
    counts = links.retakes + rig.calibration_retakes()
    retakes = {str(cause): count for cause, count in counts.items()}
    health = rig.health(links, plan.calibration)
    result = replace(result, health=health, retakes=retakes, spoilt=dict(links.spoilt))
    if fault := rig.verdict(links, fault):
        rig.flagged(fault)
        return replace(result, status="flagged", reason=fault.reason, detail=fault.cause)
    rig.kept()
    return replace(result, outcomes=seen.outcomes, response=seen.response)
