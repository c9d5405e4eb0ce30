"""The physical channel between the array's ports and the users': echoes, and how they move."""

from dataclasses import dataclass, field, replace

import numpy as np

from sim.air.rooms import CABLE, Room
from sim.fading.channel import complex_normal
from sim.streams import Gains, Reals, random_phasors

_SCATTERERS = 8


@dataclass(frozen=True)
class Propagation:
    """Rays that arrive at a few delays, ``[array ports, user ports, delays, rays]``.

    The rays of one delay add up to a tap. At ``f`` from the carrier the response is
    ``Σ tap · exp(−2πj f delay)``. In motion, each ray turns at the Doppler frequency times the
    cosine of its angle.
    """

    paths: Gains
    cosines: Reals
    doppler_hz: float = 0.0
    delays_s: Reals = field(default_factory=lambda: np.zeros(1))

    @classmethod
    def draw(
        cls,
        shape: tuple[int, int],
        loss_db: float,
        k_factor_db: float,
        rng: np.random.Generator,
        room: Room = CABLE,
    ) -> "Propagation":
        """Independent taps for each pair of ports: the first Rician, and the others Rayleigh."""
        taps = (*shape, len(room.delays_ns))
        k = np.zeros((taps[-1], 1))
        k[0] = 10 ** (k_factor_db / 10)
        direct = np.sqrt(k) * random_phasors(rng, (*taps, 1))
        scattered = complex_normal(rng, (*taps, _SCATTERERS)) / np.sqrt(_SCATTERERS)
        paths = np.concatenate((direct, scattered), -1) * np.sqrt(room.shares[:, None] / (k + 1))
        cosines = random_phasors(rng, paths.shape).real
        return cls(paths * 10 ** (-loss_db / 20), cosines, delays_s=room.delays_s)

    @classmethod
    def of_taps(cls, taps: Gains, delays_s: Reals, rng: np.random.Generator) -> "Propagation":
        """These taps at time zero, each a single ray from a random angle."""
        paths = np.array(taps, complex)[..., None]
        return cls(paths, random_phasors(rng, paths.shape).real, delays_s=delays_s)

    @classmethod
    def fixed(cls, c: Gains) -> "Propagation":
        """Exactly the flat channel ``c``, ``[array ports, user ports]``."""
        return cls(np.array(c, complex)[..., None, None], np.zeros((*np.shape(c), 1, 1)))

    def taps(self, time_s: Reals) -> Gains:
        """The amplitude gain at each delay, ``[times, array ports, user ports, delays]``."""
        if not self.doppler_hz:
            return np.broadcast_to(self.paths.sum(axis=-1), (len(time_s), *self.paths.shape[:-1]))
        turns = np.multiply.outer(self.doppler_hz * time_s, self.cosines)
        return np.asarray((self.paths * np.exp(2j * np.pi * turns)).sum(axis=-1))

    def at(self, time_s: Reals) -> Gains:
        """The amplitude gains at the carrier, ``[times, array ports, user ports]``."""
        return np.asarray(self.taps(time_s).sum(axis=-1))

    def response(self, frequency_hz: Reals, time_s: float) -> Gains:
        """The gains that far from the carrier, ``[frequencies, array ports, user ports]``."""
        turns = np.exp(-2j * np.pi * np.outer(frequency_hz, self.delays_s))
        return np.asarray(np.inner(turns, self.taps(np.array([time_s]))[0]))

    def between(self, rows: slice, columns: slice) -> "Propagation":
        return replace(self, paths=self.paths[rows, columns], cosines=self.cosines[rows, columns])

    def reversed(self) -> "Propagation":
        """The same channel as the users see it."""
        return replace(self, paths=self.paths.swapaxes(0, 1), cosines=self.cosines.swapaxes(0, 1))

    def displaced(self, wavelengths: float) -> "Propagation":
        return replace(self, paths=self.paths * np.exp(2j * np.pi * wavelengths * self.cosines))

    def moving(self, doppler_hz: float, since_s: float) -> "Propagation":
        """With another speed from that time on, and no jump at it."""
        caught_up = self.displaced((self.doppler_hz - doppler_hz) * since_s)
        return replace(caught_up, doppler_hz=doppler_hz)
