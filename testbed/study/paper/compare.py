"""Our numbers beside the paper's, and why some differ."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sim.fading.channel import draw_visibility
from testbed.mimo import flops
from testbed.mimo.processing import Scheme
from testbed.scenario import TABLE_I
from testbed.study.output.result import SweepResult
from testbed.study.paper import published
from testbed.study.rows import Row

_VISIBILITY_TRIALS = 10_000


@dataclass(frozen=True)
class BestN:
    """An entry of Table IV."""

    users: int
    scheme: str
    paper: int
    ours: int
    ee_bit_per_j: float
    """At our N."""
    ee_share_at_paper_n: float
    """Our EE at the paper's N, over our best EE."""


@dataclass(frozen=True)
class Complexity:
    """An entry of Table III, in Gflop/s."""

    antennas: int
    n: int
    users: int
    selector: str
    scheme: str
    paper: int
    ours: float
    ours_with_extra_mk: float
    """With M·K more flops a block for θ, which is what the paper's table holds."""


@dataclass(frozen=True)
class Statement:
    """A number from the paper's text."""

    quantity: str
    paper: float
    ours: float


@dataclass(frozen=True)
class Comparison:
    """Every number that the paper prints, beside ours."""

    trials: int
    seed: int
    best_n: list[BestN]
    complexity: list[Complexity]
    statements: list[Statement]

    @property
    def differences(self) -> list[str]:
        worst = min(self.best_n, key=lambda entry: entry.ee_share_at_paper_n)
        same = sum(entry.paper == entry.ours for entry in self.best_n)
        explained = sum(round(c.ours_with_extra_mk) == c.paper for c in self.complexity)
        seen = self.statements[0]
        return [
            f"Best N: {same} of {len(self.best_n)} are the paper's. Past the jump, EE is so flat "
            "in N that the draws decide where its peak falls. At the paper's N our EE is at most "
            f"{1 - worst.ee_share_at_paper_n:.2%} below our best (K = {worst.users}, "
            f"{worst.scheme.upper()}).",
            "Complexity: we follow the paper's equations. Its table counts M·K more flops a block "
            "with selection, as if θ cost (2K + 2)·M·K instead of (2K + 1)·M·K. With that added, "
            f"{explained} of {len(self.complexity)} entries match to the last digit.",
            f"Visibility: the paper reports that a user sees {seen.paper:g} antennas, but its "
            "recipe (3 regions, each of 0.1·M to 0.3·M antennas plus one) gives "
            f"{seen.ours:.1f}. The cause is unknown; we follow the recipe. The users that an "
            "antenna sees differ in the same proportion.",
            "Active antennas: their mean nears M gradually. The paper gives an approximate N; we "
            "take the first at which the mean rounds to M.",
        ]

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"differences": self.differences}


def compare(result: SweepResult) -> Comparison:
    """From the sweep over the paper's values of K, for every N."""
    best_n, seed = _best_n(result), result.settings["seed"]
    statements = _statements(result, best_n, seed)
    return Comparison(result.rows[0].trials, seed, best_n, complexity_table(), statements)


def curve(result: SweepResult, users: int, selector: str, scheme: str) -> list[Row]:
    """Rows in order of N."""
    wanted = users, selector, scheme
    return [row for row in result.rows if (row.users, row.selector, row.scheme) == wanted]


def complexity_table() -> list[Complexity]:
    entries = []
    for (m, n, k), printed in published.GFLOPS.items():
        for (selector, scheme), paper in zip(published.GFLOPS_COLUMNS, printed, strict=True):
            size = n if selector == "hrnp" else None
            ours, padded = (_gflops(m, k, scheme, size, extra) for extra in (0, m * k))
            entries.append(Complexity(m, n, k, selector, scheme, paper, ours, padded))
    return entries


def _gflops(antennas: int, users: int, scheme: Scheme, n: int | None, extra: int) -> float:
    """``C_CE + C_TSP``. With no ``n`` there is no selection: N = M, and θ is not computed."""
    s = TABLE_I.sized(antennas, users)
    count = flops.estimation_flops(s) + flops.weighting_flops(s, scheme, n or antennas)
    count += flops.hrnp_flops(s) + extra if n else 0
    return float(flops.per_second(count, s)) / 1e9


def _best_n(result: SweepResult) -> list[BestN]:
    entries = []
    for scheme in published.SCHEMES:
        for users, paper in zip(published.USERS, published.BEST_N[scheme], strict=True):
            ee = {int(row.n): row.ee_bit_per_j for row in curve(result, users, "hrnp", scheme)}
            ours = max(ee, key=ee.__getitem__)
            entries.append(BestN(users, scheme, paper, ours, ee[ours], ee[paper] / ee[ours]))
    return entries


def _statements(result: SweepResult, best_n: list[BestN], seed: int) -> list[Statement]:
    m = TABLE_I.antennas
    share = float(draw_visibility(TABLE_I, _VISIBILITY_TRIALS, np.random.default_rng(seed)).mean())
    statements = [Statement("Antennas that a user sees", published.ANTENNAS_SEEN, m * share)]
    for users, paper in published.USERS_SEEN.items():
        statements.append(
            Statement(f"Users that an antenna sees, K = {users}", paper, users * share)
        )
    for users, paper in published.WHOLE_ARRAY_FROM_N.items():
        full = (row.n for row in curve(result, users, "hrnp", "mr") if round(row.n_active) == m)
        quantity = f"N from which the mean of active antennas rounds to M, K = {users}"
        statements.append(Statement(quantity, paper, int(next(full))))
    for scheme, paper in published.MOST_USERS_FOR_SMALL_N.items():
        small = (e.users for e in best_n if e.scheme == scheme and e.ours <= m / 10)
        quantity = f"Largest K whose best N is at most M / 10, {scheme.upper()}"
        statements.append(Statement(quantity, paper, max(small, default=0)))
    return statements
