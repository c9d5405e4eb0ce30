"""A block's downlink: a slot for each user, in which the array sends as that user would hear it.

In user k's slot, physical channel p sends the sum of ``g[m, k] · s[m]`` over the antennas that it
stands in for. The air adds the channels, and so delivers ``h_kᵀ s`` with the noise once.
"""

from dataclasses import dataclass, replace

import numpy as np

from testbed.arrays import Channel, Complex, Mask, Real
from testbed.mimo.combining import precoder
from testbed.mimo.weights import Weights
from testbed.phy.alignment import misfit_db
from testbed.trial.frames.downlink_csi import DownlinkCsi
from testbed.trial.frames.downlink_slots import hear_user_slots
from testbed.trial.frames.links import Links
from testbed.trial.plan import BlockPlan
from testbed.trial.setup.levels import matched_amplitude, safe_amplitudes, snr_per_gain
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

    def carrying(self, symbols: Complex) -> "Beams":
        """The same beams with other symbols, ``[..., K, n]``."""
        return replace(self, slots=self.mixing @ symbols[..., None, :, :])


@dataclass(frozen=True)
class Downlink:
    """What the users received."""

    data: Complex
    """``[..., K, n]``"""
    noise: Real
    """``[Q]``, over all the captures that were added."""
    change: Complex
    """The physical ``[..., Q, P]`` that the beacons showed, less the one that was expected."""
    variance: float
    """What noise leaves in an entry of that."""
    misfits_db: dict[Station, float]
    """The same change for each radio, against its channel and beyond noise."""
    time_s: float | None


def calibrated_precoder(w: Channel, links: Links, plan: BlockPlan) -> Channel:
    """A precoder, divided by what the chains add to the downlink."""
    coefficients = plan.calibration.coefficients[..., links.wiring.antenna_channel]
    return precoder((w * (1 / coefficients)[..., None]).conj())


def form_beams(links: Links, plan: BlockPlan, w: Channel, weights: Weights) -> Beams:
    """Precode the block's data, lay the overlay on it, and fold M antennas onto P channels.

    ``weights`` gives the selection and the users' powers.
    """
    wiring, calibration, modem = links.wiring, plan.calibration, links.modem
    w, overlay = calibrated_precoder(w, links, plan), plan.overlay_on(modem.band)
    channels = wiring.array_channels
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
    return Beams(w, amplitude[:, None] * mixing, amplitude[:, None] * slots, amplitude, on, senders)


def measure_downlink(links: Links, key: str, beams: Beams, csi: DownlinkCsi) -> Downlink:
    """Send from one radio after another, and add up what each user heard.

    Separate radios start at arbitrary phases and times. Each capture is turned to those that the
    precoders expect, which is what ideally synchronized radios would deliver.
    """
    expected = csi.response * beams.on
    change, parts, misfits_db = np.zeros_like(expected), [], {}
    for sender in beams.senders:
        number, span = links.wiring.array.index(sender), sender.span
        slots, predicted = beams.slots[..., span, :, :], expected[..., span]
        heard = hear_user_slots(links, f"{key}/{number}", sender, slots, beams.on[span], predicted)
        change[..., span] = heard.response - predicted
        variance = heard.variance + csi.variance
        misfits_db[sender] = max(misfit_db(r, predicted, variance) for r in heard.responses)
        parts.append(heard)
    return Downlink(
        data=np.sum([part.data for part in parts], axis=0),
        noise=np.sum([part.noise for part in parts], axis=0),
        change=change,
        variance=max(part.variance for part in parts) + csi.variance,
        misfits_db=misfits_db,
        time_s=parts[0].time_s,
    )
