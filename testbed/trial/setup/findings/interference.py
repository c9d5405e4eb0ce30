"""Somebody else's packets, tones and noise, and a receiver's own spurs."""

from collections.abc import Iterator, Mapping

from testbed.arrays import to_db
from testbed.bench import Bench
from testbed.phy.ambient import Ambient
from testbed.trial.faults import REMEDIES, Problem, SignalError, describe
from testbed.trial.setup.ports.gains import full_scale_dbm
from testbed.trial.setup.ports.noise import Noise, ToneFigures, thermal_dbm
from testbed.trial.setup.ports.strength import Port
from testbed.trial.wiring import Station

_BUSY_DUTY = 0.2
"""Under this, retakes cost a run little. Nineteen rooms in twenty have half as much Wi-Fi."""
_NOTABLE_TONE = 2.0
"""Against the noise in the whole band."""
_BLOCKING_DBFS, _LOUD_DBFS = -18.0, -48.0
"""At the top gain: more DC than any receiver has, and noise well over its converter's."""
_JAMMED_DB = 28.0
"""Over thermal noise. No receiver is that noisy at its best gain."""
_FOR_TONES = "The receiver cancels it. If it is not the radio's own spur, move rf.carrier_hz."


def busy(noises: Mapping[Station, Noise]) -> Iterator[Problem]:
    """Packets that will cost a run many retakes, or its blocks."""
    for station, noise in noises.items():
        if noise.duty >= _BUSY_DUTY and noise.duty_error:
            yield _packets(station, noise)


def steady(noises: Mapping[Station, Noise], ports: set[Port]) -> Iterator[Problem]:
    """The noise or the strongest tone at each of those ports."""
    by_name = {station.name: noise for station, noise in noises.items()}
    for radio, channel, _ in sorted(ports):
        noise = by_name[radio]
        detail = _never_pauses(noise.steady_dbm[channel])
        tones = [tone for tone in noise.tones if tone.channel == channel]
        if tones and noise.floor_dbm[channel] <= noise.most_dbm:
            detail = _found_tone(max(tones, key=lambda tone: tone.level_dbfs))
        yield _problem(radio, channel, detail)


def remarks(noises: Mapping[Station, Noise]) -> Iterator[str]:
    """On the packets and tones that a run copes with."""
    light = [_packets(s, noise) for s, noise in noises.items() if 0 < noise.duty < _BUSY_DUTY]
    if light:
        yield f"Light interference: {describe(light)}. A run takes what they hit again."
    for station, noise in noises.items():
        for spur, kind in ((True, "Spur"), (False, "Faint interference")):
            tones = [t for t in noise.tones if t.spur == spur and t.channel not in noise.interfered]
            if tone := max(tones, key=lambda one: one.level_dbfs, default=None):
                place = f"{station.name} channel {tone.channel}"
                yield f"{kind}: at {place}, {_found_tone(tone)}. A run cancels it."


def at_top_gain(bench: Bench, radio: str, gain_db: float, heard: Ambient) -> Iterator[Problem]:
    """What holds a run's receive gain down: a tone at the carrier, or noise on all channels.

    Raises if that noise is somebody's signal, since then no stretch can be taken clean.
    """
    floor_dbfs = to_db(heard.floor.min())
    floor_dbm = floor_dbfs + full_scale_dbm(bench, radio) - gain_db
    loud = bench.rf.rx_gain_db is None and floor_dbfs > _LOUD_DBFS
    if to_db(heard.dc.max()) > _BLOCKING_DBFS:
        yield _problem(radio, None, "a steady tone at the carrier holds the receive gain down")
    elif loud and floor_dbm > thermal_dbm(bench) + _JAMMED_DB:
        problem = _problem(radio, None, _never_pauses(floor_dbm))
        if heard.coherence > 0.5:
            raise SignalError("interference", describe([problem]))
        yield problem


def at_working_gain(bench: Bench, radio: str, heard: Ambient) -> Iterator[Problem]:
    """The strongest tone, if it stands out at the gain that a run uses."""
    for frequency, level in heard.tones[:1]:
        if (level > _NOTABLE_TONE * heard.floor).any():
            detail = _tone(f"{to_db(level.max()):.0f} dBFS", frequency * bench.sample_rate_hz)
            yield Problem(radio, None, "interference", detail, _FOR_TONES)


def _problem(radio: str, channel: int | None, detail: str) -> Problem:
    return Problem(radio, channel, "interference", detail, REMEDIES["interference"])


def _packets(station: Station, noise: Noise) -> Problem:
    share = f"{max(100 * noise.duty, 1):.0f} ± {100 * noise.duty_error:.0f} %"
    detail = f"somebody else's packets of {noise.level_dbm:.0f} dBm take {share} of the time"
    return _problem(station.name, None, detail)


def _never_pauses(level_dbm: float) -> str:
    return f"the receiver hears {level_dbm:.0f} dBm that never pauses"


def _found_tone(tone: ToneFigures) -> str:
    level = f"{tone.level_dbfs:.0f} dBFS" if tone.spur else f"{tone.level_dbm:.0f} dBm"
    return _tone(level, tone.offset_hz)


def _tone(level: str, offset_hz: float) -> str:
    offset_mhz = round(offset_hz / 1e6, 2)
    where = f"{offset_mhz:+.2f} MHz from" if offset_mhz else "at"
    return f"a steady tone of {level} lies {where} the carrier"
