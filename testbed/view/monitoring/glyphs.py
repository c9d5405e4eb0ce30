"""Drawing with characters, in Unicode or in plain ASCII. Colour never carries meaning alone."""

import codecs
import locale
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from rich.console import Console
from rich.text import Text

from testbed.names import printable

_CELL_STYLES = ("dim", "blue", "yellow", "bright_green")
_BRAILLE_BITS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))
_REACH = 1.5
"""The edge of a constellation of unit mean power."""


@dataclass(frozen=True)
class Glyphs:
    encoding: str
    cells: str
    """One for each state in `testbed.view.cells`."""
    levels: str
    bars: str
    """Filled, then empty."""
    across: str
    down: str
    crossing: str

    @staticmethod
    def of(console: Console) -> "Glyphs":
        """Python writes UTF-8 even under ``LC_ALL=C``, so the locale has a say too."""
        plain = console.options.ascii_only or codecs.lookup(locale.getencoding()).name == "ascii"
        return ASCII if plain else UNICODE

    def words(self, text: str) -> str:
        """Text from outside, on one line, and with nothing that a terminal would obey."""
        line = printable(text.replace("\n", " "))
        return line.encode(self.encoding, "backslashreplace").decode()

    def interval(self, mean: float | None, ci95: float | None, digits: int, scale: float) -> str:
        half = (
            "" if ci95 is None else f" {'+-' if self is ASCII else '±'} {ci95 / scale:.{digits}f}"
        )
        return number(mean, 0, digits, scale) + half

    def rule(self, width: int, *title: str | Text, right: str = "") -> Text:
        line, right = Text.assemble(*title, " "), right and f" {right}"
        line.append(self.across * (width - line.cell_len - len(right)), "dim")
        return fit(line, width - len(right)).append(right, "dim")

    def bar(self, fraction: float, width: int, style: str) -> Text:
        filled = round(width * min(max(fraction, 0), 1))
        return Text.assemble(
            (self.bars[0] * filled, style), (self.bars[1] * (width - filled), "dim")
        )

    def strip(self, states: Sequence[int]) -> Text:
        runs = ((state, len(list(run))) for state, run in groupby(states))
        return Text.assemble(*((self.cells[s] * count, _CELL_STYLES[s]) for s, count in runs))

    def sparkline(self, values: Sequence[float | None], width: int) -> str:
        """The latest values, scaled from their lowest to their highest."""
        values = values[-width:]
        known = [value for value in values if value is not None]
        low, top = min(known, default=0.0), len(self.levels) - 1
        span = max(known, default=0.0) - low
        return "".join(
            " "
            if value is None
            else self.levels[round(top * ((value - low) / span if span else 0.5))]
            for value in values
        ).ljust(width)

    def profile(self, values: Sequence[float], width: int) -> str:
        """All the values, stretched or averaged to the width."""
        stretched = np.repeat(values, width).reshape(width, -1).mean(axis=1)
        return self.sparkline(stretched.round(6).tolist(), width)

    def scatter(self, points: Sequence[tuple[float, float]], width: int, height: int) -> list[Text]:
        """I across and Q up. A point beyond the edge is drawn on it."""
        unit = (np.reshape(points, (-1, 2)) * (1, -1) + _REACH) / (2 * _REACH)
        size = np.array([2 * width, 4 * height])
        dots = [[0] * width for _ in range(height)]
        for x, y in np.clip(unit * size, 0, size - 1).astype(int).tolist():
            dots[y // 4][x // 2] |= _BRAILLE_BITS[y % 4][x % 2]
        rows, strokes = [], self.across + self.down + self.crossing
        for y, row in enumerate(dots):
            fill, middle = (self.across, self.crossing) if y == height // 2 else (" ", self.down)
            axes = (fill * (width // 2) + middle).ljust(width, fill)
            drawn = "".join(self._dot(bits) if bits else axes[x] for x, bits in enumerate(row))
            rows.append(Text(drawn))
            rows[-1].highlight_regex(f"[{strokes}]+", "dim")
            rows[-1].highlight_regex(f"[^{strokes} ]+", "bold bright_cyan")
        return rows

    def _dot(self, bits: int) -> str:
        return "*" if self is ASCII else chr(0x2800 + bits)


UNICODE = Glyphs("utf-8", "·▂▄▇", "▁▂▃▄▅▆▇", "━─", "─", "│", "┼")
ASCII = Glyphs("ascii", ".=o#", "_.-~^", "#.", "-", "|", "+")


def fit(line: Text, width: int) -> Text:
    """Cut or pad the line, in place, to exactly ``width`` columns."""
    line.truncate(max(width, 0), overflow="crop", pad=True)
    return line


def number(value: float | None, width: int = 0, digits: int = 1, scale: float = 1.0) -> str:
    """A right-aligned figure, or a dash for one that is not known."""
    return ("-" if value is None else f"{value / scale:z.{digits}f}").rjust(width)
