"""Everything that one radio hears at one moment, frozen, and the samples that follow from it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sim import kernels
from sim.filters import on_fft_bins
from sim.impairments import LOOP_BANDWIDTH_HZ, Chains, GainPhase, late_stage_noise_mw_per_hz
from sim.kernels import STRIDE, Floats
from sim.link import Link, Mixer
from sim.propagation import Propagation
from sim.streams import Reals, Samples
from sim.waveform import Cycle, Tone, swap_iq
from sim.wiring import Interferer

_AGC_TARGET_DBFS = -12.0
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


@dataclass(frozen=True)
class Scene:
    """It holds no state, so it can be rendered later, from any thread, or never."""

    time_s: float
    receivers: tuple[Receiver, ...]
    emitters: tuple[Emitter, ...]
    propagation: Propagation
    """``[receiving ports, transmitting ports]``"""
    noise_mw_per_hz: float
    interference_mw: float
    least_noise_rms: float
    """In I and in Q, against full scale: the converter's own makes up what the antenna's lacks."""

    def render(self, start_s: float, count: int, rng: np.random.Generator) -> tuple[Samples, Reals]:
        """The converters' inputs, ``[channels, count]``, and the gain that each channel used."""
        padded = -(-count // STRIDE) * STRIDE
        first = self.receivers[0].mixer
        jitters = [
            _jitter(e.mixer, first.rate_hz, padded, rng) if e.cycle else None for e in self.emitters
        ]
        samples = np.empty((len(self.receivers), len(first.gain), count), np.complex64)
        gains_db = []
        for receiver, out in zip(self.receivers, samples, strict=True):
            antenna = np.zeros((len(out), padded), np.complex64)
            noise_mw = self._listen(receiver.mixer, antenna, start_s, jitters, rng)
            for interferer in receiver.interferers:
                noise_mw[interferer.channel] += interferer.noise_mw_per_hz * first.rate_hz
                _add_foreign_tone(antenna, interferer, receiver.mixer, start_s)
            gains_db.append(_chosen_gain_db(receiver, antenna, noise_mw))
            self._amplify(receiver, antenna, noise_mw, gains_db[-1], out, rng)
        return samples.reshape(-1, count), np.concatenate(gains_db)

    def _listen(
        self,
        mixer: Mixer,
        antenna: Samples,
        start_s: float,
        jitters: list[Floats | None],
        rng: np.random.Generator,
    ) -> Reals:
        """Add every signal to ``antenna``, in √mW. Returns the noise that comes with them."""
        width, count = antenna.shape
        noise_mw = np.full(width, self.noise_mw_per_hz * mixer.rate_hz + self.interference_mw)
        least_amplitude = _NEGLIGIBLE * np.sqrt(noise_mw[0] / 2)
        times = start_s - mixer.delay_s + np.arange(0, count + 1, STRIDE) / mixer.true_rate_hz
        own = (
            _jitter(mixer, mixer.rate_hz, count, rng) if any(e.cycle for e in self.emitters) else 0
        )
        for emitter, jitter in zip(self.emitters, jitters, strict=True):
            link = Link(emitter.mixer, mixer, self.propagation, times)
            for tone in emitter.tones:
                link.add_tone(antenna, tone, least_amplitude)
            if emitter.cycle and jitter is not None:
                link.add_cycle(antenna, emitter.cycle, emitter.start_s, jitter - own)
            noise_mw += link.full_scale_mw() * emitter.noise_per_hz * mixer.rate_hz
        return noise_mw

    def _amplify(
        self,
        receiver: Receiver,
        antenna: Samples,
        noise_mw: Reals,
        gain_db: Reals,
        out: Samples,
        rng: np.random.Generator,
    ) -> None:
        mixer, chains = receiver.mixer, receiver.chains
        fills_dbm = receiver.full_scale_dbm - gain_db
        if receiver.noise_figure_rises:
            noise_mw = noise_mw + late_stage_noise_mw_per_hz(fills_dbm) * mixer.rate_hz
        noise, noise_rms = _filtered_noise(mixer, out.shape, rng), np.sqrt(noise_mw / 2)
        gain = 10 ** (-fills_dbm / 20) * receiver.gain_phase.at(gain_db)
        for i, row in enumerate(out):
            kernels.add_scaled(antenna[i, : len(row)], noise[i], noise_rms[i])
            kernels.mix_down(row, antenna[i], gain[i], chains.image[i], chains.offset[i])
            if (lacking := self.least_noise_rms**2 - abs(gain[i] * noise_rms[i]) ** 2) > 0:
                own = kernels.white_noise(2 * len(row), rng).view(np.complex64)
                kernels.add_scaled(row, own, np.sqrt(lacking))
            if receiver.iq_swapped[i]:
                swap_iq(row)


def _add_foreign_tone(antenna: Samples, source: Interferer, mixer: Mixer, start_s: float) -> None:
    if source.tone_sqrt_mw and abs(source.offset_hz) <= mixer.rate_hz / 2:
        filtered = mixer.filters.response(np.array([source.offset_hz]), mixer.rate_hz)
        level = source.tone_sqrt_mw * filtered * mixer.gain[source.channel]
        times = start_s - mixer.delay_s + np.arange(antenna.shape[1]) / mixer.true_rate_hz
        antenna += np.outer(level, np.exp(2j * np.pi * source.offset_hz * times))


def _jitter(mixer: Mixer, rate_hz: float, count: int, rng: np.random.Generator) -> Floats:
    if not mixer.jitter_rad:
        return np.zeros(count, np.float32)
    noise = kernels.white_noise(count, rng)
    kernels.low_pass(noise, np.exp(-2 * np.pi * LOOP_BANDWIDTH_HZ / rate_hz), mixer.jitter_rad)
    return noise


def _chosen_gain_db(receiver: Receiver, antenna: Samples, noise_mw: Reals) -> Reals:
    if not any(receiver.automatic):
        return receiver.gain_db
    level_dbm = 10 * np.log10(np.mean(np.abs(antenna) ** 2, axis=1) + noise_mw)
    wanted_db = np.floor(_AGC_TARGET_DBFS + receiver.full_scale_dbm - level_dbm)
    wanted_db = np.clip(wanted_db, *receiver.gain_range_db)
    return np.where(receiver.automatic, wanted_db, receiver.gain_db)


def _filtered_noise(mixer: Mixer, shape: tuple[int, ...], rng: np.random.Generator) -> Samples:
    """At least that much noise, of unit variance in I and in Q before the receiver's filters."""
    width, count = shape[0], fft.next_fast_len(shape[1], real=True)
    noise = kernels.white_noise(2 * width * count, rng).view(np.complex64).reshape(width, count)
    if mixer.filters.flat:
        return noise
    noise *= on_fft_bins(mixer.filters, mixer.rate_hz, count)
    return fft.ifft(noise, norm="ortho", overwrite_x=True)
