"""Many arrays read as one: a cell, a group or a file for each user or snapshot.

The stack of ``user1/H`` to ``user6/H`` is called ``user*/H``. Each ``*`` is a leading axis.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.study.channel_files.variables import Variable
from testbed.study.channel_files.words import words_in

_NUMBER = re.compile("([0-9]{1,18})")


def with_stacks(variables: Sequence[Variable]) -> list[Variable]:
    """``variables``, with those whose names differ only in their numbers stacked."""
    families: dict[tuple[str, ...], list[Variable]] = {}
    for variable in variables:
        families.setdefault(tuple(_NUMBER.split(variable.name)[::2]), []).append(variable)
    listed = []
    for family in families.values():
        stacked = _stack(family, [_NUMBER.split(variable.name) for variable in family])
        listed += [stacked] if stacked else family
    return listed


def matching(variables: Sequence[Variable], pattern: str) -> Variable | None:
    """The stack of the variables that fit ``pattern``, in which ``*`` stands for any text."""
    texts = re.split(r"\*+", pattern)
    fits = re.compile("([^/]*)".join(f"({re.escape(text)})" for text in texts)).fullmatch
    found = [(variable, match) for variable in variables if (match := fits(variable.name))]
    if len(found) == 1:
        return found[0][0]
    return _stack([variable for variable, _ in found], [match.groups() for _, match in found])


def _stack(family: Sequence[Variable], pieces: Sequence[Sequence[str]]) -> Variable | None:
    """``pieces`` are each member's name, cut at the same places."""
    members = [(v, cut) for v, cut in zip(family, pieces, strict=True) if 0 not in v.shape]
    kinds = {variable.kind for variable, _ in members}
    if len(members) < 2 or not kinds <= {"real", "complex"}:
        return None
    first, texts = members[0]
    labels = [
        sorted(set(c), key=_naturally) for c in zip(*(cut for _, cut in members), strict=True)
    ]
    places = {i: {t: n for n, t in enumerate(c)} for i, c in enumerate(labels) if len(c) > 1}
    rank = max(len(variable.shape) for variable, _ in members)
    shapes = [_padded(variable.shape, rank) for variable, _ in members]
    shape = (*map(len, places.values()), *map(max, zip(*shapes, strict=True)))

    def read() -> NDArray[Any]:
        values = np.full(shape, np.nan, complex if "complex" in kinds else float)
        for (variable, cut), own in zip(members, shapes, strict=True):
            member = values[tuple(index[cut[i]] for i, index in places.items())]
            member[tuple(map(slice, own))] = variable.read().reshape(own)
        return values

    outer = [["", *words_in(texts[i - 1])][-1] for i in places]
    return Variable(
        name="".join("*" if i in places else text for i, text in enumerate(texts)),
        shape=shape,
        kind="complex" if "complex" in kinds else "real",
        read=read,
        dimensions=(*outer, *first.dimensions, *[""] * (rank - len(first.dimensions))),
        unit=first.unit,
        stacked=len(places),
        uneven=tuple(len(places) + i for i in range(rank) if len({s[i] for s in shapes}) > 1),
    )


def _padded(shape: tuple[int, ...], rank: int) -> tuple[int, ...]:
    """MATLAB drops trailing axes of length 1."""
    return shape + (1,) * (rank - len(shape))


def _naturally(text: str) -> tuple[list[Any], str]:
    """A key that sorts ``user2`` before ``user10``."""
    return [int(part) if i % 2 else part for i, part in enumerate(_NUMBER.split(text))], text
