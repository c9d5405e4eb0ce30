"""What each axis of a channel array means."""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.limits import MAX_ANTENNAS
from testbed.study.channel_files.parts import from_polar, says_polar
from testbed.study.channel_files.variables import Variable, join_parts
from testbed.study.channel_files.words import (
    ANTENNAS,
    AXIS_WORDS,
    PARTS,
    PATHS,
    POLAR,
    TIME,
    USERS,
    axis_meaning,
    words_in,
)

Axes = tuple[str, ...]
SINGLE = "single"
"""An axis of length 1 that was left unnamed."""
MEANINGFUL = frozenset(AXIS_WORDS.values())
JOINED = frozenset({PATHS, PARTS, POLAR})
"""The axes whose entries are pieces of one value."""

_HOW = (
    "Name every axis in order, as in --axes users,antennas or --axes antennas,subcarrier,users; "
    f"call an axis of real and imaginary parts '{PARTS}'. To split an axis, give the size of each "
    "part, the slowest first: --axes users,antennas=32,subcarrier=53."
)
_SIZED = re.compile(r"(.*?)\s*[=:]\s*([0-9]{1,9})\s*")


def parse_axes(axes: str | Sequence[str]) -> Axes:
    """The names in ``"users, Antennas=32"``, in their standard spelling."""
    return tuple(axis_meaning(name) for name, _ in _with_sizes(axes))


def split_axes(variable: Variable, axes: str | Sequence[str]) -> Variable:
    """``variable``, with each axis split into the neighbouring names whose sizes multiply to it."""
    sizes = [size for _, size in _with_sizes(axes)]
    if not any(sizes):
        return variable
    shape: list[int] = []
    names: list[str] = []
    for i, whole in enumerate(variable.shape):
        parts: list[int] = []
        left_out = whole == 1 and sizes[:1] != [1]
        while sizes and not left_out and (not parts or (prod(parts) < whole and sizes[0])):
            parts.append(sizes.pop(0) or whole)
        if parts and prod(parts) != whole:
            break
        shape += parts or [whole]
        names += [""] * len(parts) if parts[1:] else variable.dimensions[i : i + 1] or [""]
    if sizes or prod(shape) != prod(variable.shape):
        raise InputError(f"the sizes in the axes {axes!r:.200} do not make up {variable}.", _HOW)
    return replace(
        variable,
        shape=tuple(shape),
        dimensions=tuple(names),
        read=lambda: variable.read().reshape(shape),
    )


def _with_sizes(axes: str | Sequence[str]) -> list[tuple[str, int]]:
    """The size is 0 where none is given."""
    names = axes.split(",") if isinstance(axes, str) else map(str, axes)
    return [(m[1], int(m[2])) if (m := _SIZED.fullmatch(name)) else (name, 0) for name in names]


def settle_axes(variable: Variable, given: Axes | None) -> Axes:
    """A name for every axis: the user's, else the file's own. Sizes are never a clue."""
    own = parse_axes(variable.dimensions)
    if given is None and not {USERS, ANTENNAS} <= set(own):
        raise InputError(f"it does not say which axes of {variable} are users and antennas.", _HOW)
    axes = own if given is None else _completed(variable, given)
    typed = f"the axes {','.join(given or own)!r:.200}"
    if len(axes) != len(variable.shape):
        raise InputError(f"{variable} has {len(variable.shape)} axes, unlike {typed}.", _HOW)
    if any(re.search(r"[*×=]", axis) for axis in given or ()):
        raise InputError(f"{typed} cannot be read.", _HOW)
    if not {USERS, ANTENNAS} <= set(axes):
        raise InputError(f"{typed} must name '{USERS}' and '{ANTENNAS}'.", _HOW)
    if given is None and axes.count(ANTENNAS) > 1:
        raise InputError(f"several axes of {variable} could be the array's antennas.", _HOW)
    if any(n > 1 and _clash(*names) for n, *names in zip(variable.shape, axes, own, strict=False)):
        raise InputError(
            f"{typed} contradict the file's own names in {variable}.",
            "Give them in the file's order.",
        )
    _check_spelling(given or ())
    _check_parts(variable, axes)
    _check_paths(variable, axes)
    if (antennas := length(variable.shape, axes, ANTENNAS)) > MAX_ANTENNAS:
        raise InputError(
            f"{typed} give {variable} {antennas:,} antennas; the limit is {MAX_ANTENNAS:,}.",
            "Check their order.",
        )
    return axes


def length(shape: Sequence[int], axes: Axes, name: str) -> int:
    """The number of entries along all the axes of that name together."""
    return prod(size for size, axis in zip(shape, axes, strict=True) if axis == name)


