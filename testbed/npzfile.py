"""NumPy's files, with the checks for damage that `numpy.load` leaves out."""

from typing import IO, Any
from zipfile import BadZipFile, ZipFile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from testbed.errors import InputError

_ENTRY = b"PK\x01\x02"


def npz_members(archive: ZipFile) -> dict[str, str]:
    """Each array's name, and its member's.

    A zip's directory has no checksum. One wrong bit there can rename an array, or hide it in the
    comment of the entry before.
    """
    for entry in archive.infolist():
        archive.open(entry).close()  # Compares its name with the one beside its data.
        if _ENTRY in entry.comment + entry.extra:
            raise BadZipFile("its directory hides an array")
    return {name.removesuffix(".npy"): name for name in archive.namelist() if name.endswith(".npy")}


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and the type, so that nothing huge is allocated and no pickle is opened."""
    major, _ = npy.read_magic(stream)
    read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def npy_array(stream: IO[bytes]) -> NDArray[Any]:
    """Reads to the end, which is where a zip's checksum is compared."""
    array = npy.read_array(stream, allow_pickle=False)
    end = stream.tell()
    if stream.read(1):
        stream.seek(end)
        if npy_header(stream)[0] == array.shape:
            raise InputError(
                "holds several arrays of one shape, saved one after the other.",
                "Stack them, and save them as one.",
            )
    return array
