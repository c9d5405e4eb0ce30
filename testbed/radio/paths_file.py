"""A ``sim.paths`` file: the echoes of a measured or ray-traced room, as NumPy's ``.npz``."""

import hashlib
import re
from math import prod
from pathlib import Path
from typing import Any
from zipfile import ZipFile, is_zipfile

import numpy as np
from numpy.typing import NDArray

from sim.air.rooms import Paths
from testbed.errors import InputError
from testbed.limits import MAX_PATH_DELAY_S, MAX_PATHS, MAX_PATHS_FILE_BYTES
from testbed.npzfile import npy_array, npy_header, npz_members

_NEEDED = ("delays_s", "gains")
_DOWNLINK = "gains_dl"
_LIKE_GAINS = re.compile(r"^gains|gains?.?(dl|down)|(dl|down|downlink).?gain", re.IGNORECASE)
_MAX_DOWNLINK_EXCESS_DB = 100
_SAVE = "Save it with numpy.savez(file, delays_s=..., gains=...)."
_LAYOUT = (
    "Give the gains as [array ports, user ports, paths], and delays_s in that shape, as [paths] or "
    "as [user ports, paths]."
)
_FROM_SIONNA = (
    " From Sionna RT's a and tau, with one transmitter as the array: "
    "gains=a[:, 0, 0, :, :, 0].transpose(1, 0, 2), delays_s=tau.reshape(len(tau), -1)."
)
_PADDING = -1
"""Sionna RT's delay for a path that a link lacks."""

_Array = NDArray[Any]


def read_paths(path: Path, array_ports: int, user_ports: int) -> Paths:
    """The echoes between the first ports of each side, or an `InputError` that names the file."""
    return _read_paths(path, array_ports, user_ports)[0]


def paths_note(path: Path, array_ports: int, user_ports: int) -> str:
    """How `read_paths` reads it, with a hash of the result."""
    paths, whose = _read_paths(path, array_ports, user_ports)
    held = (values for values in vars(paths).values() if values is not None)
    digest = hashlib.sha256(b"".join(values.tobytes() for values in held)).hexdigest()
    return (
        f"Echoes from {path} (SHA-256 {digest[:8]}), between its first {array_ports} array ports "
        f"and {user_ports} user ports. {whose}: {len(paths.delays_s):,} in all, up to "
        f"{paths.delays_s.max() * 1e9:,.0f} ns."
        + " The downlink has gains of its own."
        * (paths.gains_dl is not None)
    )


def _read_paths(path: Path, array_ports: int, user_ports: int) -> tuple[Paths, str]:
    try:
        arrays = _load(path)
        delays = arrays.pop("delays_s")
        if delays.size == 1:  # MATLAB drops a last axis of length 1.
            arrays = {key: a[..., None] if a.ndim == 2 else a for key, a in arrays.items()}
        delays, whose = _by_link(delays, arrays["gains"].shape)
        _check_shapes(arrays, array_ports, user_ports)
        used = np.s_[:array_ports, :user_ports]
        delays_s, gains = _on_common_delays(delays[used], {k: a[used] for k, a in arrays.items()})
        _check_gains(gains)
    except InputError as error:
        raise InputError(f"sim.paths: {path} {error.cause}", error.remedy) from None
    # Only ratios count, and this keeps the squares of very small or large gains in range.
    largest = np.abs(gains["gains"]).max()
    return Paths(delays_s, **{key: values / largest for key, values in gains.items()}), whose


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
            members = npz_members(archive)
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
            raise InputError(
                f"has no array {key!r}. It holds {listed}.", _SAVE + _FROM_SIONNA * ("tau" in held)
            )
    for key in held:
        if _LIKE_GAINS.search(key) and key not in (*_NEEDED, _DOWNLINK):
            raise InputError(
                f"holds {key!r:.80}, which would be ignored.",
                f"Name the uplink's 'gains' and the downlink's {_DOWNLINK!r}, and remove the rest.",
            )
    return [key for key in (*_NEEDED, _DOWNLINK) if key in held]


