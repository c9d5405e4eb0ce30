"""The overlay ``g``: what the transmitters apply so that a short bench looks like a long array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim.channel import complex_normal, draw_channels
from testbed.arrays import Channel, Complex, Index
from testbed.bench import Bench
from testbed.errors import InputError
from testbed.mimo.processing import Processing
from testbed.study.channel_files import ChannelSet, load_channels
from testbed.study.reference import reference
from testbed.study.rows import Row
from testbed.trial.levels import link_gains
from testbed.trial.wiring import Wiring


@dataclass(frozen=True)
class Overlays:
    """A bench's overlays, in the scenario's units of channel gain."""

    bench: Bench
    channels: ChannelSet | None

    @classmethod
    def of(cls, bench: Bench) -> "Overlays":
        table, scenario = bench.overlay, bench.scenario
        if table.channels is None:
            return cls(bench, None)
        channels = load_channels(table.channels, table.variable, table.axes, table.gain_db)
        if channels.antennas != scenario.antennas or channels.users < scenario.users:
            raise InputError(
                f"overlay.channels holds {channels.antennas} antennas and {channels.users} users, "
                f"but the scenario has {scenario.antennas} and {scenario.users}.",
                f"Set scenario.antennas = {channels.antennas}, and users to at most as many.",
            )
        return cls(bench, channels)

    def draw(self, rng: np.random.Generator) -> Channel:
        """One block's ``[M, K]``, or with OFDM ``[subbands, M, K]``."""
        overlay = self._per_antenna(rng)
        overlay = overlay if self.bench.waveform.wideband else overlay[0]
        if self.bench.overlay.resolution == "antenna":
            return overlay
        wiring = Wiring.of(self.bench)
        size = wiring.array_channels
        middle = np.minimum(wiring.antenna_segment * size + size // 2, wiring.antennas - 1)
        return overlay[..., middle, :]

    def reference(self, variants: Sequence[Processing], seed: int) -> list[Row]:
        """The paper's Monte-Carlo on the same kind of channels, with as many subbands."""
        scenario = self.bench.scenario.replace(subbands=self.bench.scenario.subbands)
        return reference(scenario, variants, seed=seed, channels=self.channels)

    def usual_peak(self) -> float:
        """The rms over the band that the strongest entry stays under in nine blocks of ten."""
        rng = np.random.default_rng(0)
        peaks = [link_gains(self.draw(rng)).max() ** 0.5 for _ in range(20)]
        return float(np.quantile(peaks, 0.9))

    def _per_antenna(self, rng: np.random.Generator) -> Channel:
        scenario, table = self.bench.scenario, self.bench.overlay
        if self.channels is not None:
            return np.asarray(self.channels.draw(1, scenario.users, rng), complex)
        drawn = draw_channels(scenario, 1, rng)
        gain = drawn.path_gain if table.path_loss else drawn.path_gain.mean()
        visible = drawn.visible if table.mask else np.ones_like(drawn.visible)
        more = complex_normal(rng, (scenario.subbands - 1, *visible.shape[1:]))
        fading = np.concatenate([drawn.fading, more]) if table.fading else 1
        return np.asarray(visible * np.sqrt(gain) * fading, complex)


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
