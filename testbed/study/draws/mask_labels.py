"""What the labels of a mask's rows and columns say. A label is used or refused, never ignored."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from testbed.arrays import Real
from testbed.errors import InputError
from testbed.study.channel_files.words import words_in

_NUMBERED = r"[\W_]*(?:(?:no|nr|id)[\W_]*)?([0-9]{1,9})"
_USER = re.compile(rf"(?:(?<![a-z])(?:user|usr|ue|terminal|nutzer|benutzer)|^[uk]){_NUMBERED}")
_COLUMN = re.compile(r"(?:var|v|x|col|column|spalte|mask)?[ _]?([0-9]{1,9})(?:\.0)?")
"""The titles that pandas, MATLAB, R, Julia and Excel make up."""
_ANTENNA = re.compile(rf"(?<![a-z])(?:antenn[ae]|ant|element){_NUMBERED}")
_LAST_NUMBER = re.compile(r"([^0-9]*)([0-9]{1,9})(?:\.0+)?")
_SUMMARIES = {"total", "totals", "sum", "summe", "count", "all", "any", "min", "max", "std"}
_SUMMARIES |= {"mean", "avg", "average", "mittelwert", "median"}
_PLACES = {"x", "y", "z", "pos", "position", "distance", "dist", "offset", "coordinate"}
_PLACES |= {"weight", "draw", "trial"}
_POWERS = {"power", "powers", "pwr", "energy", "squared"}
_LOSSES = {"blocked", "hidden", "invisible", "loss", "attenuation"}
_ONE_IS_HIDDEN = re.compile(
    r"\b1 *(=|:|is|means|for|if) *(blocked|hidden)|^(is_?)?(blocked|hidden)$"
)
_SETTING = re.compile(r"threshold|(?<![a-z])[0-9]+ ?(dbm?|m?w)(?![a-z])|[:=] *-?[0-9]")
"""As in ``0.5 is 6 dB down`` or ``power: 20``. Such a remark does not give the values' unit."""
_MOST_SHOWN = 8


class Labelled(NamedTuple):
    values: Real
    """``[M, K]``"""
    reading: list[str]
    """Sentences that say what was made of the labels."""


def in_order(values: Real, corner: str, rows: Sequence[str], columns: Sequence[str]) -> Labelled:
    """A table's values as ``[M, K]``. Labels are in lower case, and empty where there are none."""
    reading = []
    if _has_a_row_for_each_user(corner, rows, columns):
        values, rows, columns = values.T, columns, rows
        reading += ["By its labels, each row is a user and each column an antenna."]
    _check_all_alike("antenna", rows, [_antenna_number(row) for row in rows], _SUMMARIES)
    _check_all_alike("user", columns, [*map(user_number, columns)], _SUMMARIES | _PLACES)
    if not any(rows):
        _check_last_is_no_mean(values)
    if not any(map(names_a_user, columns)):
        _check_first_is_no_position(values)
    antennas, users = _antenna_order(rows), _user_order(columns)
    if any(rows):
        sort = ", sorted by number" * (antennas != sorted(antennas))
        reading += [f"The antennas are {_listed([rows[m] for m in antennas], 2)}{sort}."]
    if any(columns):
        sort = ", sorted by number" * (users != sorted(users))
        reading += [f"The users are {_listed([columns[k] for k in users], _MOST_SHOWN)}{sort}."]
    return Labelled(values[np.ix_(antennas, users)], reading)


def user_number(label: str) -> int | None:
    """
    >>> [user_number(label) for label in ("ue 3 (near)", "var2", "0", "x_m")]
    [3, 2, 0, None]
    """
    match = _USER.search(label) or _COLUMN.fullmatch(label)
    return int(match[1]) if match else None


def names_a_user(label: str) -> bool:
    return bool(_USER.search(label))


def check_title(title: str, values: Real) -> None:
    """Refuse values that their title says are not factors on the amplitude."""
    words = set() if _SETTING.search(_USER.sub("", title)) else set(words_in(title))
    _check_scale(title, words, values, bool(words & _LOSSES) and "not" not in words)


def check_remark(text: str, values: Real) -> None:
    """The same for a comment or a variable's name, which may also speak of other things."""
    words = set() if _SETTING.search(text.lower()) else set(words_in(text))
    _check_scale(text, words, values, bool(_ONE_IS_HIDDEN.search(text.lower())))


def _check_scale(label: str, words: set[str], values: Real, inverted: bool) -> None:
    if words & {"db", "dbm", "decibels"}:
        said, formula = "are in dB", "10^(−L/20) for a loss of L dB"
    elif inverted:
        said, formula = "mark what is hidden or lost", "1 for a visible link and 0 for a hidden one"
    elif words & _POWERS and "amplitude" not in words and (values % 1).any():
        said, formula = "are ratios of power", "the square root of each"
    else:
        return
    raise InputError(
        f"by the words {label!r:.80}, its values {said}.",
        f"A mask holds factors on the amplitude. Give {formula}, and remove those words.",
    )


