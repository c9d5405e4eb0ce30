"""An array in a file, as its index describes it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.limits import MAX_CHANNEL_FILE_ARRAYS
from testbed.names import printable

_PART_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_MOST_LISTED = 30


@dataclass(frozen=True)
class Variable:
    """An array that has been seen in a file's index but not yet loaded."""

    name: str
    shape: tuple[int, ...]
    kind: str
    """``complex``, ``real``, ``logical``, or what else it is."""
    read: Callable[[], NDArray[Any]]
    """The values as numbers, with NaN where the file marks one as missing."""
    dimensions: tuple[str, ...] = ()
    """The axes' names, if the file has them."""
    unit: str = ""
    stacked: int = 0
    """How many leading axes count separate arrays of the file."""
    uneven: tuple[int, ...] = ()
    """The axes along which those arrays differ in length. The shorter are padded with NaN."""

    def __str__(self) -> str:
        names = self.dimensions or [""] * len(self.shape)
        sizes = (f"{n} {name}".strip() for n, name in zip(self.shape, names, strict=True))
        return printable(f"{self.name:.80} ({' × '.join(sizes) or 'scalar'}, {self.kind})")


def part_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The real and the imaginary field, if ``dtype`` is a record of just those two."""
    fields = {name.lower(): name for name in dtype.names or ()}
    if all(dtype[name].kind in "iuf" for name in fields.values()):
        for real, imag in _PART_FIELDS:
            if set(fields) == {real, imag}:
                return fields[real], fields[imag]
    return None


def kind_of(dtype: np.dtype[Any]) -> str:
    if dtype.kind == "c" or part_fields(dtype):
        return "complex"
    if dtype.kind in "iuf":
        return "real"
    return {"b": "logical", "O": "objects", "S": "text", "U": "text"}.get(dtype.kind, "not numbers")


def join_parts(real: NDArray[Any], imag: NDArray[Any]) -> NDArray[np.complex128]:
    values = real.astype(complex)
    values.imag = imag
    return values


def in_memory(given: Any) -> Variable:
    """An array that a program passes in place of a file. An xarray keeps its axes' names."""
    try:
        array = np.ma.filled(given * 1.0, np.nan) if np.ma.isMA(given) else np.asarray(given)
    except (ValueError, TypeError) as error:
        raise InputError(
            "it is neither a file's name nor an array.", "Give rows of equal length."
        ) from error
    dimensions = tuple(map(str, getattr(given, "dims", ())))
    return Variable("the array", array.shape, kind_of(array.dtype), lambda: array, dimensions)


def cell_name(name: str, shape: tuple[int, ...], position: int) -> str:
    """An element of a MATLAB cell or struct array, which counts from 1, down the columns.

    >>> cell_name("user", (1, 6), 2), cell_name("H", (2, 3), 1)
    ('user{3}', 'H{2}{1}')
    """
    numbers = []
    for size in [size for size in shape if size > 1] or [1]:
        position, index = divmod(position, size)
        numbers.append(f"{{{index + 1}}}")
    return name + "".join(numbers)


def within_limit(variables: Iterable[Variable]) -> list[Variable]:
    listed = list(islice(variables, MAX_CHANNEL_FILE_ARRAYS + 1))
    if len(listed) > MAX_CHANNEL_FILE_ARRAYS:
        raise InputError(
            f"it holds more than the limit of {MAX_CHANNEL_FILE_ARRAYS:,} separate arrays.",
            "Save the channels as one array, or save fewer users.",
        )
    return listed


def listing(variables: Sequence[Variable]) -> str:
    """The sentence that tells the user what there is to choose from, largest first."""
    shown = sorted(variables, key=lambda v: (v.kind != "complex", -len(v.shape)))[:_MOST_LISTED]
    more = f"; and {len(variables) - len(shown)} more" if len(variables) > len(shown) else ""
    return f"It holds: {'; '.join(map(str, shown)) or 'nothing'}{more}."
