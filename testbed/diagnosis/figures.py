"""The figures of each link and each radio, from an examination's probes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from testbed.arrays import Complex, power, to_db
from testbed.diagnosis.results import LinkFigures, RadioFigures
from testbed.trial.setup.delays import pair_delays_s
from testbed.trial.setup.echoes import spacing_hz
from testbed.trial.setup.ports.examination import Examination
from testbed.trial.setup.ports.probes import Heard
from testbed.trial.setup.ports.strength import Port, ports_of
from testbed.trial.wiring import Station


def link_figures(seen: Examination) -> Iterator[LinkFigures]:
    """Every pair of ports, uplink first."""
    wiring = seen.links.wiring
    for direction, senders in wiring.senders if seen.gains else ():
        for sender, listener in product(senders, wiring.facing(senders[0])):
            lossless_db = seen.gains[sender.name].lossless_db(seen.links.bench, listener.name)
            delays_ns = _delays_ns(seen, sender, listener)
            for tx, rx in product(ports_of([sender], "tx"), ports_of([listener], "rx")):
                link = LinkFigures(direction, tx.radio, tx.channel, rx.radio, rx.channel)
                if solo := seen.solos.get((tx, rx)):
                    link = _measured(link, solo, lossless_db, spacing_hz(seen.links))
                yield replace(link, delay_ns=delays_ns.get((tx, rx)))


def radio_figures(seen: Examination, station: Station) -> RadioFigures:
    bench, name, noise = seen.links.bench, station.name, seen.noise[station]
    heard = [solo.reception for (_, rx), solo in seen.solos.items() if rx.radio == name]
    errors = [solo.error for (tx, _), solo in seen.solos.items() if tx.radio == name]
    rx_db = [gains.rx_db[name] for gains in seen.gains.values() if name in gains.rx_db]
    return RadioFigures(
        name=name,
        offset_hz=heard[0].offset * bench.sample_rate_hz if heard else None,
        noise_floor_dbm=noise.floor_dbm,
        interference_db=np.subtract(noise.total_dbm, noise.floor_dbm).tolist(),
        evm_db=to_db(min(errors)) if errors else None,
        rx_gain_db=rx_db[0] if rx_db else seen.quiet[station].high.gain_db,
        tx_gain_db=seen.gains[name].tx_db if seen.gains else seen.quiet[station].tx_gain_db,
        image_rejection_db=[None] * station.channels,
        tones=noise.tones,
        interference_duty=noise.duty,
        interference_duty_error=noise.duty_error,
        interference_dbm=noise.level_dbm,
    )


def _measured(link: LinkFigures, solo: Heard, lossless_db: float, spacing: float) -> LinkFigures:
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
