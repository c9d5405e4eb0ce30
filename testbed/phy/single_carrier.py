"""Single carrier as a `Modem`: one subband, with no equalizer and a low crest factor."""

from dataclasses import dataclass, replace

from testbed.arrays import Complex, Mask, Real
from testbed.phy.frame import FULL_SCALE, Layout, build_frame
from testbed.phy.modem import UNKNOWN, Frame, FrontEnd, Reception
from testbed.phy.pulse import CREST, SAMPLES_PER_SYMBOL
from testbed.phy.receiver import receive
from testbed.phy.sync import find_frame


@dataclass(frozen=True)
class SingleCarrier:
    band: tuple[int, ...] = ()
    symbol_samples: int = SAMPLES_PER_SYMBOL
    full_scale: float = FULL_SCALE
    receiver_scale: float = 0.9 / CREST
    noise_share: float = 1 / SAMPLES_PER_SYMBOL

    def loudness(self, symbols: Complex) -> Real:
        peaks: Real = abs(symbols).max(axis=-1)
        return peaks

    def probe(self, channels: int, beacons: int, shift: float = 0.0) -> Frame:
        return _Frame(channels, beacons)

    def frame(self, channels: int, slots: int, symbols: int, shift: float = 0.0) -> Frame:
        return replace(_Frame.carrying(channels, slots * symbols), slots=slots)

    def capacity(self, channels: int, symbols: int, frame_samples: int) -> int:
        return Layout.capacity(channels, frame_samples) // symbols


class _Frame(Layout):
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
        lock = find_frame(samples, self.samples, offset)
        return None if lock is None else receive(samples, self, lock, carrier_over_rate, front_end)
