"""A room seen from above: a rail of antennas, users, scatterers, and walls that shade them.

The rail runs along the x axis, with antenna m at ``m · spacing``. Every element is isotropic. A
user reaches an antenna by spherical waves, straight and by way of each scatterer::

    direct    = λ / 4π · leg(m, k)
    scattered = λ / 4π · √(σ / 4π) · leg(m, s) · leg(s, k)
    leg       = exp(−2πj d / λ) / d, less the loss of each wall that it crosses

These are Friis's equation and the radar equation, for a cross-section σ. Walls neither reflect nor
diffract, so a shadow has a sharp edge.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sim.air.rooms import Paths
from sim.fading.near_field import LIGHT_M_PER_S, distances_m, wave
from sim.streams import Gains, Reals

Point = tuple[float, float]

_DELAY_STEP_S = 0.25e-9
"""Delays are rounded to this, so that ports can share them. The carrier's phase stays exact."""


@dataclass(frozen=True)
class Wall:
    from_m: Point
    to_m: Point
    loss_db: float

    def crossed(self, a: Reals, b: Reals) -> NDArray[np.bool_]:
        """Which of the lines from the points ``[A, 2]`` to ``[B, 2]`` pass through: ``[A, B]``."""
        start, end = np.array(self.from_m), np.array(self.to_m)
        here, there = a[:, None], b[None]
        either_side = _side(start, end, here) * _side(start, end, there) < 0
        return either_side & (_side(here, there, start) * _side(here, there, end) <= 0)


@dataclass(frozen=True)
class FloorPlan:
    """Where everything stands, in metres."""

    carrier_hz: float
    users_m: Sequence[Point]
    scatterers_m: Sequence[Point] = ()
    walls: Sequence[Wall] = ()
    spacing_m: float | None = None
    """Between neighbouring antennas. Half a wavelength if None."""
    cross_section_m2: float = 1.0
    reference_m: Point = (-1.0, 0.0)
    """The place of an antenna that stays off the rail."""

    @property
    def wavelength_m(self) -> float:
        return LIGHT_M_PER_S / self.carrier_hz

    def antennas_m(self, ports: int, position: int, staying: Sequence[int] = ()) -> Reals:
        """``[ports, 2]``. Those that move take the next places on the rail at each position."""
        moving = np.delete(np.arange(ports), list(staying))
        numbers = position * len(moving) + np.arange(len(moving))
        places_m = np.tile(np.array(self.reference_m, float), (ports, 1))
        places_m[moving] = np.outer(numbers, (self.spacing_m or self.wavelength_m / 2, 0))
        return places_m

    def paths(self, antennas_m: Reals, user_ports: int) -> Paths:
        """The echoes between those antennas and the users. A port with no user hears nothing."""
        users_m = np.array(self.users_m[:user_ports], float)
        scatterers_m = np.array(self.scatterers_m, float).reshape(-1, 2)
        direct, direct_m = self._legs(antennas_m, users_m)
        last, last_m = self._legs(antennas_m, scatterers_m)
        first, first_m = self._legs(users_m, scatterers_m)
        scattered = np.sqrt(self.cross_section_m2 / (4 * np.pi)) * last[:, None] * first
        rays = np.dstack([direct, scattered]) * self.wavelength_m / (4 * np.pi)
        delays_s = np.dstack([direct_m, last_m[:, None] + first_m]) / LIGHT_M_PER_S
        steps, tap = np.unique(np.rint(delays_s / _DELAY_STEP_S), return_inverse=True)
        gains = np.zeros((len(antennas_m), user_ports, len(steps)), complex)
        antenna, user, _ = np.indices(rays.shape)
        np.add.at(gains, (antenna, user, tap.reshape(rays.shape)), rays)
        return Paths(steps * _DELAY_STEP_S, gains)

    def _legs(self, a: Reals, b: Reals) -> tuple[Gains, Reals]:
        """The gain and the length of each. Within a wavelength, the gain rises no further."""
        lengths_m = distances_m(a, b)
        loss_db = sum(wall.loss_db * wall.crossed(a, b) for wall in self.walls)
        level = 10 ** (-loss_db / 20) / np.maximum(lengths_m, self.wavelength_m)
        return np.asarray(level * wave(lengths_m, 1 / self.wavelength_m)), lengths_m


def _side(start: Reals, end: Reals, point: Reals) -> Reals:
    """Positive if the point lies to the left of the line from start to end."""
    along, towards = end - start, point - start
    return np.asarray(along[..., 0] * towards[..., 1] - along[..., 1] * towards[..., 0])
