"""Orthogonal pilots and least-squares channel estimation."""

import numpy as np

from testbed.arrays import Channel, Complex
from testbed.scenario import Scenario


def pilot_book(length: int, users: int) -> Complex:
    """``Ψ``, ``[τ_p, K]``, of unit modulus with ``Ψᴴ Ψ = τ_p I``. User k sends ``Ψ[:, k]*``.

    The columns are shifts in frequency of one chirp, so a pilot is never a single tone.
    """
    t = np.arange(length)[:, None]
    book: Complex = np.exp(1j * np.pi * t * (t + length % 2 + 2 * np.arange(users)) / length)
    return book


def ls_estimate(received: Complex, book: Complex, pilot_power_w: float = 1.0) -> Channel:
    """``Ĥ = Y Ψ / (τ_p √p_p)``, from ``Y`` of shape ``[..., M, τ_p]``.

    >>> h, book = np.array([[1, 2j]]), pilot_book(length=3, users=2)
    >>> np.allclose(ls_estimate(h @ book.conj().T, book), h)
    True
    """
    estimate: Channel = received @ book / (len(book) * np.sqrt(pilot_power_w))
    return estimate


def ls_error_variance(scenario: Scenario) -> float:
    """``σ²_UL / (τ_p p_p)``: each entry of ``Ĥ − H`` is independent ``CN`` with this variance."""
    return scenario.noise_ul_w / (scenario.tau_p * scenario.pilot_power_w)
