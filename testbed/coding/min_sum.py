"""The LDPC decoder: layered min-sum on bytes, with the Z checks of a row side by side.

Each bit has a *belief*, its LLR so far. One row after another takes its last messages out of the
beliefs, works out new ones and adds them in. A check's message to a bit has the sign that satisfies
the check, and the size of the weakest of the other bits, reduced a little.

A row reads each column turned by a shift. To make that a plain load, a column is stored twice over,
end to end, in the turn of the row that last wrote it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sim.compiling import compiled, inner
from testbed.arrays import Bits, Index, Real
from testbed.coding import simd
from testbed.coding.ldpc import Edges, LdpcCode
from testbed.coding.simd import LANES

Bytes = NDArray[np.int8]

ITERATIONS = 20
_STEPS_PER_LLR = 4
_CERTAIN = 127
_STRONGEST_MESSAGE = 64
"""Messages as strong as a saturated belief can make a nearly decoded codeword fall apart."""


class _State(NamedTuple):
    """The work space. A column or an edge takes ``span`` bytes, and a belief twice as many."""

    lifting: int
    span: int
    beliefs: Bytes
    turns: Index
    """The shift in which each column is stored."""
    messages: Bytes
    inputs: Bytes
    """For the row at work: each belief without that row's last message."""


class Beliefs(NamedTuple):
    """Of every bit of ``[n, length]`` codewords, before and after decoding."""

    before: Bytes
    after: Bytes
    message_bits: int

    @property
    def messages(self) -> Bits:
        """A bit of which nothing is known is 1, because all zeros would pass their CRC."""
        return (self.after[:, : self.message_bits] <= 0).view(np.uint8)

    @property
    def learned(self) -> Real:
        """The LLR that the checks have added to each bit."""
        return np.subtract(self.after, self.before, dtype=np.float32) / _STEPS_PER_LLR


def decode_ldpc(llrs: Real, code: LdpcCode, iterations: int = ITERATIONS) -> Bits:
    """The LLRs of ``[n, code.length(rows)]`` codewords to ``[n, message_bits]`` bits."""
    return propagate(llrs, code, iterations).messages


def propagate(llrs: Real, code: LdpcCode, iterations: int = ITERATIONS) -> Beliefs:
    """A bit that was not sent has an LLR of 0. Decoding stops early once every check holds."""
    steps = np.rint(np.clip(llrs * _STEPS_PER_LLR, -_CERTAIN, _CERTAIN)).astype(np.int8)
    steps[:, code.filler] = _CERTAIN
    columns = steps.copy().reshape(len(steps), -1, code.lifting)
    rows = columns.shape[1] - code.message_columns
    edges = code.edges._replace(starts=code.edges.starts[: rows + 1])
    _decode(columns, edges, _work_space(code.lifting, columns.shape[1], edges), iterations)
    return Beliefs(steps, columns.reshape(steps.shape), code.message_bits)


