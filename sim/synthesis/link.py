"""What one chip hears of another: its buffer and its tones, through cables, echoes and filters.

A buffer is cyclic, so all that is linear acts on its spectrum, and echoes of any length are exact.
Over one capture a moving channel is a short Chebyshev series in time. Each term is a still channel,
and its signal is weighted sample by sample, so motion has no steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from math import ceil, isqrt

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import jv

from sim.air.propagation import Propagation
from sim.hardware.filters import Filters, on_grid
from sim.hardware.impairments import Reference
from sim.streams import Gains, Reals, Samples
from sim.synthesis import kernels
from sim.synthesis.arrivals import Arrival, Reading, Source
from sim.synthesis.kernels import STRIDE, Floats, phasors
from sim.synthesis.waveform import Cycle, Tone

_SERIES_ERROR = 2e-4
"""The most by which the series may miss a ray, in amplitude."""
_TURNS_PER_KNOT = 0.004
"""How far the latest echo turns between the frequencies at which the response is worked out.
A straight line between them is then right to −80 dB."""
_KNOTS_PER_FILTER = 1024


@dataclass(frozen=True)
class Mixer:
    """One direction of one chip, between its samples and its antenna ports."""

    ports: slice
    """Among the ports of its side of the bench."""
    gain: Gains
    """``[ports, channels]``, with the oscillator's phase. Crosstalk lies off the diagonal."""
    cable_delays_s: Reals
    filters: Filters
    lo_hz: float
    rate_hz: float
    reference: Reference
    jitter_rad: float
    delay_s: float

    @property
    def true_rate_hz(self) -> float:
        return self.rate_hz * (1 + self.reference.error)

    def offset_from(self, other: "Mixer") -> float:
        """How far this carrier truly lies above the other, in Hz."""
        errors = self.lo_hz * self.reference.error - other.lo_hz * other.reference.error
        return self.lo_hz - other.lo_hz + errors

    def unplugged(self, ports: list[int]) -> "Mixer":
        """With no cable at those of its side's ports."""
        plugged = [port not in ports for port in range(self.ports.start, self.ports.stop)]
        return replace(self, gain=self.gain * np.array(plugged)[:, None])

    def ramp(self, offset_hz: float) -> Samples:
        """A tone that far from the carrier, over the samples of one stride."""
        return phasors(np.arange(STRIDE, dtype=np.float64) * (offset_hz / self.true_rate_hz))

    def cables(self, first_hz: float, step_hz: float, count: int) -> Samples:
        """The turn that each cable's delay gives, ``[ports, evenly spaced frequencies]``."""
        return _turns(tuple(self.cable_delays_s.tolist()), first_hz, step_hz, count)


class Span:
    """The air to some receiving ports, over the strides that lie between ``times``."""

    def __init__(self, propagation: Propagation, ports: slice, times: Reals) -> None:
        self.times, self.delays_s, self._first = times, propagation.delays_s, ports.start
        self._series = _chebyshev_series(propagation.between(ports, np.s_[:]), *times[[0, -1]])
        self.weights = _chebyshev_weights(len(self._series), len(times))
        """Of each term, at each of the times."""
        self.wander_s = cache(lambda reference: reference.wander_s(times[:-1]))

    def series(self, rx: slice, tx: slice) -> Gains:
        """The taps between those ports, ``[terms, rx, tx, delays]``."""
        return self._series[:, rx.start - self._first : rx.stop - self._first, tx]


