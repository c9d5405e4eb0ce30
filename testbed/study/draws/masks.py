"""A researcher's own visibility masks, from a file or an array."""

import hashlib
from dataclasses import dataclass, field
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from testbed.arrays import Real
from testbed.bench.survey_folder import Surveyed, is_survey, surveyed_file
from testbed.errors import InputError
from testbed.limits import MAX_MASK_CSV_BYTES, MAX_MASK_VALUES
from testbed.study.channel_files.axes import parse_axes
from testbed.study.channel_files.formats import (
    damage_reported,
    is_array_file,
    named_in_errors,
    open_variables,
)
from testbed.study.channel_files.variables import Variable, in_memory, listing
from testbed.study.channel_files.words import ANTENNAS, USERS, words_in
from testbed.study.draws.mask_csv import read_mask_csv
from testbed.study.draws.mask_labels import check_remark, check_title
from testbed.textfile import read_text

MaskSource = str | PathLike[str] | ArrayLike | Surveyed

_LAYOUT = "a row for each antenna and a column for each user"


@dataclass(frozen=True)
class Masks:
    """The paper's ``a`` for each draw: factors on the amplitude, so 0.5 is 6 dB down."""

    file: str
    sha256: str
    """Of the values, so the same in every format."""
    values: Real = field(repr=False, compare=False)
    """``[draws, M, K]``"""
    reading: str = field(default="", compare=False)
    """Where in the file they are, and what its labels said."""

    @property
    def antennas(self) -> int:
        return int(self.values.shape[1])

    @property
    def users(self) -> int:
        return int(self.values.shape[2])

    @property
    def short_hash(self) -> str:
        return self.sha256[:8]

    def of(self, trials: range) -> Real:
        """``[trials, M, K]``. The draws are used in order, starting over after the last."""
        return np.asarray(self.values[np.array(trials) % len(self.values)])

    def check(self, antennas: int, users: int) -> None:
        """Refuse a scenario of another size."""
        if (antennas, users) != (self.antennas, self.users):
            swapped = (users, antennas) == (self.antennas, self.users)
            raise InputError(
                f"The mask in {self.file} has {self.antennas} antennas and {self.users} users, "
                f"but the scenario has {antennas} and {users}. {self.reading}".rstrip(),
                f"Transpose it: a mask has {_LAYOUT}."
                if swapped
                else f"Make them agree. A mask is [M, K] or [draws, M, K]: it has {_LAYOUT}.",
            )

    def describe(self) -> dict[str, Any]:
        return {"file": self.file, "shape": list(self.values.shape), "sha256": self.sha256}

    @property
    def note(self) -> str:
        draws = len(self.values)
        note = (
            f"Visibility from the mask in {self.file} (SHA-256 {self.short_hash}), read as "
            f"{self.antennas} antennas × {self.users} users. {self.reading}"
        ).rstrip() + f" {(self.values > 0).mean():.0%} of the links are visible."
        if draws > 1:
            note += (
                f" Its first axis holds {draws:,} draws, which are used in order, starting over "
                "after the last."
            )
        if (self.values % 1).any():
            note += " Its values multiply the amplitude, so 0.5 is 6 dB down."
        if blind := int((~self.values.any(axis=1)).sum()):
            note += f" Users that see no antenna, over all its draws: {blind}."
        return note


def load_masks(source: MaskSource) -> Masks:
    """Read ``[M, K]`` or ``[draws, M, K]`` from an array or a data frame, from a CSV, NumPy, MATLAB
    or HDF5 file, or from a survey or its folder.

    >>> load_masks([[1, 0], [1, 0.5], [0, 1]]).values.shape
    (1, 3, 2)
    """
    if isinstance(source, Surveyed):
        source = source.visible
    if not isinstance(source, str | PathLike):
        with named_in_errors("mask"):
            if hasattr(source, "columns") and hasattr(source, "to_csv"):
                return _from_table("memory", source.to_csv())
            return _checked("memory", in_memory(source))
    path = surveyed_file(source) if is_survey(source) else Path(source).expanduser()
    if not is_array_file(path):
        text = read_text(path, MAX_MASK_CSV_BYTES)
        with named_in_errors(str(source)):
            return _from_table(str(source), text)
    with named_in_errors(str(source)), open_variables(path) as variables:
        variable = _choose(variables)
        if variable.name == path.stem:
            return _checked(str(source), variable)
        masks = _checked(str(source), variable, f"It is the variable {variable}.")
        check_remark(variable.name, masks.values)
        check_title(variable.unit, masks.values)
        return masks


def _from_table(file: str, text: str) -> Masks:
    values, reading = read_mask_csv(text)
    return _checked(file, in_memory(values), " ".join(reading))


def _choose(variables: list[Variable]) -> Variable:
    """The one called mask, or the only array."""
    named = [v for v in variables if "mask" in words_in(v.name) and v.kind != "text"]
    exact = [v for v in named if v.name.lower() == "mask"]
    arrays = [v for v in variables if v.kind in ("real", "logical") and prod(v.shape) > 1]
    found = exact or named or arrays or variables
    if len(found) != 1:
        raise InputError(
            f"it is not clear which variable is the mask. {listing(variables)}", "Call it 'mask'."
        )
    return found[0]


def _checked(file: str, variable: Variable, reading: str = "") -> Masks:
    if variable.kind not in ("real", "logical") or len(variable.shape) not in (2, 3):
        raise InputError(
            f"{variable} is not a mask.",
            "Give a full array of real numbers, [M, K] or [draws, M, K].",
        )
    if not 0 < prod(variable.shape) <= MAX_MASK_VALUES:
        raise InputError(
            f"{variable} has {prod(variable.shape):,} values.",
            f"Give at least one, and at most the limit of {MAX_MASK_VALUES:,}.",
        )
    with damage_reported():
        values = (
            np.array(_by_axis_names(variable), float, order="C", ndmin=3) + 0.0
        )  # −0 becomes 0.
    if (wrong := ~((values >= 0) & (values <= 1))).any():
        draw, antenna, user = np.unravel_index(wrong.argmax(), values.shape)
        raise InputError(
            f"it holds {values[draw, antenna, user]:g} for antenna {antenna} and user {user}"
            f"{f' of draw {draw}' if len(values) > 1 else ''}, counting from 0.",
            "Give factors on the amplitude from 0 to 1. For a loss of L dB, that is 10^(−L/20).",
        )
    if not values.any():
        raise InputError("it hides every antenna from every user.", "Mark visible links with 1.")
    values.flags.writeable = False
    digest = hashlib.sha256(np.array(values.shape, "<i8").tobytes() + values.tobytes())
    return Masks(file, digest.hexdigest(), values, reading)


def _by_axis_names(variable: Variable) -> NDArray[Any]:
    """With the antennas and the users last, if the file says which axes they are."""
    axes, values = parse_axes(variable.dimensions), variable.read()
    named = {
        axes.index(name): place for name, place in ((ANTENNAS, -2), (USERS, -1)) if name in axes
    }
    return np.moveaxis(values, list(named), list(named.values()))
