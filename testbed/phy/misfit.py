"""Holding a frame's raw symbols against what was sent.

The beacons on either side of a symbol give the channel, so each receiving channel should hear
``Σ response · sent``, to within its noise and the bench's distortion. Nothing here knows of weights
or users, so no method can gain from what is taken again.
"""

import math
from functools import cached_property
from typing import Literal

import numpy as np

from sim.compiling import compiled
from testbed.arrays import Complex, Index, Mask, Real, power
from testbed.phy.beacons import DISTORTION, chance
from testbed.phy.modem import Reception

Cause = Literal["interference", "dropout", "torn"]
"""Extra energy, missing energy, or as much as there should be, but in the wrong place."""

_OVER_BEACONS = 2
"""A payload has higher peaks than a beacon, and so more distortion."""
_SLIGHT, _GROSS = 0.02, 0.25
"""Errors, against the prediction."""
_OVER_NOISE, _PLAIN = 10, 4


class Misfit:
    """How far a reception's slots are from the ``sent`` ones, ``[sending, slots, n, F]``.

    Only the ``wanted`` cells count, ``[receiving, slots]``. ``noise`` is the most that a symbol
    may hold without a signal, on each receiving channel. The beacons' own error raises what is
    allowed, but only up to ``most_error``, since a packet may have caused it.
    """

    def __init__(
        self,
        heard: Reception,
        sent: Complex,
        wanted: Mask,
        noise: Real,
        most_error: float = math.inf,
    ) -> None:
        assert heard.train is not None
        self._heard, self._train, self._noise = heard, heard.train, noise
        self._sent, self._wanted = sent, wanted
        self._error = np.minimum(heard.train.error, most_error) + heard.train.echo

    @cached_property
    def covered(self) -> Mask:
        """``[slots]``: those that lie between sound beacons."""
        sound, before = self._train.sound, self._train.before.reshape(self._sent.shape[1:3])
        return np.asarray((sound[1:] & sound[:-1])[before].all(axis=1))

    @cached_property
    def ratios(self) -> Real:
        """``[slots]``: each one's error over the most that it may have, on its worst channel."""
        train, (_, slots, length, width) = self._train, self._sent.shape
        (errors, _, _), sent_power = self._powers
        by_slot = sent_power.reshape(-1, slots, length).mean(axis=2)
        gains = power(self._heard.response).reshape(width, len(errors), -1).mean(axis=0)
        per_sent = _OVER_BEACONS * self._error + train.motion + self._noise / train.energy / 2
        # Echoes carry a loud neighbour into the edges of a slot.
        spilt = (self._error if width > 1 else train.echo) * train.energy * 2 / length
        allowed = np.outer(per_sent, by_slot.sum(axis=0)) + DISTORTION * gains @ by_slot
        allowed += (self._noise + spilt)[:, None] + np.finfo(np.float32).tiny
        ratios = errors.reshape(-1, slots, length).mean(axis=2) / allowed
        return np.asarray(ratios.max(axis=0) / chance(length * width))

    def is_plain(self, leeway: float = 1.0) -> bool:
        """Whether some slot or beacon is too far off for that to be chance."""
        train, errors = self._train, self._at_beacons[0]
        usual = self._noise + train.energy * (self._error + train.motion)
        far = (
            errors > leeway * _PLAIN * chance(train.responses.shape[-1]) * 2 * usual[:, None]
        ).any()
        return bool(far or (self._sent.size and self.ratios.max() > leeway * _PLAIN))

    def cause(self) -> Cause:
        """Of the symbols and beacons furthest off. A slight misfit is somebody's signal."""
        cells = self._at_beacons
        if self._sent.size:
            cells = [np.hstack(both) for both in zip(cells, self._powers[0], strict=True)]
        errors, heard, predicted = cells
        shares = errors * (errors > _OVER_NOISE * self._noise[:, None]) / (predicted + 1e-30)
        worst = shares > np.clip(shares.max() / 2, _SLIGHT, _GROSS)
        extra, error = (heard - predicted)[worst].sum(), errors[worst].sum()
        # On a few values, a packet may cancel this much of the signal by chance.
        spread = math.sqrt(2 * (errors * predicted)[worst].sum() / self._train.responses.shape[-1])
        if extra < min(-error / 2, error - 2 * spread):
            return "dropout"
        # A jump in timing puts beacons far off too.
        jumped = self._at_beacons[0].mean(axis=0).max() > _GROSS * self._at_beacons[2].mean()
        return "torn" if extra < error / 2 and jumped else "interference"

    @cached_property
    def _at_beacons(self) -> list[Real]:
        """As `_powers`, for each beacon against the nearest sound one."""
        responses, energy = self._train.responses, self._train.energy
        expected = responses[:, self._nearest_sound]
        parts = (responses - expected, responses, expected)
        return [(power(x).mean(axis=-1) * energy).reshape(len(x), -1) for x in parts]

    @cached_property
    def _nearest_sound(self) -> Index:
        sound = np.flatnonzero(self._train.sound)
        distances = abs(np.arange(len(self._train.sound))[:, None] - sound)
        return np.asarray(sound[distances.argmin(axis=1)])

    @cached_property
    def _powers(self) -> tuple[Real, Real]:
        """Of the error, of what was heard and of its prediction, and then of what was sent."""
        train, (channels, _, length, width) = self._train, self._sent.shape
        heard = np.moveaxis(self._heard.payload.reshape(width, len(train.responses), -1), 0, -1)
        sent = self._sent.reshape(channels, -1, width)
        powers = np.zeros((3, *heard.shape[:2]), np.float32)
        sent_power = np.empty(sent.shape[:2], np.float32)
        _compare(
            np.ascontiguousarray(heard, np.complex64),
            sent,
            np.ascontiguousarray(train.responses, np.complex64),
            self._nearest_sound[[train.before, train.before + 1],],
            self._wanted.repeat(length, axis=1),
            powers,
            sent_power,
        )
        return powers, sent_power


