"""A block's uplink: a slot for each antenna, in which every user sends through its overlay.

    slot:  | pilots | sounding | data |   times   g[m, k]

The data are the same in every slot, so the slots line up as one reception by M antennas. OFDM
leaves the sounding out, since its beacons show the physical channel on every subcarrier.
"""

import math
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Channel, Complex, Real, median, power, to_db
from testbed.bench import Bench
from testbed.mimo.combining import beamformers
from testbed.mimo.pilots import ls_estimate, pilot_book
from testbed.mimo.weights import Weights
from testbed.phy.modem import Reception
from testbed.scenario import Scenario
from testbed.trial.frames.uplink_slots import Ranges, Slots
from testbed.trial.link.amplitudes import matched_amplitude, safe_amplitudes, snr_per_gain
from testbed.trial.link.links import Links, link_name, mean_noise, turn_to
from testbed.trial.link.sounding import Sounding
from testbed.trial.plan import BlockPlan, sounding_symbols
from testbed.trial.wiring import Station, Turn


@dataclass(frozen=True)
class Uplink:
    """What the array received, scaled so that the average physical link has gain 1."""

    h_est: Channel
    """From the pilots. Selection and weights see only this."""
    h_sounded: Channel
    """From the sounding, which has its own noise. Only the model sees this."""
    data: Complex
    """``[..., M, n]``"""
    noise_w: Real
    """``[M]``: the measured noise, in the watts that would give this SNR in the scenario."""
    scenario: Scenario
    """The bench's, with that noise. Selectors weigh signal against the noise that is there."""
    response: Complex
    """The physical ``[..., P, Q]``, from the beacons."""
    first: Sounding
    """The first frame on each link. Later ones are held against it."""
    slots: Slots
    amplitude: float
    noise_spectrum_w: Real
    """``[..., M]``: the same noise on each subcarrier, of which `noise_w` is the median."""
    physical: Channel
    """The physical channel of each antenna and user, during that antenna's pilots."""


@dataclass
class _Antennas:
    """What the turns so far have added up to."""

    slots: Slots
    received: Complex
    """``[M, n, F]``, where F is 1 for a single carrier."""
    physical: Complex
    """``[M, K, F]``: each pair's physical channel during the antenna's slot."""
    noise: Real
    """``[..., P]``"""


def measure_uplink(links: Links, plan: BlockPlan) -> Uplink:
    """Send every turn's slots, line up what each antenna heard, and estimate the channel."""
    overlay, bench = plan.overlay_on(links.modem.band), links.bench
    slots = Slots.of(overlay, links.wiring, bench.waveform.uplink_airtime)
    symbols = slot_symbols(bench, plan)
    return _send(
        links, plan, "uplink", slots, _amplitude(links, plan, slots.rows, symbols), symbols
    )


def repeat_uplink(
    links: Links, plan: BlockPlan, key: str, uplink: Uplink, weights: Weights, data: Complex
) -> tuple[Uplink, Channel]:
    """Send ``data`` at the users' controlled powers, to the selected antennas alone.

    The room may have moved, so there are fresh pilots. Returns the combiner from those too.
    """
    slots = uplink.slots.only(links.wiring.serving(weights.selected))
    data = data * np.sqrt(weights.powers.ul)[:, None] if weights.powers else data
    heard = _send(links, plan, key, slots, uplink.amplitude, _after_pilots(links.bench, data))
    scheme = weights.processing.scheme
    return heard, beamformers(heard.h_est, weights.selected, scheme, heard.scenario).v


def _send(
    links: Links, plan: BlockPlan, key: str, slots: Slots, amplitude: float, symbols: Complex
) -> Uplink:
    wiring, overlay = links.wiring, plan.overlay_on(links.modem.band)
    width = math.prod(links.modem.band)
    antennas = _Antennas(
        slots,
        received=np.zeros((wiring.antennas, symbols.shape[-1], width), np.complex64),
        physical=np.zeros((wiring.antennas, wiring.users, width), np.complex64),
        noise=np.zeros((*links.modem.band, wiring.array_channels)),
    )
    first: dict[Station, list[Reception]] = {}
    for number, turn in enumerate(wiring.turns):
        payload = _payload(turn, amplitude * slots.rows, symbols)
        heard = links.send(
            f"{key}/{number}", turn.station, payload, wanted=slots.listened_to(wiring)
        )
        anchors = first.setdefault(turn.station, [frames[0] for frames in heard])
        for listener, frames, anchor in zip(wiring.array, heard, anchors, strict=True):
            for frame in frames:
                links.require_still(frame, anchor, link_name(turn.station, listener))
            _line_up(links, antennas, turn, listener, frames, anchor)
    return _estimate(links, overlay, antennas, amplitude, Sounding(list(first.values())))


def probe_uplink(links: Links, uplink: Uplink) -> float:
    """How far the channel has moved since the pilots, in dB. Raises if the bench limits that."""
    now = Sounding.of(links, "probe", links.wiring.user)
    for sender, *rows in zip(links.wiring.user, now.heard, uplink.first.heard, strict=True):
        for listener, late, early in zip(links.wiring.array, *rows, strict=True):
            links.require_still(late, early, link_name(sender, listener))
    return now.motion_db(uplink.first)


