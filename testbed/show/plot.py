"""A plot as its numbers: curves with their intervals, on one pair of axes."""

import math
import re
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from testbed.show.cells import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Kind = Literal["measured", "modeled", "reference"]
KINDS: tuple[Kind, ...] = ("measured", "modeled", "reference")
Values = Collection[Any]
"""A list or an array of numbers. None and NaN are not known, and are not drawn."""


@dataclass(frozen=True)
class Curve:
    """Its look follows from its ``name`` and ``kind``, by the rules of `testbed.show.looks`."""

    x: Values
    """Numbers, or names. A name gets a row of its own, and the values then run to the right."""
    y: Values
    ci95: Values | None = None
    """Half the width of each 95 % interval."""
    name: str = ""
    """What it is of. A method is named by its selector, then its scheme: ``hrnp zf N=6``."""
    kind: str = ""
    """One of the `KINDS`, where a plot sets them side by side."""
    bounds: tuple[Values, Values] | None = None
    """The low and high ends of intervals that are not symmetric, in place of ``ci95``."""
    shape: Literal["line", "level", "steps", "dots"] = "line"
    """A ``level`` has one point, and is drawn right across the plot."""
    ringed: Collection[Any] = ()
    """The values of ``x`` to draw a ring about, such as the best N."""
    look: Mapping[str, Any] = field(default_factory=dict)
    """Matplotlib's line properties, in place of those that the rules give."""

    def points(self) -> Iterator[tuple[Any, float, float, float]]:
        """Each x with its y and the ends of its interval. NaN is not known."""
        y = _floats(self.y)
        halves = [math.nan] * len(y) if self.ci95 is None else _floats(self.ci95)
        low, high = ([v + s * h for v, h in zip(y, halves, strict=True)] for s in (-1, 1))
        if self.bounds:
            low, high = map(_floats, self.bounds)
        return zip(self.x, y, low, high, strict=True)


@dataclass(frozen=True)
class Plot:
    """One panel, as wide as a journal's column.

    >>> ee = Curve([4, 6], [41.0, 47.5], ci95=[1.0, 0.5], name="hrnp zf", kind="measured")
    >>> Plot([ee], "N", "EE (Mbit/J)").rows[1]
    {'curve': 'hrnp zf', 'kind': 'measured', 'N': 6, 'EE (Mbit/J)': 47.5, 'low': 47.0, 'high': 48.0}
    """

    curves: Sequence[Curve]
    x_label: str
    y_label: str
    title: str = ""
    """Say here where the numbers came from, so that a figure says it wherever it is pasted."""
    log_x: bool = False
    log_y: bool = False
    from_zero: bool = False
    about: Mapping[str, Any] = field(default_factory=dict)
    """Columns that are the same in all its `rows`, such as ``origin``."""
    finish: Callable[["Axes"], object] | None = None
    """Draws whatever is not a curve, such as a map, or sets limits. It is called last."""
    numbers: Sequence[Record] = ()
    """The rows of what ``finish`` draws, if there are no curves."""
    height_in: float = 2.4

    @property
    def rows(self) -> list[Record]:
        """What is drawn, point by point, for CSV. ``low`` and ``high`` bound a 95 % interval."""
        columns = ("curve", "kind", self.x_label, self.y_label, "low", "high")
        points = (
            dict(zip(columns, (curve.name, curve.kind, *map(_plain, point)), strict=True))
            for curve in self.curves
            for point in curve.points()
        )
        return [{**row, **self.about} for row in self.numbers or points]

    def figure(self) -> "Figure":
        return figure_of([self])


def figure_of(plots: Sequence[Plot], columns: int = 2, title: str = "") -> "Figure":
    """The plots row by row, over one legend. Two columns are as wide as a journal's page."""
    from testbed.show.drawing import draw

    return draw(plots, min(columns, len(plots)), title)


def file_name(*parts: str) -> str:
    """A plot's name. If characters had to go, a checksum keeps it apart from names like it.

    >>> file_name("ee", "hrnp zf"), file_name("ee", "../a")
    ('ee-hrnp-zf', 'ee-.._a-2ecf8789')
    """
    whole = re.sub(r"[ (),=]+", "-", " ".join(parts)).strip("-")
    safe = re.sub(r"[^\w.+-]", "_", whole, flags=re.ASCII)[:100]
    return safe if safe == whole else f"{safe}-{zlib.crc32(ascii(whole).encode()):08x}"


def _floats(values: Values) -> list[float]:
    return [math.nan if value is None else float(value) for value in values]


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
