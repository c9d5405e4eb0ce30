"""The raw samples: a growing SigMF dataset for each physical channel."""

import os
import re
import zlib
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sim.compiling import compiled
from testbed.bench import Bench
from testbed.radio.protocol import Capture
from testbed.record.stored.folder import DamageError
from testbed.record.stored.format import Datatype, StoredShot
from testbed.trial.link.air import Shot

SAMPLE_BYTES: dict[Datatype, int] = {"ci16": 4, "cf32": 8}
_FULL_SCALE = np.float32(2**15)
"""SigMF readers divide by this, and so see the converter's full scale at ±1 as the run did."""


class Datasets:
    """The sample files of one recording."""

    def __init__(self, folder: Path, bench: Bench) -> None:
        self._folder, self._radios = folder, [radio.name for radio in bench.radio]
        self._channels = {radio.name: radio.hardware.channels for radio in bench.radio}
        self.path = cache(self._path)

    def _path(self, radio: str, channel: int, datatype: Datatype) -> Path:
        """Users name the radios, so the names are made safe, and kept apart by a number."""
        name = f"{self._radios.index(radio):02}-{re.sub(r'[^A-Za-z0-9_-]', '_', radio)}"
        return self._folder / f"{name}-ch{channel}-{datatype}.sigmf-data"

    def paths(self, shot: StoredShot) -> list[Path]:
        return [self.path(shot.radio, channel, shot.datatype) for channel in range(len(shot.crc32))]

    def possible_paths(self) -> list[Path]:
        """Every dataset that a run on this bench could write."""
        return [
            self.path(radio, channel, datatype)
            for radio, channels in self._channels.items()
            for channel in range(channels)
            for datatype in SAMPLE_BYTES
        ]

    def append(self, shot: Shot, sizes: dict[Path, int]) -> StoredShot:
        """Write a capture, and bring ``sizes``, each file's bytes, up to date.

        A radio's samples are whole numbers until one is not. From then on they are floats.
        """
        capture, radio = shot.capture, shot.listener
        parts = np.ascontiguousarray(capture.samples, "<c8").view("<f4")
        words = None if self.path(radio, 0, "cf32") in sizes else _as_words(parts)
        datatype: Datatype = "cf32" if words is None else "ci16"
        start_bytes, checksums = sizes.get(self.path(radio, 0, datatype), 0), []
        for channel, row in enumerate(parts if words is None else words):
            path = self.path(radio, channel, datatype)
            sizes[path] = start_bytes + row.nbytes
            with path.open("r+b" if start_bytes else "xb") as file:
                file.seek(start_bytes)
                file.write(row.data)
            checksums.append(zlib.crc32(row.data))
        return StoredShot(
            key=shot.key,
            radio=radio,
            datatype=datatype,
            start=start_bytes // SAMPLE_BYTES[datatype],
            count=capture.samples.shape[1],
            crc32=tuple(checksums),
            clipped=capture.clipped,
            overflow=capture.overflow,
            time_s=capture.time_s,
        )

    def read(self, shot: StoredShot, block: int) -> Capture:
        """The capture exactly as the radio gave it, or a `DamageError`."""
        size = SAMPLE_BYTES[shot.datatype]
        rows = []
        for path, checksum in zip(self.paths(shot), shot.crc32, strict=True):
            rows.append(_read(path, shot.start * size, shot.count * size, block))
            if zlib.crc32(rows[-1]) != checksum:
                raise DamageError.of(path, f"the samples of block {block} fail their checksum")
        data = bytearray().join(rows)
        if shot.datatype == "ci16":
            parts = np.frombuffer(data, "<i2") * (1 / _FULL_SCALE)
        else:
            parts = np.frombuffer(data, "<f4")
        samples = parts.view(np.complex64).reshape(len(rows), -1)
        return Capture(samples, shot.clipped, shot.overflow, shot.time_s)


def _as_words(parts: NDArray[np.float32]) -> NDArray[np.int16] | None:
    """The same values as 16-bit whole numbers, or None if that would change any."""
    words = np.empty(parts.shape, "<i2")
    return words if _convert(parts.ravel(), words.ravel()) else None


@compiled
def _convert(parts: NDArray[np.float32], words: NDArray[np.int16]) -> bool:
    """One pass instead of NumPy's three, which were the larger part of recording a block."""
    exact = True
    for i in range(parts.size):
        scaled = parts[i] * _FULL_SCALE
        words[i] = np.int32(scaled if abs(scaled) <= _FULL_SCALE else np.float32(0))
        exact &= np.float32(words[i]) == scaled
    return exact


def _read(path: Path, start: int, count: int, block: int) -> bytes:
    try:
        with path.open("rb") as file:
            if start + count > os.fstat(file.fileno()).st_size:
                raise DamageError.of(path, f"it is cut short, before the end of block {block}")
            file.seek(start)
            return file.read(count)
    except OSError as error:
        raise DamageError.unreadable(path, error) from error
