"""Figs. 3 to 8. The paper's first two are diagrams, with no results in them.

In Fig. 3 a user may be given an antenna that nobody sees. There HRNP's score is noise over noise,
which can beat a visible antenna.

In Fig. 4(a), ZF's interference and noise fall in steps that change with the seed. Table II averages
watts, and below N ≈ 30 a few nearly singular trials make up most of the mean.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from string import ascii_lowercase
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.study import style
from testbed.study.figures import AXIS_LABELS, label_axes, plot_against, plot_curve
from testbed.study.output.result import SweepResult
from testbed.study.paper.compare import curve
from testbed.study.paper.layout import layout_figure
from testbed.study.paper.published import LOADS, SCHEMES
from testbed.study.paper.received import DIRECTIONS, PARTS, ReceivedPowers

_COLORS = {"mr": style.VERMILION, "zf": style.BLUE}
_MARKERS = {"mr": "s", "zf": "o"}
_DASHES = ("-", "--", ":")


@style.styled
def paper_figures(result: SweepResult, powers: Sequence[ReceivedPowers]) -> dict[str, Figure]:
    """The figures by file name, numbered as in the paper."""
    return {
        "fig3-layout": layout_figure(result.settings["seed"]),
        "fig4-received-power-throughput": _received_and_throughput(result, powers),
        "fig5-active-antennas": _active_antennas(result),
        "fig6-complexity-power": _against_n(result, ("gflops", "power_w")),
        "fig7-energy-efficiency": _energy_efficiency(result),
        "fig8-against-users": _against_users(result),
    }


def _received_and_throughput(result: SweepResult, powers: Sequence[ReceivedPowers]) -> Figure:
    figure, all_axes = style.panels(3, 2, width_in=4.0)
    for axes, (direction, users) in zip(all_axes[:4], product(DIRECTIONS, LOADS), strict=True):
        for case in (case for case in powers if case.users == users):
            for part, dashes in zip(PARTS, _DASHES, strict=True):
                levels, color = case.levels_dbm[f"{direction}_{part}"], _COLORS[case.scheme]
                if (direction, part) != ("dl", "noise"):
                    axes.plot(case.sizes, levels, dashes, color=color)
                elif case.scheme == "mr":  # The users' own noise, the same for any scheme.
                    axes.plot(case.sizes, levels, dashes, color=style.GREY)
        axes.set(xlabel=AXIS_LABELS["n"], ylabel=f"{direction.upper()} received power (dBm)")
    bandwidth_ghz = result.settings["scenario"]["bandwidth_hz"] / 1e9
    for axes, users in zip(all_axes[4:], LOADS, strict=True):
        for scheme in SCHEMES:
            rows = curve(result, users, "hrnp", scheme)
            spectral = zip(*((r.se_ul + r.se_dl, r.se_dl, r.se_ul) for r in rows), strict=True)
            for se, dashes in zip(spectral, _DASHES, strict=True):
                rates = [bandwidth_ghz * value for value in se]
                axes.plot([row.n for row in rows], rates, dashes, color=_COLORS[scheme])
        label_axes(axes, "n", "throughput_bit_per_s")
    for axes, names in zip(all_axes[1::2], (PARTS, PARTS, ("UL + DL", "DL", "UL")), strict=True):
        _key_beside(axes, names)
    _title(all_axes, [f"K = {users}" for users in LOADS] * 3)
    return figure


def _key_beside(axes: Axes, names: Sequence[str]) -> None:
    """A legend in which colour is the scheme and the dashes are ``names``."""
    for scheme, color in _COLORS.items():
        axes.plot([], [], color=color, linewidth=5, label=scheme.upper())
    for name, dashes in zip(names, _DASHES, strict=True):
        axes.plot([], [], dashes, color=style.GREY, label=name)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _active_antennas(result: SweepResult) -> Figure:
    figure, (axes,) = style.panels(1, 1, width_in=4.2)
    for users, color, dashes in zip(LOADS, (style.GREEN, style.PURPLE), _DASHES, strict=False):
        rows = curve(result, users, "hrnp", "mr")
        sizes, active = [row.n for row in rows], [row.n_active for row in rows]
        axes.plot(sizes, active, dashes, color=color, label=f"K = {users}")
    label_axes(axes, "n", "n_active")
    axes.legend(loc="lower right")
    return figure


def _energy_efficiency(result: SweepResult) -> Figure:
    figure, titles = _against_n(result, ("ee_bit_per_j",), mark_best=True), []
    for users in LOADS:
        best = (row for row in result.best if (row.users, row.selector) == (users, "hrnp"))
        sizes = ", ".join(f"{row.n} for {row.scheme.upper()}" for row in best)
        titles.append(f"K = {users}; best N: {sizes}")
    _title(figure.axes, titles)
    return figure


def _against_n(result: SweepResult, quantities: Sequence[str], mark_best: bool = False) -> Figure:
    figure, all_axes = style.panels(len(quantities), 2)
    for axes, (quantity, users) in zip(all_axes, product(quantities, LOADS), strict=True):
        for selector, scheme, look in _series():
            rows = curve(result, users, selector, scheme)
            plot_curve(axes, rows, quantity, **look if mark_best else look | {"marker": ""})
        label_axes(axes, "n", quantity)
    _title(all_axes, [f"K = {users}" for users in LOADS] * len(quantities))
    style.legend_below(figure)
    return figure


def _against_users(result: SweepResult) -> Figure:
    figure, all_axes = style.panels(2, 2)
    quantities, best = ("ee_bit_per_j", "throughput_bit_per_s", "gflops", "power_w"), result.best
    all_axes[2].set_yscale("log")
    for axes, quantity in zip(all_axes, quantities, strict=True):
        for selector, scheme, look in _series():
            rows = [row for row in best if (row.selector, row.scheme) == (selector, scheme)]
            fill = "white" if selector == "all" else look["color"]
            plot_against(axes, rows, "users", quantity, markerfacecolor=fill, **look)
        label_axes(axes, "users", quantity)
    _title(all_axes, [""] * len(all_axes))
    figure.suptitle("HRNP at the N of highest energy efficiency")
    style.legend_below(figure)
    return figure


def _series() -> Iterator[tuple[str, str, dict[str, Any]]]:
    for scheme, selector in product(SCHEMES, ("hrnp", "all")):
        name, dashes = ("HRNP", "-") if selector == "hrnp" else ("all antennas", "--")
        look = {"color": _COLORS[scheme], "marker": _MARKERS[scheme], "linestyle": dashes}
        yield selector, scheme, look | {"label": f"{scheme.upper()}, {name}"}


def _title(all_axes: Sequence[Axes], titles: Sequence[str]) -> None:
    for axes, letter, title in zip(all_axes, ascii_lowercase, titles, strict=False):
        axes.set_title(f"({letter}) {title}")
