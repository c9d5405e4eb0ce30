"""A sweep as tables for the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table

from testbed.names import printable
from testbed.study.output.result import SweepResult
from testbed.study.rows import SYMBOLS, Row, describe_point, shown

_MOST_ROWS = 40
_HEADERS = (
    "EE\nMbit/J", "outage\n%", "through.\nMbit/s", "weakest\nuser", "SE\nup", "SE\ndown",
    "active\nant.", "power\nW",
)  # fmt: skip


def print_sweep(console: Console, result: SweepResult) -> None:
    """Every row if there are few, and the best N of each curve."""
    swept, best = result.swept_keys, result.best
    fixed = tuple(item for item in result.rows[0].point if item[0] not in swept)
    trials = f"{result.rows[0].trials:,} Monte-Carlo trials, seed {result.settings['seed']}"
    console.print("; ".join(filter(None, (describe_point(fixed), trials))), style="bold")
    if len(result.rows) <= _MOST_ROWS or len(result.rows) == len(best):
        print_table(console, _rows_table(result.rows, swept))
    if len(result.rows) > len(best):
        console.print(f"\nThe best N of each curve, among {len(result.rows):,} rows", style="bold")
        tied = [peak.tied_text for peak in result.peaks]
        print_table(console, _rows_table(best, swept, tied))
        if tied:
            console.print("\nTied N cannot be told from the best, by paired differences.", end="")
    console.print(
        "\n± is a 95 % interval. SE is in bit/s/Hz; the weakest user's is up plus down.\n"
        "Outage is the share of users under 0 dB in either direction.\n"
        "Throughput is SE times the bandwidth: a Shannon rate."
    )
    for note in result.notes:
        console.print(printable(note))


def plain_table(headers: Iterable[str], left: Sequence[str] = ()) -> Table:
    """A table of numbers. The columns named in ``left`` hold words."""
    columns = (Column(h, justify="left" if h in left else "right") for h in headers)
    return Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False
    )


def print_table(console: Console, table: Table) -> None:
    """Print at full width, even past the terminal's, rather than cut digits off."""
    unlimited = console.options.update_width(10_000)
    if console.measure(table, options=unlimited).maximum > console.width:
        table.padding = (0, 0, 0, 0)
    table.width = console.measure(table, options=unlimited).maximum
    console.print(table, crop=False)


def _rows_table(rows: Sequence[Row], swept: Sequence[str], tied: Sequence[str] = ()) -> Table:
    sizes = ("N", "tied\nN") if tied else ("N",)
    table = plain_table(
        [*(SYMBOLS.get(k, k) for k in swept), "processing", *sizes, *_HEADERS], ["processing"]
    )
    for i, row in enumerate(rows):
        table.add_row(
            *(shown(value) for key, value in row.point if key in swept),
            printable(row.series),
            str(row.n) if row.n == row.n_mean else _adapted(row),
            *tied[i : i + 1],
            f"{row.ee_bit_per_j / 1e6:.2f} ± {row.ee_ci95 / 1e6:.2f}",
            "–" if row.outage is None else f"{100 * row.outage:.1f}",
            f"{row.throughput_bit_per_s / 1e6:.0f}",
            f"{row.se_weakest:.2f}",
            f"{row.se_ul:.1f}",
            f"{row.se_dl:.1f}",
            f"{row.n_active:.1f}",
            f"{row.power_w:.1f}",
        )
    return table


def _adapted(row: Row) -> str:
    """The mean N that was used, after the one that was asked for."""
    return f"{row.n_mean:.1f}" if row.n == "auto" else f"{row.n}→{row.n_mean:.1f}"