def _completed(variable: Variable, given: Axes) -> Axes:
    """``given``, with the axes that may be left out: those of length 1, and a stack's own."""
    whole = _with_singles(variable.shape, given)
    if len(whole) == len(variable.shape) or not variable.stacked:
        return whole
    shape = variable.shape[variable.stacked :]
    inner, outer = _with_singles(shape, given), parse_axes(variable.dimensions[: variable.stacked])
    if len(inner) != len(shape):
        return given
    unknown = [axis for axis in outer if axis not in MEANINGFUL]
    one_user_each = length(shape, inner, USERS) == 1
    if not unknown and (one_user_each or USERS not in outer):
        return outer + inner
    if len(unknown) == 1 and one_user_each and USERS not in outer:
        return tuple(axis if axis in MEANINGFUL else USERS for axis in outer) + inner
    return given


def _with_singles(shape: Sequence[int], axes: Axes) -> Axes:
    if len(axes) != sum(size > 1 for size in shape):
        return axes
    names = iter(axes)
    return tuple(next(names) if size > 1 else SINGLE for size in shape)


def _clash(ours: str, its: str) -> bool:
    """Users and time may stand for each other, since a moving user visits many positions."""
    if ours == its or its not in MEANINGFUL or {ours, its} == {USERS, TIME}:
        return False
    return ours in MEANINGFUL or its in JOINED


def _check_spelling(given: Axes) -> None:
    """A slip would turn an axis into one that is drawn from at random."""
    long_words = [word for word in AXIS_WORDS if len(word) > 5] + ["paths"]
    for axis in given:
        if axis not in MEANINGFUL and (near := get_close_matches(axis, long_words, 1, 0.8)):
            raise InputError(
                f"the axis {axis!r:.80} is close to '{near[0]}', which has a meaning.",
                f"Write '{near[0]}', or 'draws' for an axis to draw from at random.",
            )


def _check_parts(variable: Variable, axes: Axes) -> None:
    sizes = [n for n, axis in zip(variable.shape, axes, strict=True) if axis in (PARTS, POLAR)]
    if variable.kind == "complex" and sizes:
        raise InputError(
            f"{variable} is complex already, so no axis holds its two parts.",
            f"Give the axis called '{PARTS if PARTS in axes else POLAR}' another name.",
        )
    if variable.kind == "real" and sizes != [2]:
        raise InputError(
            f"{variable} has no imaginary part.",
            f"Name both parts with --variable REAL,IMAG, or call the axis of length 2 that "
            f"holds them '{PARTS}' in --axes.",
        )
    if PARTS in axes and says_polar(variable.name):
        raise InputError(
            f"by its name, {variable} does not hold real and imaginary parts.",
            f"Call an axis of amplitude and phase '{POLAR}', or rename the variable.",
        )


def _check_paths(variable: Variable, axes: Axes) -> None:
    if any(axes[axis] != PATHS for axis in variable.uneven):
        raise InputError(
            f"the arrays of {variable} differ in size, along an axis that is not '{PATHS}'.",
            "Only the number of paths may differ. Check --axes, or narrow --variable.",
        )
    others = set(axes) - {USERS, ANTENNAS, PARTS, POLAR}
    impulse = {"cir", "impulse", "taps"} & set(words_in(variable.name))
    if impulse and PATHS not in axes and any(length(variable.shape, axes, a) > 1 for a in others):
        raise InputError(
            f"by its name, {variable} is an impulse response, but no axis is its delay.",
            "Call that axis 'delay' in --axes, or rename the variable.",
        )


def arrange(values: NDArray[Any], axes: Axes) -> tuple[NDArray[np.complex128], Axes]:
    """``[..., users, M]``, and the names of the leading axes, which keep their order.

    Parts are joined and paths summed. Several axes of users or antennas, as of a grid, become one.
    """
    for name, join in ((PARTS, join_parts), (POLAR, from_polar)):
        if name in axes:
            values = join(*np.moveaxis(values, axes.index(name), 0))
            axes = tuple(axis for axis in axes if axis != name)
    antennas, paths = (length(values.shape, axes, name) for name in (ANTENNAS, PATHS))
    place = [{USERS: 1, ANTENNAS: 2, PATHS: 3}.get(axis, 0) for axis in axes]
    ordered = np.ascontiguousarray(values.transpose(np.argsort(place, kind="stable")), complex)
    ordered = ordered.reshape(*ordered.shape[: place.count(0)], -1, antennas, paths)
    leading = tuple(axis for axis, rank in zip(axes, place, strict=True) if rank == 0)
    return _sum_paths(ordered), leading


def _sum_paths(values: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The response at the carrier. A path that is NaN at every antenna is padding."""
    if values.shape[-1] == 1:
        return values[..., 0]
    present = ~np.isnan(values).all(axis=-2, keepdims=True)
    return np.where(present.any(axis=-1), values.sum(axis=-1, where=present), np.nan)
