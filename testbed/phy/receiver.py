"""From a capture to a single-carrier frame's payload, the physical channel and the noise."""

import numpy as np

from testbed.arrays import Complex, Real, power
from testbed.phy.frame import PREAMBLE, SILENCE, Layout, beacon
from testbed.phy.modem import MAX_OFFSET, Reception
from testbed.phy.pulse import CENTRE, SAMPLES_PER_SYMBOL, demodulate
from testbed.phy.sync import Lock

__all__ = ["MAX_OFFSET", "Reception", "receive"]

_MAX_TIMING_DRIFT = 1e-3
"""Samples, over a frame. It leaves about −70 dB of intersymbol interference."""
_TORN = 0.03
"""The share of a beacon's power that may go unexplained, beyond noise."""


def receive(samples: Complex, layout: Layout, lock: Lock, carrier_over_rate: float) -> Reception:
    """Demodulate the frame at ``lock``.

    A radio's reference drives both its oscillator and its converters, so the frequency offset
    also gives the error of the sample clock.
    """
    clock_per_offset = 1 / (carrier_over_rate + CENTRE)
    offset = lock.offset
    for _ in range(2):
        clock = offset * clock_per_offset
        symbols = demodulate(samples, lock.first_symbol(clock), layout.symbols, offset, clock)
        responses, unexplained = _fit_beacons(layout.beacons_in(symbols), layout.channels)
        phase = np.unwrap(np.angle((responses * responses[0].conj()).sum(axis=(1, 2))))
        responses *= np.exp(-1j * phase)[:, None, None]
        noise = power(symbols[:, SILENCE]).mean(axis=1, dtype=float)
        torn = _is_torn(symbols, layout, responses, unexplained, noise)
        turns = (phase[-1] - phase[0]) / (2 * np.pi)
        residual = float(turns / ((layout.beacons - 1) * layout.stride * SAMPLES_PER_SYMBOL))
        offset += residual
        if torn or abs(residual) * clock_per_offset * layout.samples < _MAX_TIMING_DRIFT:
            break

    # Each beacon's phase holds at its middle; between two of them the phase runs straight.
    along = np.arange(layout.stride - layout.beacon_symbols) + (layout.beacon_symbols + 1) / 2
    drift = (phase[:-1, None] + np.diff(phase)[:, None] * along / layout.stride).astype(np.float32)
    runs = layout.runs_in(symbols) * (np.cos(drift) - 1j * np.sin(drift))
    energy = layout.beacons * power(beacon(layout.channels)[0]).sum()
    return Reception(
        payload=runs.reshape(len(samples), -1)[:, : layout.payload_symbols],
        response=responses.mean(axis=0),
        noise=noise,
        response_variance=float(noise.mean() / energy),
        offset=offset,
        torn=torn,
    )


def _fit_beacons(received: Complex, channels: int) -> tuple[Complex, Real]:
    """Each beacon's response, ``[beacon, receiving, sending]``, and the power it leaves over."""
    sent, by_beacon = beacon(channels), received.swapaxes(0, 1)
    responses = by_beacon @ sent.conj().T / power(sent[0]).sum()
    return responses.astype(complex), power(by_beacon - responses @ sent).mean(axis=(1, 2))


def _is_torn(
    symbols: Complex, layout: Layout, responses: Complex, unexplained: Real, noise: Real
) -> bool:
    """Whether something else stands where a beacon belongs.

    Silence or a weak payload there leaves little unexplained. It shows as a step from the beacon
    before, or, if it has replaced them all, as beacons far weaker than the preamble.
    """
    levels = power(layout.beacons_in(symbols)).mean(axis=(0, 2))
    steps = power(np.diff(responses, axis=0) @ beacon(layout.channels)).mean(axis=(1, 2))
    misfit = max(unexplained.max(), steps.max()) > _TORN * levels.max() + 4 * noise.mean()
    faint = levels.mean() * layout.channels < power(symbols[:, : len(PREAMBLE)]).mean() / 4
    return bool(misfit or faint)
