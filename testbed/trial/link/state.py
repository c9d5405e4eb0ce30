"""What is known of the links between the radios, and what their frames have shown so far."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from testbed.arrays import Complex, Mask, Real, power
from testbed.bench import Bench
from testbed.bench.method import Motion
from testbed.phy.modem import FrontEnd, Modem, Reception
from testbed.trial.faults import Reason
from testbed.trial.link.air import Air, Burst
from testbed.trial.link.modems import REVISION, modem_of
from testbed.trial.link.takes import Usual
from testbed.trial.wiring import Station, Wiring

Offsets = dict[str, dict[str, float]]
"""Frequency offsets in hertz, by sender and then by listener."""

Spoilt = dict[str, tuple[int, ...] | None]
"""By frame and listener: the places of the slots that were not used, or None if nothing was."""

_GARBLED, _ECHOES_SCATTER, _NOISE_SCATTERS = 3e-3, 10, 0.5
"""Beacons may scatter by this much, and by these multiples of what echoes spill and of noise."""


@dataclass(frozen=True)
class Level:
    """The worst that a radio's captures showed."""

    peak: float = 0.0
    clipped: bool = False
    overflow: bool | None = False


@dataclass(frozen=True)
class Beacons:
    """What one frame showed of the physical channel's strength."""

    sender: Station
    listener: Station
    on: Mask
    """The sender's channels that took part."""
    gains: Real
    """In power and over the band, ``[listening channels, sending channels]``."""
    variance: float
    """What noise adds to each."""
    subcarriers: int
    noise: Real | None = None
    """Per listening channel."""
    garbled: bool = False
    """They differed from each other, as those of a channel with I and Q swapped do."""

    @classmethod
    def of(cls, burst: Burst, listener: Station, heard: Reception) -> "Beacons":
        on = np.ones(burst.sender.channels, bool) if burst.on is None else burst.on
        band = power(heard.response).reshape(-1, *heard.response.shape[-2:])
        gains, variance = band.mean(axis=0), heard.response_variance
        noise = variance / max(float(gains.mean()), variance, 1e-30)
        garbled = heard.scatter > _GARBLED + _ECHOES_SCATTER * heard.spill + _NOISE_SCATTERS * noise
        return cls(burst.sender, listener, on, gains, variance, len(band), heard.noise, garbled)


@dataclass
class LinkState:
    """Of every pair of facing radios, over one `Air`."""

    bench: Bench
    wiring: Wiring
    air: Air
    frame_samples: int
    """The longest frame that all the radios can send and capture."""
    offsets_hz: Offsets = field(default_factory=dict)
    """Where to look for each sender. Every reception updates it, which follows slow drift."""
    levels: dict[str, Level] = field(default_factory=dict)
    shifts_hz: Mapping[str, float] = field(default_factory=dict)
    """By sender: what puts its subcarriers on the same frequencies as everyone else's."""
    beacons: list[Beacons] = field(default_factory=list)
    """Of every frame so far."""
    revision: int = REVISION
    front_ends: dict[str, FrontEnd] = field(default_factory=dict)
    usual: dict[str, Usual] = field(default_factory=dict)
    """Both by `link_name`. They hold only while the radios' gains do."""
    predistortions: dict[str, Complex] = field(default_factory=dict)
    """By sender: what cancels the image of each of its channels."""
    learning: bool = False
    """Whether the bench is being set up, so that each good frame shows what is usual."""
    retakes: Counter[Reason] = field(default_factory=Counter)
    """The captures that had to be taken again, wholly or in part, by cause."""
    retaken_samples: int = 0
    spoilt: Spoilt = field(default_factory=dict)
    rehears: bool = False
    """Whether the frames are a recording's, so that `spoilt` is followed and none is judged."""

    @property
    def modem(self) -> Modem:
        return modem_of(self.bench.waveform, self.revision)

    @property
    def motion(self) -> Motion:
        return self.bench.motion if self.revision >= 3 else "ignore"


def link_name(sender: Station, listener: Station) -> str:
    return f"{sender.name} → {listener.name}"
