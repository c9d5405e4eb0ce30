"""Two real arrays that make one complex one: real and imaginary, or amplitude and phase."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.study.channel_files.variables import Variable, join_parts
from testbed.study.channel_files.words import by_word, words_in

Values = NDArray[Any]

_ROLES = by_word(
    {
        "real": "re real",
        "imag": "im imag imaginary q quadrature",
        "amplitude": "amp ampl amps amplitude amplitudes mag magnitude magnitudes abs modulus",
        "power": "power powers pow pwr",
        "gain": "gain gains pathgain rss rssi",
        "loss": "loss pathloss attenuation",
        "phase": "phase phases pha ph angle angles ang arg phi theta",
    }
)
_UNITS = by_word({"db": "db dbm dbw", "deg": "deg degree degrees", "rad": "rad radian radians"})
_LEVELS = ("amplitude", "power", "gain", "loss")
STATED = ("db", "deg", "rad", "amplitude", "power")
"""What may follow a name and a colon, as in ``phase:deg``."""
_MOST_PAIRED = 200


def pair(first: Variable, second: Variable) -> Variable:
    """One complex variable. Their names say which is which; if not, the real part is first."""
    if not _alike(first, second):
        raise InputError(
            f"{first} and {second} are not one real and one imaginary part.",
            "Name one complex variable, or two real ones of the same shape as REAL,IMAG.",
        )
    role, other = _role(first, second), _role(second, first)
    if role in ("imag", "phase") or other in ("real", *_LEVELS):
        first, second, role, other = second, first, other, role
    if role in ("real", "") and other in ("imag", ""):
        return _joined(first, second, join_parts)
    if role in (*_LEVELS, "") and other in ("phase", ""):
        unit, phase_unit = _unit(first), _unit(second)
        return _joined(
            first, second, lambda a, p: from_polar(_amplitude(a, role, unit), p, phase_unit)
        )
    raise InputError(
        f"by their names, {first} and {second} are not two parts of one channel.",
        "Name a real and an imaginary part, or an amplitude and a phase.",
    )


def pairs_by_name(variables: Sequence[Variable], *, polar: bool) -> list[Variable]:
    """Such as ``H_re`` with ``H_im``; or, if ``polar``, ``csi/amp`` with ``csi/phase``."""
    named = [v for v in variables if any(map(_role_of_word, words_in(v.name)))][:_MOST_PAIRED]
    found = [(a, b) for a, b in combinations(named, 2) if _alike(a, b) and _stem(a) == _stem(b)]
    wanted = [{level, "phase"} for level in _LEVELS] if polar else [{"real", "imag"}]
    return [pair(a, b) for a, b in found if {_role(a, b), _role(b, a)} in wanted]


def says_polar(name: str) -> bool:
    words = words_in(name)
    return "polar" in words or {"amplitude", "phase"} <= set(map(_role_of_word, words))


def from_polar(amplitude: Values, phase: Values, phase_unit: str = "") -> NDArray[np.complex128]:
    """``amplitude · exp(j phase)``. A phase with no unit is in radians, if it can be."""
    if (amplitude < 0).any():
        raise InputError(
            "some amplitudes are negative.", "If they are in dB, write --variable AMP:db,PHASE."
        )
    if not phase_unit and (abs(phase) > 2.001 * np.pi).any():
        raise InputError(
            "some phases are beyond 2π, so they are either in degrees or unwrapped.",
            "Say which: --variable AMP,PHASE:deg or AMP,PHASE:rad.",
        )
    radians = phase.astype(float) * (np.pi / 180 if phase_unit == "deg" else 1)
    return np.asarray(amplitude * np.exp(1j * radians))


def _amplitude(level: Values, role: str, unit: str) -> Values:
    level = level.astype(float)
    if unit == "db":
        return 10 ** (level / (-20 if role == "loss" else 20))
    if role in ("gain", "loss"):
        raise InputError(
            f"a {role} may be in dB, or a ratio of amplitudes or of powers.",
            "Say which: --variable NAME:db,PHASE, or NAME:amplitude or NAME:power.",
        )
    return np.sign(level) * np.sqrt(abs(level)) if role == "power" else level


def _alike(a: Variable, b: Variable) -> bool:
    same = (a.shape, a.dimensions) == (b.shape, b.dimensions)
    return same and a.name != b.name and a.kind == b.kind == "real"


def _role(variable: Variable, partner: Variable) -> str:
    """From what was stated, else from the last telling word that the partner's name lacks."""
    if variable.unit in _LEVELS:
        return variable.unit
    shared = words_in(partner.name)
    roles = [_role_of_word(word) for word in words_in(variable.name) if word not in shared]
    by_unit = {"db": "gain", "deg": "phase", "rad": "phase"}.get(_unit(variable), "")
    return next(filter(None, reversed(roles)), by_unit)


def _role_of_word(word: str) -> str:
    """Also when it is run together with the channel's own name, as in ``Hphase``."""
    if word in _ROLES:
        return _ROLES[word]
    joined = re.fullmatch("(?:h|g|csi|chan|channel|coeff)(.+)|.+(real|imag|phase)|(re|im)h", word)
    return _ROLES.get(joined[joined.lastindex or 0], "") if joined else ""


def _stem(variable: Variable) -> list[str]:
    words = [w for w in words_in(variable.name) if not _role_of_word(w) and w not in _UNITS]
    return words + re.findall("[0-9]+", variable.name)


def _unit(variable: Variable) -> str:
    words = [*words_in(variable.unit), *reversed(words_in(variable.name))]
    return next((_UNITS[word] for word in words if word in _UNITS), "")


def _joined(
    first: Variable, second: Variable, join: Callable[[Values, Values], Values]
) -> Variable:
    def read() -> Values:
        return join(first.read(), second.read())

    return replace(first, name=f"{first.name},{second.name}", kind="complex", read=read)
