"""Rician fading made of spherical waves, from each user and from scatterers that all users share.

With ``d`` a distance, ``b`` the path gain, ``κ`` the Rician factor and λ a subband's wavelength::

    h[m, k] = √(κ / (κ + 1)) · √b[m, k] · exp(−2πj d[m, k] / λ)
            + √(1 / (κ + 1)) · Σ_s g[s, k] · √b[m, s] · exp(−2πj (d[m, s] + d[s, k]) / λ)

``g`` is complex normal, and scaled so that every scatterer brings the array an equal share of
the user's ``Σ_m b[m, k]``. A user's mean gain is therefore that of the paper's model.

The elements are isotropic. An element of a flat aperture catches ``cos θ`` as much from an angle θ
off broadside, so at 60° this model's gain is 3 dB above an aperture's.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sim.fading.channel import (
    Geometry,
    antenna_x_m,
    antenna_z_m,
    complex_normal,
    draw_places,
    gain_at,
)
from sim.streams import Reals

LIGHT_M_PER_S = 299_792_458


class NearField(Geometry, Protocol):
    @property
    def subbands(self) -> int: ...
    @property
    def bandwidth_hz(self) -> float: ...
    @property
    def wavelength_m(self) -> float: ...
    @property
    def rician_factor_db(self) -> float: ...
    @property
    def scatterers(self) -> int: ...


def draw_spherical_fading(
    model: NearField, user_xy_m: Reals, rng: np.random.Generator
) -> NDArray[np.complex128]:
    """``h / √b`` for users at ``[trials, K, 2]``, as ``[trials, F, M, K]``."""
    trials, users = user_xy_m.shape[:2]
    x_m, z_m = antenna_x_m(model), antenna_z_m(model)
    antennas = np.stack([x_m, np.zeros_like(x_m), z_m], axis=-1)
    at_users = np.dstack([user_xy_m, np.zeros((trials, users))])
    heights_m = rng.uniform(z_m.min(), z_m.max(), (trials, model.scatterers))
    at_scatterers = np.dstack([draw_places(model, trials, model.scatterers, rng), heights_m])
    direct_m, last_leg_m = distances_m(antennas, at_users), distances_m(antennas, at_scatterers)
    first_leg_m = distances_m(at_scatterers, at_users)

    own, spread = gain_at(model, direct_m**2), gain_at(model, last_leg_m**2)
    taper = np.sqrt(spread / spread.sum(axis=1, keepdims=True))
    g = complex_normal(rng, first_leg_m.shape, 1 / model.scatterers)
    kappa = 10 ** (model.rician_factor_db / 10)
    level = np.sqrt(own.sum(axis=1, keepdims=True) / own / (kappa + 1))
    fading = np.empty((trials, model.subbands, model.antennas, users), complex)
    for f, per_m in enumerate(_cycles_per_m(model)):
        scattered = (taper * wave(last_leg_m, per_m)) @ (g * wave(first_leg_m, per_m))
        fading[:, f] = np.sqrt(kappa / (kappa + 1)) * wave(direct_m, per_m) + level * scattered
    return fading


def _cycles_per_m(model: NearField) -> Reals:
    """``1 / λ`` in the middle of each subband."""
    offset_hz = model.bandwidth_hz * ((np.arange(model.subbands) + 0.5) / model.subbands - 0.5)
    return np.asarray(1 / model.wavelength_m + offset_hz / LIGHT_M_PER_S)


def distances_m(a: Reals, b: Reals) -> Reals:
    """From the points ``[..., A, axes]`` to ``[..., B, axes]``, as ``[..., A, B]``."""
    axes = range(a.shape[-1])
    return np.sqrt(sum((a[..., :, None, i] - b[..., None, :, i]) ** 2 for i in axes))


def wave(distance_m: Reals, cycles_per_m: float) -> NDArray[np.complex64]:
    """``exp(−2πj d / λ)``. Whole cycles are dropped first, so that single precision is enough."""
    cycles = distance_m * cycles_per_m
    phase = (2 * np.pi * (np.rint(cycles) - cycles)).astype(np.float32)
    wave = np.empty(phase.shape, np.complex64)
    wave.real, wave.imag = np.cos(phase), np.sin(phase)
    return wave