def _work_space(lifting: int, columns: int, edges: Edges) -> _State:
    span = -(-lifting // LANES) * LANES
    return _State(
        lifting,
        span,
        beliefs=_aligned(columns * 2 * span),
        turns=np.zeros(columns, np.int64),
        messages=_aligned(edges.starts[-1] * span),
        inputs=_aligned(np.diff(edges.starts).max() * span),
    )


def _aligned(size: int) -> Bytes:
    """Zeros that start on a cache line."""
    spare = np.zeros(size + LANES, np.int8)
    return spare[-spare.ctypes.data % LANES :][:size]


@compiled
def _decode(codewords: Bytes, edges: Edges, state: _State, iterations: int) -> None:
    """Replace the LLRs of ``[n, columns, Z]`` by the final beliefs."""
    for n in range(len(codewords)):
        _begin(codewords[n], state)
        for _ in range(iterations):
            for row in range(len(edges.starts) - 1):
                _read_row(edges, row, state)
                _update_row(edges, row, state)
            if _all_checks_hold(edges, state):
                break
        _finish(codewords[n], state)


@inner(forceinline=True)
def _begin(columns: Bytes, state: _State) -> None:
    for start in range(0, len(state.messages), LANES):
        simd.store(state.messages, start, simd.filled(0))
    for column in range(len(columns)):
        state.turns[column] = 0
        once = state.beliefs[2 * column * state.span :]
        again = once[state.lifting :]
        for bit in range(state.lifting):
            once[bit] = again[bit] = columns[column, bit]


@inner(forceinline=True)
def _finish(columns: Bytes, state: _State) -> None:
    for column in range(len(columns)):
        beliefs = state.beliefs[_turned(column, 0, state) :]
        for bit in range(state.lifting):
            columns[column, bit] = beliefs[bit]


@inner(forceinline=True)
def _turned(column: int, shift: int, state: _State) -> int:
    """Where to load a column's beliefs so that they come turned by ``shift``."""
    further: int = shift - state.turns[column]
    return 2 * column * state.span + (further + state.lifting if further < 0 else further)


@inner(forceinline=True)
def _read_row(edges: Edges, row: int, state: _State) -> None:
    first = edges.starts[row]
    for edge in range(first, edges.starts[row + 1]):
        column, shift = edges.columns[edge], edges.shifts[edge]
        source = _turned(column, shift, state)
        state.turns[column] = shift
        for lane in range(0, state.span, LANES):
            belief = simd.load(state.beliefs, source + lane)
            rest = simd.subtract(belief, simd.load(state.messages, edge * state.span + lane))
            # −128 has no opposite in a byte.
            rest = simd.maximum(rest, simd.filled(-_CERTAIN))
            simd.store(state.inputs, (edge - first) * state.span + lane, rest)


@inner(forceinline=True)
def _update_row(edges: Edges, row: int, state: _State) -> None:
    first, stop = edges.starts[row], edges.starts[row + 1]
    # Backwards, so that what the last lanes spill past Z is then covered by the second copy.
    for lane in range(state.span - LANES, -1, -LANES):
        least = second = simd.filled(_STRONGEST_MESSAGE)
        signs = simd.filled(0)
        for edge in range(first, stop):
            value = simd.load(state.inputs, (edge - first) * state.span + lane)
            size = simd.times_sign(value, value)
            second = simd.minimum(second, simd.maximum(least, size))
            least = simd.minimum(least, size)
            signs = simd.xor(signs, value)
        to_weakest, to_others = _reduced(second), _reduced(least)
        for edge in range(first, stop):
            value = simd.load(state.inputs, (edge - first) * state.span + lane)
            size = simd.where_equal(simd.times_sign(value, value), least, to_weakest, to_others)
            belief = simd.add(value, simd.times_sign(size, simd.xor(signs, value)))
            # Keep only what fitted into the belief, or taking it out again would wear that away.
            simd.store(state.messages, edge * state.span + lane, simd.subtract(belief, value))
            target = 2 * edges.columns[edge] * state.span + lane
            simd.store(state.beliefs, target, belief)
            simd.store(state.beliefs, target + state.lifting, belief)


@inner(forceinline=True)
def _reduced(size: simd.Lanes) -> simd.Lanes:
    """Min-sum overrates its messages: take off an eighth, and then a quarter of a unit of LLR."""
    scaled = simd.subtract(size, simd.shift_right(size, simd.filled(3)))
    return simd.maximum(simd.subtract(scaled, simd.filled(_STEPS_PER_LLR // 4)), simd.filled(0))


@inner(forceinline=True)
def _all_checks_hold(edges: Edges, state: _State) -> bool:
    for row in range(len(edges.starts) - 1):
        for lane in range(0, state.span, LANES):
            parity = simd.filled(0)
            for edge in range(edges.starts[row], edges.starts[row + 1]):
                source = _turned(edges.columns[edge], edges.shifts[edge], state)
                belief = simd.load(state.beliefs, source + lane)
                # Less one, so that a belief of 0 counts as the 1 that it is read as.
                parity = simd.xor(parity, simd.subtract(belief, simd.filled(1)))
            if simd.any_negative(parity, min(state.lifting - lane, LANES)):
                return False
    return True
