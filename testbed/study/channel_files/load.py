"""From a file to a `ChannelSet`."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from math import prod
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from testbed import units
from testbed.arrays import Complex, Index, Mask
from testbed.bench import survey_folder
from testbed.errors import InputError
from testbed.limits import MAX_CHANNEL_FILE_BYTES
from testbed.study.channel_files.axes import (
    Axes,
    arrange,
    length,
    parse_axes,
    settle_axes,
    split_axes,
)
from testbed.study.channel_files.channel_set import ChannelSet
from testbed.study.channel_files.choice import choose
from testbed.study.channel_files.formats import damage_reported, named_in_errors, open_variables
from testbed.study.channel_files.levels import antenna_notes, screen
from testbed.study.channel_files.variables import Variable, in_memory
from testbed.study.channel_files.words import ANTENNAS, BAND, PARTS, POLAR, TIME, USERS

DEFAULT_GAIN_DB = -68.0
"""About 2 dB above the mean gain of the paper's model with Table I."""

_GAIN_RANGE_DB = 300
_ARRAY_AXES = {
    2: (ANTENNAS, USERS),
    3: ("draws", ANTENNAS, USERS),
    4: ("draws", BAND, ANTENNAS, USERS),
}
"""Of an array in memory, by their number: the order that channels have everywhere else."""


def load_channels(
    path: str | PathLike[str] | ArrayLike | survey_folder.Surveyed,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    gain_db: float | str | None = None,
) -> ChannelSet:
    """Read the channels in a ``.npy``, ``.npz``, MATLAB, HDF5 or NetCDF file, or a folder.

    ``variable`` is a name, or ``"REAL,IMAG"``; it may be left out if only one can be meant.
    ``axes`` names each axis, as in ``"users,subcarrier,antennas"``; it may be left out if the
    file names them. Sizes split an axis, as in ``"users,antennas=32,subcarrier=53"``. A survey's
    folder, or the survey itself, needs neither. One factor scales all channels to a mean ``|h|²``
    of ``gain_db``, by default −68 dB; ``"file"`` keeps the file's own scale.

    ``path`` may be an array, which is ``[M, K]``, ``[draws, M, K]`` or ``[draws, F, M, K]`` unless
    ``axes`` says otherwise.

    >>> load_channels(np.ones((200, 32), complex), axes="users,antennas").antennas
    32
    """
    target_db, parts_axis = _target_db(gain_db), bool({PARTS, POLAR} & set(parse_axes(axes or ())))
    if isinstance(path, survey_folder.Surveyed):
        read = load_channels(path.h, None, survey_folder.AXES, gain_db)
        return replace(read, notes=(), own_users=True)
    if isinstance(path, str | PathLike) and survey_folder.is_survey(path):
        file, variable = survey_folder.surveyed_file(path), variable or survey_folder.VARIABLE
        read = load_channels(file, variable, axes or survey_folder.AXES, gain_db)
        return replace(read, file=str(path), notes=(), own_users=True)
    if isinstance(path, str | PathLike):
        with named_in_errors(str(path)), open_variables(Path(path).expanduser()) as variables:
            return _load(str(path), choose(variables, variable, parts_axis), axes, target_db)
    with named_in_errors("channels"):
        array = choose([in_memory(path)], variable, parts_axis)
        usual = None if array.dimensions else _ARRAY_AXES.get(len(array.shape))
        return _load("memory", array, axes or usual, target_db)


def _target_db(gain_db: float | str | None) -> float | None:
    if gain_db is None:
        return DEFAULT_GAIN_DB
    if str(gain_db).strip().lower() == "file":
        return None
    remedy = f"Give a mean gain within ±{_GAIN_RANGE_DB} dB, or 'file' to keep the file's scale."
    try:
        level_db = units.parse_quantity(str(gain_db), units.DECIBELS)
    except InputError as error:
        raise InputError(f"The channel gain {error.cause}", remedy) from error
    if abs(level_db) > _GAIN_RANGE_DB:
        raise InputError(f"A channel gain of {level_db:g} dB is out of range.", remedy)
    return level_db


def _load(
    file: str, variable: Variable, given: str | Sequence[str] | None, target_db: float | None
) -> ChannelSet:
    _check_size(variable)
    variable = split_axes(variable, given or ())
    axes = settle_axes(variable, None if given is None else parse_axes(given))
    with damage_reported():
        values, leading = arrange(variable.read(), axes)
    usable = _usable_rows(values)
    digest = hashlib.sha256(usable.sum(axis=-1).astype("<i8").tobytes())
    digest.update(values[usable].data)
    with np.errstate(over="ignore"):
        kept, notes = screen(values, usable, leading)
    rows = values[kept]
    file_gain_db = _mean_gain_db(rows)
    gain_db = file_gain_db if target_db is None else target_db
    rows *= 10 ** ((gain_db - file_gain_db) / 20)
    rows.flags.writeable = False
    return ChannelSet(
        file=file,
        variable=variable.name,
        axes=axes,
        shape=variable.shape,
        dropped=int((~usable).sum()),
        file_gain_db=file_gain_db,
        gain_db=gain_db,
        sha256=digest.hexdigest(),
        rows=rows,
        slice_rows=kept.sum(axis=-1).ravel(),
        row_at=_row_numbers(kept, leading),
        notes=notes + antenna_notes(rows),
    )


def _row_numbers(usable: Mask, leading: Axes) -> Index:
    """`ChannelSet.row_at`, from ``[*leading, users]``."""
    numbers = np.where(usable, usable.cumsum().reshape(usable.shape) - 1, -1)
    order = np.argsort([{TIME: 1, BAND: 2}.get(axis, 0) for axis in leading], kind="stable")
    times, band = (length(usable.shape[:-1], leading, name) for name in (TIME, BAND))
    return numbers.transpose(*order, -1).reshape(-1, times, band, usable.shape[-1])


def _check_size(variable: Variable) -> None:
    size = (
        prod(variable.shape) * np.dtype(complex if variable.kind == "complex" else float).itemsize
    )
    if size > MAX_CHANNEL_FILE_BYTES:
        raise InputError(
            f"{variable} would take {size / 2**30:,.1f} GiB in double precision; the limit is "
            f"{MAX_CHANNEL_FILE_BYTES / 2**30:g} GiB.",
            "Save a part of it, such as fewer subcarriers or positions.",
        )


def _usable_rows(values: Complex) -> Mask:
    finite = np.isfinite(values)
    usable = np.asarray(finite.all(axis=-1))
    if not usable.any():
        dead = np.flatnonzero(~finite.reshape(-1, values.shape[-1]).any(axis=0))
        where = (
            f" Antennas with no value at all, from 0: {dead[:10].tolist()}." if len(dead) else ""
        )
        raise InputError(
            f"every row holds NaN or a missing value.{where}",
            "Remove those antennas from the file, or check the order of the axes.",
        )
    return usable


def _mean_gain_db(rows: Complex) -> float:
    parts = rows.view(float).ravel()
    mean = float(np.einsum("i,i", parts, parts)) / max(rows.size, 1)
    if mean == 0:
        raise InputError("every channel is zero.", "Check that this is the variable you meant.")
    gain_db = 10 * float(np.log10(mean))
    if abs(gain_db) > _GAIN_RANGE_DB:
        raise InputError(
            f"its mean gain is {gain_db:.0f} dB, which no channel has.",
            "Check that the file is intact and that missing values are NaN.",
        )
    # Rounded, so that the order of summation on another machine leaves the scale alone.
    return round(gain_db, 9)
