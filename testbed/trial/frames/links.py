"""Turning captures into receptions that line up, or saying why they cannot be trusted."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from testbed.arrays import Complex, Mask, Real, power
from testbed.bench import Bench
from testbed.phy.alignment import aligning_phasors, as_one_row, misfit_db
from testbed.phy.modem import MAX_OFFSET, Modem, Reception
from testbed.radio.protocol import Capture
from testbed.trial.faults import REMEDIES, Problem, SignalError
from testbed.trial.frames.air import Air, Burst
from testbed.trial.frames.modems import modem_of
from testbed.trial.wiring import Station, Wiring

__all__ = ["Beacons", "Level", "Links", "Offsets", "aligning_phasors", "link_name", "misfit_db"]

Offsets = dict[str, dict[str, float]]
"""Frequency offsets in hertz, by sender and then by listener."""

REVISION = 3
"""Of the receive code. A block that an earlier one measured is measured that way again."""
PROBE_BEACONS = 8
_NEAR_FULL_SCALE, _AT_FULL_SCALE = 0.7, 0.97
_RARE_PEAKS = 2e-5
"""OFDM's peaks have no bound. Cutting this share of them distorts less than any radio does."""
_GARBLED, _ECHOES_SCATTER = 3e-3, 10
"""Beacons may scatter by this much, and by this many times what long echoes spill."""
_log = logging.getLogger(__name__)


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
        band = power(heard.response).reshape(-1, *heard.response.shape[-2:])
        on = np.ones(burst.sender.channels, bool) if burst.on is None else burst.on
        garbled = heard.scatter > _GARBLED + _ECHOES_SCATTER * heard.spill
        gains, variance = band.mean(axis=0), heard.response_variance
        return cls(burst.sender, listener, on, gains, variance, len(band), heard.noise, garbled)


