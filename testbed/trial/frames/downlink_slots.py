"""A slot for each user, sent by one array radio, as the users' channels hear them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Complex, Index, Mask, Real
from testbed.phy.alignment import aligning_phasors
from testbed.trial.link.links import Links, Steer, mean_noise
from testbed.trial.wiring import Station

Expected = Callable[[int], Complex]
"""The physical ``[..., Q, channels]`` that a frame should show, by the frames before it."""


@dataclass(frozen=True)
class UserSlots:
    """All are in the phase and timing of what was expected."""

    data: Complex
    """``[..., K, n]``: what each user heard in its own slot."""
    physical: Complex
    """``[..., K, channels]``: each user's channel during that slot."""
    bursts: Index
    """``[K]``: the frame that brought it."""
    noise: Real
    """``[..., Q]``"""
    response: Complex
    """The physical ``[..., Q, channels]``, in the first frame that each user's radio kept."""
    first_bursts: Index
    """``[Q]``: that frame."""
    variance: float
    """What noise leaves in an entry of the response."""
    time_s: float | None


def hear_user_slots(
    links: Links,
    key: str,
    sender: Station,
    slots: Complex,
    on: Mask | None = None,
    expected: Expected | None = None,
    steer: Steer | None = None,
) -> UserSlots:
    """Send ``[..., channels, K, n]``. Each frame is turned to ``expected``, or to the first."""
    wiring, (*band, channels, users, length) = links.wiring, slots.shape
    wanted = wiring.user_channel == np.arange(wiring.user_channels)[:, None]
    by_listener = links.send(key, sender, slots, on, wanted, steer)
    data, physical = (np.zeros((*band, users, n), complex) for n in (length, channels))
    bursts, responses = np.zeros(users, int), []
    for listener, frames in zip(wiring.user, by_listener, strict=True):
        for frame in frames:
            assert frame.slots is not None
            assert frame.slot_responses is not None
            due = expected(frame.burst)[..., listener.span, :] if expected else frames[0].response
            turn = aligning_phasors(frame.response, due)[..., None]
            places = np.flatnonzero(frame.slots >= 0)
            own, rows = (
                frame.slots[places],
                wiring.user_channel[frame.slots[places]] - listener.first,
            )
            by_slot = frame.payload.reshape(*frame.payload.shape[:-1], -1, length)
            data[..., own, :] = by_slot[..., rows, places, :] * turn[..., rows, :]
            physical[..., own, :] = frame.slot_responses[..., rows, places, :] * turn[..., rows, :]
            bursts[own] = frame.burst
            responses += [frame.response * turn] * (frame is frames[0])
    return UserSlots(
        data=data,
        physical=physical,
        bursts=bursts,
        noise=np.concatenate([mean_noise(frames) for frames in by_listener], axis=-1),
        response=np.concatenate(responses, axis=-2),
        first_bursts=np.repeat(
            [f[0].burst for f in by_listener], [s.channels for s in wiring.user]
        ),
        variance=float(np.mean([frames[0].response_variance for frames in by_listener])),
        time_s=by_listener[0][0].time_s,
    )
