"""A block's downlink: a slot for each user, in which the array sends as that user would hear it.

In user k's slot, physical channel p sends the sum of ``g[m, k] · s[m]`` over the antennas that it
stands in for. The air adds the channels, and so delivers ``h_kᵀ s`` with the noise once.
"""

from dataclasses import dataclass, replace

import numpy as np

from testbed.arrays import Channel, Complex, Mask, Real, median
from testbed.mimo.combining import precoder
from testbed.mimo.weights import Weights
from testbed.trial.frames.downlink_csi import DownlinkCsi
from testbed.trial.frames.motion import MODES, Part
from testbed.trial.link.amplitudes import matched_amplitude, safe_amplitudes, snr_per_gain
from testbed.trial.link.links import Links
from testbed.trial.plan import BlockPlan
from testbed.trial.wiring import Station


@dataclass(frozen=True)
class Beams:
    """A downlink that is ready to send."""

    w: Channel
    """The precoder as applied: calibrated, and of unit norm again, before any power control."""
    mixing: Complex
    """``[..., P, K, K]``: from the users' symbols to each channel in each user's slot."""
    slots: Complex
    """``[..., P, K, n]``, at the amplitude to send."""
    amplitude: Real
    """``[K]``, for each user's slot."""
    on: Mask
    """The array channels that are needed, ``[P]``."""
    senders: tuple[Station, ...]
    plan: BlockPlan

    def carrying(self, symbols: Complex) -> "Beams":
        """The same beams with other symbols, ``[..., K, n]``."""
        return replace(self, slots=self.mixing @ symbols[..., None, :, :])


@dataclass(frozen=True)
class Downlink:
    """What the users received."""

    data: Complex
    """``[..., K, n]``"""
    noise: Real
    """``[Q]``: that of most subcarriers, over all the captures that were added."""
    change: Complex
    """The physical ``[..., Q, P]`` that the data met, less the one that the precoders assume."""
    variance: float
    """What noise leaves in an entry of that."""
    misfits_db: dict[Station, float]
    """How far each radio's beacons were from their prediction, beyond noise."""
    time_s: float | None
    noise_by_user: Real
    """``[..., K]``: the noise on each subcarrier of ``data``."""
    turnaround_s: float | None
    """Since the channel was last looked at: by the pilots, or under `track` by a probe."""
    motion_db: float | None = None
    """Under `track`, the most that those probes had moved since the pilots."""


def calibrated_precoder(w: Channel, links: Links, plan: BlockPlan) -> Channel:
    """A precoder, divided by what the chains add to the downlink."""
    coefficients = plan.calibration.coefficients[..., links.wiring.antenna_channel]
    return precoder((w * (1 / coefficients)[..., None]).conj())


def form_beams(
    links: Links, plan: BlockPlan, w: Channel, weights: Weights, steadying: Channel | None = None
) -> Beams:
    """Precode the block's data, lay the overlay on it, and fold M antennas onto P channels.

    ``weights`` gives the selection and the users' powers. ``steadying`` is `DownlinkCsi`'s.
    """
    wiring, calibration, modem = links.wiring, plan.calibration, links.modem
    w, overlay = calibrated_precoder(w, links, plan), plan.overlay_on(modem.band)
    channels, overlay = wiring.array_channels, overlay if steadying is None else overlay * steadying
    folded = [overlay[..., p::channels, :].mT @ w[..., p::channels, :] for p in range(channels)]
    mixing = np.stack(folded, axis=-3) * (np.sqrt(weights.powers.dl) if weights.powers else 1)
    slots = mixing @ plan.data(links.bench, uplink=False)[..., None, :, :]
    on, loudness = wiring.channels_needed(weights.selected), modem.loudness(slots)
    senders = tuple(station for station in wiring.array if on[station.span].any())
    snr = snr_per_gain(links.bench.scenario, uplink=False)
    matched = matched_amplitude(snr, calibration.downlink, calibration.noise_dl * len(senders))
    safe = [
        safe_amplitudes(modem, loudness[s.span], calibration.downlink[..., s.span]) for s in senders
    ]
    amplitude = plan.amplitude(links.bench, matched, np.min(safe, axis=0))
    if not modem.band:  # As stored recordings have it. Its low crest factor needs no more.
        amplitude[:] = amplitude.min()
    mixing, slots = amplitude[:, None] * mixing, amplitude[:, None] * slots
    return Beams(w, mixing, slots, amplitude, on, senders, plan)


def measure_downlink(links: Links, key: str, beams: Beams, csi: DownlinkCsi) -> Downlink:
    """Send from one radio after another, and add up what each user heard.

    Separate radios start at arbitrary phases and times. Each capture is turned to those that the
    precoders expect, which is what ideally synchronized radios would deliver.
    """
    plan, send, parts = beams.plan, MODES[links.motion], {}
    change = np.zeros_like(csi.response)
    for sender in beams.senders:
        name, span = f"{key}/{links.wiring.array.index(sender)}", sender.span
        slots, reach = beams.slots[..., span, :, :], plan.calibration.downlink[..., span]
        parts[sender] = send(
            Part(links, name, sender, slots, beams.on[span], csi, reach, plan.lead_s)
        )
        change[..., span] = parts[sender].change
    first, noise = parts[beams.senders[0]], np.sum([part.noise for part in parts.values()], axis=0)
    timed = first.time_s is not None and first.since_s is not None
    return Downlink(
        data=np.sum([part.data for part in parts.values()], axis=0),
        noise=median(np.atleast_2d(noise))[: links.wiring.user_channels],
        change=change,
        variance=max(part.variance for part in parts.values()),
        misfits_db={sender: part.misfit_db for sender, part in parts.items()},
        time_s=first.time_s,
        noise_by_user=noise,
        turnaround_s=(first.time_s or 0) - (first.since_s or 0) if timed else None,
        motion_db=max(
            (p.motion_db for p in parts.values() if p.motion_db is not None), default=None
        ),
    )
