"""Everything that one radio hears at one moment, frozen, and the samples that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from math import ceil

import numpy as np
from scipy import fft

from sim.air.propagation import Propagation
from sim.hardware.filters import on_fft_bins
from sim.hardware.impairments import (
    LOOP_BANDWIDTH_HZ,
    Chains,
    GainPhase,
    late_stage_noise_mw_per_hz,
)
from sim.hardware.wiring import Interferer, Spur
from sim.streams import Gains, Reals, Samples, Streams
from sim.synthesis import kernels
from sim.synthesis.arrivals import Arrival, add_arrivals
from sim.synthesis.kernels import STRIDE, Floats
from sim.synthesis.link import Link, Mixer, Span
from sim.synthesis.traffic import Neighbour
from sim.synthesis.waveform import Cycle, Tone, swap_iq

_AGC_TARGET_DBFS = -12.0
_NOTCH_TIME_CONSTANTS = 8
_NOISE_PIECE, _NOISE_FADE = 2048, 128
_FADE_IN = np.sin(np.pi / 2 * (np.arange(_NOISE_FADE, dtype=np.float32) + 0.5) / _NOISE_FADE)
_NEGLIGIBLE = 1e-2
"""A tone this far under the noise in amplitude is left out."""


@dataclass(frozen=True)
class Emitter:
    """A transmitting chip. Its mixer's gain turns a sample into √mW."""

    mixer: Mixer
    cycle: Cycle | None
    start_s: float
    tones: tuple[Tone, ...]
    noise_per_hz: float
    """Against a full-scale tone."""


@dataclass(frozen=True)
class Receiver:
    """A receiving chip."""

    mixer: Mixer
    chains: Chains
    gain_phase: GainPhase
    gain_db: Reals
    automatic: tuple[bool, ...]
    gain_range_db: tuple[float, float]
    full_scale_dbm: float
    noise_figure_rises: bool
    iq_swapped: tuple[bool, ...]
    interferers: tuple[Interferer, ...]
    spurs: tuple[Spur, ...]
    dc_notch_hz: float

    @property
    def run_in(self) -> int:
        """The samples that it must hear before a capture, for its filters to have settled."""
        corner = 2 * np.pi * self.dc_notch_hz / self.mixer.rate_hz
        return 1 + (ceil(_NOTCH_TIME_CONSTANTS / corner) if corner else 0)


