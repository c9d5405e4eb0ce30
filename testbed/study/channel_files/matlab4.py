"""The arrays of a level 4 MAT-file (``save -v4``): each is five integers, a name and its values."""

import io
import re
import struct
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from testbed.study.channel_files.variables import Variable, join_parts

_HEADER_BYTES = 20
_DTYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_CLASSES = ("real", "text", "sparse")
_LONGEST_NAME = 64


def recognizes(head: bytes) -> bool:
    """The format has no mark of its own, so the first header and name must make sense."""
    return bool(_byte_order(head) and re.match(rb"[A-Za-z]\w*\0", head[_HEADER_BYTES:]))


def list_variables(file: IO[bytes]) -> Iterator[Variable]:
    start, file_end = 0, file.seek(0, io.SEEK_END)
    while start < file_end:
        file.seek(start)
        header = file.read(_HEADER_BYTES)
        if not (order := _byte_order(header)):
            raise ValueError("a header is not valid")
        code, rows, columns, imaginary, name_bytes = struct.unpack(f"{order}5I", header)
        name = file.read(name_bytes).rstrip(b"\0").decode(errors="replace")
        dtype = np.dtype(order + _DTYPES[code // 10 % 10])
        read = partial(_read, file, file.tell(), dtype, (1 + imaginary, columns, rows))
        start = file.tell() + (1 + imaginary) * rows * columns * dtype.itemsize
        if start > file_end:
            raise EOFError("a variable ends early")
        yield Variable(name, (rows, columns), "complex" if imaginary else _CLASSES[code % 10], read)


def _byte_order(header: bytes) -> str:
    """The first integer's digits are the byte order, 0, the precision and the class."""
    for order, thousands in (("<", 0), (">", 1000)) if len(header) >= _HEADER_BYTES else ():
        code, _, _, imaginary, name_bytes = struct.unpack_from(f"{order}5I", header)
        precision, matlab_class = divmod(code - thousands, 10)
        known = 0 <= precision < len(_DTYPES) and matlab_class < len(_CLASSES)
        if known and imaginary < 2 and 1 < name_bytes <= _LONGEST_NAME:
            return order
    return ""


def _read(
    file: IO[bytes], start: int, dtype: np.dtype[Any], stored: tuple[int, int, int]
) -> NDArray[Any]:
    file.seek(start)
    data = file.read(int(np.prod(stored)) * dtype.itemsize)
    parts = np.frombuffer(data, dtype).reshape(stored).mT
    return join_parts(*parts) if len(parts) == 2 else np.asarray(parts[0])
