"""A ``sim.paths`` file: the echoes of a measured or ray-traced room, as NumPy's ``.npz``."""

import re
from math import prod
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile, is_zipfile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from sim.rooms import Paths
from testbed.errors import InputError
from testbed.limits import MAX_PATH_DELAY_S, MAX_PATHS, MAX_PATHS_FILE_BYTES

_NEEDED = ("delays_s", "gains")
_DOWNLINK = "gains_dl"
_LIKE_GAINS = re.compile(r"^gains|gains?.?(dl|down)|(dl|down|downlink).?gain", re.IGNORECASE)
_MAX_DOWNLINK_EXCESS_DB = 100
_SAVE = "Save it with numpy.savez(file, delays_s=..., gains=...)."
_LAYOUT = "Give delays_s as [paths], and the gains as [array ports, user ports, paths]."

_Array = NDArray[Any]


def read_paths(path: Path, array_ports: int, user_ports: int) -> Paths:
    """The echoes between the first ports of each side, or an `InputError` that names the file."""
    try:
        arrays = _load(path)
        delays_s = _delays_s(arrays.pop("delays_s"))
        if len(delays_s) == 1:  # MATLAB drops a last axis of length 1.
            arrays = {key: a[..., None] if a.ndim == 2 else a for key, a in arrays.items()}
        _check_shapes(arrays, len(delays_s), array_ports, user_ports)
        used = {key: _gains(key, a[:array_ports, :user_ports]) for key, a in arrays.items()}
        _check_balance(used)
    except InputError as error:
        raise InputError(f"sim.paths: {path} {error.cause}", error.remedy) from None
    # Only ratios count, and this keeps the squares of very small or large gains in range.
    largest = np.abs(used["gains"]).max()
    return Paths(delays_s, **{key: gains / largest for key, gains in used.items()})


def _load(path: Path) -> dict[str, _Array]:
    try:
        if not path.is_file():
            found = "is not a file." if path.exists() else "does not exist."
            raise InputError(found, "Name an .npz file. A relative path starts at the bench file.")
        if path.suffix.lower() == ".mat" and not is_zipfile(path):
            raise InputError(
                "is a MATLAB file.",
                'Convert it: numpy.savez("room.npz", **scipy.io.loadmat("room.mat")).',
            )
        with ZipFile(path) as archive:
            members = {name.removesuffix(".npy"): name for name in archive.namelist()}
            return {key: _read(archive, members[key], key) for key in _keys(list(members))}
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror or error}.", "Check the file and its permissions."
        ) from None
    except Exception as error:  # The readers raise nearly every kind on a damaged file.
        raise InputError("is not an .npz file, or is damaged.", _SAVE) from error


def _keys(held: list[str]) -> list[str]:
    for key in _NEEDED:
        if key not in held:
            listed = f"{', '.join(map(repr, held)):.200}" or "nothing"
            raise InputError(f"has no array {key!r}. It holds {listed}.", _SAVE)
    for key in held:
        if _LIKE_GAINS.search(key) and key not in (*_NEEDED, _DOWNLINK):
            raise InputError(
                f"holds {key!r:.80}, which would be ignored.",
                f"Name the uplink's 'gains' and the downlink's {_DOWNLINK!r}, and remove the rest.",
            )
    return [key for key in (*_NEEDED, _DOWNLINK) if key in held]


def _read(archive: ZipFile, member: str, key: str) -> _Array:
    """The header is checked first, so that nothing huge is allocated and no pickle is opened."""
    with archive.open(member) as file:
        shape, dtype = _header(file)
        if dtype.kind not in "iufc":
            held = "pickled Python objects" if dtype.hasobject else f"values of type {dtype!s:.80}"
            raise InputError(f"has {held} in {key}.", "Save a plain array of numbers.")
        if (size := prod(shape) * dtype.itemsize) > MAX_PATHS_FILE_BYTES:
            raise InputError(
                f"is too large: {key} takes {size / 2**20:,.0f} MiB, and the limit is "
                f"{MAX_PATHS_FILE_BYTES // 2**20} MiB.",
                f"Keep the ports that the bench uses, and at most {MAX_PATHS:,} paths.",
            )
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    major, _ = npy.read_magic(file)
    read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _delays_s(delays: _Array) -> NDArray[np.float64]:
    """MATLAB's rows and columns have two axes, and a lone number has none."""
    if delays.squeeze().ndim > 1 or not delays.size:
        raise InputError(f"has delays_s of shape {list(delays.shape)}.", _LAYOUT)
    if delays.size > MAX_PATHS:
        raise InputError(
            f"has {delays.size:,} paths, and the limit is {MAX_PATHS:,}.",
            "Keep the strongest, or add up those that arrive together.",
        )
    if delays.dtype.kind == "c":
        raise InputError("has complex delays_s.", "Give real delays, in seconds.")
    _check_finite("delays_s", delays)
    if delays.min() < 0:
        raise InputError(
            f"has a negative delay, {delays.min():g} s.",
            "Remove unused paths, or subtract the smallest delay from all.",
        )
    if delays.max() > MAX_PATH_DELAY_S:
        raise InputError(
            f"has delays of up to {delays.max():g} s, and the limit is {MAX_PATH_DELAY_S:g} s.",
            "Give delays_s in seconds: multiply nanoseconds by 1e-9, or microseconds by 1e-6.",
        )
    return delays.astype(np.float64).ravel()


def _check_shapes(gains: dict[str, _Array], paths: int, array_ports: int, user_ports: int) -> None:
    shape = list(gains["gains"].shape)
    if len(shape) != 3 or shape[2] != paths:
        raise InputError(f"has gains of shape {shape}, and {paths} delays.", _LAYOUT)
    if (other := list(gains.get(_DOWNLINK, gains["gains"]).shape)) != shape:
        raise InputError(
            f"has {_DOWNLINK} of shape {other}, and gains of shape {shape}.",
            "Give both as [array ports, user ports, paths].",
        )
    if shape[0] < array_ports or shape[1] < user_ports:
        raise InputError(
            f"has too few ports: {shape[0]} for the array and {shape[1]} for the users, where the "
            f"bench has {array_ports} and {user_ports}.",
            "Give gains as [array ports, user ports, paths] for all of them, or use fewer radios.",
        )


def _gains(key: str, gains: _Array) -> NDArray[np.complex128]:
    _check_finite(key, gains)
    if not gains.any():
        raise InputError(
            f"has {key} that are all zero between the bench's ports.", "Give at least one path."
        )
    return gains.astype(np.complex128)


def _check_balance(gains: dict[str, _Array]) -> None:
    up, down = gains["gains"], gains.get(_DOWNLINK, gains["gains"])
    excess_db = 20 * (np.log10(np.abs(down).max()) - np.log10(np.abs(up).max()))
    if excess_db > _MAX_DOWNLINK_EXCESS_DB:
        raise InputError(
            f"has {_DOWNLINK} that are {excess_db:.0f} dB stronger than gains.",
            "Give both on one scale.",
        )


def _check_finite(key: str, values: _Array) -> None:
    if len(bad := np.argwhere(~np.isfinite(values))):
        raise InputError(
            f"has NaN or infinity in {key}, first at {bad[0].tolist()}.",
            "Give a path that is absent a gain of 0 and any finite delay.",
        )
