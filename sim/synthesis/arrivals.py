"""From the spectrum of a repeating signal to its samples on another radio's clock.

An inverse FFT gives one period, a little oversampled, and a long filter reads between its samples.
Both steps take four signals in little more time than one, so signals are worked on in fours.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cache, partial, reduce
from importlib import import_module
from math import ceil
from typing import Any

import numpy as np
from scipy import fft

from sim.streams import Samples
from sim.synthesis.kernels import LANES, STRIDE, Floats, kernel

_OVERSAMPLING = 1.25
_TAPS = 28
"""Enough for an error of −80 dB up to the edge of the band."""
_FRACTIONS = 256
"""The filter is tabulated for so many delays. A straight line between two is right to −98 dB."""


@dataclass(frozen=True)
class Reading:
    """Which bins of a repeating signal a receiver hears, and when it samples them."""

    bins: range
    """Numbered from the carrier."""
    first_turn: float
    """How far into the period the first sample lies."""
    turns_per_sample: float
    count: int


@dataclass(frozen=True)
class Source:
    """One transmit channel, through one still channel."""

    spectrum: Samples
    """In the FFT's order."""
    gains: Samples
    """At every `hop`-th bin that is heard, with straight lines between."""
    hop: int


@dataclass(frozen=True)
class Arrival:
    """What one receive channel hears of some sources that turn alike."""

    reading: Reading
    sources: list[Source]
    levels: Samples
    """Their weight and the carrier's phase at the start of each stride."""
    slopes: Samples
    """By how much each level changes over its stride."""
    ramp: Samples
    """The carrier's turning within a stride."""
    jitter_rad: Floats
    out: Samples
    kind: Hashable
    """Arrivals of one kind and reading differ only in their sources, and can be joined."""


def add_arrivals(arrivals: Iterable[Arrival]) -> None:
    """Add each to its ``out``."""
    by_reading: dict[Reading, dict[Hashable, Arrival]] = defaultdict(dict)
    for arrival in arrivals:
        first = by_reading[arrival.reading].setdefault(arrival.kind, arrival)
        if first is not arrival:
            first.sources.extend(arrival.sources)
    for by_kind in by_reading.values():
        joined = list(by_kind.values())
        for start in range(0, len(joined), LANES):
            _add_together(joined[start : start + LANES])