class Link:
    """From one chip to another."""

    def __init__(self, tx: Mixer, rx: Mixer, span: Span) -> None:
        self._tx, self._rx, self._times = tx, rx, span.times - rx.delay_s
        self._offset_hz = tx.offset_from(rx)
        self._delays_s, self._weights = span.delays_s, span.weights
        self._series = span.series(rx.ports, tx.ports)
        self._wander_turns = tx.lo_hz * span.wander_s(tx.reference)
        self._wander_turns -= rx.lo_hz * span.wander_s(rx.reference)

    def full_scale_mw(self) -> Reals:
        """The mean power at each receiver, were all channels to send white noise at full scale."""
        between_ports = (np.abs(self._series[0]) ** 2).sum(axis=-1)
        sent_mw = (np.abs(self._tx.gain) ** 2).sum(axis=1)
        return np.asarray(np.abs(self._rx.gain.T) ** 2 @ between_ports @ sent_mw)

    def arrivals(
        self, out: Samples, cycle: Cycle, start_s: float, jitter_rad: Floats
    ) -> Iterator[Arrival]:
        """What a repeating buffer adds to each row. It is cut off outside the receiver's band."""
        tx, rx = self._tx, self._rx
        edges_hz = np.array([-0.5, 0.5]) * rx.rate_hz - self._offset_hz
        bins = cycle.bins(*edges_hz / tx.rate_hz)
        if not bins:
            return
        bin_hz = tx.true_rate_hz / cycle.length
        first_turn = (self._times[0] - start_s - tx.delay_s) * bin_hz % 1
        reading = Reading(bins, first_turn, bin_hz / rx.true_rate_hz, out.shape[1])
        hop = max(1, int(self._knot_spacing_hz() / bin_hz))
        responses = self._responses(bins[0] * bin_hz, hop * bin_hz, (len(bins) - 1) // hop + 2)
        carrier, ramp = self._carrier(self._offset_hz), rx.ramp(self._offset_hz)
        sizes = np.sqrt((np.abs(self._series) ** 2).sum(axis=(1, 2, 3)))
        for term, (response, weights) in enumerate(zip(responses, self._weights, strict=True)):
            turning = (
                weights[:-1] * carrier,
                (weights[1:] - weights[:-1]) * carrier,
                ramp,
                jitter_rad,
            )
            # On a faint term, the jitter of the board's other chip serves as well as this one's.
            faint = sizes[term] * tx.jitter_rad <= _SERIES_ERROR * sizes[0]
            kind = (term, self._offset_hz, None if faint else tx.ports.start)
            for channel, row in enumerate(out):
                sources = [
                    Source(*p, hop) for p in zip(cycle.spectrum, response[channel], strict=True)
                ]
                yield Arrival(reading, sources, *turning, row, (*kind, rx.ports.start + channel))

    def add_tone(self, out: Samples, tone: Tone, least_amplitude: float) -> None:
        tx = self._tx
        sent_hz = tone.frequency_hz * (1 + tx.reference.error)
        heard_hz = self._offset_hz + sent_hz
        if abs(heard_hz) > self._rx.rate_hz / 2:
            return
        sent = tone.amplitude * tx.filters.response(np.array([tone.frequency_hz]), tx.rate_hz)
        series = self._responses(sent_hz, 0.0, 1)[..., 0] @ sent
        if np.abs(series).max() > least_amplitude:
            levels = series.T @ self._weights[:, :-1]
            mix = (levels * self._carrier(heard_hz)).T.astype(np.complex64, order="C")
            kernels.add_tone(out, mix, self._rx.ramp(heard_hz))

    def _knot_spacing_hz(self) -> float:
        tx, rx = self._tx, self._rx
        latest_s = self._delays_s.max() + tx.cable_delays_s.max() + rx.cable_delays_s.max()
        spacing_hz = min((rx.rate_hz / 2, *rx.filters.corners_hz)) / _KNOTS_PER_FILTER
        return float(min(spacing_hz, _TURNS_PER_KNOT / latest_s) if latest_s else spacing_hz)

    def _responses(self, first_hz: float, step_hz: float, count: int) -> Samples:
        """The gains at evenly spaced sent frequencies, ``[terms, rx, tx, count]``."""
        tx, rx = self._tx, self._rx
        # The echoes are met at the sender's true frequency, which its reference's error moves.
        on_air = (first_hz + tx.lo_hz * tx.reference.error, step_hz, count)
        filtered = on_grid(rx.filters, rx.rate_hz, first_hz + self._offset_hz, step_hz, count)
        ends = (rx.cables(*on_air) * filtered)[:, None] * tx.cables(*on_air)
        chains = (rx.gain.T[:, None, :, None] * tx.gain.T[:, None]).astype(np.complex64)
        between_ports = _transform(self._series, self._delays_s, *on_air) * ends
        pairs = len(rx.gain) * len(tx.gain)
        gains = chains.reshape(pairs, pairs) @ between_ports.reshape(-1, pairs, count)
        return np.asarray(gains.reshape(between_ports.shape))

    def _carrier(self, offset_hz: float) -> Samples:
        """The carrier's phase at the start of each stride."""
        return phasors(offset_hz * self._times[:-1] + self._wander_turns)


def _chebyshev_series(propagation: Propagation, start_s: float, end_s: float) -> Gains:
    """The taps over that time as ``Σ series[n] · Tₙ(u)``, with ``u`` from −1 to 1.

    Term ``n`` of a ray that turns by ``±x`` radians has the size ``2·Jₙ(x)``.
    """
    turn_rad = np.pi * abs(propagation.doppler_hz) * (end_s - start_s)
    count = max(1, ceil(turn_rad))
    while 2 * jv(count, turn_rad) > _SERIES_ERROR:
        count += 1
    nodes, fit = _chebyshev_fit(count)
    taps = propagation.taps(start_s + (end_s - start_s) * (nodes + 1) / 2)
    return np.asarray(fit @ taps.reshape(count, -1)).reshape(taps.shape)


@lru_cache(maxsize=16)
def _chebyshev_fit(count: int) -> tuple[Reals, Reals]:
    """The nodes, and the matrix that takes the values there to the series."""
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return nodes, np.asarray(np.linalg.inv(chebvander(nodes, count - 1)), float)


@lru_cache(maxsize=16)
def _chebyshev_weights(terms: int, times: int) -> Floats:
    return np.asarray(chebvander(np.linspace(-1, 1, times), terms - 1).T, np.float32)


@lru_cache(maxsize=64)
def _turns(delays_s: tuple[float, ...], first_hz: float, step_hz: float, count: int) -> Samples:
    each = np.eye(len(delays_s), dtype=complex)
    return _transform(each, np.array(delays_s), first_hz, step_hz, count)


def _transform(
    taps: Gains, delays_s: Reals, first_hz: float, step_hz: float, count: int
) -> Samples:
    """``Σ taps · exp(−2πj f delays)`` over the last axis, at ``count`` evenly spaced ``f``.

    Each ``f`` is a coarse step plus a fine one, so a delay needs only ``2√count`` exponentials.
    """
    coarse, fine = _steps(tuple(delays_s.tolist()), first_hz, step_hz, isqrt(count - 1) + 1)
    gains = (taps[..., None, :].astype(np.complex64) * coarse).reshape(-1, len(fine)) @ fine
    return np.asarray(gains.reshape(*taps.shape[:-1], -1)[..., :count])


@lru_cache(maxsize=32)
def _steps(
    delays_s: tuple[float, ...], first_hz: float, step_hz: float, side: int
) -> tuple[Samples, Samples]:
    steps_hz = step_hz * np.arange(side)
    coarse = np.exp(-2j * np.pi * np.outer(first_hz + side * steps_hz, delays_s))
    fine = np.exp(-2j * np.pi * np.outer(delays_s, steps_hz))
    return coarse.astype(np.complex64), fine.astype(np.complex64)
