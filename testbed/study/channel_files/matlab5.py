"""The numeric arrays of a level 5 MAT-file (``save -v6`` and ``-v7``), also in cells and structs.

SciPy's reader is not used: one damaged tag crashes the interpreter, and it cannot tell a struct's
size, or whether an array is complex, before loading it.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from testbed.study.channel_files.variables import Variable, cell_name, join_parts

_HEADER_BYTES = 128
_CHUNK_BYTES = 2**20
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OPAQUE, _NUMERIC = 1, 2, 17, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_OTHER_CLASSES = {3: "objects", 4: "text", 5: "sparse"}
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_DTYPES |= {12: "i8", 13: "u8"}


@dataclass(frozen=True)
class _Place:
    """Where a top-level variable lies in the file."""

    file: IO[bytes]
    order: str
    start: int
    end: int
    compressed: bool


class _Stream:
    """Reads forwards through one top-level variable, inflating no more than is asked for."""

    def __init__(self, place: _Place) -> None:
        self.place = place
        self.rewind()

    def rewind(self) -> None:
        self.position = 0
        self._offset = self.place.start
        self._inflater = zlib.decompressobj()

    def read(self, count: int) -> bytes:
        data = io.BytesIO()
        while data.tell() < count:
            if not data.write(self._some(count - data.tell())):
                raise EOFError("a variable ends early")
        self.position += count
        return data.getvalue()

    def skip_to(self, position: int) -> None:
        while self.position < position:
            self.read(min(position - self.position, _CHUNK_BYTES))

    def verify(self) -> None:
        """Inflate the rest, since the checksum comes last."""
        while self.place.compressed and not self._inflater.eof:
            if not self._some(_CHUNK_BYTES) and not self._inflater.eof:
                raise EOFError("a variable has no checksum")

    def tag(self) -> tuple[int, int]:
        """The next element's type and length. A short one packs both into four bytes."""
        self.skip_to(-(-self.position // 8) * 8)
        (word,) = struct.unpack(f"{self.place.order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16
        return word, struct.unpack(f"{self.place.order}I", self.read(4))[0]

    def numbers(self, most: int = _CHUNK_BYTES) -> NDArray[Any]:
        kind, size = self.tag()
        dtype = np.dtype(self.place.order + _DTYPES.get(kind, "V1"))
        if dtype.kind == "V" or size > most * dtype.itemsize:
            raise ValueError("a tag is not valid")
        return np.frombuffer(self.read(size), dtype)

    def text(self) -> bytes:
        return self.read(min(self.tag()[1], _CHUNK_BYTES))

    def _some(self, count: int) -> bytes:
        if not self.place.compressed:
            return self._stored(count)
        while not self._inflater.eof:
            stored = self._inflater.unconsumed_tail or self._stored(_CHUNK_BYTES // 16)
            if (data := self._inflater.decompress(stored, count)) or not stored:
                return data
        return b""

    def _stored(self, count: int) -> bytes:
        self.place.file.seek(self._offset)
        data = self.place.file.read(min(count, self.place.end - self._offset))
        self._offset += len(data)
        return data


def recognizes(head: bytes) -> bool:
    """Whether a file's first 128 bytes end in the version and byte-order marks."""
    return head[124:_HEADER_BYTES] in (b"\x00\x01IM", b"\x01\x00MI")


def list_variables(file: IO[bytes]) -> Iterator[Variable]:
    """Every array. One inside a cell or a struct is called as in ``data{1}/user{3}/channel``."""
    order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
    start, file_end = _HEADER_BYTES, file.seek(0, io.SEEK_END)
    while start < file_end:
        file.seek(start)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        end, compressed = start + 8 + size, kind == _COMPRESSED
        if end > file_end:
            raise EOFError("a variable ends early")
        stream = _Stream(_Place(file, order, start + 8 * compressed, end, compressed))
        yield from (variable for variable in _matrix(stream) if variable.name)
        start = end


def _matrix(stream: _Stream, path: str | None = None) -> Iterator[Variable]:
    """The arrays in the next element, which is at the top level if it has no ``path``."""
    kind, size = stream.tag()
    if kind != _MATRIX:
        raise ValueError("a tag is not valid")
    if size == 0:
        yield Variable(path or "", (0, 0), "real", partial(np.empty, (0, 0)))
        return
    end = stream.position + size
    flags = int(stream.numbers()[0])
    matlab_class = flags & 0xFF
    shape = () if matlab_class == _OPAQUE else tuple(stream.numbers().tolist())
    own_name = stream.text().decode(errors="replace")
    name = path or own_name
    if name and matlab_class in (_CELL, _STRUCT):
        for child in _children(stream, name, shape, matlab_class):
            yield from _matrix(stream, child)
        if path is None:
            stream.verify()
    else:
        read = partial(_read, stream, stream.position, shape, flags, verify=path is None)
        yield Variable(name, shape, _kind(flags), read)
    if path is not None:
        stream.skip_to(end)


def _children(
    stream: _Stream, name: str, shape: tuple[int, ...], matlab_class: int
) -> Iterator[str]:
    """The names of the elements that follow."""
    fields = [""]
    if matlab_class == _STRUCT:
        width, packed = max(int(stream.numbers()[0]), 1), stream.text()
        names = (packed[i : i + width].partition(b"\0")[0] for i in range(0, len(packed), width))
        fields = [f"/{field.decode(errors='replace')}" for field in names]
    lone_struct = matlab_class == _STRUCT and prod(shape) == 1
    for position in range(prod(shape) if fields else 0):
        element = name if lone_struct else cell_name(name, shape, position)
        yield from (element + field for field in fields)


def _kind(flags: int) -> str:
    if flags & 0xFF not in _NUMERIC:
        return _OTHER_CLASSES.get(flags & 0xFF, "not numbers")
    return "logical" if flags & _LOGICAL_FLAG else "complex" if flags & _COMPLEX_FLAG else "real"


def _read(
    stream: _Stream, position: int, shape: tuple[int, ...], flags: int, verify: bool
) -> NDArray[Any]:
    """The cells of one variable share its stream, so reading them in order inflates it once."""
    if stream.position > position or verify:
        stream.rewind()
    stream.skip_to(position)
    count = 2 if flags & _COMPLEX_FLAG else 1
    parts = [stream.numbers(prod(shape)).reshape(shape, order="F") for _ in range(count)]
    if verify:
        stream.verify()
    return join_parts(*parts) if count == 2 else parts[0]
