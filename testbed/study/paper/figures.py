"""Figs. 3 to 8. The paper's first two are diagrams, with no results in them.

In Fig. 3 a user may be given an antenna that nobody sees. There HRNP's score is noise over noise,
which can beat a visible antenna.

In Fig. 4(a), ZF's interference and noise fall in steps that change with the seed. Table II averages
watts, and below N ≈ 30 a few nearly singular trials make up most of the mean.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from string import ascii_lowercase

from matplotlib.figure import Figure

from testbed.show import Curve, Plot, figure_of
from testbed.show.quantities import ACTIVE, EE, FLOPS, POWER, THROUGHPUT, Quantity, axis_label
from testbed.study.figures import curve_over_n, curves_over_key
from testbed.study.output.result import SweepResult
from testbed.study.paper.compare import curve
from testbed.study.paper.layout import layout_figure
from testbed.study.paper.published import LOADS, SCHEMES
from testbed.study.paper.received import DIRECTIONS, PARTS, ReceivedPowers

_DASHES = ("-", "--", ":")
_MARKERS = {"mr": "s", "zf": "o"}


def paper_figures(result: SweepResult, powers: Sequence[ReceivedPowers]) -> dict[str, Figure]:
    """The figures by file name, numbered as in the paper."""
    return {
        "fig3-layout": layout_figure(result.settings["seed"]),
        "fig4-received-power-throughput": _lettered([*_received(powers), *_throughput(result)]),
        "fig5-active-antennas": _active_antennas(result).figure(),
        "fig6-complexity-power": _lettered(
            [*_against_n(result, FLOPS), *_against_n(result, POWER)]
        ),
        "fig7-energy-efficiency": _lettered([*_against_n(result, EE)]),
        "fig8-against-users": _lettered([*_against_users(result)], "HRNP at the N of highest EE"),
    }


def _received(powers: Sequence[ReceivedPowers]) -> Iterator[Plot]:
    for way, users in product(DIRECTIONS, LOADS):
        curves = [
            _part(case.sizes, case.levels_dbm[f"{way}_{part}"], case.scheme, part, dashes)
            for case in powers
            if case.users == users
            for part, dashes in zip(PARTS, _DASHES, strict=True)
        ]
        yield Plot(curves, axis_label("n"), f"{way.upper()} received power (dBm)", f"K = {users}")


def _throughput(result: SweepResult) -> Iterator[Plot]:
    bandwidth_mhz = result.settings["scenario"]["bandwidth_hz"] / THROUGHPUT.unit
    for users in LOADS:
        curves = []
        for scheme in SCHEMES:
            rows = curve(result, users, "hrnp", scheme)
            spectral = zip(*((r.se_ul + r.se_dl, r.se_dl, r.se_ul) for r in rows), strict=True)
            for se, part, dashes in zip(spectral, ("UL + DL", "DL", "UL"), _DASHES, strict=True):
                rates = [bandwidth_mhz * value for value in se]
                curves.append(_part([int(r.n) for r in rows], rates, scheme, part, dashes, "white"))
        yield THROUGHPUT.plot(curves, "n", title=f"K = {users}", log_x=False)


def _part(
    n: Sequence[int], y: Sequence[float], scheme: str, part: str, dashes: str, fill: str = "auto"
) -> Curve:
    """Here the marker tells the scheme, and the dashes tell the part."""
    look = {"linestyle": dashes, "marker": _MARKERS[scheme], "markerfacecolor": fill}
    return Curve(n, y, name=f"hrnp {scheme} {part}", look=look)


def _active_antennas(result: SweepResult) -> Plot:
    curves = [
        replace(curve_over_n(ACTIVE, curve(result, users, "hrnp", "mr")), name=f"K = {users}")
        for users in LOADS
    ]
    return ACTIVE.plot(curves, "n", log_x=False)


def _against_n(result: SweepResult, quantity: Quantity) -> Iterator[Plot]:
    for users in LOADS:
        curves, peaks = [], []
        for best in (row for row in result.best if row.users == users):
            rows = curve(result, users, best.selector, best.scheme)
            peak = [best.n] * (quantity is EE and best.selector != "all")
            curves.append(curve_over_n(quantity, rows, ringed=peak))
            peaks += [f"{n} for {best.scheme.upper()}" for n in peak]
        title = f"K = {users}" + f"; best N: {', '.join(peaks)}" * bool(peaks)
        yield quantity.plot(curves, "n", title=title, log_x=False)


def _against_users(result: SweepResult) -> Iterator[Plot]:
    for quantity in (EE, THROUGHPUT, FLOPS, POWER):
        curves = curves_over_key(quantity, result.best, "users")
        yield quantity.plot(curves, "users", log_x=False, log_y=quantity is FLOPS)


def _lettered(plots: Sequence[Plot], title: str = "") -> Figure:
    letters = zip(plots, ascii_lowercase, strict=False)
    return figure_of([replace(p, title=f"({letter}) {p.title}") for p, letter in letters], 2, title)
