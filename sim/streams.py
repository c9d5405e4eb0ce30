"""Random streams, one for each purpose, so that no draw can shift another."""

from dataclasses import dataclass
from hashlib import blake2b
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[np.complex64]
Gains = NDArray[np.complex128]
Reals = NDArray[np.float64]


@dataclass(frozen=True)
class Streams:
    """A node in a tree of independent streams."""

    seed: int
    path: tuple[int, ...] = ()

    def under(self, *keys: str | int) -> "Streams":
        numbers = (crc32(key.encode()) if isinstance(key, str) else key for key in keys)
        return Streams(self.seed, (*self.path, *numbers))

    def generator(self, *keys: str | int) -> np.random.Generator:
        """The stream of that name, from its start. SFC64 is NumPy's fastest source of noise."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=self.under(*keys).path)
        return np.random.Generator(np.random.SFC64(sequence))

    def key(self, *keys: str | int) -> np.uint64:
        """64 random bits for that name, in far less time than a generator takes to start."""
        names = " ".join(map(str, (self.seed, *self.path, *keys))).encode()
        digest = blake2b(names, digest_size=8).digest()
        return np.uint64(int.from_bytes(digest))


def random_phasors(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Gains:
    """Unit magnitudes at uniform phases."""
    return np.asarray(np.exp(2j * np.pi * rng.random(shape)))


def as_reals(values: ArrayLike) -> Reals:
    return np.atleast_1d(np.asarray(values, float))
