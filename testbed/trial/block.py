"""One block, from its plan to its outcomes. A live run and a replay both come through here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from testbed.arrays import Channel, Complex, Real
from testbed.errors import InputError
from testbed.mimo.combining import beamformers
from testbed.mimo.processing import Processing
from testbed.mimo.weights import Weights, weigh
from testbed.trial.faults import SignalError
from testbed.trial.frames.coded import Report, deliver_downlink, deliver_uplink
from testbed.trial.frames.downlink import Downlink, form_beams, measure_downlink
from testbed.trial.frames.downlink_csi import DownlinkCsi, by_feedback, by_reciprocity
from testbed.trial.frames.uplink import Uplink, measure_uplink, probe_uplink, repeat_uplink
from testbed.trial.link.links import Links
from testbed.trial.plan import SELECTOR_STREAM, BlockPlan, block_rng
from testbed.trial.results import Delivery, Outcome
from testbed.trial.scoring.score import Sent, measure_sinr, score
from testbed.trial.setup.calibration import drifted, stays_still
from testbed.trial.wiring import Station

_STILL_DB = 10.0
"""Motion this far under a downlink's misfit cannot be its cause."""


@dataclass(frozen=True)
class Measurement:
    outcomes: tuple[Outcome, ...]
    """One for each variant."""
    response: Complex
    """The physical uplink, ``[..., P, Q]``."""


def measure_block(
    links: Links,
    plan: BlockPlan,
    variants: Sequence[Processing],
    sent_as: Sequence[int | None],
    recorded: Sequence[Outcome] = (),
) -> tuple[Outcome, ...]:
    """The outcomes of `measure`."""
    return measure(links, plan, variants, sent_as, recorded).outcomes


def measure(
    links: Links,
    plan: BlockPlan,
    variants: Sequence[Processing],
    sent_as: Sequence[int | None],
    recorded: Sequence[Outcome] = (),
) -> Measurement:
    """Measure the uplink once, and apply every variant to it.

    ``sent_as`` numbers what each variant sends within the block. With None it is only modeled. A
    replay passes the ``recorded`` outcomes, which hold the MCS that was sent. All downlinks go
    first, since the estimates age meanwhile. Raises `SignalError` if the block cannot be trusted.
    """
    checks, uplink = links.bench.calibration, measure_uplink(links, plan)
    csi = by_reciprocity(links, plan, uplink) if checks.by_reciprocity else by_feedback(links, plan)
    csi = csi if links.motion == "ignore" else csi.steadied(links.wiring)
    turns = [
        _Variant(links, plan, uplink, csi, processing, number, recorded)
        for processing, number in zip(variants, sent_as, strict=True)
    ]
    for turn in sorted(turns, key=lambda turn: plan.place_in_queue(turn.number or 0)):
        turn.send_downlink()
    off_db = _off_prediction(links, plan, [turn.downlink for turn in turns if turn.downlink])
    # Under `track`, a downlink that met its prediction has shown the motion by its own probes.
    untracked, motion_db = checks.by_reciprocity and links.motion != "track", None
    if untracked or off_db or checks.max_motion_db is not None:
        motion_db = probe_uplink(links, uplink)
        _require_calibrated(links, plan, off_db, motion_db)
    return Measurement(tuple(turn.finish(motion_db) for turn in turns), uplink.response)


def block_weights(links: Links, plan: BlockPlan, uplink: Uplink, processing: Processing) -> Weights:
    """Select and weight, from the uplink's estimates alone."""
    rng, band = block_rng(plan.seed, plan.index, SELECTOR_STREAM), bool(links.modem.band)
    return weigh(uplink.h_est, processing, uplink.scenario, rng, band, uplink.scenario.subbands)


