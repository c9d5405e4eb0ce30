import numpy as np
import pytest

import testbed
from sim.fading.channel import complex_normal, draw_channels
from testbed.mimo.pilots import ls_error_variance


@pytest.fixture(scope="session")
def draw():
    """True channels of the paper's model, and their estimates."""

    def channels(antennas, users, trials, seed=0, **keys):
        scenario = testbed.Scenario(antennas=antennas, users=users, **keys)
        rng = np.random.default_rng(seed)
        h = draw_channels(scenario, trials, rng).h
        return h, h + complex_normal(rng, h.shape) * np.sqrt(ls_error_variance(scenario))

    return channels
