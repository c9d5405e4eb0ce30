"""From a capture to a single-carrier frame's payload, the physical channel and the noise."""

import numpy as np

from testbed.arrays import Complex, Mask, Real, power
from testbed.phy.ambient import fit_tones
from testbed.phy.beacons import DISTORTION, Agreement, Train, chance, find_sound, follow
from testbed.phy.frame import FULL_SCALE, PREAMBLE, RUN_SYMBOLS, SILENCE, Layout, beacon
from testbed.phy.modem import MAX_OFFSET, UNKNOWN, FrontEnd, Reception
from testbed.phy.pulse import CENTRE, ROLL_OFF, SAMPLES_PER_SYMBOL, demodulate
from testbed.phy.sync import Lock

__all__ = ["MAX_OFFSET", "Reception", "receive"]

_MAX_TIMING_DRIFT = 1e-3
"""Samples, over a frame. It leaves about −70 dB of intersymbol interference."""
_GARBLED = 0.05
"""The share of the preamble's power that echoes may leave in a beacon, beyond noise."""


def receive(
    samples: Complex,
    layout: Layout,
    lock: Lock,
    carrier_over_rate: float,
    front_end: FrontEnd = UNKNOWN,
) -> Reception:
    """Demodulate the frame at ``lock``. The band lies clear of DC and of its own image.

    A radio's reference drives both its oscillator and its converters, so the frequency offset
    also gives the error of the sample clock.
    """
    clock_per_offset, offset = 1 / (carrier_over_rate + CENTRE), lock.offset
    for _ in range(2):
        clock = offset * clock_per_offset
        symbols = demodulate(samples, lock.first_symbol(clock), layout.symbols, offset, clock)
        _cancel_tones(symbols, np.array(front_end.tones) - CENTRE - offset, clock)
        frame = _Frame(symbols, layout, trusts_all=front_end.trusts_all)
        offset += frame.residual_offset
        if abs(frame.residual_offset) * clock_per_offset * layout.samples < _MAX_TIMING_DRIFT:
            break
    return frame.reception(offset)


class _Frame:
    """One period's symbols, with the phase that its sound beacons show."""

    def __init__(self, symbols: Complex, layout: Layout, *, trusts_all: bool) -> None:
        self._symbols, self._layout, self._trusts_all = symbols, layout, trusts_all
        self._energy = float(power(beacon(layout.channels)[0]).sum())
        self._noise: Real = power(symbols[:, SILENCE]).mean(axis=1, dtype=float)
        self._variance = float(self._noise.mean()) / self._energy
        responses, left = _fit_beacons(layout.beacons_in(symbols), layout.channels)
        sound, self._motion = Agreement(np.ones(layout.beacons, bool), 0.0)
        if not trusts_all:
            sound, self._motion = find_sound(responses[..., None], self._variance)
            sound = _also_explained(sound, responses, left, self._noise)
        numbers, kept = np.flatnonzero(sound), responses[:, sound]
        phase = np.unwrap(np.angle((kept * kept[:, :1].conj()).sum(axis=(0, 2))))
        between = np.ptp(numbers) * layout.stride * SAMPLES_PER_SYMBOL
        self.residual_offset = float((phase[-1] - phase[0]) / (2 * np.pi * between))
        self._sound, self._phase = sound, np.interp(np.arange(len(sound)), numbers, phase)
        back = np.exp(-1j * self._phase)[:, None]
        self._responses, self._left = responses * back, (left * back)[:, sound]

    def reception(self, offset: float) -> Reception:
        layout, sound, variance = self._layout, self._sound, self._variance
        response = self._responses[:, sound].mean(axis=1)
        steps = float(power(np.diff(self._responses, axis=1))[:, sound[1:] & sound[:-1]].mean())
        scatter, level = max((steps - self._motion) / 2 - variance, 0), power(response).mean()
        error, echo = _error_and_echo(self._left, self._noise)
        before = np.arange(layout.payload_symbols) // RUN_SYMBOLS
        responses = self._responses[..., None]
        train = Train(responses, sound, before, self._energy, error + scatter, self._motion, echo)
        readable, noise = self._is_readable(response, echo), self._noise_or_packet(error + echo)
        return Reception(
            payload=_payload(self._symbols, layout, self._phase),
            response=response,
            noise=noise,
            response_variance=variance / sound.sum(),
            offset=offset,
            torn=not (readable and sound.all() and scatter < _GARBLED * level + 4 * variance),
            slot_responses=self._at_slots(max(2 * variance, steps)) if layout.slots else None,
            scatter=scatter / max(level, variance),
            train=train if readable else None,
            noise_spectrum=noise,
        )

    def _at_slots(self, variance: float) -> Complex:
        layout, times = self._layout, np.flatnonzero(self._sound) * float(RUN_SYMBOLS)
        middles = (np.arange(layout.slots) + 0.5) * layout.payload_symbols / layout.slots
        responses = self._responses[:, self._sound, :, None].astype(np.complex64)
        return np.asarray(follow(responses, times, middles, variance)[0])

    def _is_readable(self, response: Complex, echo: Real) -> bool:
        """Not if echoes are ruinous, or lost samples have put silence where the beacons belong."""
        loud = power(self._symbols[:, : len(PREAMBLE)]).mean() / FULL_SCALE**2
        noise = self._noise.mean() / FULL_SCALE**2
        faint = power(response).sum(axis=1).mean() + noise < loud / 4
        return not (faint or echo.mean() > _GARBLED * loud + noise)

    def _noise_or_packet(self, errors: Real) -> Real:
        """The timing comes from the preamble alone. A packet there counts as one in the silence."""
        heard = self._symbols[:, : len(PREAMBLE)]
        gains = heard @ PREAMBLE.conj() / power(PREAMBLE).sum()
        left = power(heard - np.outer(gains, PREAMBLE)).mean(axis=1)
        own = FULL_SCALE**2 * (DISTORTION * power(gains) + 2 * self._layout.channels * errors)
        hit = left.sum() > chance(len(PREAMBLE)) * (self._noise + own).sum()
        return np.maximum(left, self._noise) if hit and not self._trusts_all else self._noise


