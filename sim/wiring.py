"""What can be wrong between a radio and the air: its cables, and somebody else's signal."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Way = Literal["both", "tx", "rx"]

COAX_DELAY_S_PER_M = 1 / (0.66 * 299_792_458)
"""Solid polyethylene, as in RG-58 and RG-174."""


@dataclass(frozen=True)
class Cable:
    """One direction of one channel. The default is sound."""

    amplitude: float = 1.0
    extra_delay_s: float = 0.0
    iq_swapped: bool = False

    def gain(self, carrier_hz: float) -> complex:
        return complex(self.amplitude * np.exp(-2j * np.pi * carrier_hz * self.extra_delay_s))


@dataclass(frozen=True)
class Interferer:
    """A steady signal at one receive port of a chip: white noise, a tone, or both."""

    channel: int
    noise_mw_per_hz: float = 0.0
    tone_sqrt_mw: complex = 0j
    offset_hz: float = 0.0
    """The tone's, from the receiver's carrier."""
