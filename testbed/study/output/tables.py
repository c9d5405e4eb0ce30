"""A sweep as tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from testbed.names import printable
from testbed.show import Table
from testbed.show.cells import figure, percent
from testbed.study.rows import SYMBOLS, Row, describe_point, shown

if TYPE_CHECKING:
    from rich.console import Console

    from testbed.study.output.result import SweepResult

TERMS = (
    "± is half a 95 % interval. SE is in bit/s/Hz; the weakest user's is up plus down. Outage is "
    "the share of users under 0 dB in either direction. The rate is Shannon's: SE times bandwidth."
)
TIED = "Tied N cannot be told from the best, by paired differences."
_MOST_ROWS = 40
_HEADINGS = (
    "EE, Mbit/J", "Outage, %", "Rate, Mbit/s", "Weakest SE", "SE up", "SE down", "Ant. on",
    "Power, W",
)  # fmt: skip


def print_sweep(console: Console, result: SweepResult) -> None:
    """What it found, every row if there are few, and the best N of each curve."""
    rows, curves = result.rows, len(result.best)
    console.print(printable(result.finding()), style="bold", markup=False)
    console.print(describe_sweep(result), end="\n\n", markup=False)
    if len(rows) <= _MOST_ROWS or len(rows) == curves:
        console.print(rows_table(rows, result.swept_keys), "")
    if len(rows) > curves:
        console.print(f"The best N of each curve, among {len(rows):,} rows", style="bold")
        console.print(result.table(), "")
    console.print(TERMS + f" {TIED}" * (len(rows) > curves), style="dim")
    for note in result.notes:
        console.print(printable(note), markup=False)


def describe_sweep(result: SweepResult) -> str:
    """What all its rows share."""
    fixed = tuple(item for item in result.rows[0].point if item[0] not in result.swept_keys)
    trials = f"{result.source()}, seed {result.settings['seed']}"
    return "; ".join(filter(None, (describe_point(fixed), trials)))


def rows_table(rows: Sequence[Row], swept: Sequence[str], tied: Sequence[str] = ()) -> Table:
    names = [*(SYMBOLS.get(key, key) for key in swept), "Processing", "N"]
    lines = [
        (
            *(shown(value) for key, value in row.point if key in swept),
            row.series,
            str(row.n) if row.n == row.n_mean else _adapted(row),
            *tied[i : i + 1],
            figure(row.ee_bit_per_j, row.ee_ci95, 1e6),
            percent(row.outage),
            figure(row.throughput_bit_per_s, scale=1e6, digits=0),
            figure(row.se_weakest),
            *(f"{value:.1f}" for value in (row.se_ul, row.se_dl, row.n_active, row.power_w)),
        )
        for i, row in enumerate(rows)
    ]
    return Table([*names, *["Tied N"] * bool(tied), *_HEADINGS], lines, words=len(names))


def _adapted(row: Row) -> str:
    """The mean N that was used, after the one that was asked for."""
    return f"{row.n_mean:.1f}" if row.n == "auto" else f"{row.n}→{row.n_mean:.1f}"
