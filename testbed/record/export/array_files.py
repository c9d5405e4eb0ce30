"""Writing ``.npz`` and ``.mat`` files whose arrays are larger than memory.

NumPy and SciPy write only whole arrays. Here each array grows on disk, a block at a time, and is
then copied into the file in pieces.
"""

import math
import shutil
import struct
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
import scipy.io
from numpy.typing import NDArray

from testbed.record.export.contents import Arrays

MAX_MAT_BYTES = 2**31 - 2**10
"""Of one variable. MATLAB reads no more from a file of version 5, the last that SciPy reads."""
_PIECE_BYTES = 2**23

# From MathWorks' "MAT-File Format": the types of data, then the classes and flags of arrays.
_INT8, _UINT8, _INT32, _UINT32, _DOUBLE, _MATRIX = 1, 2, 5, 6, 9, 14
_DOUBLE_CLASS, _UINT8_CLASS, _LOGICAL, _COMPLEX = 6, 9, 0x200, 0x800


@dataclass(frozen=True)
class Spool:
    """An array on disk, block after block."""

    path: Path
    dtype: np.dtype[Any]
    block_shape: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        block_bytes = math.prod(self.block_shape) * self.dtype.itemsize
        return self.path.stat().st_size // block_bytes, *self.block_shape

    def transposed(self) -> Iterator[NDArray[Any]]:
        """In pieces of ``[some of a block's entries, blocks]``."""
        blocks, entries, size = self.shape[0], math.prod(self.block_shape), self.dtype.itemsize
        step = max(1, _PIECE_BYTES // (blocks * size))
        with self.path.open("rb") as file:
            for first in range(0, entries, step):
                piece = np.empty((blocks, min(step, entries - first)), self.dtype)
                for block, row in enumerate(piece):
                    file.seek((block * entries + first) * size)
                    file.readinto(row.view(np.uint8).data)
                yield piece.T


def spool(blocks: Iterable[Arrays], scratch: Path, order: Literal["C", "F"]) -> dict[str, Spool]:
    """Append each block's arrays, with their entries in that order, to a file for each name."""
    spools: dict[str, Spool] = {}
    for arrays in blocks:
        for name, array in arrays.items():
            own = spools.setdefault(name, Spool(scratch / name, array.dtype, array.shape))
            with own.path.open("ab") as file:
                file.write(array.astype(own.dtype, copy=False).tobytes(order))
    return spools


def write_npz(path: Path, small: Arrays, spools: dict[str, Spool]) -> None:
    """The spools are in ``C`` order. Each is deleted once it is in the file."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in small.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
        for name, own in spools.items():
            header: Any = {"descr": own.dtype.str, "fortran_order": False, "shape": own.shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                with own.path.open("rb") as source:
                    shutil.copyfileobj(source, member)
            own.path.unlink()


def write_mat(path: Path, small: Arrays, spools: dict[str, Spool]) -> None:
    """The spools are in ``F`` order. Each is deleted once it is in the file."""
    scipy.io.savemat(str(path), small, appendmat=False, oned_as="column")
    with path.open("ab") as file:
        for name, own in spools.items():
            _append_matrix(file, name, own)
            own.path.unlink()


def _append_matrix(file: BinaryIO, name: str, own: Spool) -> None:
    """As logical, or as double. MATLAB lays the real parts before the imaginary ones."""
    logical, is_complex = own.dtype.kind == "b", own.dtype.kind == "c"
    flags = _UINT8_CLASS | _LOGICAL if logical else _DOUBLE_CLASS | _COMPLEX * is_complex
    kind, dtype = (_UINT8, np.dtype(np.uint8)) if logical else (_DOUBLE, np.dtype(float))
    shape = own.shape if own.block_shape else (*own.shape, 1)
    head = (
        _element(_UINT32, struct.pack("=II", flags, 0))
        + _element(_INT32, np.array(shape, np.int32).tobytes())
        + _element(_INT8, name.encode())
    )
    parts, size = (np.real, np.imag)[: 1 + is_complex], math.prod(shape) * dtype.itemsize
    file.write(struct.pack("=II", _MATRIX, len(head) + len(parts) * (8 + size + -size % 8)) + head)
    for part in parts:
        file.write(struct.pack("=II", kind, size))
        for piece in own.transposed():
            file.write(part(piece).astype(dtype, copy=False).tobytes())
        file.write(bytes(-size % 8))


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)
