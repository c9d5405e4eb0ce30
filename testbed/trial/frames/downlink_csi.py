"""What the array knows of the downlink when it precodes: by reciprocity, or by feedback."""

import math
from dataclasses import dataclass, replace

import numpy as np

from testbed.arrays import Channel, Complex, Real, power
from testbed.mimo.pilots import ls_estimate, pilot_book
from testbed.trial.frames.downlink_slots import hear_user_slots
from testbed.trial.frames.uplink import Uplink
from testbed.trial.link.amplitudes import safe_amplitudes
from testbed.trial.link.links import Links
from testbed.trial.plan import BlockPlan
from testbed.trial.wiring import Wiring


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
    physical: Channel | None = None
    """The physical channel of each antenna and user, during that antenna's pilots."""
    chains: Complex | None = None
    """Under reciprocity, ``[..., Q, P]``: what turns an uplink's response into a downlink's."""
    steadying: Channel | None = None
    """A factor on the overlay. With it, every antenna's pilots seem to have met ``response``."""

    def steadied(self, wiring: Wiring) -> "DownlinkCsi":
        """For a room that moved while the pilots were sent, or before some were taken again."""
        assert self.physical is not None
        mean, level = (_by_ports(x, wiring) for x in (self.physical, power(self.physical)))
        response = np.exp(1j * np.angle(mean)) * np.sqrt(level + 1e-30)  # It fades least.
        steadying = self.physical / wiring.per_antenna(response)
        return replace(self, response=response, steadying=steadying)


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
        physical=uplink.physical * links.wiring.per_antenna(chains),
        chains=chains,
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
    by_user = np.concatenate([part.physical for part in parts], axis=-1)
    physical = by_user.mT.take(wiring.antenna_channel, axis=-2)
    if links.revision < 3:
        physical = wiring.per_antenna(response)
    return DownlinkCsi(
        response=response,
        variance=max(part.variance for part in parts),
        h_sounded=overlay * physical,
        time_s=parts[0].time_s,
        h_fed_back=h_est / math.sqrt(power(response).mean()),
        physical=physical,
    )


def _by_ports(values: Complex | Real, wiring: Wiring) -> Complex:
    """The mean of ``[..., M, K]`` over the antennas and users of each pair: ``[..., Q, P]``."""
    antennas, users = (
        np.eye(channel.max() + 1)[channel] / np.bincount(channel)
        for channel in (wiring.antenna_channel, wiring.user_channel)
    )
    return np.asarray(users.T @ values.mT @ antennas)
