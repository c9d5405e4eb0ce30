"""What the selectors gain over HRNP, and how long they take on one block.

The tables are those of docs/selectors.md. The outside channels are included when
XLMIMO_REFERENCE_DATA names their folder.
"""

import os
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import testbed
from benchmarks.weights import best_seconds
from testbed.mimo.power import energy_efficiency
from testbed.scenario import TABLE_I, Scenario
from testbed.study.channel_files import ChannelSet, load_channels
from testbed.study.draws import Draws

TRIALS = {4: 2000, 8: 1000, 20: 300}
TARGETS = {4: 1.30, 8: 1.60, 20: 1.28}
BAND_TRIALS = {4: 400, 8: 200}
BAND_TARGETS = {4: 1.22, 8: 1.5}
SUBBANDS = 52
FILES = {
    "techtile/techtile_flat.npz": "users,antennas",
    "quadriga/BERLIN_UMA_LOS.mat": "antennas,users",
}


@dataclass(frozen=True)
class Row:
    """Means over the trials."""

    method: str
    n: float
    active: float
    mbit_per_s: float
    weakest_se: float
    outage: float
    """The share of trials in which some user is under 0 dB."""
    selection_kflops: float
    mbit_per_j: float


class Study:
    """One set of draws, which every method meets."""

    def __init__(self, file: ChannelSet | None = None, **keys: int):
        self.scenario = Scenario(**keys)
        draws = Draws(self.scenario, channels=file)
        self.h, self.h_est = map(np.concatenate, zip(*map(draws.draw, draws.chunks), strict=True))

    def run(self, selector: str, scheme: str, n: int | str | None = None, **keys: Any) -> Row:
        s = keys.setdefault("scenario", self.scenario)
        keys |= {"rng": np.random.default_rng(0), "wideband": s.subbands > 1}
        w = testbed.weights(self.h_est, scheme, selector, n, **keys)
        r = testbed.evaluate(self.h, w, s)
        se = (r.se_ul + r.se_dl).mean()
        return Row(
            w.processing.label,
            w.n.mean(),
            r.n_active.mean(),
            s.bandwidth_hz * se / 1e6,
            r.se_weakest.mean(),
            (r.outage > 0).mean(),
            w.selection_flops.mean() / 1e3,
            float(energy_efficiency(s.bandwidth_hz, se, r.power_w.mean())) / 1e6,
        )

    def best(self, selector: str, *schemes: str, group: int = 1) -> Row:
        """At the best scheme and N. EE is flat at large N, where every fourth is tried."""
        s, rows = self.scenario, []
        for scheme in schemes:
            for n in range(group, s.antennas + 1, group):
                fine = n <= 2 * s.users + 8
                shared_fits = selector == "hrnp" or s.users <= n <= 4 * s.users + 8
                if (fine or n % 4 == 0) and shared_fits and (scheme != "zf" or n >= s.users):
                    rows.append(self.run(selector, scheme, n, group=group))
        return max(rows, key=lambda row: row.mbit_per_j)


def print_table(title: str, study: Study, rows: list[Row]) -> None:
    """Gains are over the first row."""
    print(f"\n{title}, K = {study.scenario.users}, {study.scenario.trials} trials\n")
    print("| Method | N | Powered | Mbit/s | Weakest SE | Any outage | kflops | Mbit/J | Gain |")
    print("| --- |" + " ---: |" * 8)
    for r in rows:
        print(
            f"| `{r.method}` | {r.n:.1f} | {r.active:.1f} | {r.mbit_per_s:.0f} | "
            f"{r.weakest_se:.1f} | {r.outage:.1%} | {r.selection_kflops:.1f} | "
            f"{r.mbit_per_j:.1f} | {r.mbit_per_j / rows[0].mbit_per_j:.2f} |"
        )


