"""Recorded blocks through the receive code again."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from testbed.bench import Bench
from testbed.errors import InputError
from testbed.mimo.processing import Processing
from testbed.radio.protocol import Capture
from testbed.record.stored.own_functions import (
    AbsentFunction,
    absent_functions,
    same_weights,
    stand_in,
    with_what_is_stored,
)
from testbed.trial.block import measure_block
from testbed.trial.faults import SignalError
from testbed.trial.link.air import Burst, Shot, tail
from testbed.trial.link.links import Links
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
        capture, count = self._captures.get((burst.key, listener)), burst.layout.capture_samples
        if capture is None or capture.samples.shape[1] < count:
            raise _NeverSentError(
                f"The recording has no capture by {listener} that fits the frame {burst.key}.",
                "Replay it with the release that made it, which its run.json names.",
            )
        return tail(capture, count)


class Playback:
    """Measures kept blocks from their samples, under the run's variants or others."""

    def __init__(self, recorded: Bench, variants: Sequence[Processing], sent_as: SentAs) -> None:
        self._bench = recorded
        # Each downlink tells the receiver where to look for the next. To give the run's numbers to
        # the last digit, all are heard if any is wanted.
        sent = len(recorded.variants()) * any(number is not None for number in sent_as)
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
        outcomes = tuple(self._whole(block, outcomes[place], place) for place in self._places)
        return replace(block.result, outcomes=outcomes)

    def _whole(self, block: Block, outcome: Outcome, place: int) -> Outcome:
        stored = block.result.outcomes
        if isinstance((variant := self._variants[place]).scheme, AbsentFunction):
            return with_what_is_stored(outcome, stored[place], variant, self._bench)
        if stored[0].motion_db is None and outcome.errors_dl is not None:
            return _as_version_1(outcome, stored[place])
        return outcome

    def _outcomes(self, block: Block) -> tuple[Outcome, ...]:
        """A downlink counts only if the same weights come out: a function may have changed."""
        heard = self._sent_as
        try:
            outcomes = self._measure(block, heard)
        except (SignalError, _NeverSentError):
            heard = [None] * len(heard)
            outcomes = self._measure(block, heard)
        stored = block.result.outcomes
        really_sent = [
            n if n is not None and self._is_as_sent(n, outcome, stored[n]) else None
            for n, outcome in zip(self._sent_as, outcomes, strict=True)
        ]
        return outcomes if really_sent == heard else self._measure(block, really_sent)

    def _is_as_sent(self, number: int, fresh: Outcome, stored: Outcome) -> bool:
        standing_in = isinstance(self._variants[number].scheme, AbsentFunction)
        return standing_in or same_weights(fresh, stored)

    def _measure(self, block: Block, sent_as: SentAs) -> tuple[Outcome, ...]:
        variants = [
            stand_in(variant, block.result.outcomes[number], self._bench.scenario)
            if absent_functions(variant)
            else variant
            for number, variant in enumerate(self._variants)
        ]
        links = recorded_links(self._bench, block)
        return measure_block(links, block.plan, variants, sent_as, block.result.outcomes)


def recorded_links(bench: Bench, block: Block) -> Links:
    """The links as they were when that block began, over its stored captures."""
    plan = block.plan
    return Links(
        bench,
        Wiring.of(bench),
        RecordedAir(block.shots),
        plan.frame_samples,
        deepcopy(plan.offsets_hz),
        shifts_hz=plan.calibration.shifts_hz,
        revision=plan.revision,
        front_ends=plan.calibration.front_ends,
        spoilt=block.result.spoilt,
        rehears=True,
    )


def _as_version_1(outcome: Outcome, stored: Outcome) -> Outcome:
    """It did not measure motion, and modeled the calibration's loss in another way."""
    ladder = outcome.ladder.copy()
    ladder[:, 3], ladder[1, 4] = ladder[:, 2], stored.ladder[1, 4]
    return replace(outcome, ladder=ladder, motion_db=None)
