"""Which of a file's variables is the channel."""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

from testbed.errors import InputError
from testbed.study.channel_files.parts import STATED, pair, pairs_by_name
from testbed.study.channel_files.stacks import matching, with_stacks
from testbed.study.channel_files.variables import Variable, listing
from testbed.study.channel_files.words import USERS, axis_meaning, words_in

_NOT_CHANNELS = {"noise", "precoder", "combiner", "codebook", "weights", "positions", "location"}


def choose(variables: Sequence[Variable], name: str | None, parts_axis: bool) -> Variable:
    """The variable called ``name``, the pair ``REAL,IMAG``, or the only one that can be meant.

    ``parts_axis`` says that the user named an axis that holds each value's two parts.
    """
    chosen = _only(variables, parts_axis) if name is None else _named(variables, name, parts_axis)
    if chosen.kind == "objects":
        raise InputError(
            f"{chosen} holds objects, which are never loaded: that could run code.",
            "Save the channels as one array of numbers.",
        )
    if chosen.kind not in ("real", "complex") or len(chosen.shape) < 2 or 0 in chosen.shape:
        raise InputError(
            f"{chosen} is not an array of numbers over users and antennas. "
            f"{listing(with_stacks(variables))}",
            "Name another with --variable, or save the channels as a variable of their own.",
        )
    return chosen


def _named(variables: Sequence[Variable], name: str, parts_axis: bool) -> Variable:
    names = [name] if any(v.name == name for v in variables) else name.split(",")
    found = [_find(variables, part.strip().lstrip("/"), parts_axis) for part in names]
    if len(found) > 2:
        raise InputError(
            f"{name!r:.200} names {len(found)} variables.",
            "Name one, or two parts as REAL,IMAG. A * stacks many, as in 'user*'.",
        )
    return found[0] if len(found) == 1 else pair(*found)


def _find(variables: Sequence[Variable], name: str, parts_axis: bool) -> Variable:
    """By its name, a pattern, MATLAB's spelling of either, or a cell or field on the way to it."""
    bare, _, unit = name.rpartition(":")
    if bare and unit.lower() in STATED:
        return replace(_find(variables, bare, parts_axis), unit=unit.lower())
    as_listed = re.sub(r"[({]([0-9]+|[*:])[)}]", r"{\1}", name).replace("{:}", "{*}")
    for spelling in (name, as_listed.replace(".", "/")):
        if found := matching(variables, spelling):
            return found
    step = re.compile(f"(^|/){re.escape(as_listed.replace('.', '/'))}($|[/{{])")
    if inside := [variable for variable in variables if step.search(variable.name)]:
        return _only(inside, parts_axis)
    listed = with_stacks(variables)
    folded = {variable.name.lower(): variable.name for variable in listed}
    near = get_close_matches(name.lower(), folded, n=1)
    raise InputError(
        f"there is no variable {name!r:.80}. {listing(listed)}",
        f"Did you mean {folded[near[0]]!r}?" if near else "Name one with --variable.",
    )


def _only(variables: Sequence[Variable], parts_axis: bool) -> Variable:
    listed = with_stacks(variables)
    if not listed:
        raise InputError(
            "it holds no array.",
            "Give a channel file, a folder of them, or a survey. 'xlmimo export' writes the "
            "channels of a recorded run to a file.",
        )
    if len(listed) == 1:
        return listed[0]
    arrays = [v for v in listed if len(v.shape) > 1 and max(v.shape) > 1 and _may_be_channel(v)]
    real = [v for v in arrays if v.kind == "real"]
    split = [v for v in real if len(v.shape) > 2 and 2 in v.shape]
    whole = [v for v in arrays if v.kind == "complex"] + pairs_by_name(real, polar=False)
    whole = whole or pairs_by_name(real, polar=True)
    candidates = (split or whole) if parts_axis else (whole or split)
    if len(candidates) > 1:
        candidates = [v for v in candidates if _one_for_each_user(v)]
    if len(candidates) != 1:
        raise InputError(
            f"it is not clear which variable is the channel. {listing(listed)}",
            "Name it with --variable NAME, or its two parts with --variable REAL,IMAG. "
            "A * stacks many, as in 'user*'.",
        )
    return candidates[0]


def _may_be_channel(variable: Variable) -> bool:
    return not _NOT_CHANNELS & set(words_in(variable.name.rpartition("/")[2]))


def _one_for_each_user(variable: Variable) -> bool:
    return USERS in map(axis_meaning, variable.dimensions[: variable.stacked])
