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
    energy, numbers = float(power(beacon(layout.channels)[0]).sum()), np.arange(layout.beacons)
    for _ in range(2):
        clock = offset * clock_per_offset
        symbols = demodulate(samples, lock.first_symbol(clock), layout.symbols, offset, clock)
        _cancel_tones(symbols, np.array(front_end.tones) - CENTRE - offset, clock)
        noise = power(symbols[:, SILENCE]).mean(axis=1, dtype=float)
        responses, left = _fit_beacons(layout.beacons_in(symbols), layout.channels)
        sound, motion = Agreement(np.ones(layout.beacons, bool), 0.0)
        if not front_end.trusts_all:
            sound, motion = find_sound(responses[..., None], float(noise.mean()) / energy)
            sound = _also_explained(sound, responses, left, noise)
        kept, responses_kept = numbers[sound], responses[:, sound]
        phase = np.unwrap(np.angle((responses_kept * responses_kept[:, :1].conj()).sum((0, 2))))
        turns = (phase[-1] - phase[0]) / (2 * np.pi)
        residual = float(turns / (np.ptp(kept) * layout.stride * SAMPLES_PER_SYMBOL))
        offset += residual
        if abs(residual) * clock_per_offset * layout.samples < _MAX_TIMING_DRIFT:
            break

    phase = np.interp(numbers, kept, phase)
    responses *= np.exp(-1j * phase)[:, None]
    response, variance = responses[:, sound].mean(axis=1), float(noise.mean()) / energy
    steps = float(power(np.diff(responses, axis=1))[:, sound[1:] & sound[:-1]].mean())
    error, echo = _error_and_echo((left * np.exp(-1j * phase)[:, None])[:, sound], noise)
    # Where samples were lost, silence or payload may stand in place of every beacon.
    loud = float(power(symbols[:, : len(PREAMBLE)]).mean())
    faint = power(response).sum(axis=1).mean() * FULL_SCALE**2 + noise.mean() < loud / 4
    unread, at_slots = faint or echo.mean() * FULL_SCALE**2 > _GARBLED * loud + noise.mean(), None
    if layout.slots:
        middles = (np.arange(layout.slots) + 0.5) * layout.payload_symbols / layout.slots
        own = responses[:, sound, :, None].astype(np.complex64)
        at_slots = follow(own, kept * float(RUN_SYMBOLS), middles, 2 * max(variance, steps / 2))[0]
    before = np.arange(layout.payload_symbols) // RUN_SYMBOLS
    scatter = max((steps - motion) / 2 - variance, 0)
    train = Train(responses[..., None], sound, before, energy, error + scatter, motion, echo)
    return Reception(
        payload=_payload(symbols, layout, phase),
        response=response,
        noise=noise,
        response_variance=variance / len(kept),
        offset=offset,
        torn=bool(
            unread or not sound.all() or scatter > _GARBLED * power(response).mean() + 4 * variance
        ),
        slot_responses=at_slots,
        scatter=scatter / max(power(response).mean(), variance),
        train=None if unread else train,
        noise_spectrum=noise,
    )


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