def _read(archive: ZipFile, member: str, key: str) -> _Array:
    with archive.open(member) as file:
        shape, dtype = npy_header(file)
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
        return npy_array(file)


def _by_link(delays: _Array, gains: tuple[int, ...]) -> tuple[_Array, str]:
    """With the axes of the gains, of length 1 where ports share their delays; and that in words."""
    if delays.dtype.kind == "c":
        raise InputError("has complex delays_s.", "Give real delays, in seconds.")
    # MATLAB's rows and columns have two axes, and a lone number has none.
    if delays.size and delays.squeeze().ndim < 2 and (delays.size,) == gains[2:]:
        return delays.reshape(1, 1, -1), "All links share its delays"
    if delays.size and len(gains) == 3:
        array, users, paths = gains
        for shapes, whose in (
            ([(1, users, paths), (users, paths), (users, 1, paths)], "user port"),
            ([(array, 1, paths), (array, paths)], "array port"),
            ([(array, users, paths)], "link"),
        ):
            if delays.shape in shapes:
                return delays.reshape(shapes[0]), f"Each {whose} has its own delays"
    vector = delays.size and delays.squeeze().ndim < 2
    given = f"{delays.size} delays" if vector else f"delays_s of shape {list(delays.shape)}"
    remedy = _LAYOUT + _FROM_SIONNA * (len(gains) > 4)
    raise InputError(f"has gains of shape {list(gains)}, and {given}.", remedy)


def _on_common_delays(delays: _Array, gains: dict[str, _Array]) -> tuple[_Array, dict[str, _Array]]:
    """One list of delays, without padding. A link has no gain at the delays of the others."""
    unused = np.all([(values == 0) | np.isnan(values) for values in gains.values()], axis=0)
    real = (delays != _PADDING) & ~(np.isnan(delays) & unused)
    for key, values in {"delays_s": delays, **gains}.items():
        _check_finite(key, np.where(real, values, 0))
    shared = delays.shape[:2] == (1, 1)
    if shared and real.all():
        common, places = delays.ravel(), np.broadcast_to(np.arange(delays.size), real.shape)[real]
    else:
        common, places = np.unique(np.broadcast_to(delays, real.shape)[real], return_inverse=True)
    _check_delays(common)
    spread = {key: np.zeros((*real.shape[:2], len(common)), complex) for key in gains}
    for key, values in gains.items():
        np.add.at(spread[key], (*np.nonzero(real)[:2], places), values[real])
    return common.astype(float), spread


def _check_delays(delays: _Array) -> None:
    if delays.size > MAX_PATHS:
        raise InputError(
            f"has {delays.size:,} paths, and the limit is {MAX_PATHS:,}.",
            "Keep the strongest, or add up those that arrive together. Links that have their own "
            "delays count separately, so round those to a common grid.",
        )
    if delays.min(initial=0) < 0:
        raise InputError(
            f"has a negative delay, {delays.min():g} s.",
            f"Give unused paths a delay of {_PADDING}, or subtract the smallest delay from all.",
        )
    if delays.max(initial=0) > MAX_PATH_DELAY_S:
        raise InputError(
            f"has delays of up to {delays.max():g} s, and the limit is {MAX_PATH_DELAY_S:g} s.",
            "Give delays_s in seconds: multiply nanoseconds by 1e-9, or microseconds by 1e-6.",
        )


def _check_shapes(gains: dict[str, _Array], array_ports: int, user_ports: int) -> None:
    shape = list(gains["gains"].shape)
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


def _check_gains(gains: dict[str, _Array]) -> None:
    for key, values in gains.items():
        if not values.any():
            raise InputError(
                f"has {key} that are all zero between the bench's ports.", "Give at least one path."
            )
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
