"""The paper's channel: ``h = a ⊙ √b ⊙ h̄``, visibility times path loss times Rayleigh fading.

Arrays over antennas and users are ``[trials, M, K]``. Some are worked out transposed, so that
NumPy's inner loops run over the long axis.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class Geometry(Protocol):
    """An array from (0, 0) to (L, 0), with users uniform in a rectangle beside it.

    Several rows make it a square grid on a wall, centred on the users' height.
    """

    @property
    def antennas(self) -> int: ...
    @property
    def users(self) -> int: ...
    @property
    def array_length_m(self) -> float: ...
    @property
    def array_rows(self) -> int: ...
    @property
    def min_distance_m(self) -> float: ...
    @property
    def max_distance_m(self) -> float: ...
    @property
    def path_loss_exponent(self) -> float: ...
    @property
    def gain_at_1m(self) -> float: ...
    @property
    def regions(self) -> int: ...
    @property
    def region_min_fraction(self) -> float: ...
    @property
    def region_max_fraction(self) -> float: ...


@dataclass(frozen=True)
class ChannelDraw:
    """The factors of drawn channels."""

    user_xy_m: NDArray[np.float64]
    """``[trials, K, 2]``"""
    visible: NDArray[np.bool_]
    path_gain: NDArray[np.float64]
    fading: NDArray[np.complex128]

    @property
    def h(self) -> NDArray[np.complex128]:
        return self.fading * (self.visible * np.sqrt(self.path_gain))


def draw_channels(geometry: Geometry, trials: int, rng: np.random.Generator) -> ChannelDraw:
    """Draw users, their visibility regions and the fading, independently for each trial."""
    user_xy_m = draw_places(geometry, trials, geometry.users, rng)
    visible = draw_visibility(geometry, trials, rng)
    fading = complex_normal(rng, visible.shape)
    return ChannelDraw(user_xy_m, visible, path_gain(geometry, user_xy_m), fading)


def draw_h(geometry: Geometry, trials: int, rng: np.random.Generator) -> NDArray[np.complex128]:
    """Channels distributed as `ChannelDraw.h`, in half the time: hidden entries are not drawn."""
    return draw_band_h(geometry, trials, 1, rng)[:, 0]


def draw_band_h(
    geometry: Geometry, trials: int, subbands: int, rng: np.random.Generator
) -> NDArray[np.complex128]:
    """`draw_h` as ``[trials, F, M, K]``. Only the fading differs from subband to subband."""
    squared_m2 = _squared_distance_m2(geometry, draw_places(geometry, trials, geometry.users, rng))
    visible = draw_visibility(geometry, trials, rng)
    gain = gain_at(geometry, squared_m2.mT[visible.mT])
    h = np.zeros((trials, subbands, *visible.shape[1:]), complex)
    for f, values in enumerate(complex_normal(rng, (subbands, len(gain)), gain)):
        h[:, f].mT[visible.mT] = values
    return h


def antenna_x_m(geometry: Geometry) -> NDArray[np.float64]:
    """Antennas are numbered column by column, so a region is a stretch of the array's length."""
    columns = geometry.antennas // geometry.array_rows
    return np.linspace(0, geometry.array_length_m, columns).repeat(geometry.array_rows)


def antenna_z_m(geometry: Geometry) -> NDArray[np.float64]:
    """Each antenna's height above the users."""
    rows = geometry.array_rows
    spacing_m = geometry.array_length_m / max(geometry.antennas // rows - 1, 1)
    return np.asarray(spacing_m * (np.arange(geometry.antennas) % rows - (rows - 1) / 2))


def path_gain(geometry: Geometry, user_xy_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """``b[m, k] = b_0 / d[m, k]^γ``."""
    return gain_at(geometry, _squared_distance_m2(geometry, user_xy_m))


def draw_visibility(geometry: Geometry, trials: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """The union of each user's regions. A region is antennas ``c`` to ``c + N``, both included."""
    m = geometry.antennas
    shortest = min(round(geometry.region_min_fraction * m), m - 1)
    longest = min(round(geometry.region_max_fraction * m), m - 1)
    extent = rng.integers(shortest, longest + 1, (geometry.regions, trials, geometry.users, 1))
    first = rng.integers(0, m - extent)
    narrow = np.min_scalar_type(m)
    index = np.arange(m, dtype=narrow)
    visible = np.zeros((trials, geometry.users, m), bool)
    for start, end in zip(first.astype(narrow), (first + extent).astype(narrow), strict=True):
        visible |= (start <= index) & (index <= end)
    return visible.mT


def complex_normal(
    rng: np.random.Generator, shape: tuple[int, ...], variance: float | NDArray[np.float64] = 1.0
) -> NDArray[np.complex128]:
    """Independent ``CN(0, variance)`` values, as a Rayleigh magnitude and a uniform phase.

    NumPy vectorizes sine and cosine in single precision, which makes this faster than two
    normal draws. The magnitude, and so the tails, keep double precision.
    """
    magnitude = rng.standard_exponential(shape)
    magnitude *= variance
    np.sqrt(magnitude, out=magnitude)
    phase = rng.random(shape, np.float32)
    phase *= 2 * np.pi
    values = np.empty(shape, complex)
    np.multiply(magnitude, np.cos(phase), out=values.real)
    np.multiply(magnitude, np.sin(phase), out=values.imag)
    return values


def draw_places(
    geometry: Geometry, trials: int, count: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """``[trials, count, 2]``, uniform in the users' rectangle."""
    near, far = (0, geometry.min_distance_m), (geometry.array_length_m, geometry.max_distance_m)
    return rng.uniform(near, far, (trials, count, 2))


def _squared_distance_m2(geometry: Geometry, user_xy_m: NDArray[np.float64]) -> NDArray[np.float64]:
    squared_m2 = (antenna_x_m(geometry) - user_xy_m[..., :1]) ** 2 + user_xy_m[..., 1:] ** 2
    if geometry.array_rows > 1:
        squared_m2 += antenna_z_m(geometry) ** 2
    return squared_m2.mT


def gain_at(geometry: Geometry, squared_m2: NDArray[np.float64]) -> NDArray[np.float64]:
    """The path gain at a squared distance."""
    # exp and log together take less time than a power.
    return geometry.gain_at_1m * np.exp(np.log(squared_m2) * (-geometry.path_loss_exponent / 2))
