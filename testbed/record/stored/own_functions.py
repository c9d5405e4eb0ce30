"""Standing in for the user's own selector or scheme, with the answers that it gave in the run."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import numpy as np

from testbed.arrays import Channel, Mask
from testbed.bench import Bench
from testbed.errors import InputError
from testbed.mimo import flops
from testbed.mimo.antenna_counts import mean_size
from testbed.mimo.combining import precoder
from testbed.mimo.processing import Processing
from testbed.mimo.selection.band import equal_spans
from testbed.scenario import Scenario
from testbed.trial.results import Outcome

KINDS = ("selector", "scheme")
_SAME_WEIGHTS = 1e-3
"""Of their norm. Another processor rounds the samples' single precision differently."""


@dataclass(frozen=True)
class AbsentFunction:
    """Holds the name of the user's function, whose code a recording cannot store."""

    kind: str
    __name__: str

    def __call__(self, *_: Any) -> Any:
        raise self.refusal()

    def refusal(self) -> InputError:
        return InputError(
            f"The run's {self.kind} was the function {self.__name__!r}, which a recording cannot "
            "hold.",
            f"Pass it again, as in testbed.replay(folder, {self.kind}=function, ...), or name a "
            f"built-in {self.kind}.",
        )


def absent_functions(variant: Processing) -> list[AbsentFunction]:
    return [f for f in (variant.selector, variant.scheme) if isinstance(f, AbsentFunction)]


def is_passed_again(variant: Processing) -> bool:
    """Whether it has a function that can be called, which may have changed since the run."""
    return sum(map(callable, (variant.selector, variant.scheme))) > len(absent_functions(variant))


def keeps_stored_results(variant: Processing, bench: Bench) -> bool:
    """Whether its scheme is absent, and was also applied to later pilots than the first."""
    again = variant.power_control != "equal" or not bench.calibration.by_reciprocity
    return (again or bench.waveform.mcs is not None) and isinstance(variant.scheme, AbsentFunction)


def stand_in(variant: Processing, outcome: Outcome, scenario: Scenario) -> Processing:
    """The variant with the stored answers of one block in place of its absent functions."""
    if not absent_functions(variant):
        return variant
    if isinstance(variant.scheme, AbsentFunction):
        variant = variant.replace(scheme=_StoredWeights(variant.scheme, outcome))
    if callable(variant.selector) and not isinstance(variant.selector, AbsentFunction):
        return variant
    return with_stored_choice(variant, outcome, scenario)


def with_stored_choice(variant: Processing, outcome: Outcome, scenario: Scenario) -> Processing:
    """A processing that chooses what the run chose, for the flops that it spent."""
    band = outcome.selected.reshape(-1, scenario.antennas, scenario.users)
    spans = equal_spans(len(band), scenario.subbands if variant.select_per == "subband" else 1)
    first, *others = band[np.concatenate([subcarriers[:, 0] for subcarriers in spans])]
    spent = _selection_flops(variant, outcome, scenario) * len(band)
    selector = _StoredChoices([(first, spent), *((selected, 0.0) for selected in others)])
    return variant.replace(selector=selector, n=scenario.antennas, min_se=0)


def with_what_is_stored(
    fresh: Outcome, stored: Outcome, variant: Processing, bench: Bench
) -> Outcome:
    """The outcome of an absent scheme. What stored weights cannot give again is as stored."""
    if keeps_stored_results(variant, bench):
        return stored
    with_perfect_estimates = stored.ladder[:, :2]
    return replace(fresh, ladder=np.hstack([with_perfect_estimates, fresh.ladder[:, 2:]]))


def same_weights(fresh: Outcome, stored: Outcome) -> bool:
    """Whether a replay has made the weights that the run sent."""
    if not np.array_equal(fresh.selected, stored.selected):
        return False
    now, then = own_weights(fresh), own_weights(stored)
    return len(now) == len(then) and all(
        np.linalg.norm(a - b) <= _SAME_WEIGHTS * np.linalg.norm(b)
        for a, b in zip(now, then, strict=True)
    )


def own_weights(outcome: Outcome) -> Channel:
    """The rows of `OwnWork.weights` with their zeros again. A built-in scheme has none."""
    if outcome.own is None or (rows := outcome.own.weights) is None:
        return np.zeros((0, *outcome.selected.shape), np.complex128)
    whole = np.zeros((len(rows), *outcome.selected.shape), np.complex128)
    whole[:, outcome.selected] = rows
    return whole


def _selection_flops(variant: Processing, outcome: Outcome, scenario: Scenario) -> float:
    """Where they were not stored, as in version 1, they are what the total leaves over."""
    if outcome.own is not None:
        return outcome.own.selection_flops
    n = mean_size(outcome.selected).mean()
    spent = (
        outcome.modeled.gflops * 1e9 / flops.per_second(1, scenario)
        - flops.estimation_flops(scenario)
        - flops.weighting_flops(scenario, variant.assumed_scheme, n)
    )
    return max(round(float(spent), 3), 0.0)


class _StoredChoices:
    """A selector that gives one stored answer after another."""

    wideband = True

    def __init__(self, answers: Iterable[tuple[Mask, float]]) -> None:
        self._answers = cycle(answers)

    def __call__(self, h_est: Channel, n: int) -> tuple[Mask, float]:
        return next(self._answers)


class _StoredWeights:
    """A scheme that gives the stored weights of one subcarrier after another."""

    def __init__(self, absent: AbsentFunction, outcome: Outcome) -> None:
        self._absent, self._flops = absent, outcome.own and outcome.own.making_flops
        arrays = (outcome.selected, *own_weights(outcome)[:2])
        self._answers = cycle(zip(*(x.reshape(-1, *x.shape[-2:]) for x in arrays), strict=True))

    def __call__(self, h_est: Channel, selected: Mask) -> tuple[Any, ...]:
        was_selected, v, w = next(self._answers)
        if not np.array_equal(selected, was_selected):
            raise self._absent.refusal()
        # Scaling the usual precoder to unit norm a second time would change its last digit.
        return (v, self._flops) if np.array_equal(w, precoder(v)) else (v, w, self._flops)