def slot_symbols(bench: Bench, plan: BlockPlan) -> Complex:
    """What each user sends in a slot, before the overlay: ``[..., K, n]``."""
    return _after_pilots(bench, plan.data(bench, uplink=True))


def _after_pilots(bench: Bench, data: Complex) -> Complex:
    pilots, sounding = _books(bench)
    boost = math.sqrt(bench.scenario.pilot_power_w / bench.scenario.ul_power_w)
    known = np.hstack([boost * pilots.conj().T, sounding.conj().T])
    return np.concatenate([np.broadcast_to(known, (*data.shape[:-2], *known.shape)), data], axis=-1)


def _books(bench: Bench) -> tuple[Complex, Complex]:
    users = bench.scenario.users
    return pilot_book(bench.scenario.tau_p, users), pilot_book(sounding_symbols(bench), users)


def _amplitude(links: Links, plan: BlockPlan, rows: Complex, symbols: Complex) -> float:
    """One for all turns, so that they add up."""
    calibration, turns, modem = plan.calibration, links.wiring.turns, links.modem
    loudness = modem.loudness(rows.mT[..., None]) * modem.loudness(symbols[..., None, :])
    snr = snr_per_gain(links.bench.scenario, uplink=True)
    matched = matched_amplitude(snr, calibration.uplink, calibration.noise_ul * len(turns))
    reach = calibration.uplink[..., links.wiring.user_channel]
    safe = [safe_amplitudes(modem, loudness[t.users], reach[..., t.users]) for t in turns]
    return float(plan.amplitude(links.bench, matched, float(np.min(safe))))


def _payload(turn: Turn, rows: Complex, symbols: Complex) -> Complex:
    """``[..., channels, slots, n]``, laid out with the subcarriers last, as a modem reads them."""
    band = rows.ndim - 2
    gains, sent = (
        np.ascontiguousarray(np.moveaxis(x[..., turn.users, :], range(band), range(-band, 0)), "c8")
        for x in (rows.mT, symbols)
    )
    slots = np.zeros((turn.station.channels, gains.shape[1], *sent.shape[1:]), np.complex64)
    np.multiply(gains[:, :, None], sent[:, None], out=slots[: len(sent)])
    return np.moveaxis(slots, range(-band, 0), range(band))


def _line_up(
    links: Links,
    antennas: _Antennas,
    turn: Turn,
    listener: Station,
    frames: list[Reception],
    anchor: Reception,
) -> None:
    """Add each antenna's slots. Every new buffer starts at an arbitrary phase and timing."""
    ours, length = links.wiring.antennas_of(listener), antennas.received.shape[1]
    channel = links.wiring.antenna_channel[ours] - listener.first
    first, repeats = antennas.slots.first[ours], antennas.slots.repeats[ours]
    share, senders = 1 / np.maximum(repeats, 1), slice(turn.users.stop - turn.users.start)
    own = Ranges(ours, channel, first, first + repeats)
    for frame in frames:
        assert frame.slots is not None
        assert frame.slot_responses is not None
        slots = frame.payload.reshape(*frame.payload.shape[:-1], -1, length)
        turned, physical = turn_to(anchor, frame), antennas.physical[:, turn.users]
        own.add(slots, frame.slots, turned, np.sqrt(share), antennas.received)
        own.add(frame.slot_responses[..., senders], frame.slots, turned, share, physical)
    antennas.noise[..., listener.span] += mean_noise(frames)


def _estimate(
    links: Links, overlay: Channel, antennas: _Antennas, amplitude: float, first: Sounding
) -> Uplink:
    """Scale to the scenario's units, and take least squares of the pilots and of the sounding."""
    scenario, response = links.bench.scenario, first.response
    link_gain = math.sqrt(power(response).mean())
    scale = amplitude * link_gain
    pilots, sounding = _books(links.bench)
    received, physical = (
        np.multiply(np.moveaxis(x, -1, 0), 1 / by, dtype=complex, order="C").reshape(
            *overlay.shape[:-1], -1
        )
        for x, by in ((antennas.received, scale), (antennas.physical, link_gain))
    )
    ends = np.cumsum([len(pilots), len(sounding)])
    at_pilots, at_sounding, data = np.split(received, ends, axis=-1)
    spectrum_w = antennas.noise[..., links.wiring.antenna_channel] / scale**2 * scenario.ul_power_w
    noise_w = median(spectrum_w) if links.modem.band else spectrum_w
    return Uplink(
        h_est=ls_estimate(at_pilots, pilots, scenario.pilot_power_w / scenario.ul_power_w),
        h_sounded=ls_estimate(at_sounding, sounding) if len(sounding) else overlay * physical,
        data=data,
        noise_w=noise_w,
        scenario=scenario.model_copy(update={"noise_ul_dbm": to_db(noise_w.mean()) + 30}),
        response=response,
        first=first,
        slots=antennas.slots,
        amplitude=amplitude,
        noise_spectrum_w=spectrum_w,
        physical=np.asarray(physical * link_gain, complex),
    )
