"""Some slots on their way, frame after frame, until every listener has them all."""

import logging
from dataclasses import replace
from typing import cast

import numpy as np

from testbed.arrays import Complex, Index, Mask, as_samples
from testbed.limits import MAX_BLOCK_SAMPLES
from testbed.phy.image import Predistorted
from testbed.phy.modem import MAX_OFFSET, UNKNOWN, Frame, FrontEnd, Reception
from testbed.radio.protocol import Capture
from testbed.trial.faults import REMEDIES, Problem, Reason, SignalError
from testbed.trial.link.air import Burst
from testbed.trial.link.state import Beacons, Level, LinkState, link_name
from testbed.trial.link.takes import Judge, Take
from testbed.trial.wiring import Station

_NEAR_FULL_SCALE, _AT_FULL_SCALE = 0.7, 0.97
_RARE_PEAKS = 2e-5
"""OFDM's peaks have no bound. Cutting this share of them distorts less than any radio does."""
_TROUBLES: dict[Reason, str] = {
    "interference": "somebody else's signal kept hitting the frames on {}",
    "dropout": "a port on {} kept falling silent",
    "torn": "samples were lost or out of place in the frames on {}",
    "long echoes": "the frames on {} are disturbed by their own echoes, far past the cyclic prefix",
    "no signal": "no preamble was found on {}",
}
_log = logging.getLogger(__name__)


class Sending:
    """From one radio to all that face it. The first round sends every slot, and later ones those
    that some listener still lacks.
    """

    def __init__(self, links: LinkState, sender: Station, wanted: Mask, on: Mask | None) -> None:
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
        """At least one, since a listener that wants none still needs a frame's beacons."""
        pending = np.any([*self._pending.values()], axis=0) | (self._round == 0)
        return np.flatnonzero(pending) if pending.any() else np.zeros(1, int)

    def hear(self, burst: Burst, numbers: Index, sent: Complex) -> None:
        """Put one frame on air, and keep what came through of those slots."""
        links, wanted = self._links, self._wanted[:, numbers]
        listeners = self._waiting() if self._round else tuple(self.frames)
        burst = replace(burst, listeners=listeners, wanted=wanted)
        _log.info("%s sends %s: %d samples", burst.sender.name, burst.key, burst.layout.samples)
        on_air = burst
        if (weights := links.predistortions.get(self._sender.name)) is not None:
            on_air = replace(burst, layout=Predistorted(burst.layout, weights))
        self._captures = dict(zip(listeners, links.air.exchange(on_air), strict=True))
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
        samples = as_samples(capture.samples[: listener.channels])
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


def _clipping(sender: Station, listener: Station, capture: Capture) -> SignalError:
    heard = capture.samples[: listener.channels]
    peaks = np.maximum(abs(heard.real), abs(heard.imag)).max(axis=1)
    detail = f"reached full scale while {sender.name} sent"
    problems = [
        Problem(listener.name, channel, "clipping", f"the receiver {detail}", REMEDIES["clipping"])
        for channel in np.flatnonzero(peaks > 0.99 * peaks.max()).tolist()
    ]
    return SignalError("clipping", f"{listener.name} {detail}", problems)