@dataclass
class _Variant:
    """One processing's part of a block."""

    links: Links
    plan: BlockPlan
    uplink: Uplink
    csi: DownlinkCsi
    processing: Processing
    number: int | None
    recorded: Sequence[Outcome]
    downlink: Downlink | None = None
    delivery: dict[str, Delivery] = field(default_factory=dict)

    def send_downlink(self) -> None:
        """Select, precode and send: known symbols, and then any coded data."""
        links, plan, csi = self.links, self.plan, self.csi
        self._weights = weights = block_weights(links, plan, self.uplink, self.processing)
        w, scheme = weights.w, self.processing.scheme
        if csi.h_fed_back is not None:
            w = beamformers(csi.h_fed_back, weights.selected, scheme, self.uplink.scenario).w
        self._beams = beams = form_beams(links, plan, w, weights, csi.steadying)
        if self.number is None:
            return
        self.downlink = known = measure_downlink(links, f"downlink/{self.number}", beams, csi)
        if links.bench.waveform.mcs is not None:
            sinr, _ = measure_sinr(links.bench, plan, known.data, uplink=False)
            key, report = f"coded-downlink/{self.number}", self._report("dl", sinr)
            self.delivery["dl"] = deliver_downlink(links, plan, key, beams, csi, report)

    def finish(self, motion_db: float | None) -> Outcome:
        """Send any uplinks of its own, and score."""
        links, plan, weights = self.links, self.plan, self._weights
        own = self._controlled_uplink() if weights.powers else (self.uplink, weights.v)
        sent = Sent(weights, self._beams, self.downlink, *own)
        outcome = score(links, plan, self.uplink, self.csi, sent, self._motion_db(motion_db))
        if not (self.delivery and self.downlink):
            return outcome
        report = self._report("ul", outcome.measured.sinr_ul)
        ul = deliver_uplink(
            links, plan, f"coded-uplink/{self.number}", self.uplink, weights, report
        )
        return replace(outcome, delivery={"ul": ul} | self.delivery)

    def _motion_db(self, probed_db: float | None) -> float | None:
        """Under reciprocity, the uplink's change against itself. No other variant affects it."""
        links, downlink = self.links, self.downlink
        if downlink is None or not links.bench.calibration.by_reciprocity:
            return None
        tracked = links.motion == "track" and not _off_prediction(links, self.plan, [downlink])
        return downlink.motion_db if tracked else probed_db

    def _controlled_uplink(self) -> tuple[Uplink, Channel]:
        """The powers follow from the first uplink's pilots, so the users must send again."""
        if self.number is None:
            raise InputError(
                f"The users never sent at the powers of {self.processing.label}, so its uplink "
                "cannot be measured.",
                'Replay other weights with power_control = "equal", or run the bench again.',
            )
        data, key = self.plan.data(self.links.bench, uplink=True), f"controlled/{self.number}"
        return repeat_uplink(self.links, self.plan, key, self.uplink, self._weights, data)

    def _report(self, way: str, sinr: Real) -> Report:
        number, margins_db = self.number or 0, self.plan.margins_db
        if self.recorded and (stored := self.recorded[number].delivery):
            return Report(sinr, sent_mcs=stored[way].mcs)
        return Report(sinr, margin_db=margins_db[number][way] if margins_db else 0.0)


def _off_prediction(
    links: Links, plan: BlockPlan, downlinks: list[Downlink]
) -> dict[Station, float]:
    """The radios whose downlink is further off than the calibration allows, and how far."""
    if not (links.bench.calibration.by_reciprocity and links.bench.calibration.enabled):
        return {}
    worst_db = {
        radio: max((d.misfits_db.get(radio, -300.0) for d in downlinks), default=-300.0)
        for radio in links.wiring.array
    }
    return {r: db for r, db in worst_db.items() if db > plan.calibration.tolerance_db(links)}


def _require_calibrated(
    links: Links, plan: BlockPlan, off_db: dict[Station, float], motion_db: float
) -> None:
    """A downlink that is off its prediction has aged, or its radio has drifted.

    The uplink against itself tells which. If the room has moved, drift could hide in that, so the
    chains are checked on their own.
    """
    for radio, misfit_db in off_db.items():
        still = motion_db < misfit_db - _STILL_DB and stays_still(links, radio)
        if still or drifted(links, plan.calibration, radio):
            detail = f"the downlink of {radio.name} is {misfit_db:.0f} dB off its prediction"
            raise SignalError("calibration drift", detail)