@dataclass
class Links:
    """Every pair of facing radios, over one `Air`."""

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

    @property
    def modem(self) -> Modem:
        return modem_of(self.bench.waveform)

    def fitting(self, beacons: int, channels: int) -> int:
        """As many of those as the radios' buffers hold."""
        while beacons > 2 and self.modem.probe(channels, beacons).samples > self.frame_samples:
            beacons = beacons * 7 // 8
        return beacons

    def probe(self, key: str, sender: Station, beacons: int = PROBE_BEACONS) -> list[Reception]:
        """Beacons alone, as each facing radio hears them."""
        beacons = self.fitting(beacons, sender.channels)
        frame = self.modem.probe(sender.channels, beacons, self._shift(sender))
        return self._hear(Burst(key, sender, self.wiring.facing(sender), frame))

    def send(
        self,
        key: str,
        sender: Station,
        slots: Complex,
        on: Mask | None = None,
        wanted: Mask | None = None,
    ) -> list[list[Reception]]:
        """Send ``[..., channels, slots, n]`` in as few frames as hold them.

        The receptions are listed by listener, and then by frame.
        """
        modem, (count, symbols) = self.modem, slots.shape[-2:]
        per_frame, frames = modem.capacity(sender.channels, symbols, self.frame_samples), []
        for part, first in enumerate(range(0, count, per_frame)):
            some = slots[..., first : first + per_frame, :]
            frame = modem.frame(sender.channels, some.shape[-2], symbols, self._shift(sender))
            payload, listeners = some.reshape(*some.shape[:-2], -1), self.wiring.facing(sender)
            these = None if wanted is None else wanted[:, first : first + per_frame]
            burst = Burst(f"{key}/{part}", sender, listeners, frame, payload, on, these)
            frames.append(self._hear(burst))
        return [list(heard) for heard in zip(*frames, strict=True)]

    def require_still(self, now: Reception, before: Reception, link: str) -> None:
        """Raise if the bench limits motion, and two receptions over one link differ by more."""
        limit_db = self.bench.calibration.max_motion_db
        if limit_db is not None and (moved_db := change_db(now, before)) > limit_db:
            raise SignalError("channel moving", f"{link} changed by {moved_db:.0f} dB in a block")

    def _shift(self, sender: Station) -> float:
        return self.shifts_hz.get(sender.name, 0.0) / self.bench.sample_rate_hz

    def _hear(self, burst: Burst) -> list[Reception]:
        _log.info("%s sends %s: %d samples", burst.sender.name, burst.key, burst.layout.samples)
        captures = zip(burst.listeners, self.air.exchange(burst), strict=True)
        heard = [(listener, self._inspect(listener, capture)) for listener, capture in captures]
        for listener, capture in heard:
            if self.levels[listener.name].clipped:
                raise _clipping(burst.sender, listener, capture)
        return [self._receive(burst, listener, capture) for listener, capture in heard]

    def _inspect(self, listener: Station, capture: Capture) -> Capture:
        """Note a capture's level, and return the channels in use."""
        samples = np.ascontiguousarray(capture.samples[: listener.channels], np.complex64)
        parts = samples.view(np.float32)
        peak = float(max(parts.max(), -parts.min()))
        # A channel that is not in use may clip without harm.
        clipped = capture.clipped and (
            len(samples) == len(capture.samples) or peak > _NEAR_FULL_SCALE
        )
        if clipped and self.modem.band:
            clipped = int(np.count_nonzero(abs(parts) > _AT_FULL_SCALE)) > _RARE_PEAKS * parts.size
        before = self.levels.get(listener.name, Level())
        overflow = before.overflow or capture.overflow
        self.levels[listener.name] = Level(max(peak, before.peak), clipped, overflow)
        return replace(capture, samples=samples)

    def _receive(self, burst: Burst, listener: Station, capture: Capture) -> Reception:
        rate_hz, link = self.bench.sample_rate_hz, link_name(burst.sender, listener)
        offsets_hz = self.offsets_hz.setdefault(burst.sender.name, {})
        known = offsets_hz[listener.name] / rate_hz if listener.name in offsets_hz else None
        wanted = None if burst.wanted is None else burst.wanted[listener.span]
        carrier = self.bench.rf.carrier_hz / rate_hz
        heard = burst.layout.receive(capture.samples, known, carrier, wanted)
        if heard is None:
            raise SignalError("no signal", f"no preamble was found on {link}")
        if abs(heard.offset) > MAX_OFFSET:
            raise SignalError(
                "offset too large",
                f"{link} is {heard.offset * rate_hz / 1e3:+.0f} kHz off, and at this sample rate "
                f"the waveform allows ±{MAX_OFFSET * rate_hz / 1e3:.0f} kHz",
            )
        if heard.torn:
            raise SignalError("torn", f"samples were lost or disturbed in a frame on {link}")
        offsets_hz[listener.name] = heard.offset * rate_hz
        self.beacons.append(Beacons.of(burst, listener, heard))
        return replace(heard, time_s=capture.time_s)


def _clipping(sender: Station, listener: Station, capture: Capture) -> SignalError:
    peaks = abs(capture.samples.view(np.float32)).max(axis=1)
    detail = f"reached full scale while {sender.name} sent"
    problems = [
        Problem(listener.name, channel, "clipping", f"the receiver {detail}", REMEDIES["clipping"])
        for channel in np.flatnonzero(peaks > 0.99 * peaks.max()).tolist()
    ]
    return SignalError("clipping", f"{listener.name} {detail}", problems)


def link_name(sender: Station, listener: Station) -> str:
    return f"{sender.name} → {listener.name}"


def change_db(now: Reception, before: Reception) -> float:
    """How far the channel of one link has moved, beyond what noise explains."""
    variance = now.response_variance + before.response_variance
    return misfit_db(as_one_row(now.response), as_one_row(before.response), variance)


def turn_to(anchor: Reception, frame: Reception) -> Complex:
    """What gives ``frame`` the phase and timing of another over the same link: ``[..., 1, 1]``."""
    return aligning_phasors(as_one_row(frame.response), as_one_row(anchor.response))[..., None]