def _add_together(arrivals: list[Arrival]) -> None:
    reading, bins = arrivals[0].reading, arrivals[0].reading.bins
    width = fft.next_fast_len(ceil(2 * _OVERSAMPLING * max(-bins[0], bins[-1] + 1, _TAPS)), True)
    spectra = np.zeros((LANES, width), np.complex64)
    for row, arrival in zip(spectra, arrivals, strict=False):
        for source in arrival.sources:
            _filter_bins(row, source.spectrum, source.gains, bins[0], len(bins), source.hop)
    period = np.ascontiguousarray(fft.ifft(spectra.T, axis=0, norm="forward"))
    del spectra, row
    seam = np.concatenate((period[-_TAPS:], period[:_TAPS]))
    position = (reading.first_turn * width - (_TAPS // 2 - 1)) % width
    step = reading.turns_per_sample * width
    signals = np.empty((LANES, reading.count), np.complex64)
    _resample(signals, period, seam, _interpolator(), position, step)
    for signal, a in zip(signals, arrivals, strict=False):
        _add_turned(a.out, signal, a.levels, a.slopes, a.ramp, a.jitter_rad)


@cache
def _interpolator() -> Floats:
    """Least-squares fractional delays, ``[fractions, taps]``."""
    offsets = np.arange(_TAPS) - (_TAPS // 2 - 1)
    gram = np.sinc((offsets[:, None] - offsets) / _OVERSAMPLING)
    wanted = np.sinc((offsets[:, None] - np.arange(_FRACTIONS + 1) / _FRACTIONS) / _OVERSAMPLING)
    return np.ascontiguousarray(np.linalg.solve(gram, wanted).T, np.float32)


# Code generation is untyped in both libraries.
_ir, _types, _extending = map(import_module, ("llvmlite.ir", "numba.types", "numba.extending"))


def _weigh_rows_typed(_: Any, out: Any, table: Any, row: Any, taps: Any, at: Any, past: Any) -> Any:
    """``out[:] = weights @ table[row : row + _TAPS]``, with weights ``past`` beyond ``taps[at]``.

    numba would work on the eight numbers of a row one by one.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        out, table, taps = (
            context.make_array(signature.args[i])(context, builder, values[i]).data
            for i in (0, 1, 3)
        )
        width = 2 * LANES

        def vector_at(array: Any, row: Any, stride: int, size: int) -> Any:
            numbers = builder.bitcast(array, _ir.FloatType().as_pointer())
            start = builder.gep(numbers, [builder.mul(row, row.type(stride))])
            return builder.bitcast(start, _ir.VectorType(_ir.FloatType(), size).as_pointer())

        def pick(vector: Any, places: Iterable[int]) -> Any:
            kind = _ir.VectorType(_ir.IntType(32), len(places := list(places)))
            return builder.shuffle_vector(vector, vector, _ir.Constant(kind, places))

        rows_at = values[4], builder.add(values[4], values[4].type(1))
        below, above = (builder.load(vector_at(taps, r, _TAPS, _TAPS), align=4) for r in rows_at)
        share = pick(builder.insert_element(below, values[5], _ir.IntType(32)(0)), [0] * _TAPS)
        weights = builder.fadd(below, builder.fmul(builder.fsub(above, below), share))
        rows = builder.load(vector_at(table, values[2], width, _TAPS * width), align=4)
        terms = []
        for first in range(0, _TAPS * width, 2 * width):
            places = range(first, first + 2 * width)
            weight = pick(weights, (place // width for place in places))
            terms.append(builder.fmul(weight, pick(rows, places), flags=["contract"]))
        add = partial(builder.fadd, flags=["contract"])
        # Four short sums, since each addition must wait for the one before.
        a, b, c, d = (reduce(add, terms[n::4]) for n in range(4))
        total = add(add(a, b), add(c, d))
        total = builder.fadd(pick(total, range(width)), pick(total, range(width, 2 * width)))
        builder.store(total, builder.bitcast(out, total.type.as_pointer()), align=4)

    return _types.none(out, table, _types.int64, taps, _types.int64, _types.float32), emit


_weigh_rows = _extending.intrinsic(_weigh_rows_typed)


@kernel("c8[::1], c8[::1], c8[::1], i8, i8, i8")
def _filter_bins(
    out: Samples, spectrum: Samples, knots: Samples, first: int, count: int, hop: int
) -> None:
    """Add ``count`` bins from bin ``first`` on. Negative bins count from the end, as in an FFT."""
    start = first
    while start < first + count:
        knot, past = divmod(start - first, hop)
        end = min(start - past + hop, first + count, 0 if start < 0 else first + count)
        gain, slope = knots[knot], (knots[knot + 1] - knots[knot]) * np.float32(1 / hop)
        target, sent = out[start:], spectrum[start:]
        for i in range(end - start):
            along = np.float32(np.int32(past + i))
            at = complex(gain.real + slope.real * along, gain.imag + slope.imag * along)
            target[i] += at * sent[i]
        start = end


@kernel("c8[:, ::1], c8[:, ::1], c8[:, ::1], f4[:, ::1], f8, f8")
def _resample(
    out: Samples, period: Samples, seam: Samples, taps: Floats, position: float, step: float
) -> None:
    """Read ``period``, ``[n, LANES]``, in steps. ``seam`` has its last rows, and then its first."""
    width, sample = len(period), np.empty(LANES, np.complex64)
    for i in range(out.shape[1]):
        while position >= width:
            position -= width
        fixed = np.int64(position * _FRACTIONS)
        row, at = fixed // _FRACTIONS, fixed & (_FRACTIONS - 1)
        past = np.float32(position * _FRACTIONS - fixed)
        position += step
        if row + _TAPS <= width:
            _weigh_rows(sample, period, row, taps, at, past)
        else:
            _weigh_rows(sample, seam, row + _TAPS - width, taps, at, past)
        for lane in range(LANES):
            out[lane, i] = sample[lane]


@kernel("c8[::1], c8[::1], c8[::1], c8[::1], c8[::1], f4[::1]")
def _add_turned(
    out: Samples, x: Samples, levels: Samples, slopes: Samples, ramp: Samples, jitter_rad: Floats
) -> None:
    for stride in range(len(levels)):
        level, slope, first = levels[stride], slopes[stride], stride * STRIDE
        target, signal, angles = out[first:], x[first:], jitter_rad[first:]
        for i in range(len(ramp)):
            along, angle = np.float32(np.int32(i)) * np.float32(1 / STRIDE), angles[i]
            size = complex(level.real + slope.real * along, level.imag + slope.imag * along)
            turn = complex(np.float32(1) - np.float32(0.5) * angle * angle, angle)
            target[i] += signal[i] * turn * ramp[i] * size
