"""Listing a file's arrays without loading them. The content tells the format, not the name."""

import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.names import printable
from testbed.npzfile import npy_array, npy_header, npz_members
from testbed.study.channel_files import matlab4, matlab5
from testbed.study.channel_files.packing import PACKING_KEYS, unpack
from testbed.study.channel_files.variables import Variable, kind_of, within_limit

_SUFFIXES = {".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nc"}
"""Only these files count in a folder."""


@contextmanager
def open_variables(path: Path) -> Iterator[list[Variable]]:
    """The variables of a file, or of all in a folder. They can be read until the block ends."""
    if path.is_dir():
        yield within_limit(_folder(path))
        return
    with warnings.catch_warnings(action="ignore"), ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
            head = file.read(128)
            file.seek(0)
        except OSError as error:
            raise InputError(
                f"cannot read it: {error.strerror}.", "Check the path and its permissions."
            ) from error
        with damage_reported():
            variables = within_limit(_list(path, file, head, stack))
        yield variables


def is_array_file(path: Path) -> bool:
    """Whether it is for `open_variables` to read or refuse, rather than a text file."""
    if path.suffix.lower() in _SUFFIXES or not path.is_file():
        return True
    with suppress(OSError), path.open("rb") as file:
        return file.read(8).startswith(
            (b"\x93NUMPY", b"PK\x03", b"MATLAB ", b"\x89HDF", b"CDF\x01")
        )
    return True


@contextmanager
def damage_reported() -> Iterator[None]:
    """The readers raise nearly every kind of exception on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"it is damaged or cut short ({printable(str(error)):.200}).",
            "Copy or save it again.",
        ) from error


def _list(path: Path, file: IO[bytes], head: bytes, stack: ExitStack) -> Iterable[Variable]:
    if head.startswith(b"\x93NUMPY"):
        return [_npy(path.stem, lambda: path.open("rb"))]
    if head.startswith(b"PK"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise InputError("it is a workbook.", "Save a mask as CSV, and channels as an array.")
        return [
            _npy(key, partial(archive.open, name)) for key, name in npz_members(archive).items()
        ]
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return _netcdf_classic(path, stack)
    if matlab5.recognizes(head):
        return matlab5.list_variables(file)
    if matlab4.recognizes(head):
        return matlab4.list_variables(file)
    import h5py

    from testbed.study.channel_files import hdf5

    matlab = head.startswith(b"MATLAB")
    if matlab or h5py.is_hdf5(path):
        return hdf5.list_variables(stack.enter_context(h5py.File(file)), matlab)
    raise InputError(*_unknown(head))


def _folder(folder: Path) -> Iterator[Variable]:
    """``user3`` for the one array of a ``.npy`` file, and otherwise ``user3/H``."""
    for path in sorted(folder.rglob("*")):
        inside = path.relative_to(folder)
        hidden = any(part.startswith(".") for part in inside.parts)
        if path.suffix.lower() in _SUFFIXES and path.is_file() and not hidden:
            stem = inside.with_suffix("").as_posix()
            with named_in_errors(path.name), open_variables(path) as variables:
                for i, variable in enumerate(variables):
                    name = stem if path.suffix.lower() == ".npy" else f"{stem}/{variable.name}"
                    yield replace(variable, name=name, read=partial(_read_again, path, i))


def _read_again(path: Path, index: int) -> NDArray[Any]:
    """A folder may hold more files than can be open at once."""
    with named_in_errors(path.name), open_variables(path) as variables, damage_reported():
        return variables[index].read()


@contextmanager
def named_in_errors(name: str) -> Iterator[None]:
    """Begin each refusal with the name of the file that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error.cause}", error.remedy) from error


def _unknown(head: bytes) -> tuple[str, str]:
    if head.startswith(b"version https://git-lfs"):
        return "it is a Git LFS pointer, not the data.", "Run git lfs pull."
    if head.startswith(b"CDF\x05"):
        return "NetCDF's CDF-5 variant cannot be read.", "Convert it: nccopy -k nc4 OLD NEW."
    return (
        "it is not a NumPy, MATLAB, HDF5 or NetCDF file." if head else "it is empty.",
        "Save the channels with numpy.save, or in MATLAB or Octave with save -v7.",
    )


def _npy(name: str, open_stream: Callable[[], IO[bytes]]) -> Variable:
    def read() -> NDArray[Any]:
        with open_stream() as stream:
            return unpack(npy_array(stream), {})

    with open_stream() as stream:
        shape, dtype = npy_header(stream)
    return Variable(name, shape, kind_of(dtype), read)


def _netcdf_classic(path: Path, stack: ExitStack) -> list[Variable]:
    from scipy.io import netcdf_file

    stored: Mapping[str, Any] = stack.enter_context(netcdf_file(path, mmap=True)).variables

    def read(name: str) -> NDArray[Any]:
        packing = {k: getattr(stored[name], k) for k in PACKING_KEYS if hasattr(stored[name], k)}
        return unpack(np.array(stored[name].data), packing, netcdf=True)

    def unit(variable: Any) -> str:
        return str(getattr(variable, "units", ""))

    return [
        Variable(name, v.shape, kind_of(v.data.dtype), partial(read, name), v.dimensions, unit(v))
        for name, v in stored.items()
    ]
