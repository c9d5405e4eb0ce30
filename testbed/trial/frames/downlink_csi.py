"""What the array knows of the downlink when it precodes: by reciprocity, or by feedback."""

import math
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Channel, Complex, power
from testbed.mimo.pilots import ls_estimate, pilot_book
from testbed.trial.frames.downlink_slots import hear_user_slots
from testbed.trial.frames.links import Links
from testbed.trial.frames.uplink import Uplink
from testbed.trial.plan import BlockPlan
from testbed.trial.setup.levels import safe_amplitudes


@dataclass(frozen=True)
class DownlinkCsi:
    """The state of the downlink, as of the pilots that the precoders come from."""

    response: Complex
    """The physical ``[..., Q, P]``."""
    variance: float
    """What noise leaves in an entry of ``response``."""
    h_sounded: Channel
    """From the array's samples to the users', through the overlay. Only the model sees this."""
    time_s: float | None
    h_fed_back: Channel | None = None
    """The users' estimates, scaled as the uplink's are. None under reciprocity."""


def by_reciprocity(links: Links, plan: BlockPlan, uplink: Uplink) -> DownlinkCsi:
    """Swap the uplink's chains for the downlink's."""
    calibration = plan.calibration
    chains = calibration.expected_downlink(np.ones_like(uplink.response))
    link_gain = math.sqrt(power(uplink.response).mean())
    return DownlinkCsi(
        response=chains * uplink.response.mT,
        variance=uplink.first.variance * float(power(chains).mean()),
        h_sounded=uplink.h_sounded * links.wiring.per_antenna(link_gain * chains),
        time_s=uplink.first.heard[0][0].time_s,
    )


def by_feedback(links: Links, plan: BlockPlan) -> DownlinkCsi:
    """Send orthogonal pilots from every antenna through the overlay, and take the users' estimates.

    They are not charged for, and neither is the way back, which is the controller's own memory.
    """
    wiring, overlay = links.wiring, plan.overlay_on(links.modem.band)
    h_est: Channel = np.zeros(overlay.shape, complex)
    parts = []
    for number, radio in enumerate(wiring.array):
        own = wiring.antennas_of(radio)
        book = pilot_book(len(own), len(own))
        on_channel = wiring.antenna_channel[own] - radio.first == np.arange(radio.channels)[:, None]
        slots = (overlay[..., None, own, :].mT * on_channel[:, None]) @ book.conj().T
        reach = plan.calibration.downlink[..., radio.span]
        amplitudes = safe_amplitudes(links.modem, links.modem.loudness(slots), reach)[:, None]
        parts.append(hear_user_slots(links, f"feedback/{number}", radio, amplitudes * slots))
        h_est[..., own, :] = ls_estimate(parts[-1].data / amplitudes, book).mT
    response = np.concatenate([part.response for part in parts], axis=-1)
    return DownlinkCsi(
        response=response,
        variance=max(part.variance for part in parts),
        h_sounded=overlay * wiring.per_antenna(response),
        time_s=parts[0].time_s,
        h_fed_back=h_est / math.sqrt(power(response).mean()),
    )