def _also_explained(sound: Mask, responses: Complex, left: Complex, noise: Real) -> Mask:
    """A beacon has more symbols than unknowns, so a packet shows in what it leaves over."""
    powers, level = power(left).mean(axis=(0, 2)), power(responses[:, sound]).mean() * FULL_SCALE**2
    usual = noise.mean() + DISTORTION * level + np.sort(powers[sound])[(sound.sum() - 1) // 4]
    fewer = sound & (powers <= chance(4 * len(responses)) * usual)
    return fewer if (fewer[1:] & fewer[:-1]).any() else sound


def _cancel_tones(symbols: Complex, frequencies: Real, clock: float) -> None:
    """Take out those that the matched filter passes, as the silence shows them."""
    per_symbol = frequencies * SAMPLES_PER_SYMBOL / (1 + clock)
    if len(passed := per_symbol[abs(per_symbol) < (1 + ROLL_OFF) / 2]):
        tones = np.exp(2j * np.pi * np.outer(passed, np.arange(symbols.shape[1])))
        symbols -= fit_tones(symbols[:, SILENCE], SILENCE.start, passed) @ tones


def _payload(symbols: Complex, layout: Layout, phase: Real) -> Complex:
    """Each beacon's phase holds at its middle; between two of them the phase runs straight."""
    along = np.arange(layout.stride - layout.beacon_symbols) + (layout.beacon_symbols + 1) / 2
    drift = (phase[:-1, None] + np.diff(phase)[:, None] * along / layout.stride).astype(np.float32)
    runs: Complex = layout.runs_in(symbols) * (np.cos(drift) - 1j * np.sin(drift))
    return runs.reshape(len(symbols), -1)[:, : layout.payload_symbols]


def _fit_beacons(received: Complex, channels: int) -> tuple[Complex, Complex]:
    """Each beacon's response, ``[receiving, beacon, sending]``, and the symbols that it leaves
    over, scaled up for the share of any error that the fit absorbs."""
    sent = beacon(channels)
    responses = received @ sent.conj().T / power(sent[0]).sum()
    return responses.astype(complex), (received - responses @ sent) / (
        1 - channels / sent.shape[1]
    ) ** 0.5


def _error_and_echo(left: Complex, noise: Real) -> tuple[Real, Real]:
    """Echoes leave the same in every beacon. Distortion and packets do not."""
    random = left.var(axis=1, ddof=1).mean(axis=-1)
    same = power(left.mean(axis=1)).mean(axis=-1) - random / left.shape[1]
    return np.maximum(random - noise, 0) / FULL_SCALE**2, np.maximum(same, 0) / FULL_SCALE**2
