"""The arrays of an HDF5 file. NetCDF-4, MATLAB 7.3 and Octave write these too."""

import re
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.names import printable
from testbed.study.channel_files.packing import PACKING_KEYS, unpack
from testbed.study.channel_files.variables import Variable, cell_name, kind_of

_QUADRIGA_LIB = re.compile(r"(.*/)?channel_[0-9]+(/Snap_[0-9]+)?/coeff_(re|im)")
_MATLAB_KINDS = {b"char": "text", b"logical": "logical"}


def list_variables(file: Any, matlab: bool) -> Iterator[Variable]:
    names: list[str] = []
    if matlab:
        for name in file:
            if not name.startswith("#"):
                yield from _matlab_arrays(name, file[name])
        return
    file.visit(names.append)
    yield from (_dataset(name, file[name], False) for name in names if hasattr(file[name], "shape"))


def _matlab_arrays(name: str, node: Any) -> Iterator[Variable]:
    """A struct is a group. A cell array, or one field of a struct array, holds references."""
    if not hasattr(node, "shape"):
        for field in node:
            yield from _matlab_arrays(f"{name}/{field}", node[field])
    elif h5py.check_ref_dtype(node.dtype):
        parent, _, field = name.rpartition("/")
        cells = "MATLAB_class" in node.attrs or not parent
        for position, reference in enumerate(node[()].flat):
            element = cell_name(name if cells else parent, node.shape[::-1], position)
            yield from _matlab_arrays(
                element if cells else f"{element}/{field}", node.file[reference]
            )
    else:
        yield _dataset(name, node, True)


def _dataset(name: str, dataset: Any, matlab: bool) -> Variable:
    """MATLAB and Octave store the axes in reverse."""

    def read() -> NDArray[Any]:
        _check_filters(name, dataset)
        packing = {key: dataset.attrs[key] for key in PACKING_KEYS if key in dataset.attrs}
        # HDF5's default fill is zero and NetCDF's for bytes is -127. Both are also values.
        if any(np.asarray(dataset.fillvalue).tobytes()) and dataset.dtype.itemsize > 1:
            packing.setdefault("_FillValue", dataset.fillvalue)
        values = unpack(dataset[()], packing, netcdf="DIMENSION_LIST" in dataset.attrs)
        return values.T if reverse else values

    reverse = matlab or "OCTAVE_NEW_FORMAT" in dataset.parent.attrs
    shape, kind = dataset.shape or (), kind_of(dataset.dtype)
    if dataset.external or dataset.is_virtual:
        return Variable(name, shape, "stored in other files", read)
    if reverse:
        kind = _MATLAB_KINDS.get(dataset.attrs.get("MATLAB_class"), kind)
        return Variable(
            name, (0, 0) if "MATLAB_empty" in dataset.attrs else shape[::-1], kind, read
        )
    unit = str(np.asarray(dataset.attrs.get("units", "")).astype("O"))
    return Variable(name, shape, kind, read, _dimensions(name, dataset), unit)


def _dimensions(name: str, dataset: Any) -> tuple[str, ...]:
    if _QUADRIGA_LIB.fullmatch(name) and dataset.ndim == 3:
        return "path", "tx", "rx"
    axes = dataset.dims if dataset.shape else ()
    labels = tuple(a.label or (a[0].name.rpartition("/")[2] if len(a) else "") for a in axes)
    return labels if any(labels) else ()


def _check_filters(name: str, dataset: Any) -> None:
    """HDF5 reports a missing codec as it does damage."""
    storage = dataset.id.get_create_plist()
    for code, *_, label in map(storage.get_filter, range(storage.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            codec = label.decode(errors="replace") or f"filter {code}"
            raise InputError(
                printable(f"{name:.80} is compressed with {codec:.80}, which h5py lacks here."),
                "Save it with gzip (zlib) or no compression.",
            )
