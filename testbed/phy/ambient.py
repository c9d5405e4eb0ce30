"""What a receiver hears while nobody on the bench sends: noise, steady tones and packets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft

from sim.compiling import compiled
from testbed.arrays import Complex, Mask, Real, power

_WINDOW = 256
_BUSY, _QUIET = 3.0, 1.6
"""A window's power over the quietest one's."""
_IN_BAND = abs(scipy.fft.fftfreq(_WINDOW)) < 0.42
_TAPER = np.hanning(_WINDOW).astype(np.float32)
_MOST_TONES, _LEAST_TONE = 6, 0.02
"""A tone weaker than that, against the noise in the whole band, is left in the noise."""
_RESOLVED = 2e-4
"""Tones closer than this are one tone and its phase noise."""


class Tone(NamedTuple):
    frequency: float
    power: Real
    """On each channel."""


@dataclass(frozen=True)
class Ambient:
    """Powers are of a sample, against full scale, on each channel."""

    floor: Real
    """The noise between packets, from the median of its spectrum, which ignores tones."""
    between_packets: Real
    """All that is there between packets, but for DC."""
    dc: Real
    duty: float
    """The share of the time that packets take."""
    packets: Real
    """Their power while they last."""
    tones: tuple[Tone, ...] = ()
    coherence: float = 0.0
    """Of the floor on the first two channels. Noise has none, and a signal from outside much."""


def survey(captures: Sequence[Complex], *, tones: bool = True) -> Ambient:
    """From ``[channels, n]`` captures. At least one must hold a pause between packets."""
    windows = [
        c[:, : c.shape[1] // _WINDOW * _WINDOW].reshape(len(c), -1, _WINDOW) for c in captures
    ]
    means = [w.mean(axis=-1) for w in windows]
    levels = [
        np.vecdot(w, w).real / _WINDOW - power(m) for w, m in zip(windows, means, strict=True)
    ]
    every = np.hstack(levels).astype(float)
    least = max(float(every.sum(axis=0).min()), 0.0) + 1e-6 * float(power(means[0]).mean()) + 1e-30
    busy = every.sum(axis=0) > _BUSY * least
    pauses = [level.sum(axis=0) <= _QUIET * least for level in levels]
    best = int(np.argmax([pause.sum() for pause in pauses]))
    dc = means[best][:, pauses[best]].mean(axis=1)
    centred = (windows[best] - dc[:, None, None]) * pauses[best][:, None]
    bins = scipy.fft.fft(centred[:, pauses[best]] * _TAPER)
    spectrum = power(bins).mean(axis=1, dtype=float) / float(_TAPER @ _TAPER)
    # The median of a mean of so many noise powers falls this far short of their mean.
    floor = np.median(spectrum[:, _IN_BAND], axis=1) / (1 - 0.31 / bins.shape[1])
    between = levels[best][:, pauses[best]].mean(axis=1, dtype=float)
    stands_out = (spectrum > (2 + 8 / math.sqrt(bins.shape[1])) * floor[:, None]).any()
    return Ambient(
        floor=floor,
        between_packets=between,
        dc=power(dc).astype(float),
        duty=float(busy.mean()),
        packets=np.maximum(every[:, busy].mean(axis=1) - between, 0) if busy.any() else 0 * floor,
        tones=_tones(centred, pauses[best], floor) if tones and stands_out else (),
        coherence=_coherence(bins[:2, :, _IN_BAND]),
    )


def fit_tones(values: Complex, first: int, frequencies: Real) -> Complex:
    """The tones in ``[channels, n]``, which begin at sample ``first``: ``[channels, tones]``.

    Each is given as it stands at sample 0.
    """
    waves = _waves(frequencies, first, values.shape[1])
    # A little ridge keeps the fit steady when two tones nearly coincide.
    gram = waves.conj() @ waves.T + 1e-3 * values.shape[1] * np.eye(len(waves))
    return np.asarray(np.linalg.solve(gram, waves.conj() @ values.T).T)


@compiled(fastmath=True)
def _waves(frequencies: Real, first: int, count: int) -> Complex:
    """``exp(2πj · frequency · n)`` from ``n = first`` on, without an exponential for each."""
    waves = np.empty((len(frequencies), count), np.complex128)
    for t in range(len(frequencies)):
        step_rad = 2 * np.pi * frequencies[t]
        phase, step = np.exp(1j * step_rad * first), np.exp(1j * step_rad)
        for n in range(count):
            waves[t, n], phase = phase, phase * step
    return waves


def _coherence(bins: Complex) -> float:
    if len(bins) < 2 or bins.shape[1] < 8:
        return 0.0
    own = power(bins).sum(axis=1, dtype=float).prod(axis=0)
    return float(
        np.median(power((bins[0] * bins[1].conj()).sum(axis=0, dtype=complex)) / (own + 1e-60))
    )


def _tones(windows: Complex, pauses: Mask, floor: Real) -> tuple[Tone, ...]:
    """The strongest first, each taken out before the next is sought."""
    left, heard = windows.reshape(len(windows), -1).copy(), pauses.repeat(_WINDOW)
    times, found = np.arange(len(heard)), list[Tone]()
    while len(found) < _MOST_TONES:
        spectrum = (power(scipy.fft.fft(left, 2 * len(times))) / (floor[:, None] + 1e-30)).sum(0)
        frequencies = scipy.fft.fftfreq(len(spectrum))
        for known in (0.0, *(tone.frequency for tone in found)):
            spectrum[abs(frequencies - known) < _RESOLVED] = 0
        frequency = _refined(left, float(frequencies[spectrum.argmax()]))
        tone = (np.exp(2j * np.pi * frequency * times) * heard).astype(np.complex64)
        amplitudes = left @ tone.conj() / heard.sum()
        if not (power(amplitudes) > max(_LEAST_TONE, 30 / heard.sum()) * floor).any():
            break
        left -= np.outer(amplitudes, tone)
        found.append(Tone(frequency, power(amplitudes).astype(float)))
    return tuple(found)


def _refined(samples: Complex, frequency: float) -> float:
    """Newton's method on the periodogram, which sums of short stretches make cheap."""
    times = np.arange(samples.shape[1]).reshape(-1, _WINDOW // 4)
    turned = samples.reshape(len(samples), *times.shape) * np.exp(-2j * np.pi * frequency * times)
    sums, middles, step_rad = turned.sum(axis=-1), times.mean(axis=1) - times.mean(), 0.0
    for _ in range(4):
        terms = sums * np.exp(-1j * step_rad * middles)
        total, first, second = (terms @ middles**order for order in range(3))
        curvature = float(((second * total.conj()).real - power(first)).sum())
        if curvature > 0:
            step_rad += float((first * total.conj()).imag.sum()) / curvature
    return frequency + float(np.clip(step_rad, -np.pi / times.size, np.pi / times.size)) / (
        2 * np.pi
    )
