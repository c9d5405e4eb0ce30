"""A received frame made of arrays alone, for tests to spoil."""

import numpy as np

from testbed.phy.beacons import Train
from testbed.phy.modem import Reception

SLOTS, BEACONS, SYMBOLS = 6, 7, 8
NOISE = 1e-4


def gaussian(rng, shape):
    """Of unit power."""
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0] / 2**0.5


class Frame:
    """Two channels each way, and a beacon of unit energy on either side of each slot."""

    def __init__(self, seed, width=16, level_db=0.0):
        self.rng = rng = np.random.default_rng(seed)
        self.channel = 10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random((2, 2, width)))
        self.sent = (gaussian(rng, (2, SLOTS, SYMBOLS, width)) / 2**0.5).astype(np.complex64)
        self.payload = self.expected() + NOISE**0.5 * gaussian(rng, self.sent.shape)
        self.responses = self.channel[:, None] + NOISE**0.5 * gaussian(rng, (2, BEACONS, 2, width))
        self.sound = np.ones(BEACONS, bool)

    def expected(self):
        """``[receiving, slots, n, F]``"""
        return np.einsum("rtf,tsnf->rsnf", self.channel, self.sent)

    def add(self, slot, power):
        """Somebody else's signal."""
        self.payload[:, slot] += power**0.5 * gaussian(self.rng, self.payload[:, slot].shape)

    def reception(self, error=0.0, noise=NOISE):
        before = np.arange(SLOTS).repeat(SYMBOLS)
        responses = self.responses.astype(np.complex64)
        return Reception(
            payload=np.moveaxis(self.payload.reshape(2, len(before), -1), -1, 0).astype(
                np.complex64
            ),
            response=np.moveaxis(self.responses[:, self.sound].mean(axis=1), -1, 0),
            noise=np.full(2, noise),
            response_variance=NOISE / BEACONS,
            offset=0.0,
            torn=not self.sound.all(),
            train=Train(responses, self.sound, before, 1.0, np.full(2, error), 0.0),
        )
