"""The paper's Monte-Carlo, to set beside a bench run."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from testbed.mimo import flops
from testbed.mimo.processing import Processing
from testbed.scenario import Scenario
from testbed.study.channel_files import ChannelSet
from testbed.study.draws import ChannelSource, Draws
from testbed.study.rows import Row
from testbed.study.scheduling.jobs import Curve, Job
from testbed.study.scheduling.totals import Totals

_BUDGET_FLOPS = 6e9
"""A few seconds. Counted rather than timed, so that a seed gives one result on any machine."""
_ENTRY_FLOPS, _TRIAL_FLOPS = 150, 3000
"""What drawing or evaluating takes for each entry of a channel and for each trial, as flops."""
_SELECTION_SLOWER = 15
"""A selector's flops take this many times as long as those of the weights."""


def reference(
    scenario: Scenario,
    processings: Sequence[Processing],
    *,
    seed: int = 0,
    channels: ChannelSource | ChannelSet | None = None,
) -> list[Row]:
    """One row for each processing, in order, all on the same draws.

    There are ``scenario.trials`` draws, or fewer where those would take more than a few seconds.
    """
    for processing in processings:
        processing.check(scenario.antennas, scenario.users)
    job = Job(Draws(scenario.replace(trials=2), seed, channels), _curves(processings))
    trials = min(scenario.trials, max(2, int(_BUDGET_FLOPS / _flops_per_trial(job))))
    job = replace(job, draws=Draws(scenario.replace(trials=trials), seed, channels))
    seen = sum(map(job, job.draws.chunks), Totals())
    rows = dict(zip(job.processings, job.rows(seen), strict=True))
    return [rows[processing] for processing in processings]


def _curves(processings: Sequence[Processing]) -> tuple[Curve, ...]:
    """Gather the processings that differ only in a fixed N."""
    sizes: dict[Processing, set[int]] = {}
    for p in processings:
        if p.n == "auto":
            sizes[p] = set()
        else:
            sizes.setdefault(p.replace(n=1), set()).add(p.n)
    return tuple(Curve(p, tuple(sorted(ns))) for p, ns in sizes.items())


def _flops_per_trial(job: Job) -> float:
    """From the power model's own count, over the job's first chunk."""
    s = job.draws.scenario
    overhead = _TRIAL_FLOPS + _ENTRY_FLOPS * s.antennas * s.users

    def cost(row: Row) -> float:
        counted = row.gflops * 1e9 / flops.per_second(1, s) - flops.estimation_flops(s)
        weighting = flops.weighting_flops(
            s, "mr" if row.scheme == "mr" else "zf", np.array(row.n_mean)
        )
        return float(overhead + weighting + _SELECTION_SLOWER * np.maximum(counted - weighting, 0))

    rows, total = iter(job.rows(job(0))), float(overhead)
    for curve in job.curves:
        costs = [cost(row) for row in islice(rows, len(curve))]
        total += max(costs) if curve.compiled else sum(costs)
    return total * s.subbands
