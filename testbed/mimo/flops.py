"""Real multiplications and divisions per coherence block, counted as the paper does."""

import numpy as np

from testbed.arrays import Index, Real
from testbed.mimo.processing import Scheme
from testbed.scenario import Scenario

LOGARITHM = 10
"""The paper takes no logarithm. Here one costs as much as a polynomial of degree ten."""

POWER_MODEL = 40
"""One evaluation of the weighting count, the power model and the EE."""


def estimation_flops(scenario: Scenario) -> float:
    """``C_CE = 3 M K τ_p``."""
    return 3 * scenario.antennas * scenario.users * scenario.tau_p


def hrnp_flops(scenario: Scenario, subbands: int = 1) -> float:
    """``C_θ = (2K + 1) M K``. For a whole band, each further subband adds its ``|ĥ|²``."""
    users = scenario.users
    return (2 * users + 1 + 2 * (subbands - 1)) * scenario.antennas * users


def weighting_flops(scenario: Scenario, scheme: Scheme, n: int | Real) -> Real:
    """Making and applying the weights: ``C_UL + C_DL + C_R/T``, for N = ``n``."""
    return making_flops(scenario.users, scheme, n) + applying_flops(scenario, n)


def applying_flops(scenario: Scenario, n: int | Real) -> Real:
    """``C_R/T``: a complex product for each data symbol, user and antenna that serves it."""
    total: Real = 3 * (scenario.tau_u + scenario.tau_d) * scenario.users * np.asarray(n)
    return total


def making_flops(users: int, scheme: Scheme, n: int | Real) -> Real:
    """``C_UL + C_DL``. ZF pays for K factorizations even on a shared set, as the paper's
    no-selection case does. RZF only adds to a diagonal, which is free."""
    k, size = users, np.asarray(n, float)
    combining = 7 * k if scheme == "mr" else k**4 + (1.5 * k**3 + 4.5 * k**2) * size + 6 * k**2
    total: Real = combining + 4 * k * size
    return total


def power_control_flops(users: int, n: Real, subbands: int, rounds: Real) -> Real:
    """Both directions' K × K gains; and for each round, every SINR, its logarithm, and the new
    powers, which the band's subbands share."""
    gains = 2 * (3 * n + 3) * users**2 + 2 * n * users
    each_round = users**2 + (2 + LOGARITHM) * users + (3 * LOGARITHM + 4) * users / subbands
    total: Real = gains + rounds * each_round
    return total


def per_second(flops: float | Real, scenario: Scenario) -> Real:
    """There are ``B / τ_c`` coherence blocks a second."""
    rate: Real = np.asarray(flops) * scenario.bandwidth_hz / scenario.tau_c
    return rate


def strongest_flops(scenario: Scenario, subbands: int = 1) -> float:
    """``|ĥ|²`` for every entry of the band."""
    return 2 * subbands * scenario.antennas * scenario.users


def share_flops(scenario: Scenario, subbands: int = 1) -> float:
    """``|ĥ|²`` for every entry of the band, and each sum's division by the user's total."""
    return (2 * subbands + 1) * scenario.antennas * scenario.users


def gram_flops(users: int) -> float:
    """Adding one antenna to a Gram matrix: ``K (K + 1) / 2`` complex products."""
    return 1.5 * users * (users + 1)


def inverse_factor_flops(users: int) -> float:
    """Cholesky's ``L``, ``K³/2 + K²/2 + 2K``, and ``L⁻¹``, ``K³/2 + K² − 3K/2``, rounded up."""
    return users**3 + 1.5 * users**2 + users


def greedy_start_flops(users: int, chosen: Index, candidates: Index) -> Real:
    """The first set's Gram matrix, its inverse factor, ``d``, and each candidate's ``u, q``."""
    each_candidate = 2 * gram_flops(users) + 2 * users
    once = inverse_factor_flops(users) + users * (users + 2)
    total: Real = once + gram_flops(users) * chosen + each_candidate * candidates
    return total
