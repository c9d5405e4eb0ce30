"""From stored values to numbers: records of two parts, fill values, scales and offsets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.study.channel_files.variables import join_parts, part_fields

# What NetCDF leaves in cells that were never written, unless `_FillValue` says otherwise.
_NETCDF_FILL = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36}
_NETCDF_FILL |= {"i2": -32767, "i4": -2147483647, "u2": 65535, "u4": 4294967295}
PACKING_KEYS = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")


def unpack(raw: NDArray[Any], packing: Mapping[str, Any], netcdf: bool = False) -> NDArray[Any]:
    """``raw`` with its parts joined, missing values as NaN, and any scale and offset applied."""
    if fields := part_fields(raw.dtype):
        parts = (unpack(raw[f], _field_of(packing, f), netcdf) for f in fields)
        return join_parts(*parts)
    if netcdf and (fill := _NETCDF_FILL.get(raw.dtype.str[1:])):
        packing = {"_FillValue": fill, **packing}
    if not packing:
        return raw
    # NetCDF classic has no unsigned types, so an attribute stands in for them.
    unsigned = raw.dtype.kind == "i" and "true" in str(packing.get("_Unsigned")).lower()
    stored = raw.view(raw.dtype.str.replace("i", "u")) if unsigned else raw
    widened = stored.astype(np.result_type(raw, float))
    values: NDArray[Any] = widened * packing.get("scale_factor", 1) + packing.get("add_offset", 0)
    for key in {"_FillValue", "missing_value"} & set(packing):
        marks = np.asarray(packing[key])
        # A mark may be stored less exactly than the values, or more.
        coarser = min(raw.dtype, marks.dtype, key=lambda t: t.itemsize if t.kind == "f" else 16)
        common = coarser if raw.dtype.kind == "f" else raw.dtype
        values[np.isin(raw.astype(common), marks.astype(common))] = np.nan
    return values


def _field_of(packing: Mapping[str, Any], field: str) -> dict[str, Any]:
    return {key: v[field] if np.asarray(v).dtype.names else v for key, v in packing.items()}
