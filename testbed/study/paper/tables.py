"""The comparison with the paper, for the terminal."""

from itertools import groupby
from pathlib import Path

from rich.console import Console

from testbed.names import printable
from testbed.show import Table
from testbed.show.cells import figure
from testbed.study.paper import published
from testbed.study.paper.compare import Comparison


def print_paper(console: Console, paper: Comparison, out: Path | None) -> None:
    console.print(f"Table I's scenario; {paper.trials:,} Monte-Carlo trials, seed {paper.seed}")
    for title, table in (
        ("Table IV: the N of highest energy efficiency", _best_n(paper)),
        ("Table III: complexity in Gflop/s", _complexity(paper)),
        ("From the text", _statements(paper)),
    ):
        console.print(f"\n{title}", style="bold")
        console.print(table)
    console.print("\nWhere we differ", style="bold")
    console.print("\n\n".join(paper.differences))
    if out:
        console.print(f"\nThe figures and tables are in {printable(str(out))}.", soft_wrap=True)
    else:
        console.print("\nGive --out DIR to draw the figures.")


def _best_n(paper: Comparison) -> Table:
    headings, rows = ["K"], {users: [str(users)] for users in published.USERS}
    for scheme in map(str.upper, published.SCHEMES):
        headings += [f"{scheme} paper", f"{scheme} ours", "best EE, Mbit/J", "EE at the paper's N"]
    for e in paper.best_n:
        ee = figure(e.ee_bit_per_j, scale=1e6)
        rows[e.users] += [str(e.paper), str(e.ours), ee, f"{e.ee_share_at_paper_n:.2%}"]
    return Table(headings, list(rows.values()))


def _complexity(paper: Comparison) -> Table:
    names, rows = (f"{selector} {scheme}" for selector, scheme in published.GFLOPS_COLUMNS), []
    for sizes, group in groupby(paper.complexity, lambda e: (e.antennas, e.n, e.users)):
        entries = list(group)
        rows.append([*map(str, sizes), "paper", *(f"{e.paper:,}" for e in entries)])
        rows.append(["", "", "", "ours", *(f"{e.ours:,.1f}" for e in entries)])
    return Table(["M", "N", "K", "", *names], rows, words=4)


def _statements(paper: Comparison) -> Table:
    rows = [[s.quantity, f"{s.paper:.3g}", f"{s.ours:.3g}"] for s in paper.statements]
    return Table(["", "paper", "ours"], rows)
