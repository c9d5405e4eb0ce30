"""Sending slots until they have all come through, or saying why they cannot."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from testbed.arrays import Complex, Index, Mask, Real, power
from testbed.bench import Bench
from testbed.bench.method import Motion
from testbed.limits import MAX_BLOCK_SAMPLES
from testbed.phy.alignment import aligning_phasors, as_one_row, misfit_db
from testbed.phy.modem import MAX_OFFSET, UNKNOWN, Frame, FrontEnd, Modem, Reception
from testbed.radio.protocol import Capture
from testbed.trial.faults import REMEDIES, Problem, Reason, SignalError
from testbed.trial.frames.air import Air, Burst
from testbed.trial.frames.modems import modem_of
from testbed.trial.frames.takes import Judge, Take, Usual
from testbed.trial.wiring import Station, Wiring

__all__ = ["Beacons", "Level", "Links", "Offsets", "aligning_phasors", "link_name", "misfit_db"]

Offsets = dict[str, dict[str, float]]
"""Frequency offsets in hertz, by sender and then by listener."""

Spoilt = dict[str, tuple[int, ...] | None]
"""By frame and listener: the places of the slots that were not used, or None if nothing was."""
Steer = Callable[[str], Complex]
"""Gives the slots afresh before each frame, whose key it is told."""

REVISION = 3
"""Of the receive code. A block that an earlier one measured is measured that way again."""
PROBE_BEACONS = 8
_NEAR_FULL_SCALE, _AT_FULL_SCALE = 0.7, 0.97
_RARE_PEAKS = 2e-5
"""OFDM's peaks have no bound. Cutting this share of them distorts less than any radio does."""
_GARBLED, _ECHOES_SCATTER = 3e-3, 10
"""Beacons may scatter by this much, and by this many times what long echoes spill."""
_TROUBLES: dict[Reason, str] = {
    "interference": "somebody else's signal kept hitting the frames on {}",
    "dropout": "a port on {} kept falling silent",
    "torn": "samples were lost or out of place in the frames on {}",
    "long echoes": "the frames on {} are disturbed by their own echoes, far past the cyclic prefix",
    "no signal": "no preamble was found on {}",
}
_NO_SLOTS = np.zeros((0, 0, 0, 0), np.complex64)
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
        on = np.ones(burst.sender.channels, bool) if burst.on is None else burst.on
        band = power(heard.response).reshape(-1, *heard.response.shape[-2:])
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
    front_ends: dict[str, FrontEnd] = field(default_factory=dict)
    usual: dict[str, Usual] = field(default_factory=dict)
    """Both by `link_name`. They hold only while the radios' gains do."""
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
        return modem_of(self.bench.waveform)

    @property
    def motion(self) -> Motion:
        return self.bench.motion if self.revision >= 3 else "ignore"

    def fitting(self, beacons: int, channels: int) -> int:
        """As many of those as the radios' buffers hold."""
        while beacons > 2 and self.modem.probe(channels, beacons).samples > self.frame_samples:
            beacons = beacons * 7 // 8
        return beacons

    def probe(self, key: str, sender: Station, beacons: int = PROBE_BEACONS) -> list[Reception]:
        """Beacons alone, as each facing radio hears them."""
        frame = self.modem.probe(
            sender.channels, self.fitting(beacons, sender.channels), self._shift(sender)
        )
        burst = Burst(key, sender, self.wiring.facing(sender), frame)
        sending = _Sending(self, sender, np.ones((self._listening(sender), 1), bool), None)
        while sending.goes_on():
            sending.hear(replace(burst, key=sending.key(key)), np.zeros(1, int), _NO_SLOTS)
        return [frames[0] for frames in sending.frames.values()]

    def send(
        self,
        key: str,
        sender: Station,
        slots: Complex,
        on: Mask | None = None,
        wanted: Mask | None = None,
        steer: Steer | None = None,
    ) -> list[list[Reception]]:
        """Send ``[..., channels, slots, n]`` in as few frames as hold them, and then any that
        were disturbed. Only those ``wanted``, ``[listening channels, slots]``, are looked at.

        The receptions are listed by listener, and then by frame. Each says which slots it has.
        """
        modem, (count, symbols) = self.modem, slots.shape[-2:]
        per_frame = modem.capacity(sender.channels, symbols, self.frame_samples)
        wanted = np.ones((self._listening(sender), count), bool) if wanted is None else wanted
        sending = _Sending(self, sender, wanted, on)
        while sending.goes_on():
            missing = sending.missing()
            for part, first in enumerate(range(0, len(missing), per_frame)):
                name, numbers = f"{sending.key(key)}/{part}", missing[first : first + per_frame]
                sent = _by_symbol(steer(name) if steer else slots, numbers)
                payload = np.moveaxis(sent.reshape(len(sent), -1, sent.shape[-1]), -1, 0)
                frame = modem.frame(sender.channels, len(numbers), symbols, self._shift(sender))
                burst = Burst(name, sender, (), frame, payload if modem.band else payload[0], on)
                sending.hear(burst, numbers, sent)
        return list(sending.frames.values())

    def require_still(self, now: Reception, before: Reception, link: str) -> None:
        """Raise if the bench limits motion, and two receptions over one link differ by more."""
        limit_db = self.bench.calibration.max_motion_db
        if limit_db is not None and (moved_db := change_db(now, before)) > limit_db:
            raise SignalError("channel moving", f"{link} changed by {moved_db:.0f} dB in a block")

    def _shift(self, sender: Station) -> float:
        return self.shifts_hz.get(sender.name, 0.0) / self.bench.sample_rate_hz

    def _listening(self, sender: Station) -> int:
        return sum(station.channels for station in self.wiring.facing(sender))


