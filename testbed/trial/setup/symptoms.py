"""What setting up a bench shows to be wrong with it, where a run can go on and say so."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from testbed.arrays import to_db
from testbed.trial.faults import REMEDIES, Problem
from testbed.trial.frames.links import Links
from testbed.trial.frames.sounding import Sounding
from testbed.trial.setup.habits import Receiver
from testbed.trial.wiring import Station

_NOTABLE_TONE = 2.0
"""Against the noise in the whole band."""
_LEAST_CLOCK_ERROR = 1e-6
_FOR_TONES = "The receiver cancels it. If it is not the radio's own spur, move rf.carrier_hz."


def steady_tones(links: Links, receivers: Mapping[Station, Receiver]) -> Iterator[Problem]:
    """The strongest at each radio, if it stands out."""
    for station, receiver in receivers.items():
        heard = receiver.ambient
        for tone in (t for t in heard.tones[:1] if (t.power > _NOTABLE_TONE * heard.floor).any()):
            offset_mhz = tone.frequency * links.bench.sample_rate_hz / 1e6
            level = f"{to_db(tone.power.max()):.0f} dBFS"
            detail = f"a steady tone of {level} lies {offset_mhz:+.2f} MHz from the carrier"
            yield Problem(station.name, None, "interference", detail, _FOR_TONES)


def mirrored_everywhere(links: Links, soundings: Sequence[Sounding]) -> Iterator[Problem]:
    """Two swaps undo each other, but for the sign of the frequency offset.

    One reference drives a radio's carrier and its samples, so both should run fast together.
    """
    carrier = links.bench.rf.carrier_hz / links.bench.sample_rate_hz
    ratios = [
        heard.clock * carrier / heard.offset
        for sounding in soundings
        for heard in sounding.receptions
        if abs(heard.offset) > _LEAST_CLOCK_ERROR * carrier
    ]
    if len(ratios) > 1 and np.allclose(ratios, -1, atol=0.4):
        detail = "every port mirrors the spectrum, so the sample clocks run against the carriers"
        yield Problem(None, None, "swapped I and Q", detail, REMEDIES["swapped I and Q"])
