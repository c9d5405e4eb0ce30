"""``testbed.trial.downlink``, as released."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import cast

import numpy as np

from testbed.arrays import Channel, Complex, Mask
from testbed.mimo.combining import precoder
from testbed.mimo.weights import Weights
from testbed.released import any_of, the_rest_from
from testbed.trial.faults import SignalError
from testbed.trial.frames import downlink as today
from testbed.trial.frames.downlink_csi import DownlinkCsi
from testbed.trial.link.links import Links
from testbed.trial.plan import BlockPlan


@dataclass(frozen=True, kw_only=True)
class _FirstDownlink(today.Downlink):
    response: Complex
    """The physical ``[Q, P]``, from the beacons."""


def _first_form_beams(links: Links, plan: BlockPlan, v: Channel, selected: Mask) -> today.Beams:
    equal_powers = cast(Weights, SimpleNamespace(selected=selected, powers=None))
    return today.form_beams(links, plan, precoder(v), equal_powers)


def _first_measure_downlink(
    links: Links, plan: BlockPlan, key: str, beams: today.Beams, uplink_response: Complex
) -> today.Downlink:
    expected = plan.calibration.expected_downlink(uplink_response)
    csi = DownlinkCsi(expected, 0.0, h_sounded=np.empty(0, complex), time_s=None)
    heard = today.measure_downlink(links, key, beams, csi)
    for radio, off_db in heard.misfits_db.items():
        if links.bench.calibration.enabled and off_db > plan.calibration.tolerance_db(links):
            detail = f"the downlink of {radio.name} is {off_db:.0f} dB off its prediction"
            raise SignalError("calibration drift", detail)
    return _FirstDownlink(**vars(heard), response=expected * beams.on + heard.change)


form_beams = any_of(today.form_beams, _first_form_beams)
measure_downlink = any_of(today.measure_downlink, _first_measure_downlink)
__getattr__ = the_rest_from(today, globals())
