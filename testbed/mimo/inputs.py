"""Checks on what callers pass to the public functions."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from testbed.arrays import Channel
from testbed.errors import InputError
from testbed.limits import MAX_ANTENNAS, MAX_SUBBANDS, MAX_USERS
from testbed.scenario import TABLE_I, Scenario

_LARGEST = 1e40
"""Past this amplitude, products of powers would overflow."""

_SHAPE = "Pass numbers of shape [..., M, K]: antennas, then users."

_resized = lru_cache(maxsize=64)(Scenario.sized)


def channel(values: ArrayLike, name: str) -> Channel:
    """``values`` as a finite complex ``[..., M, K]``. Real arrays and nested lists will do."""
    try:
        h = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a rectangular array.", _SHAPE) from error
    if h.dtype.kind not in "cfiu":
        raise InputError(f"{name} holds values of type {h.dtype}, not numbers.", _SHAPE)
    *_, antennas, users = (0, 0, *h.shape)
    if not (antennas and users):
        raise InputError(f"{name} has shape {h.shape}.", f"{_SHAPE} One user is h[:, None].")
    if antennas > MAX_ANTENNAS or users > MAX_USERS:
        raise InputError(
            f"{name} has {antennas:,} antennas and {users:,} users; the limits are "
            f"{MAX_ANTENNAS:,} and {MAX_USERS:,}.",
            _SHAPE,
        )
    h = np.ascontiguousarray(h, complex)
    if type(values) is not np.ndarray and np.ma.is_masked(values):
        raise InputError(
            f"{name} has masked entries, whose stored values mean nothing.",
            f"Leave those blocks out, or pass {name}.filled(0).",
        )
    if not np.vdot(h, h).real < _LARGEST**2:
        _refuse_bad_values(h, name)
    return h


def require_band(h: Channel, name: str) -> None:
    """Refuse an array that cannot be ``[..., F, M, K]``."""
    if h.ndim < 3 or not h.shape[-3]:
        raise InputError(
            f"{name} has shape {h.shape}, which holds no subbands.",
            "With wideband=True, pass [..., F, M, K]: subbands, antennas, then users.",
        )
    if h.shape[-3] > MAX_SUBBANDS:
        raise InputError(
            f"{name} has {h.shape[-3]:,} subbands; the limit is {MAX_SUBBANDS:,}.",
            "Pass one estimate for each coherence block, or check the order of the axes.",
        )


def sized(scenario: object, h: Channel) -> Scenario:
    """``scenario``, or Table I, with the M and K of ``h``."""
    scenario = TABLE_I if scenario is None else scenario
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"scenario is of type {type(scenario).__name__}.",
            "Pass testbed.Scenario(key=value), or leave it out for the paper's Table I.",
        )
    if (scenario.antennas, scenario.users) == h.shape[-2:]:
        return scenario
    resized: Scenario = _resized(scenario, *h.shape[-2:])
    return resized


def _refuse_bad_values(h: Channel, name: str) -> None:
    bad = ~(np.abs(h) < _LARGEST)
    if bad.any():
        first = [int(i) for i in np.unravel_index(bad.argmax(), h.shape)]
        raise InputError(
            f"{name} holds NaN, infinite or absurdly large values: {bad.sum():,} of them, "
            f"the first at {first}.",
            "Leave those blocks out, or set the entries to zero.",
        )
