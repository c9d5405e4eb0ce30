"""Running the paper's simulations, and saving its figures and tables."""

from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

from testbed.scenario import TABLE_I
from testbed.show.cells import as_csv
from testbed.study import store
from testbed.study.output.files import make_empty_folder, write_figures, write_json, write_text
from testbed.study.output.result import SweepResult
from testbed.study.paper import published
from testbed.study.paper.compare import Comparison, compare
from testbed.study.paper.received import ReceivedPowers, received_powers
from testbed.study.sweep import Progress, sweep


def reproduce(
    *,
    trials: int = TABLE_I.trials,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    out: Path | None = None,
    progress: Progress = lambda done, total: None,
) -> Comparison:
    """Compare with the paper's numbers. With ``out``, also write its figures and tables there."""
    scenario = TABLE_I.replace(trials=trials)
    if out and not store.is_sweep(out / "sweep"):
        make_empty_folder(out)
    cases = list(product(published.LOADS, published.SCHEMES)) if out else []
    done = len(published.USERS) * trials
    total = done + len(cases) * trials
    result = sweep(
        scenario=scenario,
        users=published.USERS,
        scheme=published.SCHEMES,
        selector="hrnp,all",
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        out=out and out / "sweep",
        figures=False,
        progress=lambda swept, _: progress(swept, total),
    )

    def advance(count: int) -> None:
        nonlocal done
        progress(done := done + count, total)

    comparison = compare(result)
    if out:
        powers = [
            received_powers(scenario.replace(users=users), scheme, seed, workers, advance)
            for users, scheme in cases
        ]
        _save(out, result, powers, comparison)
    return comparison


def _save(
    out: Path, result: SweepResult, powers: list[ReceivedPowers], comparison: Comparison
) -> None:
    from testbed.study.paper.figures import paper_figures

    tables = {
        "table2-received-powers": [record for case in powers for record in case.records()],
        "table3-complexity": [asdict(entry) for entry in comparison.complexity],
        "table4-best-n": [asdict(entry) for entry in comparison.best_n],
    }
    for name, records in tables.items():
        write_text(out / f"{name}.csv", as_csv(records))
    write_figures(out, paper_figures(result, powers))
    write_json(out / "paper.json", comparison.to_json())
