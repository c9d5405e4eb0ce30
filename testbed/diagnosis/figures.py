"""The figures of each link, each radio and the room, from an examination's probes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from testbed.arrays import Complex, from_db, power, to_db
from testbed.diagnosis.results import LinkFigures, RadioFigures
from testbed.phy.alignment import aligned, as_one_row
from testbed.phy.modem import Reception
from testbed.trial.setup.delays import pair_delays_s
from testbed.trial.setup.echoes import spacing_hz
from testbed.trial.setup.ports.examination import Examination
from testbed.trial.setup.ports.probes import Solo
from testbed.trial.setup.ports.strength import Port, ports_of
from testbed.trial.wiring import Station

LEAST_DRIFT_DB = -50.0
"""It stands for a change that hides in the noise."""
_DRIFT_TIME_S, _SMALL_CHANGE, _NOISE_MARGIN = 0.1, 0.03, 1.3


def link_figures(seen: Examination) -> Iterator[LinkFigures]:
    """Every pair of ports, uplink first."""
    wiring = seen.links.wiring
    for direction, senders in wiring.senders:
        for sender, listener in product(senders, wiring.facing(senders[0])):
            lossless_db = seen.gains[sender.name].lossless_db(seen.links.bench, listener.name)
            delays_ns = _delays_ns(seen, sender, listener)
            for tx, rx in product(ports_of([sender], "tx"), ports_of([listener], "rx")):
                link = LinkFigures(direction, tx.radio, tx.channel, rx.radio, rx.channel)
                if solo := seen.solos.get((tx, rx)):
                    link = _measured(link, solo, lossless_db, spacing_hz(seen.links))
                yield replace(link, delay_ns=delays_ns.get((tx, rx)))


def radio_figures(seen: Examination, station: Station) -> RadioFigures:
    bench, name = seen.links.bench, station.name
    noise = [seen.noise[port] for port in ports_of([station], "rx")]
    facing = seen.links.wiring.facing(station)
    heard = [reception for sender in facing for reception in seen.together[sender, station]]
    errors = [solo.error for (tx, _), solo in seen.solos.items() if tx.radio == name]
    return RadioFigures(
        name=name,
        offset_hz=heard[0].offset * bench.sample_rate_hz if heard else None,
        noise_floor_dbm=[level.floor_dbm for level in noise],
        interference_db=[level.total_dbm - level.floor_dbm for level in noise],
        evm_db=to_db(min(errors)) if errors else None,
        rx_gain_db=seen.gains[facing[0].name].rx_db[name],
        tx_gain_db=seen.gains[name].tx_db,
    )


def drift_db(seen: Examination) -> float | None:
    """The channel's change in 100 ms, on the median link."""
    rates = [_drift_rate(heard) for heard in seen.together.values() if len(heard) > 1]
    if not rates:
        return None
    return to_db(float(np.clip(np.median(rates) * _DRIFT_TIME_S**2, from_db(LEAST_DRIFT_DB), 2)))


def distortion(seen: Examination) -> float:
    """The part of a link's error that follows the signal, as a share of it."""
    solos = seen.solos.values()
    scatters, weights = [s.reception.scatter for s in solos], [1 / s.error for s in solos]
    return float(np.average(scatters, weights=weights)) if solos else 0.0


def _drift_rate(heard: list[Reception]) -> float:
    """A small change grows as the square of time. A large one is followed from probe to probe."""
    slow = _change(heard[-1], heard[0]) < _SMALL_CHANGE
    spans = [(heard[0], heard[-1])] if slow else pairwise(heard)
    rates = [
        _change(now, was) / (now.time_s - was.time_s) ** 2
        for was, now in spans
        if now.time_s is not None and was.time_s is not None
    ]
    return float(np.mean(rates))


def _change(now: Reception, was: Reception) -> float:
    """Against the channel, and beyond what noise may explain."""
    new, old = as_one_row(now.response), as_one_row(was.response)
    noise = _NOISE_MARGIN * (now.response_variance + was.response_variance)
    return float((power(aligned(new, old) - old).mean() - noise) / power(old).mean())


def _measured(link: LinkFigures, solo: Solo, lossless_db: float, spacing: float) -> LinkFigures:
    response, variance = solo.reception.response[:, 0, 0], solo.reception.response_variance
    gains = power(response)
    return replace(
        link,
        loss_db=lossless_db - to_db(gains.mean()),
        snr_db=to_db(solo.snr),
        delay_spread_ns=1e9 * _spread_rad(response, variance) / (2 * math.pi * spacing),
        flatness_db=to_db(gains.max()) - to_db(gains.min()),
    )


def _spread_rad(response: Complex, variance: float) -> float:
    """Neighbouring subcarriers differ, beyond one common turn, by ``2π · spacing · spread``."""
    halves = response.reshape(2, -1)  # No neighbours across the empty subcarrier.
    lower, upper = halves[:, :-1], halves[:, 1:]
    turn = np.exp(1j * np.angle(np.vdot(lower, upper)))
    change = power(upper - turn * lower).mean() - 2 * variance
    return math.sqrt(max(change, 0) / power(response).mean())


def _delays_ns(
    seen: Examination, sender: Station, listener: Station
) -> dict[tuple[Port, Port], float]:
    """Of the pairs that were understood."""
    if not (heard := seen.together[sender, listener]):
        return {}
    pairs_s = pair_delays_s(heard[0].response, spacing_hz(seen.links))
    delays_s = {
        (tx, rx): float(pairs_s[rx.channel, tx.channel])
        for tx, rx in seen.solos
        if (tx.radio, rx.radio) == (sender.name, listener.name)
    }
    return {pair: 1e9 * (delay_s - min(delays_s.values())) for pair, delay_s in delays_s.items()}
