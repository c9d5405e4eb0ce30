"""What makes a result at home in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from testbed.errors import InputError
from testbed.names import printable
from testbed.show.plot import Plot
from testbed.show.table import Table, html_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 60


class Shown(ABC):
    """Gives a result a short ``repr``, an HTML view and `plot`.

    A dataclass must say ``repr=False``, or it writes its own. Beside these methods a result has
    ``rows``, a list that ``pandas.DataFrame`` takes as it is.
    """

    @abstractmethod
    def finding(self) -> str:
        """What was found, in a sentence or two."""

    @abstractmethod
    def source(self) -> str:
        """Where the numbers came from, in a few words, such as ``simulated radios``."""

    @abstractmethod
    def table(self) -> Table:
        """The main figures."""

    @abstractmethod
    def plots(self) -> dict[str, Plot]:
        """By names that can be those of files. The first is the main one."""

    def cautions(self) -> Sequence[str]:
        """The notes that call for action."""
        return ()

    def plot(self, name: str | None = None) -> "Figure":
        """The main plot as a matplotlib figure, or another of `plots` by its name."""
        plots = self.plots()
        if not plots:
            raise InputError("There is nothing to plot.", self.finding())
        if name is not None and name not in plots:
            raise InputError(f"There is no plot {name!r:.80}.", f"Give one of {', '.join(plots)}.")
        return plots[name or next(iter(plots))].figure()

    def __repr__(self) -> str:
        return printable(f"<{type(self).__name__}, {self.source()}: {self.finding()}>")

    def _repr_html_(self) -> str:
        table, notes = self.table(), [f"From {self.source()}.", *self.cautions()]
        if len(table.rows) > _MOST_ROWS:
            notes.insert(0, f"These are the first {_MOST_ROWS} of {len(table.rows):,} rows.")
        return (
            # The classes keep Jupyter from setting a name between dollar signs as mathematics.
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html_text(self.finding())}</b></p>'
            + replace(table, rows=table.rows[:_MOST_ROWS]).__html__()
            + "".join(f"<p>{html_text(note)}</p>" for note in notes)
            + "</div>"
        )
