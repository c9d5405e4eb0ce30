"""Each curve's best N: how sharp that peak is, and how the users fare there."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from testbed.study.rows import Point, Row, describe_point
from testbed.study.scheduling.totals import SINR_EDGES, Totals

SINR_DB = tuple(np.round(10 * np.log10(SINR_EDGES), 3).tolist())
_MOST_NAMED = 4


@dataclass(frozen=True)
class Peak:
    """What is known of a curve's row of highest EE, beyond that row."""

    tied_n: tuple[int, ...] = ()
    """The values of N whose EE cannot be told from the highest, at 95 %. The best is one."""
    sinr_cdf: tuple[float, ...] = ()
    """The share of users whose lower SINR, of uplink and downlink, is under each of `SINR_DB`."""

    @property
    def tied_text(self) -> str:
        """Such as ``5–7, 9``.

        >>> Peak((5, 6, 7, 9)).tied_text
        '5–7, 9'
        """
        runs = [
            [n for _, n in r] for _, r in groupby(enumerate(self.tied_n), lambda p: p[1] - p[0])
        ]
        return ", ".join(f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def curves_of(rows: Sequence[Row]) -> dict[tuple[Point, str], list[int]]:
    """The places in ``rows`` of each scenario's `Row.series`."""
    curves: dict[tuple[Point, str], list[int]] = {}
    for i, row in enumerate(rows):
        curves.setdefault((row.point, row.series), []).append(i)
    return curves


def merit(row: Row) -> tuple[float, bool]:
    """EE decides. Of sizes that round up alike, the whole one is best."""
    return row.ee_bit_per_j, row.n == row.n_mean


def find_peaks(rows: Sequence[Row], totals: Totals) -> list[Peak]:
    """One for each curve of a job. Its rows met the same draws, so their differences are paired."""
    peaks = []
    for places in curves_of(rows).values():
        best = max(places, key=lambda i: merit(rows[i]))
        cdf = totals.sinr_cdf(best)
        if cdf is None:
            peaks.append(Peak())
            continue
        se_per_w = np.array([(rows[i].se_ul + rows[i].se_dl) / rows[i].power_w for i in places])
        margins = totals.ee_margins(places, best)
        close = se_per_w + margins >= se_per_w.max() * (1 - 1e-12)
        sizes = (rows[i].n for i, tied in zip(places, close, strict=True) if tied)
        peaks.append(Peak(tuple(n for n in sizes if n != "auto"), tuple(cdf.round(9).tolist())))
    return peaks


def edge_warnings(curves: Sequence[Sequence[Row]]) -> list[str]:
    """A note if some curve peaks at an end of its range of N, beyond which there are more."""
    found = [
        f"{best.series} at N = {best.n} ({describe_point(best.point)})"
        for rows in curves
        if len(rows) > 1 and _could_rise(rows, best := max(rows, key=merit))
    ]
    more = f"; and {len(found) - _MOST_NAMED} more" if found[_MOST_NAMED:] else ""
    warning = (
        "Warning: the best N is at the edge of the range that was swept, so the peak may lie "
        f"beyond it: {'; '.join(found[:_MOST_NAMED])}{more}."
    )
    return [warning] if found else []


def _could_rise(rows: Sequence[Row], best: Row) -> bool:
    least = max(best.users if best.scheme == "zf" else 1, best.group)
    if best.n == rows[0].n:
        return int(best.n) > least
    return best.n == rows[-1].n and int(best.n) < best.antennas
