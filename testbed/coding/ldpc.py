"""The LDPC codes of 3GPP TS 38.212, 5.3.2: their sizes, their checks and the encoder.

A codeword is a row of columns, each of Z bits, where Z is the *lifting*. A base graph's row joins
some columns, each turned by its own shift, and their sum must be zero. The first columns hold the
message and the rest hold parity.
"""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from testbed.arrays import Bits, Index

Graph = Literal[1, 2]

MAX_MESSAGE_BITS = {1: 8448, 2: 3840}
UNSENT_COLUMNS = 2
"""The first two columns are never sent. The decoder recovers them."""
CORE_ROWS = 4
"""These rows are solved together. Each later row adds one parity column of its own."""

_SET_OF_LIFTING = {
    base << doublings: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if base << doublings <= 384
}
LIFTINGS = tuple(sorted(_SET_OF_LIFTING))


class Edges(NamedTuple):
    """A lifted graph. Row r owns the edges from ``starts[r]`` up to ``starts[r + 1]``."""

    starts: Index
    columns: Index
    shifts: Index


@dataclass(frozen=True)
class LdpcCode:
    """One code. Zeros, called filler, pad its message to whole columns."""

    graph: Graph
    lifting: int
    message_bits: int

    @classmethod
    def smallest(cls, graph: Graph, message_bits: int) -> "LdpcCode":
        """The code that the standard gives a message of this size.

        >>> LdpcCode.smallest(2, 1040)
        LdpcCode(graph=2, lifting=104, message_bits=1040)
        """
        columns = _columns_to_fill(graph, message_bits)
        return cls(graph, next(z for z in LIFTINGS if columns * z >= message_bits), message_bits)

    @property
    def message_columns(self) -> int:
        return 22 if self.graph == 1 else 10

    @property
    def rows(self) -> int:
        return 46 if self.graph == 1 else 42

    @property
    def filler(self) -> slice:
        return slice(self.message_bits, self.message_columns * self.lifting)

    def rows_for(self, sent_bits: int) -> int:
        """The rows whose parity is among the first ``sent_bits``. The others check nothing."""
        parity_bits = sent_bits + UNSENT_COLUMNS * self.lifting - self.message_bits
        return min(max(-(-parity_bits // self.lifting), CORE_ROWS), self.rows)

    def length(self, rows: int) -> int:
        """The bits of a codeword that has the parity of so many rows."""
        return (self.message_columns + rows) * self.lifting

    @property
    def edges(self) -> Edges:
        return _lifted(self.graph, self.lifting)


def choose_graph(payload_bits: int, code_rate: float) -> Graph:
    """Graph 2 serves short blocks and low rates (TS 38.212, 7.2.2)."""
    short = payload_bits <= 292 or (payload_bits <= 3824 and code_rate <= 0.67)
    return 2 if short or code_rate <= 0.25 else 1


def encode_ldpc(messages: Bits, code: LdpcCode, rows: int) -> Bits:
    """``[n, message_bits]`` to ``[n, code.length(rows)]``: message, filler, then parity."""
    codewords = np.zeros((len(messages), code.length(rows)), np.uint8)
    codewords[:, : code.message_bits] = messages
    columns = codewords.reshape(len(messages), -1, code.lifting)
    parity = columns[:, code.message_columns :]

    # In the sum of the core rows, all parity cancels but one turned copy of the first column.
    core = np.bitwise_xor.reduce(_row_sums(columns, code, 0, CORE_ROWS), axis=1)
    parity[:, 0] = np.roll(core, _uncancelled_shift(code), axis=-1)
    for row in range(CORE_ROWS - 1):
        parity[:, row + 1] = _row_sums(columns, code, row, row + 1)[:, 0]
    if rows > CORE_ROWS:
        parity[:, CORE_ROWS:] = _row_sums(columns, code, CORE_ROWS, rows)
    return codewords


def _row_sums(columns: Bits, code: LdpcCode, first: int, stop: int) -> Bits:
    """``[n, rows, Z]``: what each check of these rows adds up to."""
    edges = code.edges
    starts = edges.starts[first : stop + 1]
    own = slice(starts[0], starts[-1])
    turned = sliding_window_view(np.concatenate([columns, columns], axis=-1), code.lifting, axis=-1)
    terms = turned[:, edges.columns[own], edges.shifts[own]]
    rows = np.split(terms, starts[1:-1] - starts[0], axis=1)
    return np.stack([np.bitwise_xor.reduce(row, axis=1) for row in rows], axis=1)


def _uncancelled_shift(code: LdpcCode) -> int:
    """The first parity column has three edges in the core, two of them alike."""
    edges = code.edges
    shifts = edges.shifts[edges.columns == code.message_columns][:3]
    return int(np.bitwise_xor.reduce(shifts))


def _columns_to_fill(graph: Graph, message_bits: int) -> int:
    """A short message leaves some of graph 2's ten columns to filler (TS 38.212, 5.2.2)."""
    if graph == 1:
        return 22
    return next(n for above, n in ((640, 10), (560, 9), (192, 8), (0, 6)) if message_bits > above)


@cache
def _lifted(graph: Graph, lifting: int) -> Edges:
    rows = _base_graphs()[f"graph{graph}"]
    shift_set = _SET_OF_LIFTING[lifting]
    return Edges(
        starts=np.cumsum([0, *map(len, rows)]),
        columns=np.array([int(column) for row in rows for column in row]),
        shifts=np.array([shifts[shift_set] % lifting for row in rows for shifts in row.values()]),
    )


@cache
def _base_graphs() -> dict[str, list[dict[str, list[int]]]]:
    return tomllib.loads((files("testbed.coding") / "base_graphs.toml").read_text("utf-8"))
