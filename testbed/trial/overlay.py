"""The overlay ``g``: what the transmitters apply so that a short bench looks like a long array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Channel, Complex, Index
from testbed.bench import Bench
from testbed.errors import InputError
from testbed.mimo.processing import Processing
from testbed.study.channel_files import ChannelSet
from testbed.study.draws import ChannelSource, Factors
from testbed.study.reference import reference
from testbed.study.rows import Row
from testbed.trial.link.amplitudes import link_gains
from testbed.trial.wiring import Wiring

_PEAK_STRIDE = 1009
"""A prime, so that the blocks that set the levels come from all over a file's times."""


@dataclass(frozen=True)
class Overlays:
    """A bench's overlays, in the scenario's units of channel gain."""

    bench: Bench
    source: ChannelSource

    def __init__(
        self,
        bench: Bench,
        source: ChannelSource | ChannelSet | None = None,
        *,
        channels: ChannelSet | None = None,
    ) -> None:
        """A file's ``channels`` can stand for the source. With neither, it is the model."""
        if not isinstance(source, ChannelSource):
            source = ChannelSource(source or channels)
        vars(self).update(bench=bench, source=source)

    @property
    def channels(self) -> ChannelSet | None:
        return self.source.file

    @classmethod
    def of(cls, bench: Bench) -> "Overlays":
        table, scenario = bench.overlay, bench.scenario
        mask = None if isinstance(table.mask, bool) else table.mask
        source = ChannelSource.open(
            table.channels, table.variable, table.axes, table.gain_db, table.in_order, mask
        )
        file = source.file
        if file and (file.antennas != scenario.antennas or file.users < scenario.users):
            raise InputError(
                f"overlay.channels holds {file.antennas} antennas and {file.users} users, "
                f"but the scenario has {scenario.antennas} and {scenario.users}.",
                f"Set scenario.antennas = {file.antennas}, and users to at most as many.",
            )
        source.check(scenario)
        return cls(bench, source)

    @property
    def note(self) -> str | None:
        """How a channel file or a mask was read and is used."""
        return " ".join(self.source.notes([self.bench.scenario])) or None

    def draw(self, rng: np.random.Generator, block: int = 0) -> Channel:
        """One block's ``[M, K]``, or with OFDM ``[subbands, M, K]``."""
        table = self.bench.overlay
        factors = Factors(table.mask is not False, table.path_loss, table.fading)
        drawn = self.source.draw(self.bench.scenario, range(block, block + 1), rng, factors)
        overlay: Channel = drawn[0] if self.bench.waveform.wideband else drawn[0, 0]
        if table.resolution == "antenna":
            return overlay
        wiring = Wiring.of(self.bench)
        size = wiring.array_channels
        middle = np.minimum(wiring.antenna_segment * size + size // 2, wiring.antennas - 1)
        return overlay[..., middle, :]

    def reference(self, variants: Sequence[Processing], seed: int) -> list[Row]:
        """The paper's Monte-Carlo on the same kind of channels, with as many subbands."""
        scenario = self.bench.scenario.replace(subbands=self.bench.scenario.subbands)
        return reference(scenario, variants, seed=seed, channels=self.source)

    def usual_peak(self) -> float:
        """The rms over the band that the strongest entry stays under in nine blocks of ten."""
        rng = np.random.default_rng(0)
        blocks = range(0, 20 * _PEAK_STRIDE, _PEAK_STRIDE)
        peaks = [link_gains(self.draw(rng, block)).max() ** 0.5 for block in blocks]
        return float(np.quantile(peaks, 0.9))


def plan_slots(overlay: Channel, wiring: Wiring) -> tuple[Complex, Index]:
    """The rows of the overlay that need a slot, and which of them each antenna has.

    Antennas of one segment are on different physical channels, so equal rows can share a slot.
    Those of different segments cannot: they would share their noise too.
    """
    slots: dict[tuple[int, bytes], int] = {}
    rows = np.moveaxis(overlay, -2, 0) + 0.0  # makes −0 and +0 the same bytes
    keys = zip(wiring.antenna_segment.tolist(), (row.tobytes() for row in rows), strict=True)
    slot = np.array([slots.setdefault(key, len(slots)) for key in keys])
    return overlay[..., np.unique(slot, return_index=True)[1], :], slot
