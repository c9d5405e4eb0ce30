"""Listening across the allowed bands for a quieter carrier. No frame is sent.

A radio is tuned by its bench, so each carrier takes another bench, and opens the radios again.
"""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager

import numpy as np

from testbed.bench import Bench
from testbed.bench.keys import with_keys
from testbed.diagnosis.results import CarrierFigures
from testbed.errors import InputError
from testbed.radio.protocol import Radio
from testbed.trial.setup.ports.listening import listen_to
from testbed.trial.setup.ports.noise import Noise, measure_noise
from testbed.trial.setup.rig import Rig

Opener = Callable[[Bench], AbstractContextManager[Sequence[Radio]]]

_MOST_CARRIERS, _RASTER_HZ = 20, 1e5
_log = logging.getLogger(__name__)


def carrier_figures(bench: Bench, noises: Iterable[Noise]) -> CarrierFigures:
    """From what each radio heard on that bench's carrier. Its own spurs go where it goes."""
    heard: list[tuple[float, float, float | None]] = []
    for noise in noises:
        heard.append((noise.duty, noise.duty_error, noise.level_dbm))
        tones = [t for t in noise.tones if not t.spur and t.channel in noise.interfered]
        heard += [(1.0, 0.0, tone.level_dbm) for tone in tones]
    return CarrierFigures(bench.rf.carrier_hz, *max(heard, key=lambda one: (one[0], one[2] or 0)))


def scan(bench: Bench, open_: Opener, *, whole: bool) -> Iterator[CarrierFigures]:
    """The nearest carriers first. Unless the ``whole`` is wanted, it ends at a silent one."""
    for carrier_hz in candidates_hz(bench):
        _log.info("listening at %g MHz", carrier_hz / 1e6)
        try:
            heard = _listen(with_keys(bench, {"rf.carrier_hz": carrier_hz}), open_)
        except InputError as error:  # Some board does not reach it.
            _log.info("%s", error.cause)
            continue
        yield heard
        if not whole and not heard.interference_duty:
            return


def candidates_hz(bench: Bench) -> list[float]:
    """Spread evenly over each allowed band, up to its edges, and nearest to the bench's first."""
    rate_hz, own_hz = bench.sample_rate_hz, bench.rf.carrier_hz
    edge_hz = rate_hz / 2 + _RASTER_HZ
    bands = bench.safety.allowed_bands_hz
    spans = [(low + edge_hz, high - edge_hz) for low, high in bands if high - low >= 2 * edge_hz]
    step_hz = max(rate_hz / 2, sum(high - low for low, high in spans) / _MOST_CARRIERS)
    found = {
        round(carrier_hz / _RASTER_HZ) * _RASTER_HZ
        for low, high in spans
        for carrier_hz in np.linspace(low, high, math.ceil((high - low) / step_hz) + 1).tolist()
    }
    return sorted(found - {own_hz}, key=lambda carrier_hz: abs(carrier_hz - own_hz))


def quieter_hz(now: CarrierFigures, others: Iterable[CarrierFigures]) -> float | None:
    """The first of the quietest, if it is clearly quieter than the bench's own carrier."""
    best = min(others, key=lambda heard: heard.interference_duty, default=now)
    gain = now.interference_duty - best.interference_duty
    clear = gain > math.hypot(now.interference_duty_error, best.interference_duty_error)
    return best.carrier_hz if gain > 0 and (clear or not best.interference_duty) else None


def _listen(bench: Bench, open_: Opener) -> CarrierFigures:
    with open_(bench) as radios:
        rig = Rig(bench, radios, 1.0)
        rig.tune()
        links, air = rig.links()
        quiet = listen_to(links, air.radios, links.wiring.stations, roughly=True)
    return carrier_figures(bench, (measure_noise(bench, s, heard) for s, heard in quiet.items()))
