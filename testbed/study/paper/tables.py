"""The comparison with the paper, for the terminal."""

from itertools import groupby
from pathlib import Path

from rich.console import Console
from rich.table import Table

from testbed.names import printable
from testbed.study.output.tables import plain_table, print_table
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
        print_table(console, table)
    console.print("\nWhere we differ", style="bold")
    console.print("\n\n".join(paper.differences))
    if out:
        console.print(f"\nThe figures and tables are in {printable(str(out))}.", soft_wrap=True)
    else:
        console.print("\nGive --out DIR to draw the figures.")


def _best_n(paper: Comparison) -> Table:
    headers = ("\npaper", "\nours", "best EE\nMbit/J", "EE at the\npaper's N")
    per_scheme = (
        scheme.upper() + h if h.startswith("\n") else h
        for scheme in published.SCHEMES
        for h in headers
    )
    table = plain_table(["K", *per_scheme])
    for users in published.USERS:
        cells = (
            (
                str(e.paper),
                str(e.ours),
                f"{e.ee_bit_per_j / 1e6:.2f}",
                f"{e.ee_share_at_paper_n:.2%}",
            )
            for e in paper.best_n
            if e.users == users
        )
        table.add_row(str(users), *(cell for group in cells for cell in group))
    return table


def _complexity(paper: Comparison) -> Table:
    names = (f"{selector} {scheme}" for selector, scheme in published.GFLOPS_COLUMNS)
    table = plain_table(["M", "N", "K", "", *names], left=[""])
    for sizes, group in groupby(paper.complexity, lambda e: (e.antennas, e.n, e.users)):
        entries = list(group)
        table.add_row(*map(str, sizes), "paper", *(f"{e.paper:,}" for e in entries))
        table.add_row("", "", "", "ours", *(f"{e.ours:,.1f}" for e in entries))
    return table


def _statements(paper: Comparison) -> Table:
    table = plain_table(["", "paper", "ours"], left=[""])
    for statement in paper.statements:
        table.add_row(statement.quantity, f"{statement.paper:.3g}", f"{statement.ours:.3g}")
    return table
