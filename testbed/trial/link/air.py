"""Sending one frame and capturing it: the only place where a block touches radios."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from testbed.arrays import Complex, Mask
from testbed.phy.modem import Signal
from testbed.radio.parallel import capture_all
from testbed.radio.protocol import Capture, Radio
from testbed.trial.wiring import Station


@dataclass(frozen=True)
class Burst:
    """One frame from one radio to all those facing it."""

    key: str
    """Unique within a block, such as ``uplink/0/1``: purpose, then numbers."""
    sender: Station
    listeners: tuple[Station, ...]
    layout: Signal
    payload: Complex | None = None
    on: Mask | None = None
    """The sender's channels that take part, if not all."""
    wanted: Mask | None = None
    """``[listening channels, slots]``: those that will be looked at, if not all."""


class Air(Protocol):
    """Live radios, or a recording of them."""

    def exchange(self, burst: Burst) -> list[Capture]:
        """What each listener captured while the burst was on air."""


@dataclass(frozen=True)
class Shot:
    """One radio's capture of one burst."""

    key: str
    listener: str
    capture: Capture


@dataclass
class LiveAir:
    """The radios themselves. It keeps what they captured, for whoever records it."""

    radios: Mapping[str, Radio]
    channels: Mapping[str, int]
    """All that each board has, in use or not."""
    shots: list[Shot] = field(default_factory=list)
    skip_samples: int = 0
    """Some radios begin a capture with old samples, so its head is recorded but never read."""
    max_samples: int | None = None
    """Of a capture. Less is skipped where a frame leaves no room for it."""

    def padded(self, count: int) -> int:
        """What to capture, for that many samples after the head."""
        padded = count + self.skip_samples
        return max(count, min(padded, self.max_samples or padded))

    def exchange(self, burst: Burst) -> list[Capture]:
        sender = self.radios[burst.sender.name]
        unused = self.channels[sender.name] - burst.sender.channels
        samples = burst.layout.build(burst.payload, burst.on)
        idle = burst.on is not None and not burst.on.all()
        if burst.on is not None and idle:
            sender.power_chains(np.pad(burst.on, (0, unused)))
        sender.transmit(np.pad(samples, ((0, unused), (0, 0))) if unused else samples)
        del samples  # The radio has its own copy, and capturing needs the memory.
        listeners = [self.radios[station.name] for station in burst.listeners]
        # If this raises, the run silences or reconnects every radio.
        captures = capture_all(listeners, self.padded(burst.layout.capture_samples))
        sender.stop()
        if idle:
            sender.power_chains(np.ones(self.channels[sender.name], bool))
        self.shots += [Shot(burst.key, r.name, c) for r, c in zip(listeners, captures, strict=True)]
        return [tail(capture, burst.layout.capture_samples) for capture in captures]


def tail(capture: Capture, count: int) -> Capture:
    """Its last ``count`` samples."""
    return replace(capture, samples=capture.samples[:, -count:])
