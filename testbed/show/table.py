"""A table of text, which sets itself in a terminal, a report and a notebook."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import product
from textwrap import wrap
from typing import TYPE_CHECKING

from testbed.names import printable

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderableType

_TIGHTER = ((2, " ± ", 99), (2, " ± ", 10), (2, " ± ", 7), (1, " ± ", 7), (1, "±", 7), (1, "±", 1))
"""The gap between columns, how an interval is joined on, and where a heading wraps."""
_FOLDED_WIDTH = 16
"""Names are not folded to less than this."""


@dataclass(frozen=True)
class Table:
    """Give it to ``Console.print``, or put it in a template.

    >>> "<td>a &lt; b</td>" in Table(["Name", "EE"], [["a < b", "47.2 ± 0.9"]]).__html__()
    True
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    strong: Collection[int] = ()
    """The places of the rows that are set in bold."""
    words: int = 1
    """How many columns, from the left, hold words and name the row. The rest hold numbers."""

    def __html__(self) -> str:
        """On a phone, each row of a wide table becomes a list, named from --h1, --h2, ..."""
        layout, names = "spread" * (len(self.headings) == 5), ""
        if len(self.headings) > 5 or self.words > 2:
            layout = "stacked"
            names = "".join(f"--h{i}:{_css(h)};" for i, h in enumerate(self.headings, 1))
        body = "".join(_tr("td", row, i in self.strong) for i, row in enumerate(self.rows))
        return (
            f'<div class="scroll"><table class="words-{self.words} {layout}" style="{names}">\n'
            f"<thead>{_tr('th', self.headings)}</thead>\n<tbody>\n{body}</tbody></table></div>"
        )

    def __rich_console__(
        self, console: "Console", options: "ConsoleOptions"
    ) -> Iterator["RenderableType"]:
        """A digit is never cut off. To fit, the table tightens, folds its names, then splits."""
        numbers = range(self.words, len(self.headings))
        if fitted := self._fitted(options.max_width):
            yield fitted
        elif half := len(numbers) // 2:
            yield from (self._only(numbers[:half]), "", self._only(numbers[half:]))
        else:
            yield self._spelt(*_TIGHTER[-1][1:])._for_rich(gap=1)

    def _fitted(self, room: int) -> "RenderableType | None":
        for folded_width, (gap, sign, heading_width) in product((room, _FOLDED_WIDTH), _TIGHTER):
            table = self._spelt(sign, heading_width)
            widths = table._widths()
            widths[: self.words] = (min(width, folded_width) for width in widths[: self.words])
            if sum(widths) + gap * (len(widths) - 1) <= room:
                return table._for_rich(gap)
        return None

    def _spelt(self, sign: str, heading_width: int) -> "Table":
        rows = [[printable(cell).replace(" ± ", sign) for cell in row] for row in self.rows]
        headings = list(map(printable, self.headings))
        for i in range(self.words, len(headings)):
            width = max(
                [heading_width, *(len(line) for row in rows for line in row[i].split("\n"))]
            )
            headings[i] = "\n".join(wrap(headings[i], width, break_long_words=False))
        return replace(self, headings=headings, rows=rows)

    def _widths(self) -> list[int]:
        from rich.cells import cell_len

        columns = zip(self.headings, *self.rows, strict=True)
        return [max(map(cell_len, "\n".join(column).split("\n"))) for column in columns]

    def _only(self, numbers: range) -> "Table":
        kept = (*range(self.words), *numbers)
        headings, *rows = ([row[i] for i in kept] for row in (self.headings, *self.rows))
        return replace(self, headings=headings, rows=rows)

    def _for_rich(self, gap: int) -> "RenderableType":
        from rich import box, table, text

        grid = table.Table(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, gap - 1)
        )
        for i, heading in enumerate(map(text.Text, self.headings)):
            if i < self.words:
                grid.add_column(heading, overflow="fold")
            else:
                grid.add_column(heading, justify="right", no_wrap=True)
        for i, row in enumerate(self.rows):
            grid.add_row(*map(text.Text, row), style="bold" if i in self.strong else None)
        return grid


def html_text(text: str) -> str:
    return escape(printable(text)).replace("\n", "<br>\n")


def _tr(tag: str, cells: Sequence[str], strong: bool = False) -> str:
    """A narrow cell may break before an interval, but not inside it."""
    texts = (html_text(cell).replace("± ", "±&nbsp;") for cell in cells)
    style = ' style="font-weight:700"' * strong
    return f"<tr{style}>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>\n"


def _css(text: str) -> str:
    """Quoted, with all but letters, digits and spaces as escapes."""
    escaped = re.sub(r"[^\w ]", lambda found: f"\\{ord(found[0]):x} ", printable(text))
    return f"'{escaped}'"
