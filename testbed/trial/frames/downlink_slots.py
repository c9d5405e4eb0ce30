"""A slot for each user, sent by one array radio, as the users' channels hear them."""

from dataclasses import dataclass

import numpy as np

from testbed.arrays import Complex, Mask, Real
from testbed.phy.alignment import aligning_phasors
from testbed.trial.frames.links import Links
from testbed.trial.frames.sounding import Sounding
from testbed.trial.wiring import Station


@dataclass(frozen=True)
class UserSlots:
    data: Complex
    """``[..., K, n]``: what each user heard in its own slot."""
    noise: Real
    """``[Q]``"""
    responses: list[Complex]
    """The physical ``[..., Q, channels]`` during each frame, in the phases of ``data``."""
    variance: float
    """What noise leaves in an entry of those."""
    time_s: float | None

    @property
    def response(self) -> Complex:
        return self.responses[0]


def hear_user_slots(
    links: Links,
    key: str,
    sender: Station,
    slots: Complex,
    on: Mask | None = None,
    expected: Complex | None = None,
) -> UserSlots:
    """Send ``[..., channels, K, n]``. Each frame is turned to ``expected``, or to the first."""
    wiring = links.wiring
    frames = [Sounding([heard]) for heard in zip(*links.send(key, sender, slots, on), strict=True)]
    expected = frames[0].response if expected is None else expected
    turns = [aligning_phasors(frame.response, expected)[..., None] for frame in frames]
    payloads = [
        np.concatenate([reception.payload for reception in frame.receptions], axis=-2) * turn
        for frame, turn in zip(frames, turns, strict=True)
    ]
    by_slot = np.concatenate(payloads, axis=-1).reshape(*slots.shape[:-3], -1, *slots.shape[-2:])
    return UserSlots(
        data=by_slot[..., wiring.user_channel, np.arange(wiring.users), :],
        noise=np.mean([frame.noise for frame in frames], axis=0),
        responses=[frame.response * turn for frame, turn in zip(frames, turns, strict=True)],
        variance=max(frame.variance for frame in frames),
        time_s=frames[0].receptions[0].time_s,
    )
