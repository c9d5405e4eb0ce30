"""The trials of a study, in chunks that each own their seed.

What a chunk holds depends only on the scenario, the seed and its index. So any worker can draw
it, in any order, and every scheme, selector and N meets the same channels.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from sim.fading.channel import complex_normal
from testbed.arrays import Channel
from testbed.mimo.pilots import ls_error_variance
from testbed.scenario import Scenario
from testbed.study.channel_files import ChannelSet
from testbed.study.draws.source import ChannelSource

_CHUNK_ENTRIES = 2**17
"""Channel entries in a chunk: enough to hide Python's overhead, few enough to share out evenly."""


@dataclass(frozen=True)
class Draws:
    """All ``scenario.trials`` trials of one scenario."""

    scenario: Scenario
    seed: int = 0
    channels: ChannelSource | ChannelSet | None = None

    @property
    def wideband(self) -> bool:
        """Whether the channels have an axis of subbands."""
        return self.scenario.subbands > 1

    @property
    def chunk_trials(self) -> int:
        """The kernels compute four trials or subbands side by side, unless memory forbids."""
        entries = self.scenario.subbands * self.scenario.antennas * self.scenario.users
        if entries > 8 * _CHUNK_ENTRIES:
            return 1
        if self.scenario.subbands >= 4:
            return min(252, max(1, _CHUNK_ENTRIES // entries))
        return 4 * min(63, max(1, _CHUNK_ENTRIES // (4 * entries)))

    @property
    def chunks(self) -> range:
        return range(ceil(self.scenario.trials / self.chunk_trials))

    def chunks_after(self, trials: int) -> range:
        """Those that remain once this many trials are done."""
        return self.chunks[ceil(trials / self.chunk_trials) :]

    def trials_in(self, chunk: int) -> range:
        first = chunk * self.chunk_trials
        return range(first, min(first + self.chunk_trials, self.scenario.trials))

    def draw(self, chunk: int) -> tuple[Channel, Channel]:
        """The true channels and their least-squares estimates.

        Each is ``[trials, M, K]``, or ``[trials, F, M, K]`` if `wideband`.
        """
        given, rng = self.channels, self._stream(chunk, 0)
        source = given if isinstance(given, ChannelSource) else ChannelSource(given)
        h = source.draw(self.scenario, self.trials_in(chunk), rng)
        h = h if self.wideband else h[:, 0]
        return h, estimate(h, self.scenario, rng)

    def selector_rng(self, chunk: int) -> np.random.Generator:
        """For selectors that choose at random. They leave the channels' stream alone."""
        return self._stream(chunk, 1)

    def _stream(self, chunk: int, purpose: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self.seed, spawn_key=(chunk, purpose))
        return np.random.Generator(np.random.SFC64(seed))


def estimate(h: Channel, scenario: Scenario, rng: np.random.Generator) -> Channel:
    """What least squares makes of ``h``. Orthogonal pilots leave white noise, drawn directly."""
    h_est = complex_normal(rng, h.shape, ls_error_variance(scenario))
    h_est += h
    return h_est