def compare(title: str, study: Study, target: float | None = None) -> None:
    hrnp, with_rzf = study.best("hrnp", "mr", "zf"), study.best("hrnp", "rzf")
    strongest, greedy = study.best("strongest", "zf"), study.best("greedy", "zf")
    auto = study.run("greedy", "zf", "auto")
    rows = [hrnp, with_rzf, study.run("all", "zf"), study.best("random", "zf"), strongest]
    rows += [study.best("round-robin", "zf"), study.run("round-robin", "zf", "auto"), greedy]
    rows += [auto, study.run("greedy", "zf", "auto", min_se=np.ceil(auto.weakest_se))]
    print_table(title, study, [*rows, study.best("greedy", "zf", group=4)])
    best = max(strongest.mbit_per_j, greedy.mbit_per_j)
    print(
        f"\nBetter of greedy and strongest: {best / hrnp.mbit_per_j:.3f}× HRNP with MR or ZF"
        + (f" (target {target:.2f}×)" if target else "")
        + f", {best / with_rzf.mbit_per_j:.3f}× HRNP with RZF. "
        f"auto: {auto.mbit_per_j / greedy.mbit_per_j:.3f}× the best fixed n (target 0.98×)."
    )


def compare_on_a_band(study: Study, target: float) -> None:
    hrnp, every = study.best("hrnp", "zf"), study.run("all", "zf")
    literal = study.run("hrnp", "zf", round(hrnp.n), select_per="subband")
    shared = ("random", "strongest", "round-robin", "greedy")
    *others, greedy = (study.best(name, "zf") for name in shared)
    rows = [hrnp, literal, every, *others, greedy]
    rows += [study.run(name, "zf", "auto") for name in shared[-2:]]
    print_table(f"{SUBBANDS} subbands, M = 100", study, rows)
    gain = greedy.mbit_per_j / max(hrnp.mbit_per_j, every.mbit_per_j)
    print(f"\ngreedy: {gain:.3f}× the better of HRNP and all antennas (target {target}×).")


def control_powers(study: Study) -> None:
    """Max-min, and for comparison the two equal powers that give the highest EE."""
    methods = [("hrnp", "zf", 6), ("hrnp", "mr", 6), ("greedy", "zf", 6)]
    rows = [study.run(*m, power_control=p) for m in methods for p in ("equal", "max-min")]
    print_table("Power control", study, rows)
    s, factors = study.scenario, 2.0 ** np.arange(-2, 4)
    tried = [
        s.replace(ul_power_w=s.ul_power_w * up, dl_power_w=s.dl_power_w * down)
        for up, down in product(factors, factors)
    ]
    for method, plain in zip(methods, rows[::2], strict=True):
        tuned = max(study.run(*method, scenario=scenario).mbit_per_j for scenario in tried)
        print(f"{plain.method}: tuning both powers adds {tuned / plain.mbit_per_j - 1:.1%} of EE")


def against_exhaustive() -> None:
    study = Study(antennas=14, users=3, trials=300)
    print("\nM = 14, K = 3: greedy over exhaustive (target 0.98×, with ZF)")
    for scheme, n in (("zf", 3), ("zf", 4), ("zf", 6), ("mr", 3), ("mr", 6)):
        greedy, best = (study.run(selector, scheme, n) for selector in ("greedy", "exhaustive"))
        print(
            f"{scheme} N={n}: throughput {greedy.mbit_per_s / best.mbit_per_s:.4f}×, "
            f"EE with flops paid {greedy.mbit_per_j / best.mbit_per_j:.4f}×"
        )


def block_times() -> None:
    blocks = Draws(TABLE_I).draw(0)[1][:10]
    print("\nSelecting and weighting one block, M = 100, K = 4 (target: well inside 2 ms)")
    for selector in ("hrnp", "strongest", "round-robin", "greedy"):
        for n in (6, "auto"):
            calls = [partial(testbed.weights, h, "zf", selector, n) for h in blocks]
            seconds = np.mean(best_seconds(*calls, rounds=10))
            share = seconds / TABLE_I.coherence_time_s
            print(f"{selector} N={n}: {seconds * 1e6:.0f} µs, {share:.0%} of the coherence time")


def main() -> None:
    for users, trials in TRIALS.items():
        compare("The paper's model, M = 100", Study(users=users, trials=trials), TARGETS[users])
    for users, trials in BAND_TRIALS.items():
        compare_on_a_band(Study(users=users, trials=trials, subbands=SUBBANDS), BAND_TARGETS[users])
    control_powers(Study(trials=TRIALS[4]))
    if folder := os.environ.get("XLMIMO_REFERENCE_DATA"):
        for name, axes in FILES.items():
            file = load_channels(Path(folder) / name, axes=axes)
            for users, trials in TRIALS.items():
                study = Study(file, antennas=file.antennas, users=users, trials=trials)
                compare(f"{name}, M = {file.antennas}", study)
    against_exhaustive()
    block_times()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