def _has_a_row_for_each_user(corner: str, rows: Sequence[str], columns: Sequence[str]) -> bool:
    if any(map(_USER.search, columns)) or any(map(_ANTENNA.search, rows)):
        return False
    by_corner = words_in(corner)[:1] in (["user"], ["users"], ["ue"]) and len(columns) >= len(rows)
    return by_corner or any(map(_USER.search, rows)) or any(map(_ANTENNA.search, columns))


def _antenna_number(label: str) -> float | None:
    if match := _ANTENNA.search(label):
        return int(match[1])
    try:
        return float(label.replace(",", "."))
    except ValueError:
        return None


def _check_all_alike(
    what: str, labels: Sequence[str], numbers: Sequence[float | None], others: set[str]
) -> None:
    """Once one is numbered, all must be. Among free names, only some words give a stray away."""
    example = next((label for label, n in zip(labels, numbers, strict=True) if n is not None), "")
    for label, number in zip(labels, numbers, strict=True):
        words = words_in(label)
        if number is None and (example or (len(words) < 4 and others.intersection(words))):
            like = f", as {example!r:.40} is" if example else ""
            name = f"{label!r:.40}" if label else "a row or column with no label"
            raise InputError(
                f"{name} is not labelled as one {what}{like}.",
                f"Remove it if it is a total, a position or the like. Or label each {what} with a "
                f"number, as in {what}0.",
            )
    seen = Counter(label for label, n in zip(labels, numbers, strict=True) if n is not None)
    if twice := [label for label, count in seen.items() if count > 1]:
        raise InputError(
            f"the {what} {twice[0]!r:.40} comes more than once.",
            "Give each antenna one row and each user one column. For several draws, save a "
            "[draws, M, K] array with NumPy or MATLAB.",
        )


def _check_last_is_no_mean(values: Real) -> None:
    rest, last = values[:-1], values[-1]
    stands_out = len(rest) > 3 and len(last) > 1 and (last % 1).any() and not (rest % 1).any()
    if stands_out and np.allclose(last, rest.mean(axis=0), rtol=0, atol=0.006):
        raise InputError(
            "its last row is the mean of the others.",
            "Remove it. If it is an antenna, number the rows in a first column.",
        )


def _check_first_is_no_position(values: Real) -> None:
    first, rest = values[:, 0], values[:, 1:]
    stands_out = len(first) > 3 and rest.size and not (rest % 1).any() and first[0] < first[-1] < 1
    if stands_out and np.allclose(np.diff(first), first[1] - first[0], rtol=0.02):
        raise InputError(
            "its first column rises evenly, as the antennas' positions would.",
            "Remove it. If it is a user, add a header: user0,user1 and so on.",
        )


def _antenna_order(labels: Sequence[str]) -> list[int]:
    numbers = _numbers(labels, [_antenna_number(label) for label in labels])
    steps = set(np.diff(sorted(numbers)))
    counted = steps and min(numbers) in (0, 1) and not any(n % 1 for n in numbers)
    if counted and min(steps) == 1 and len(steps) > 1:
        missing = sorted(set(range(int(min(numbers)), len(numbers) + 2)) - set(map(int, numbers)))
        raise InputError(
            f"its antennas are numbered, but there is none for {missing[0]}.",
            "Add the missing rows, with 0 for an antenna that nobody sees, or number them again.",
        )
    return _order(numbers) if steps == {1} else list(range(len(labels)))


def _user_order(labels: Sequence[str]) -> list[int]:
    numbers = _numbers(labels, [*map(user_number, labels)])
    named = all(map(_USER.search, labels)) and len(set(numbers)) == len(labels)
    in_a_row = set(np.diff(sorted(numbers))) == {1}
    return _order(numbers) if named or in_a_row else list(range(len(labels)))


def _numbers(labels: Sequence[str], known: Sequence[float | None]) -> list[float]:
    """Those known, or else those after one common stem, as in ``rx0``. Empty if there are none."""
    if None not in known:
        return [number for number in known if number is not None]
    found = [match for label in labels if (match := _LAST_NUMBER.fullmatch(label))]
    alike = len(found) == len(labels) and len({match[1] for match in found}) == 1
    return [int(match[2]) for match in found if alike]


def _order(numbers: Sequence[float]) -> list[int]:
    return sorted(range(len(numbers)), key=numbers.__getitem__)


def _listed(labels: Sequence[str], most: int) -> str:
    if len(labels) > most:
        return f"{labels[0]!r:.30} to {labels[-1]!r:.30}"
    return ", ".join(f"{label!r:.30}" for label in labels)