@dataclass(frozen=True)
class Scene:
    """It holds no state, so it can be rendered later, from any thread, or never."""

    time_s: float
    receivers: tuple[Receiver, ...]
    emitters: tuple[Emitter, ...]
    propagation: Propagation
    """``[receiving ports, transmitting ports]``"""
    neighbours: tuple[Neighbour, ...]
    noise_mw_per_hz: float
    interference_mw: float
    least_noise_rms: float
    """In I and in Q, against full scale: the converter's own makes up what the antenna's lacks."""

    def unplugged(self, receiving: list[int], sending: list[int]) -> "Scene":
        """With no cables at those ports of the two sides."""
        receivers = (replace(r, mixer=r.mixer.unplugged(receiving)) for r in self.receivers)
        emitters = (replace(e, mixer=e.mixer.unplugged(sending)) for e in self.emitters)
        return replace(self, receivers=tuple(receivers), emitters=tuple(emitters))

    def render(self, start_s: float, count: int, streams: Streams) -> tuple[Samples, Reals]:
        """The converters' inputs, ``[channels, count]``, and the gain that each channel used."""
        first, run_in = self.receivers[0].mixer, self._run_in
        padded = ceil((run_in + count + 1) / STRIDE) * STRIDE
        edges_s = start_s + (np.arange(0, padded + 1, STRIDE) - run_in) / first.true_rate_hz
        jitters = [
            _jitter(e.mixer, first.rate_hz, padded, streams.key("tx", e.mixer.ports.start))
            if e.cycle
            else None
            for e in self.emitters
        ]
        antennas = np.zeros((len(self.receivers), len(first.gain), padded), np.complex64)
        ports = slice(first.ports.start, self.receivers[-1].mixer.ports.stop)
        span = Span(self.propagation, ports, edges_s)
        listening = [
            self._listen(receiver.mixer, antenna, span, jitters, streams.key("rx", index))
            for index, (receiver, antenna) in enumerate(zip(self.receivers, antennas, strict=True))
        ]
        add_arrivals(arrival for arrivals, _ in listening for arrival in arrivals)
        samples = np.empty((*antennas.shape[:2], count), np.complex64)
        gains_db = [
            self._receive(index, antennas[index], noise_mw, edges_s, streams.under(index), out)
            for index, ((_, noise_mw), out) in enumerate(zip(listening, samples, strict=True))
        ]
        return samples.reshape(-1, count), np.concatenate(gains_db)

    @property
    def _run_in(self) -> int:
        return max(receiver.run_in for receiver in self.receivers)

    def _receive(
        self,
        index: int,
        antenna: Samples,
        noise_mw: Reals,
        edges_s: Reals,
        streams: Streams,
        out: Samples,
    ) -> Reals:
        """Add all else that one chip hears, and fill ``out``. Returns the gains that it used."""
        receiver = self.receivers[index]
        mixer, times = receiver.mixer, edges_s - receiver.mixer.delay_s
        for neighbour in self.neighbours:
            neighbour.add_to(antenna, mixer, edges_s)
        for interferer in receiver.interferers:
            noise_mw[interferer.channel] += interferer.noise_mw_per_hz * mixer.rate_hz
            _add_foreign_tone(antenna, interferer, mixer, times)
        gain_db = _chosen_gain_db(receiver, antenna, noise_mw)
        gain = self._amplify(receiver, antenna, noise_mw, gain_db, streams)
        for spur in receiver.spurs:
            levels = np.eye(len(out))[spur.channel] * spur.amplitude / gain
            _add_steady_tone(antenna, levels, spur.offset_hz, mixer, times)
        _mix_down(receiver, antenna[:, self._run_in - 1 :], gain, out)
        return gain_db

    def _listen(
        self,
        mixer: Mixer,
        antenna: Samples,
        span: Span,
        jitters: list[Floats | None],
        key: np.uint64,
    ) -> tuple[Iterator[Arrival], Reals]:
        """Add the bench's tones to ``antenna``, in √mW. Returns its buffers, and all the noise."""
        arrivals = []
        width, count = antenna.shape
        noise_mw = np.full(width, self.noise_mw_per_hz * mixer.rate_hz + self.interference_mw)
        least_amplitude = _NEGLIGIBLE * np.sqrt(noise_mw[0] / 2)
        own = (
            _jitter(mixer, mixer.rate_hz, count, key) if any(e.cycle for e in self.emitters) else 0
        )
        for emitter, jitter in zip(self.emitters, jitters, strict=True):
            link = Link(emitter.mixer, mixer, span)
            for tone in emitter.tones:
                link.add_tone(antenna, tone, least_amplitude)
            if emitter.cycle and jitter is not None:
                arrivals.append(
                    link.arrivals(antenna, emitter.cycle, emitter.start_s, jitter - own)
                )
            noise_mw += link.full_scale_mw() * emitter.noise_per_hz * mixer.rate_hz
        return chain(*arrivals), noise_mw

    def _amplify(
        self,
        receiver: Receiver,
        antenna: Samples,
        noise_mw: Reals,
        gain_db: Reals,
        streams: Streams,
    ) -> Gains:
        """Add the noise and cut the notch, in place. Returns the gains from √mW to a sample."""
        mixer = receiver.mixer
        fills_dbm = receiver.full_scale_dbm - gain_db
        if receiver.noise_figure_rises:
            noise_mw = noise_mw + late_stage_noise_mw_per_hz(fills_dbm) * mixer.rate_hz
        noise_rms = np.sqrt(noise_mw / 2)
        gain: Gains = 10 ** (-fills_dbm / 20) * receiver.gain_phase.at(gain_db)
        for i, row in enumerate(antenna):
            _add_noise(row, noise_rms[i], mixer, streams.key("antenna", i))
            if receiver.dc_notch_hz:
                kernels.notch(row, np.exp(-2 * np.pi * receiver.dc_notch_hz / mixer.rate_hz))
            if (lacking := abs(self.least_noise_rms / gain[i]) ** 2 - noise_rms[i] ** 2) > 0:
                own = kernels.white_noise(2 * len(row), streams.key("converter", i)).view(
                    np.complex64
                )
                kernels.add_scaled(row, own, np.sqrt(lacking))
        return gain


