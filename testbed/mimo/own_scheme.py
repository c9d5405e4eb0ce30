"""Calling a combiner or precoder that the user wrote, and checking what it returns."""

from math import isfinite
from numbers import Real as Number
from typing import Any, NamedTuple

import numpy as np

from testbed.arrays import Channel, Mask, Real
from testbed.errors import InputError
from testbed.mimo import flops
from testbed.mimo.processing import SCHEMES, OwnScheme, name_of

_RETURN = (
    "Return the combiner v, [M, K]; or (v, flops), (v, w) or (v, w, flops), with a precoder w."
)


class OwnWeights(NamedTuple):
    """What the function returned. Each user's columns may have any scale."""

    v: Channel
    w: Channel
    """``v*`` unless the function gave a precoder."""
    flops: Real
    """For each block. A function that states none pays as much as ZF."""


def call_scheme(function: OwnScheme, h_est: Channel, selected: Mask) -> OwnWeights:
    """One call for each ``[M, K]`` of ``h_est``, on copies."""
    selected, users = np.broadcast_to(selected, h_est.shape), h_est.shape[-1]
    v, w = np.empty((2, *h_est.shape), complex)
    spent = np.array(flops.making_flops(users, "zf", selected.sum(axis=(-2, -1)) / users))
    for i in np.ndindex(spent.shape):
        answer = function(h_est[i].copy(), selected[i].copy())
        try:
            v[i], w[i], spent[i] = _read(answer, selected[i], float(spent[i]))
        except InputError as error:
            cause = f"The scheme {name_of(function, SCHEMES)} {error.cause}"
            raise InputError(cause, error.remedy) from None
    return OwnWeights(v, w, spent)


def _read(answer: Any, selected: Mask, spent: float) -> tuple[Channel, Channel, float]:
    parts = list(answer) if isinstance(answer, tuple) else [answer]
    if len(parts) == 3 or (len(parts) == 2 and isinstance(parts[1], Number)):
        stated = parts.pop()
        if not (isinstance(stated, Number) and isfinite(stated) and float(stated) >= 0):
            raise InputError(f"returned {stated!r:.60} as its flops.", _RETURN)
        spent = float(stated)
    if len(parts) not in (1, 2):
        raise InputError(f"returned a tuple of {len(parts)} items.", _RETURN)
    v = _checked(parts[0], "combiner", selected)
    return v, _checked(parts[1], "precoder", selected) if parts[1:] else v.conj(), spent


def _checked(given: Any, what: str, selected: Mask) -> Channel:
    try:
        weights = np.asarray(given)
    except ValueError:
        raise InputError(f"returned a {what} with rows of unequal length.", _RETURN) from None
    if weights.dtype.kind not in "cfiub":
        raise InputError(f"returned {given!r:.60} as its {what}.", _RETURN)
    if weights.shape != selected.shape:
        raise InputError(
            f"returned a {what} of shape {weights.shape}, where [M, K] is {selected.shape}.",
            "Return a row for every antenna, with zeros where it is not selected.",
        )
    weights = np.asarray(weights, complex)
    if not np.isfinite(np.vdot(weights, weights)):
        raise InputError(
            f"returned a {what} that is not finite.",
            "Guard its divisions and inverses: a user can have fewer than K antennas, or no power.",
        )
    if outside := np.count_nonzero(weights[~selected]):
        raise InputError(
            f"returned a {what} with {outside} weights outside the selection.",
            'Multiply it by selected, or give it every antenna with selector = "all".',
        )
    return weights
