"""What each colour, dash and marker means. A colour has one meaning in every figure.

Where a plot sets kinds of figure side by side, colour and dashes tell the kind, and the marker
tells the method. Elsewhere colour tells the selector, and shade and dashes tell the scheme. No two
curves differ by colour alone, so a figure can be printed in grey.
"""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

from testbed.show.plot import Curve

MEASURED, MODELED, REFERENCE = "#0072B2", "#E69F00", "#808080"
LOSS = "#D55E00"
"""Whatever was lost: SE, a block, a user in outage."""
INK = "#333333"
"""Guides, and marks that belong to no curve."""
SELECTORS = {
    "all": "#000000",
    "hrnp": "#00805D",
    "greedy": "#882255",
    "round-robin": "#6A3D9A",
    "strongest": "#7F4F24",
    "random": "#8A8A1F",
    "exhaustive": "#1B4D4D",
}
SPARE = ("#CC5FA0", "#2BB5B8", "#332288", "#7CB518", "#B5838D", "#A50F15")
"""For things with no colour of their own, such as users. The legend says what they are."""
MAP = "Blues"
"""The colour map of measured values. It runs from light to dark."""

_KINDS: dict[str, dict[str, Any]] = {
    "measured": {"color": MEASURED, "linestyle": "-", "zorder": 2.3},
    "modeled": {"color": MODELED, "linestyle": "--", "markerfacecolor": "white", "zorder": 2.2},
    "reference": {"color": REFERENCE, "linestyle": ":", "markerfacecolor": "#D0D0D0"},
}
_SCHEMES = {"zf": ("-", 0.0), "mr": ("--", 0.4), "rzf": (":", 0.2)}
"""Dashes, and how much white is mixed into the selector's colour."""
_OTHER_DASHES = ("-.", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
_MARKERS, _MARKERS_OF_ALL = "os^vP<>*ph", "x+1"


def looks_of(curves: Sequence[Curve]) -> list[dict[str, Any]]:
    """Matplotlib's line properties for each of the curves of one figure."""
    names = list(dict.fromkeys(curve.name for curve in curves))
    whole = [name for name in names if _split(name)[0] == "all"]
    markers = dict(zip((name for name in names if name not in whole), cycle(_MARKERS)))
    markers |= zip(whole, cycle(_MARKERS_OF_ALL))
    return [
        {"marker": markers[curve.name]}
        | (_KINDS[curve.kind] if curve.kind else method_look(curve.name, names))
        | dict(curve.look)
        for curve in curves
    ]


def method_look(name: str, among: Sequence[str] = ()) -> dict[str, Any]:
    """A name that is not a built-in method's gets a look that the others ``among`` lack."""
    among = [*among, name]
    selector, scheme = _split(name)
    if not (color := SELECTORS.get(selector)):
        own = dict.fromkeys(s for s, _ in map(_split, among) if s not in SELECTORS)
        color = SPARE[list(own).index(selector) % len(SPARE)]
    if scheme in _SCHEMES or not scheme:
        dashes, white = _SCHEMES[scheme or "zf"]
        return {"color": _lighter(color, white * (selector != "all")), "linestyle": dashes}
    own = dict.fromkeys(s for _, s in map(_split, among) if s and s not in _SCHEMES)
    return {"color": color, "linestyle": _OTHER_DASHES[list(own).index(scheme) % 3]}


def _split(name: str) -> tuple[str, str]:
    """The selector and the scheme. Any other name is taken whole."""
    first, second, *_ = *name.split(), "", ""
    return (first, second) if first in SELECTORS or second in _SCHEMES else (name, "")


def _lighter(color: str, white: float) -> str:
    return "#" + bytes(round(c + white * (255 - c)) for c in bytes.fromhex(color[1:])).hex().upper()
