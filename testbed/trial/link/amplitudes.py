"""The digital amplitude of a frame: the scenario's SNR, or as near as the converters allow."""

import math

import numpy as np

from testbed.arrays import Complex, Real, mean_power, power
from testbed.phy.modem import Modem
from testbed.scenario import Scenario


def snr_per_gain(scenario: Scenario, *, uplink: bool) -> float:
    """The scenario's SNR for one user over a channel of gain 1."""
    if uplink:
        return scenario.ul_power_w / scenario.noise_ul_w
    return scenario.dl_power_w / scenario.users / scenario.noise_dl_w


def matched_amplitude(snr: float, response: Complex, noise: Real) -> float:
    """The digital amplitude that gives ``snr`` over the average physical link."""
    return math.sqrt(snr * noise.mean() / power(response).mean())


def safe_amplitudes(modem: Modem, loudness: Real, response: Complex) -> Real:
    """The most that each slot of ``[channels, slots]`` can be scaled by with no clipping.

    ``response`` is from those channels to every channel that listens.
    """
    loudness = loudness.astype(float) + np.finfo(np.float32).tiny
    heard = np.sqrt(link_gains(response)) @ loudness
    most: Real = np.minimum(modem.full_scale / loudness.max(0), modem.receiver_scale / heard.max(0))
    return most


def link_gains(response: Complex) -> Real:
    """The power gain of each pair of ports, over the band."""
    return mean_power(response.reshape(-1, *response.shape[-2:]))
