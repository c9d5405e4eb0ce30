"""Sending slots and probes over the links, and lining up what arrives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from testbed.arrays import Complex, Index, Mask, Real
from testbed.phy.alignment import aligning_phasors, as_one_row, misfit_db
from testbed.phy.modem import Reception
from testbed.trial.faults import SignalError
from testbed.trial.link.air import Burst
from testbed.trial.link.sending import Sending
from testbed.trial.link.state import Beacons, Level, LinkState, Offsets, link_name
from testbed.trial.wiring import Station

__all__ = ["Beacons", "Level", "Links", "Offsets", "aligning_phasors", "link_name", "misfit_db"]

Steer = Callable[[str], Complex]
"""Gives the slots afresh before each frame, whose key it is told."""

PROBE_BEACONS = 8
_NO_SLOTS = np.zeros((0, 0, 0, 0), np.complex64)


@dataclass
class Links(LinkState):
    """Whatever is sent here comes back whole, or raises a `SignalError` that names the cause."""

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
        sending = Sending(self, sender, np.ones((self._listening(sender), 1), bool), None)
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
        sending = Sending(self, sender, wanted, on)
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


def _by_symbol(slots: Complex, numbers: Index) -> Complex:
    """Those of ``[..., channels, slots, n]``, as ``[channels, slots, n, F]``."""
    ordered = np.moveaxis(slots if slots.ndim == 4 else slots[None], 0, -1)
    if np.ptp(numbers) + 1 == len(numbers):
        return np.ascontiguousarray(ordered[:, numbers[0] : numbers[-1] + 1], np.complex64)
    return np.ascontiguousarray(ordered[:, numbers], np.complex64)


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
