"""Echoes that the waveform cannot equalize, and how much they disturb its symbols."""

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from testbed.arrays import Complex, power, to_db
from testbed.bench.method import Waveform
from testbed.phy.alignment import fit_ramp
from testbed.phy.modem import Reception
from testbed.phy.pulse import CENTRE, SAMPLES_PER_SYMBOL
from testbed.trial.faults import SignalError
from testbed.trial.link.links import Links, link_name
from testbed.trial.link.modems import modem_of
from testbed.trial.link.sounding import Sounding
from testbed.trial.link.takes import Usual
from testbed.trial.setup.delays import Late, late_channels
from testbed.trial.setup.findings.channel import echo_fault
from testbed.trial.wiring import Station

_RUINOUS_DB = -12.0
_LONG_PREFIX = Waveform(kind="ofdm", cyclic_prefix=32)


@dataclass(frozen=True)
class Echoes:
    """What the waveform cannot equalize."""

    interference_db: float | None
    """Between symbols, against the signal, in the worse direction. None if it is unknown."""
    late: tuple[Late, ...] = ()
    """The channels whose cables are to blame."""
    soundings: tuple[Sounding, ...] = ()
    """The OFDM uplink and downlink that showed them."""


def measure_echoes(links: Links, up: Sounding, down: Sounding) -> Echoes:
    """Raises if OFDM can make nothing of them."""
    if not links.modem.band:
        return ripple(replace(as_ofdm(links), offsets_hz=deepcopy(links.offsets_hz)))
    ways = zip((up, down), links.wiring.senders, strict=True)
    spill_db = to_db(max(_spill(links, sounding, senders) for sounding, (_, senders) in ways))
    if spill_db > _RUINOUS_DB:
        raise echo_fault(links.bench.waveform, spill_db)
    return Echoes(spill_db, soundings=(up, down))


def as_ofdm(links: Links) -> Links:
    """The same radios with a waveform that any room lets through, to look at the channel."""
    bench = links.bench
    rf = bench.rf.model_copy(update={"sample_rate_hz": bench.sample_rate_hz})
    bench = bench.model_copy(update={"waveform": _LONG_PREFIX, "rf": rf})
    scale = modem_of(_LONG_PREFIX).noise_share / links.modem.noise_share
    usual = {
        link: Usual(u.floor * scale, u.noise * scale, u.duty) for link, u in links.usual.items()
    }
    return replace(
        links,
        learning=True,
        bench=bench,
        offsets_hz={},
        levels={},
        shifts_hz={},
        beacons=[],
        usual=usual,
        front_ends={},
        retakes=Counter(),
        spoilt={},
    )


def ripple(wideband: Links) -> Echoes:
    """What departs from a flat channel over a single carrier's band, on links from `as_ofdm`."""
    senders = wideband.wiring.senders
    try:
        soundings = [Sounding.of(wideband, f"ripple/{w}", side) for w, side in senders]
    except SignalError:
        return Echoes(None)
    half = _LONG_PREFIX.subcarriers // 2
    edges = _LONG_PREFIX.fft_size * (CENTRE + np.array([-0.5, 0.5]) / SAMPLES_PER_SYMBOL)
    band = slice(half + round(edges[0]) - 1, half + round(edges[1]))
    ripples = [
        sum(_beyond_noise(_ripple(r.response, band), r) for r in sounding.receptions)
        / power(sounding.response[band]).sum()
        for sounding in soundings
    ]
    late = late_channels(wideband.wiring, soundings, spacing_hz(wideband))
    return Echoes(to_db(max(ripples)), tuple(late), tuple(soundings))


def spacing_hz(wideband: Links) -> float:
    """From one subcarrier to the next."""
    return wideband.bench.sample_rate_hz / wideband.bench.waveform.fft_size


def _spill(links: Links, sounding: Sounding, senders: tuple[Station, ...]) -> float:
    """An echo that is later than the silence is long fills it, as nothing does when none sends."""
    spills = []
    for sender, receptions in zip(senders, sounding.heard, strict=True):
        for listener, heard in zip(links.wiring.facing(sender), receptions, strict=True):
            late = heard.noise - 4 * links.usual[link_name(sender, listener)].floor
            level = power(heard.response).mean() * links.modem.full_scale**2
            spills.append(max(heard.spill, late.mean() / level))
    return float(np.mean(spills))


def _ripple(response: Complex, band: slice) -> Complex:
    """What is left of it after one delay for the capture, and one gain for each pair of ports."""
    inside = np.zeros_like(response)
    inside[band] = response[band]
    links = inside.reshape(len(inside), -1)
    slope_rad = np.average(
        np.unwrap(fit_ramp(links).slope_rad), weights=power(links).sum(axis=0) + 1e-300
    )
    straight = response[band] * np.exp(-1j * slope_rad * np.arange(len(response))[band, None, None])
    left: Complex = straight - straight.mean(axis=0)
    return left


def _beyond_noise(left: Complex, heard: Reception) -> float:
    """Its energy, less twice what noise would leave."""
    noise = 2 * heard.response_variance * left.size
    return max(float(power(left).sum()) - noise, 0.0)