def _mix_down(receiver: Receiver, antenna: Samples, gain: Gains, out: Samples) -> None:
    """Fill ``out`` from the second sample of ``antenna`` on, with each channel's image and DC."""
    chains = receiver.chains
    for i, row in enumerate(out):
        kernels.mix_down(row, antenna[i, 1:], gain[i], chains.image[i], chains.offset[i])
        if chains.image_ripple[i].any():
            kernels.add_ripple(row, antenna[i], *chains.image_ripple[i] * gain[i].conj())
        if receiver.iq_swapped[i]:
            swap_iq(row)


def _add_foreign_tone(antenna: Samples, source: Interferer, mixer: Mixer, times: Reals) -> None:
    filtered = mixer.filters.response(np.array([source.offset_hz]), mixer.rate_hz)
    levels = source.tone_sqrt_mw * filtered * mixer.gain[source.channel]
    _add_steady_tone(antenna, levels, source.offset_hz, mixer, times)


def _add_steady_tone(
    antenna: Samples, levels: Gains, offset_hz: float, mixer: Mixer, times: Reals
) -> None:
    if levels.any() and abs(offset_hz) <= mixer.rate_hz / 2:
        mix = np.outer(np.exp(2j * np.pi * (offset_hz * times[:-1] % 1)), levels)
        kernels.add_tone(antenna, mix.astype(np.complex64), mixer.ramp(offset_hz))


def _jitter(mixer: Mixer, rate_hz: float, count: int, key: np.uint64) -> Floats:
    if not mixer.jitter_rad:
        return np.zeros(count, np.float32)
    noise = kernels.white_noise(count, key)
    kernels.low_pass(noise, np.exp(-2 * np.pi * LOOP_BANDWIDTH_HZ / rate_hz), mixer.jitter_rad)
    return noise


def _chosen_gain_db(receiver: Receiver, antenna: Samples, noise_mw: Reals) -> Reals:
    if not any(receiver.automatic):
        return receiver.gain_db
    level_dbm = 10 * np.log10(np.mean(np.abs(antenna) ** 2, axis=1) + noise_mw)
    wanted_db = np.floor(_AGC_TARGET_DBFS + receiver.full_scale_dbm - level_dbm)
    wanted_db = np.clip(wanted_db, *receiver.gain_range_db)
    return np.where(receiver.automatic, wanted_db, receiver.gain_db)


def _add_noise(row: Samples, rms: float, mixer: Mixer, key: np.uint64) -> None:
    """Of that size in I and in Q before the receiver's filters. Short FFTs shape it quickest."""
    count = ceil(len(row) / (_NOISE_PIECE - _NOISE_FADE))
    noise = kernels.white_noise(2 * count * _NOISE_PIECE, key).view(np.complex64)
    if mixer.filters.flat:
        kernels.add_scaled(row, noise, rms)
        return
    pieces = noise.reshape(count, -1)
    pieces *= on_fft_bins(mixer.filters, mixer.rate_hz, _NOISE_PIECE)
    kernels.add_pieces(row, fft.ifft(pieces, norm="ortho", overwrite_x=True), _FADE_IN, rms)
