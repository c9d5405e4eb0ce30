"""OFDM as a `Modem`."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from testbed.arrays import Complex, Mask, Real, mean_power
from testbed.phy.modem import UNKNOWN, Frame, FrontEnd, Reception
from testbed.phy.ofdm.grid import FULL_SCALE, RECEIVER_SCALE, Grid, Numerology
from testbed.phy.ofdm.receiver import receive
from testbed.phy.ofdm.transmitter import build_frame


@dataclass(frozen=True)
class Ofdm:
    numerology: Numerology = field(default_factory=Numerology)
    beacon_spacing: int = 64
    """The most payload symbols between two beacons."""
    full_scale: float = FULL_SCALE
    receiver_scale: float = RECEIVER_SCALE
    stretch: float = 0.0
    """The share by which that spacing may grow, so that a beacon stands between long slots too.
    A capture can then be shorter, since reading starts at such a beacon."""

    @property
    def band(self) -> tuple[int, ...]:
        return (self.numerology.subcarriers,)

    @property
    def symbol_samples(self) -> int:
        return self.numerology.symbol_samples

    @property
    def noise_share(self) -> float:
        return self.numerology.subcarriers / self.numerology.fft_size

    def loudness(self, symbols: Complex) -> Real:
        """The rms of the strongest symbol."""
        rms: Real = np.sqrt(mean_power(symbols).max(axis=-1))
        return rms

    def probe(self, channels: int, beacons: int, shift: float = 0.0) -> Frame:
        return _frame(self.numerology, channels, beacons, 0, 0, 0, shift)

    def frame(self, channels: int, slots: int, symbols: int, shift: float = 0.0) -> Frame:
        spacing, most = self.beacon_spacing, int(self.beacon_spacing * (1 + self.stretch))
        fitting = (run for run in range(spacing, most + 1) if symbols % run == 0)
        run = spacing // symbols * symbols or next(fitting, spacing)
        beacons = -(-slots * symbols // run) + 1
        return _frame(self.numerology, channels, beacons, run, slots, symbols, shift)

    def capacity(self, channels: int, symbols: int, frame_samples: int) -> int:
        slots = frame_samples // (symbols * self.symbol_samples)
        while slots and (samples := self.frame(channels, slots, symbols).samples) > frame_samples:
            slots = min(slots - 1, slots * frame_samples // samples)
        return slots


class _Frame(Grid):
    def build(self, payload: Complex | None = None, on: Mask | None = None) -> Complex:
        return build_frame(self, payload, on)

    def receive(
        self,
        samples: Complex,
        offset: float | None,
        carrier_over_rate: float,
        wanted: Mask | None = None,
        front_end: FrontEnd = UNKNOWN,
    ) -> Reception | None:
        return receive(samples, self, offset, carrier_over_rate, wanted, front_end)


_frame = lru_cache(maxsize=64)(_Frame)
"""A run sends the same few frames again and again."""