@compiled(fastmath=True)
def _compare(
    heard: Complex,
    sent: Complex,
    responses: Complex,
    between: Index,
    wanted: Mask,
    powers: Real,
    sent_power: Real,
) -> None:
    """Each symbol's powers over the band. Its channel is the mean of the beacons ``between``."""
    channels, count, width = sent.shape
    share, predicted = np.float32(1 / width), np.empty(width, np.complex64)
    expected, channel = predicted.view(np.float32), np.empty((channels, width), np.complex64)
    for tx in range(channels):
        for n in range(count):
            parts, total = sent[tx, n].view(np.float32), np.float32(0)
            for i in range(2 * width):
                total += parts[i] * parts[i]
            sent_power[tx, n] = total * share
    for rx in range(len(heard)):
        early = late = -1
        for n in range(count):
            if not wanted[rx, n]:
                continue
            if between[0, n] != early or between[1, n] != late:
                early, late = between[0, n], between[1, n]
                for tx in range(channels):
                    for f in range(width):
                        both = responses[rx, early, tx, f] + responses[rx, late, tx, f]
                        channel[tx, f] = both * np.float32(0.5)
            for f in range(width):
                predicted[f] = 0
            for tx in range(channels):
                for f in range(width):
                    predicted[f] += channel[tx, f] * sent[tx, n, f]
            parts = heard[rx, n].view(np.float32)
            error = got = due = np.float32(0)
            for i in range(2 * width):
                error += (parts[i] - expected[i]) ** 2
                got += parts[i] ** 2
                due += expected[i] ** 2
            if width > 1:  # Phase noise may turn the whole symbol.
                along, across = (got + due - error) / 2, np.float32(0)
                for f in range(width):
                    across += (
                        parts[2 * f + 1] * expected[2 * f] - parts[2 * f] * expected[2 * f + 1]
                    )
                error -= 2 * (np.hypot(np.float64(along), across) - along)
            powers[0, rx, n], powers[1, rx, n] = error * share, got * share
            powers[2, rx, n] = due * share
