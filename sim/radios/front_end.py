"""A board's chips and cables: their true gains, and the ways in which a test can break them."""

from collections.abc import Callable
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from sim.hardware.wiring import COAX_DELAY_S_PER_M, Cable, Dropout, Interferer, Spur, Way
from sim.radios.chip import Chip, Direction
from sim.streams import Gains, Streams, as_reals, random_phasors


class FrontEnd:
    """Channels count from 0, across the chips."""

    def __init__(self, chips: list[Chip], streams: Streams) -> None:
        self.chips, self.streams = chips, streams
        self.dropouts: list[Dropout] = []

    def tx_gains(self) -> Gains:
        """The true gain of each transmit channel, from a sample to √mW."""
        return np.concatenate([chip.tx_gains() for chip in self.chips])

    def rx_gains(self) -> Gains:
        """The true gain of each receive channel, from √mW to a sample."""
        return np.concatenate([chip.rx_gains() for chip in self.chips])

    def tx_response(self, frequency_hz: ArrayLike) -> Gains:
        """`tx_gains` with filters and cables, off the carrier: ``[frequencies, channels]``."""
        shapes = [chip.response(chip.tx, as_reals(frequency_hz)) for chip in self.chips]
        return np.asarray(self.tx_gains() * np.hstack(shapes))

    def rx_response(self, frequency_hz: ArrayLike) -> Gains:
        """`rx_gains` with filters and cables, off the carrier: ``[frequencies, channels]``."""
        shapes = [chip.response(chip.rx, as_reals(frequency_hz)) for chip in self.chips]
        return np.asarray(self.rx_gains() * np.hstack(shapes))

    def drift(self, channel: int, *, tx: complex = 1, rx: complex = 1) -> None:
        """Multiply one channel's chains by these factors, as warming up would."""
        chip, within = self._chip_of(channel)
        chip.tx.chains.gain[within] *= tx
        chip.rx.chains.gain[within] *= rx

    def unplug(self, channel: int, direction: Way = "both") -> None:
        self._rewire(channel, direction, lambda cable: replace(cable, amplitude=0.0))

    def swap_iq(self, channel: int, direction: Way = "both") -> None:
        self._rewire(channel, direction, lambda cable: replace(cable, iq_swapped=True))

    def lengthen_cable(self, channel: int, length_m: float, direction: Way = "both") -> None:
        """Add that much lossless coaxial cable."""
        delay_s = length_m * COAX_DELAY_S_PER_M
        self._rewire(
            channel, direction, lambda c: replace(c, extra_delay_s=c.extra_delay_s + delay_s)
        )

    def attenuate(self, channel: int, loss_db: float, direction: Way = "both") -> None:
        factor = 10 ** (-loss_db / 20)
        self._rewire(channel, direction, lambda c: replace(c, amplitude=c.amplitude * factor))

    def interfere(
        self,
        channel: int,
        power_dbm: float,
        offset_hz: float | None = None,
        band_hz: float | None = None,
    ) -> None:
        """Add a tone at ``offset_hz`` from the carrier to one receiver, or else white noise.

        The noise has that power in ``band_hz``, which is the present sample rate if left out.
        """
        chip, within = self._chip_of(channel)
        power_mw = 10 ** (power_dbm / 10)
        if offset_hz is None:
            source = Interferer(within, power_mw / (band_hz or chip.rx.rate_hz))
        else:
            phase = random_phasors(self.streams.generator("interferer", channel), 1)[0]
            source = Interferer(within, 0.0, np.sqrt(power_mw) * phase, offset_hz)
        chip.interferers += (source,)

    def add_spur(self, channel: int, level_dbfs: float, offset_hz: float) -> None:
        chip, within = self._chip_of(channel)
        phase = random_phasors(self.streams.generator("spur", channel, len(chip.spurs)), 1)[0]
        chip.spurs += (Spur(within, 10 ** (level_dbfs / 20) * phase, offset_hz),)

    def misclock(self, factor: float, direction: Way = "both") -> None:
        """Run at that multiple of the sample rate which it reports."""
        for chip in self.chips:
            for half in _halves(chip, direction):
                half.clock_factor = factor

    def repair(self) -> None:
        """Undo every fault of the cables, the ports and the clock."""
        self.dropouts = []
        self.misclock(1.0)
        for chip in self.chips:
            chip.tx.cables, chip.rx.cables = [Cable()] * chip.channels, [Cable()] * chip.channels
            chip.interferers, chip.spurs = (), ()

    def relock(self) -> None:
        """Give every oscillator a new phase."""
        for chip in self.chips:
            chip.relock()

    def _chip_of(self, channel: int) -> tuple[Chip, int]:
        """The chip that has a channel of the board, and its number there."""
        index, within = divmod(channel, self.chips[0].channels)
        return self.chips[index], within

    def _rewire(self, channel: int, way: Way, change: Callable[[Cable], Cable]) -> None:
        chip, within = self._chip_of(channel)
        for half in _halves(chip, way):
            half.cables[within] = change(half.cables[within])


def _halves(chip: Chip, way: Way) -> list[Direction]:
    if way not in get_args(Way):
        raise ValueError(f"The direction is {way!r}, and must be one of {get_args(Way)}.")
    return [half for name, half in (("tx", chip.tx), ("rx", chip.rx)) if way in (name, "both")]
