"""The trials of a study, in chunks that each own their seed.

What a chunk holds depends only on the scenario, the seed and its index. So any worker can draw
it, in any order, and every scheme, selector and N meets the same channels.
"""

from dataclasses import dataclass
from math import ceil
from typing import Protocol

import numpy as np

from sim.channel import complex_normal, draw_channels, draw_h
from testbed.arrays import Channel
from testbed.mimo.pilots import ls_error_variance
from testbed.scenario import Scenario

_CHUNK_ENTRIES = 2**17
"""Channel entries in a chunk: enough to hide Python's overhead, few enough to share out evenly."""


class ChannelSource(Protocol):
    """Channels to draw users from, in place of the paper's model."""

    def draw(self, trials: int, users: int, rng: np.random.Generator) -> Channel: ...


@dataclass(frozen=True)
class Draws:
    """All ``scenario.trials`` trials of one scenario."""

    scenario: Scenario
    seed: int = 0
    channels: ChannelSource | None = None

    @property
    def wideband(self) -> bool:
        """Whether the channels have an axis of subbands."""
        return self.scenario.subbands > 1

    @property
    def chunk_trials(self) -> int:
        """A multiple of four, which the kernels compute side by side, unless memory forbids."""
        entries = self.scenario.subbands * self.scenario.antennas * self.scenario.users
        if entries > 8 * _CHUNK_ENTRIES:
            return 1
        return 4 * min(63, max(1, _CHUNK_ENTRIES // (4 * entries)))

    @property
    def chunks(self) -> range:
        return range(ceil(self.scenario.trials / self.chunk_trials))

    def chunks_after(self, trials: int) -> range:
        """Those that remain once this many trials are done."""
        return self.chunks[ceil(trials / self.chunk_trials) :]

    def draw(self, chunk: int) -> tuple[Channel, Channel]:
        """The true channels and their least-squares estimates.

        Each is ``[trials, M, K]``, or ``[trials, F, M, K]`` if `wideband`.
        """
        s, rng = self.scenario, self._stream(chunk, 0)
        trials = min(self.chunk_trials, s.trials - chunk * self.chunk_trials)
        if self.channels is None:
            h: Channel = _draw_bands(s, trials, rng) if self.wideband else draw_h(s, trials, rng)
        else:
            h = np.ascontiguousarray(self.channels.draw(trials, s.users, rng), complex)
        if self.wideband and h.ndim == 3:
            h = h[:, None].repeat(s.subbands, axis=1)
        return h, estimate(h, s, rng)

    def selector_rng(self, chunk: int) -> np.random.Generator:
        """For selectors that choose at random. They leave the channels' stream alone."""
        return self._stream(chunk, 1)

    def _stream(self, chunk: int, purpose: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self.seed, spawn_key=(chunk, purpose))
        return np.random.Generator(np.random.SFC64(seed))


def _draw_bands(scenario: Scenario, trials: int, rng: np.random.Generator) -> Channel:
    """The mask and the path loss hold for the band, and each subband fades on its own."""
    drawn = draw_channels(scenario, trials, rng)
    shape = trials, scenario.subbands, scenario.antennas, scenario.users
    return complex_normal(rng, shape, (drawn.visible * drawn.path_gain)[:, None])


def estimate(h: Channel, scenario: Scenario, rng: np.random.Generator) -> Channel:
    """What least squares makes of ``h``. Orthogonal pilots leave white noise, drawn directly."""
    h_est = complex_normal(rng, h.shape, ls_error_variance(scenario))
    h_est += h
    return h_est
