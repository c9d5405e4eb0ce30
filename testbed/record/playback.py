"""Recorded blocks through the receive code again."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import cycle

import numpy as np

from testbed.arrays import Channel, Mask
from testbed.bench import Bench
from testbed.errors import InputError
from testbed.mimo import flops
from testbed.mimo.antenna_counts import mean_size
from testbed.mimo.processing import Processing
from testbed.radio.protocol import Capture
from testbed.record.stored_bench import AbsentSelector
from testbed.scenario import Scenario
from testbed.trial.air import Burst, Shot
from testbed.trial.block import measure_block
from testbed.trial.faults import SignalError
from testbed.trial.links import Links
from testbed.trial.results import Block, BlockResult, Outcome
from testbed.trial.wiring import Wiring

SentAs = Sequence[int | None]
"""For each variant, its number in the recorded run, or None if that run did not have it."""


class _NeverSentError(InputError):
    pass


class RecordedAir:
    """An `Air` that serves one block's stored captures."""

    def __init__(self, shots: Sequence[Shot]) -> None:
        self._captures = {(shot.key, shot.listener): shot.capture for shot in shots}

    def exchange(self, burst: Burst) -> list[Capture]:
        return [self._capture(burst, listener.name) for listener in burst.listeners]

    def _capture(self, burst: Burst, listener: str) -> Capture:
        capture = self._captures.get((burst.key, listener))
        if capture is None or capture.samples.shape[1] != burst.layout.capture_samples:
            raise _NeverSentError(
                f"The recording has no capture by {listener} that fits the frame {burst.key}.",
                "Replay it with the release that made it, which its run.json names.",
            )
        return capture


class Playback:
    """Measures kept blocks from their samples, under the run's variants or others."""

    def __init__(self, recorded: Bench, variants: Sequence[Processing], sent_as: SentAs) -> None:
        self._bench = recorded
        # Each downlink tells the receiver where to look for the next. To give the run's numbers to
        # the last digit, those sent before a wanted one are heard too, in the run's order.
        sent = max((number + 1 for number in sent_as if number is not None), default=0)
        self._variants = list(recorded.variants()[:sent])
        self._places = []
        for variant, number in zip(variants, sent_as, strict=True):
            place = len(self._variants) if number is None else number
            self._variants[place : place + 1] = [variant]
            self._places.append(place)
        self._sent_as = [i if i < sent else None for i in range(len(self._variants))]

    def result(self, block: Block) -> BlockResult:
        try:
            outcomes = self._outcomes(block)
        except SignalError as fault:
            return replace(
                block.result, status="flagged", outcomes=(), reason=fault.reason, detail=fault.cause
            )
        outcomes = tuple(outcomes[place] for place in self._places)
        if block.result.outcomes[0].motion_db is None:
            outcomes = tuple(map(_as_version_1, outcomes))
        return replace(block.result, outcomes=outcomes)

    def _outcomes(self, block: Block) -> tuple[Outcome, ...]:
        """A downlink counts only if the same antennas are chosen: a function may have changed."""
        heard = self._sent_as
        try:
            outcomes = self._measure(block, heard)
        except (SignalError, _NeverSentError):
            heard = [None] * len(heard)
            outcomes = self._measure(block, heard)
        stored = block.result.outcomes
        really_sent = [
            n if n is not None and np.array_equal(outcome.selected, stored[n].selected) else None
            for n, outcome in zip(self._sent_as, outcomes, strict=True)
        ]
        return outcomes if really_sent == heard else self._measure(block, really_sent)

    def _measure(self, block: Block, sent_as: SentAs) -> tuple[Outcome, ...]:
        variants = [
            _as_stored(variant, block.result.outcomes[number], self._bench.scenario)
            if isinstance(variant.selector, AbsentSelector)
            else variant
            for number, variant in enumerate(self._variants)
        ]
        return measure_block(recorded_links(self._bench, block), block.plan, variants, sent_as)


def recorded_links(bench: Bench, block: Block) -> Links:
    """The links as they were when that block began, over its stored captures."""
    plan, air = block.plan, RecordedAir(block.shots)
    offsets_hz, shifts_hz = deepcopy(plan.offsets_hz), plan.calibration.shifts_hz
    return Links(bench, Wiring.of(bench), air, plan.frame_samples, offsets_hz, shifts_hz=shifts_hz)


def _as_version_1(outcome: Outcome) -> Outcome:
    """It did not measure motion, and its gap must stay as it was."""
    ladder = outcome.ladder.copy()
    ladder[:, 3] = np.where(np.isnan(ladder[:, 3]), np.nan, ladder[:, 2])
    return replace(outcome, ladder=ladder, motion_db=None)


def _as_stored(variant: Processing, outcome: Outcome, scenario: Scenario) -> Processing:
    """A processing that chooses what the user's function chose, for the flops that it spent."""
    spent = (
        outcome.modeled.gflops * 1e9 / flops.per_second(1, scenario)
        - flops.estimation_flops(scenario)
        - flops.weighting_flops(
            scenario, variant.assumed_scheme, mean_size(outcome.selected).mean()
        )
    )
    band = outcome.selected.reshape(-1, scenario.antennas, scenario.users)
    choices = scenario.subbands if variant.select_per == "subband" else 1
    firsts = -(-np.arange(choices) * len(band) // choices)
    each = max(round(float(spent), 3), 0.0) * len(band) / choices
    selector = _StoredChoices(cycle([(selected, each) for selected in band[firsts]]))
    return variant.replace(selector=selector, n=scenario.antennas, min_se=0)


class _StoredChoices:
    """A selector that gives one stored answer after another."""

    wideband = True

    def __init__(self, answers: Iterator[tuple[Mask, float]]) -> None:
        self._answers = answers

    def __call__(self, h_est: Channel, n: int) -> tuple[Mask, float]:
        return next(self._answers)