class _Sending:
    """Some slots on their way from one radio to all that face it."""

    def __init__(self, links: Links, sender: Station, wanted: Mask, on: Mask | None) -> None:
        self._links, self._sender, self._wanted = links, sender, wanted
        self._on = np.ones(sender.channels, bool) if on is None else on
        listeners = links.wiring.facing(sender)
        self.frames: dict[Station, list[Reception]] = {listener: [] for listener in listeners}
        self._pending = {s: np.asarray(wanted[s.span].any(axis=0)) for s in listeners}
        self._judges = {
            listener: self._judge(link_name(sender, listener)) for listener in listeners
        }
        self._round, self._bursts = -1, 0

    def goes_on(self) -> bool:
        """Whether another round is needed. Raises if it is, and none is left."""
        links, waiting = self._links, self._waiting()
        self._round += 1
        spent = self._round > links.bench.calibration.max_retakes
        if waiting and (spent or links.retaken_samples > MAX_BLOCK_SAMPLES):
            raise self._fault(waiting[0], self._judges[waiting[0]].main_cause)
        for judge in () if waiting else self._judges.values():
            links.retakes += judge.disturbances
        return bool(waiting)

    def key(self, key: str) -> str:
        return f"{key}/retake/{self._round}" if self._round else key

    def missing(self) -> Index:
        """The first round sends every slot. A later one has at least one."""
        pending = np.any([*self._pending.values()], axis=0) | (self._round == 0)
        return np.flatnonzero(pending) if pending.any() else np.zeros(1, int)

    def hear(self, burst: Burst, numbers: Index, sent: Complex) -> None:
        """Put one frame on air, and keep what came through of those slots."""
        links, wanted = self._links, self._wanted[:, numbers]
        listeners = self._waiting() if self._round else tuple(self.frames)
        burst = replace(burst, listeners=listeners, wanted=wanted)
        _log.info("%s sends %s: %d samples", burst.sender.name, burst.key, burst.layout.samples)
        self._captures = dict(zip(listeners, links.air.exchange(burst), strict=True))
        takes = {s: self._take(burst, s, numbers, sent) for s in listeners}
        for listener, take in takes.items():
            links.retaken_samples += bool(self._round) * self._captures[listener].samples.size
            good = self._good_slots(f"{burst.key} at {listener.name}", listener, take)
            if good is not None and take.heard is not None:
                self._keep(burst, listener, take.heard, np.where(good, numbers, -1))
        self._bursts += 1

    def _good_slots(self, name: str, listener: Station, take: Take) -> Mask | None:
        links, judge = self._links, self._judges[listener]
        if not links.rehears:
            good = judge.good_slots(take)
            if judge.hopeless:
                raise self._fault(listener, judge.hopeless, take.heard)
            if good is None or not good.all():
                _log.info("%s must be taken again: %s", name, dict(judge.causes))
                links.spoilt[name] = None if good is None else tuple(np.flatnonzero(~good).tolist())
            return good
        if (spoilt := links.spoilt.get(name, ())) is None:
            return None
        if take.heard is None or (take.heard.slot_responses is None and take.sent.size):
            raise self._fault(listener, "no signal")
        return np.isin(np.arange(len(take.numbers)), spoilt, invert=True)

    def _judge(self, link: str) -> Judge:
        links = self._links
        front_end = links.front_ends.get(link, UNKNOWN)
        front_end = front_end if links.revision >= 3 else FrontEnd(trusts_all=True)
        return Judge(links.modem, front_end, links.usual.get(link), links.learning)

    def _waiting(self) -> tuple[Station, ...]:
        return tuple(s for s, frames in self.frames.items() if self._pending[s].any() or not frames)

    def _take(self, burst: Burst, listener: Station, numbers: Index, sent: Complex) -> Take:
        links, rate_hz = self._links, self._links.bench.sample_rate_hz
        samples = self._inspect(listener, self._captures[listener])
        offset_hz = links.offsets_hz.get(self._sender.name, {}).get(listener.name)
        wanted = self._wanted[listener.span][:, numbers]
        heard = cast(Frame, burst.layout).receive(
            samples,
            None if offset_hz is None else offset_hz / rate_hz,
            links.bench.rf.carrier_hz / rate_hz,
            wanted if sent.size else None,
            self._judges[listener].front_end,
        )
        loudness = float(samples.var(axis=1).mean()) if heard is None else 0.0
        clipped = links.levels[listener.name].clipped
        return Take(heard, sent, numbers, wanted, self._on, loudness, clipped)

    def _inspect(self, listener: Station, capture: Capture) -> Complex:
        """Note a capture's level, and return the channels in use."""
        samples = np.ascontiguousarray(capture.samples[: listener.channels], np.complex64)
        parts, levels = samples.view(np.float32), self._links.levels
        peak = float(max(parts.max(), -parts.min()))
        # A channel that is not in use may clip without harm, and so may the head that was dropped.
        clipped = capture.clipped and peak > _NEAR_FULL_SCALE
        if clipped and self._links.modem.band:
            clipped = int(np.count_nonzero(abs(parts) > _AT_FULL_SCALE)) > _RARE_PEAKS * parts.size
        before = levels.get(listener.name, Level())
        overflow = before.overflow or capture.overflow
        levels[listener.name] = Level(max(peak, before.peak), clipped, overflow)
        return samples

    def _keep(self, burst: Burst, listener: Station, heard: Reception, numbers: Index) -> None:
        links, pending, judge = self._links, self._pending[listener], self._judges[listener]
        numbers = np.where(pending[numbers], numbers, -1)
        pending[numbers[numbers >= 0]] = False
        offsets_hz = links.offsets_hz.setdefault(self._sender.name, {})
        offsets_hz[listener.name] = heard.offset * links.bench.sample_rate_hz
        if judge.usual is not None:
            links.usual[link_name(self._sender, listener)] = judge.usual
        links.levels[listener.name] = replace(links.levels[listener.name], clipped=False)
        links.beacons.append(Beacons.of(burst, listener, heard))
        spectrum = heard.noise_spectrum
        if links.revision < 3 or spectrum is None:
            spectrum = np.broadcast_to(heard.noise, heard.response.shape[:-1])
        self.frames[listener].append(
            replace(
                heard,
                noise=spectrum.reshape(-1, listener.channels).min(axis=0),
                noise_spectrum=spectrum,
                time_s=self._captures[listener].time_s,
                slots=numbers,
                burst=self._bursts,
            )
        )

    def _fault(
        self, listener: Station, cause: Reason, last: Reception | None = None
    ) -> SignalError:
        link, rate_hz = link_name(self._sender, listener), self._links.bench.sample_rate_hz
        if cause == "clipping":
            return _clipping(self._sender, listener, self._captures[listener])
        if cause != "offset too large":
            return SignalError(cause, _TROUBLES[cause].format(link))
        off = "too far off" if last is None else f"{last.offset * rate_hz / 1e3:+.0f} kHz off"
        allowed = f"at this sample rate the waveform allows ±{MAX_OFFSET * rate_hz / 1e3:.0f} kHz"
        return SignalError(cause, f"{link} is {off}, and {allowed}")


def _by_symbol(slots: Complex, numbers: Index) -> Complex:
    """Those of ``[..., channels, slots, n]``, as ``[channels, slots, n, F]``."""
    ordered = np.moveaxis(slots if slots.ndim == 4 else slots[None], 0, -1)
    if np.ptp(numbers) + 1 == len(numbers):
        return np.ascontiguousarray(ordered[:, numbers[0] : numbers[-1] + 1], np.complex64)
    return np.ascontiguousarray(ordered[:, numbers], np.complex64)


def _clipping(sender: Station, listener: Station, capture: Capture) -> SignalError:
    heard = capture.samples[: listener.channels]
    peaks = np.maximum(abs(heard.real), abs(heard.imag)).max(axis=1)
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


def mean_noise(frames: Sequence[Reception]) -> Real:
    """On each subcarrier and receiving channel."""
    return np.asarray(sum(cast(Real, frame.noise_spectrum) for frame in frames) / len(frames))
