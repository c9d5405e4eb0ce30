"""Recorded blocks through the receive code again."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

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


class Rehearing:
    """Measures kept blocks from their samples, under the run's variants or others."""

    def __init__(self, recorded: Bench, variants: Sequence[Processing], sent_as: SentAs) -> None:
        self._bench, self._wiring = recorded, Wiring.of(recorded)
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
        return replace(block.result, outcomes=tuple(outcomes[place] for place in self._places))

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
        plan, air = block.plan, RecordedAir(block.shots)
        variants = [
            _as_stored(variant, block.result.outcomes[number], self._bench.scenario)
            if isinstance(variant.selector, AbsentSelector)
            else variant
            for number, variant in enumerate(self._variants)
        ]
        links = Links(self._bench, self._wiring, air, plan.frame_samples, deepcopy(plan.offsets_hz))
        return measure_block(links, plan, variants, sent_as)


def _as_stored(variant: Processing, outcome: Outcome, scenario: Scenario) -> Processing:
    """A processing that chooses what the user's function chose, for the flops that it spent."""
    spent = (
        outcome.modeled.gflops * 1e9 / flops.per_second(1, scenario)
        - flops.estimation_flops(scenario)
        - flops.weighting_flops(scenario, variant.assumed_scheme, mean_size(outcome.selected))
    )
    choice = outcome.selected, max(round(float(spent), 3), 0.0)
    return variant.replace(selector=lambda h_est, n: choice, n=scenario.antennas, min_se=0)
