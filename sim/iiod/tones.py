"""The tone generators (DDS) of a transmit core: two sines on each I and each Q."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

from sim.iiod.attributes import Attribute, flag, number
from sim.iiod.context import Channel
from sim.radios.chip import Chip
from sim.streams import Gains
from sim.synthesis.waveform import Tone
from sim.world import Transceiver

BOOT_SCALE = 0.25
"""As on a captured ADRV9008."""


@dataclass
class _Sine:
    channel: int
    lane: str
    name: str
    values: dict[str, float]
    """``frequency`` in Hz, ``phase`` in millidegrees and ``scale``."""


class ToneBank:
    """It starts on, as a real core does."""

    def __init__(self, radio: Transceiver, chips: list[Chip], width: int, boot_hz: float) -> None:
        self.on = True
        self._radio, self._chips, self._width = radio, chips, width
        self._sines = [
            _Sine(
                channel,
                lane,
                f"TX{channel + 1}_{lane}_F{tone}",
                {"frequency": boot_hz, "phase": 90_000 * (lane == "I"), "scale": BOOT_SCALE},
            )
            for channel, lane, tone in product(range(width * len(chips)), "IQ", (1, 2))
        ]
        self._update()

    @property
    def scales(self) -> list[float]:
        return [sine.values["scale"] for sine in self._sines]

    def select(self, on: bool) -> None:
        """Feed the DAC from the tones, or with zeros. Either way a buffer stops playing."""
        self.on = on
        self._radio.stop()
        self._update()

    def channels(self, rate: Attribute) -> list[Channel]:
        raw = Attribute(lambda: str(int(self.on)), lambda text: self.select(flag(text)))
        return [
            Channel(
                f"altvoltage{index}",
                True,
                {key: self._attribute(sine, key) for key in sine.values}
                | {"raw": raw, "sampling_frequency": rate},
                sine.name,
            )
            for index, sine in enumerate(self._sines)
        ]

    def _attribute(self, sine: _Sine, key: str) -> Attribute:
        def write(text: str) -> None:
            limits = {"frequency": self._chips[0].tx.rate_hz / 2, "phase": 360_000, "scale": 1}
            sine.values[key] = number(text, 0, limits[key])
            self._update()

        return Attribute(lambda: f"{sine.values[key]:.{6 if key == 'scale' else 0}f}", write)

    def _update(self) -> None:
        for index, chip in enumerate(self._chips):
            own = [sine for sine in self._sines if sine.channel // self._width == index]
            chip.tones = self._tones(own, chip.channels) if self.on else ()

    def _tones(self, sines: list[_Sine], channels: int) -> tuple[Tone, ...]:
        """A real sine is a pair of complex tones. I and Q in quadrature cancel one of them."""
        lines: dict[float, Gains] = defaultdict(lambda: np.zeros(channels, complex))
        for sine in sines:
            frequency_hz, phase, scale = sine.values.values()
            if scale:
                upper = scale * np.exp(1j * np.radians(phase / 1000)) / 2j
                axis = 1 if sine.lane == "I" else 1j
                lines[frequency_hz][sine.channel % self._width] += axis * upper
                lines[-frequency_hz][sine.channel % self._width] += axis * np.conj(upper)
        return tuple(Tone(*line) for line in lines.items())
