"""The paper's power model and the energy efficiency."""

from functools import reduce

import numpy as np

from testbed.arrays import Index, Real
from testbed.mimo import flops
from testbed.mimo.processing import Scheme
from testbed.scenario import Scenario


def power_terms_w(
    scenario: Scenario,
    se: float | Real,
    n_active: float | Real | Index,
    signal_flops: float | Real,
    ul_level: float | Real = 1.0,
) -> dict[str, Real]:
    """Every term of the consumed power, each ``[...]``.

    ``se`` is uplink plus downlink, over all users; ``signal_flops`` is ``C_TSP``; ``ul_level`` is
    the users' mean data power over ``p_UL``, which power control lowers.

    >>> terms = power_terms_w(Scenario(), se=57, n_active=24, signal_flops=20_000)
    >>> print(f"{terms['chains']:.1f} of {total_w(terms):.1f} W")
    5.8 of 18.9 W
    """
    s = scenario
    gbps = s.bandwidth_hz * se / 1e9
    terms = {
        "pilots": s.tau_p / s.tau_c * s.users * s.pilot_power_w / s.ul_efficiency,
        "uplink": s.tau_u / s.tau_c * s.users * s.ul_power_w / s.ul_efficiency * ul_level,
        "downlink": s.tau_d / s.tau_c * s.dl_power_w / s.dl_efficiency,
        "fixed": s.fixed_power_w,
        "chains": s.oscillator_power_w + n_active * s.antenna_power_w + s.users * s.user_power_w,
        "estimation": flops.per_second(flops.estimation_flops(s), s) / s.flops_per_joule,
        "coding": gbps * (s.coding_w_per_gbps + s.decoding_w_per_gbps),
        "backhaul": gbps * s.backhaul_w_per_gbps,
        "processing": flops.per_second(signal_flops, s) / s.flops_per_joule,
    }
    return dict(zip(terms, np.broadcast_arrays(*map(np.asarray, terms.values())), strict=True))


def total_w(terms: dict[str, Real]) -> Real:
    return reduce(np.add, terms.values())


def energy_efficiency(bandwidth_hz: float, se: float | Real, power_w: float | Real) -> Real:
    """``B · SE / P``, in bit/J. Over many blocks, pass the mean SE and the mean power.

    >>> float(energy_efficiency(bandwidth_hz=20e6, se=57, power_w=19))
    60000000.0
    """
    efficiency: Real = bandwidth_hz * np.asarray(se) / power_w
    return efficiency


def overhead_antennas(scenario: Scenario, scheme: Scheme) -> float:
    """The power that does not grow with a shared set, over the power that each antenna adds.

    EE rises and falls with ``SE / (overhead + N)``: power spent per bit only shifts ``1 / EE``.
    """
    n = np.array([0.0, 1.0])
    none, one = total_w(power_terms_w(scenario, 0, n, flops.weighting_flops(scenario, scheme, n)))
    return float(none / max(one - none, 1e-9 * none))
