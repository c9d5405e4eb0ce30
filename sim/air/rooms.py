"""The surroundings that a bench can stand in: a cable, and the indoor models of IEEE 802.11 TGn."""

from dataclasses import dataclass

import numpy as np

from sim.streams import Gains, Reals

EMPTY_ROOM_DOPPLER_HZ = 0.05
"""It changes the channel by −33 dB in 100 ms, as in the quietest of five public Wi-Fi traces."""


@dataclass(frozen=True)
class Room:
    """The mean power of the echoes at each delay, and the conditions usual in such a place."""

    delays_ns: tuple[float, ...]
    powers_db: tuple[float, ...]
    k_factor_db: float
    """Line-of-sight power over scattered power, at the first delay."""
    link_loss_db: float = 50.0
    """About 4 m in line of sight at 2.45 GHz, by 3GPP TR 38.901."""
    doppler_hz: float = EMPTY_ROOM_DOPPLER_HZ

    @property
    def delays_s(self) -> Reals:
        return np.array([delay_ns * 1e-9 for delay_ns in self.delays_ns])

    @property
    def shares(self) -> Reals:
        """The part of the power that arrives at each delay."""
        powers = 10 ** (np.array(self.powers_db) / 10)
        return np.asarray(powers / powers.sum())


@dataclass(frozen=True, eq=False)
class Paths:
    """Echoes that were measured or ray-traced. Gains are ``[array ports, user ports, paths]``."""

    delays_s: Reals
    gains: Gains
    gains_dl: Gains | None = None
    """The downlink's, where they differ."""


CABLE = Room((0,), (0,), k_factor_db=10, link_loss_db=17, doppler_hz=0)

# TGn's models B, C and E, with their clusters summed.
# fmt: off
ROOMS = {
    "cable": CABLE,
    "home": Room(
        (0,   10,   20,   30,   40,    50,    60,    70,    80),
        (0, -5.4, -2.5, -5.9, -9.2, -12.5, -15.6, -18.7, -21.8),
        k_factor_db=0,
    ),
    "office": Room(
        (0,   10,   20,   30,   40,    50,   60,   70,   80,    90,   110,   140,   170,   200),
        (0, -2.1, -4.3, -6.5, -8.6, -10.8, -4.4, -6.6, -8.7, -10.9, -13.7, -15.8, -18.0, -20.2),
        k_factor_db=0,
    ),
    "hall": Room(
        (   0,   10,   20,    30,    50,    80,   110,   140,   180,
          230,  280,  330,   380,   430,   490,   560,   640,   730),
        (-2.6, -3.0, -3.5,  -3.9,   0.1,  -1.2,  -2.5,  -3.8,  -3.4,
         -5.5, -7.6, -9.9, -12.0, -14.2, -15.3, -18.3, -20.7, -24.6),
        k_factor_db=6,
    ),
}
# fmt: on
