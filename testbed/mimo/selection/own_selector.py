"""Calling a selector that the user wrote, and checking what it returns."""

from math import isfinite
from numbers import Real as Number
from typing import Any, NamedTuple

import numpy as np

from testbed.arrays import Channel, Index, Mask
from testbed.errors import InputError
from testbed.mimo import flops
from testbed.mimo.processing import OwnSelector, Processing
from testbed.mimo.selection.ranking import Selection, band_powers
from testbed.scenario import Scenario

_RETURN = (
    "Return antenna indices, [n] or [n, K], or a boolean mask, [M] or [M, K]; "
    "or a pair of that and the flops spent."
)


class View(NamedTuple):
    """What a function is shown of each block, and the flops of preparing that."""

    h: Channel
    flops: float = 0.0


def view_for(function: OwnSelector, h: Channel) -> View:
    """Fit the band to the function.

    A function whose attribute ``wideband`` is true sees all of ``[F, M, K]``. Any other sees one
    ``[M, K]``, with the band's mean powers and the phases of its middle subband.
    """
    _, subbands, antennas, users = h.shape
    if any(getattr(f, "wideband", False) for f in (function, getattr(function, "func", None))):
        return View(h)
    if subbands == 1:
        return View(h[:, 0])
    phase = np.exp(1j * np.angle(h[:, subbands // 2]))
    # Beside the powers, each entry takes a division, a square root and a scaling.
    return View(np.sqrt(band_powers(h)) * phase, (2.0 * subbands + 4) * antennas * users)


def call_own(
    function: OwnSelector,
    h: Channel,
    processing: Processing,
    scenario: Scenario,
    blocks: Index,
    n: Index,
) -> Selection:
    """One call per block, on a copy. A function that states no flops pays as much as HRNP."""
    selected, spent = np.zeros((len(blocks), *h.shape[-2:]), bool), np.zeros(len(blocks))
    unstated = flops.hrnp_flops(scenario, h.shape[1] if h.ndim == 4 else 1)
    for i, block in enumerate(blocks):
        answer = function(h[block].copy(), int(n[i]))
        try:
            selected[i], spent[i] = _read(answer, unstated, processing, scenario)
        except InputError as error:
            cause = f"The selector {processing.selector_name} {error.cause}"
            raise InputError(cause, error.remedy) from None
    return Selection(selected, spent)


def _read(
    answer: Any, spent: float, processing: Processing, scenario: Scenario
) -> tuple[Mask, float]:
    if isinstance(answer, tuple) and len(answer) == 2 and not isinstance(answer[0], Number):
        answer, stated = answer
        if not (isinstance(stated, Number) and isfinite(stated) and float(stated) >= 0):
            raise InputError(f"returned {stated!r:.60} as its flops.", _RETURN)
        spent = float(stated)
    if isinstance(answer, tuple) and len(answer) == 1 and not isinstance(answer[0], Number):
        (answer,) = answer  # From numpy.where: one set, not a row with an antenna for each user.
    mask = _as_mask(answer, scenario.antennas, scenario.users)
    fewest = int(mask.sum(axis=0).min())
    if processing.scheme == "zf" and fewest < scenario.users:
        raise InputError(
            f"gave a user N = {fewest} antennas, on which ZF is singular for "
            f"K = {scenario.users} users.",
            f'Select {scenario.users} or more, or use scheme = "mr" or "rzf".',
        )
    return mask, spent


def _as_mask(answer: Any, antennas: int, users: int) -> Mask:
    try:
        given = np.asarray(answer)
    except ValueError:
        raise InputError("returned rows of unequal length.", _RETURN) from None
    columns = given[:, None] if given.ndim == 1 else given
    fits = columns.ndim == 2 and columns.shape[1] in (1, users)
    if fits and given.dtype == bool and len(given) == antennas:
        return columns
    if not fits or given.dtype.kind not in "iu" or not given.size:
        raise InputError(f"returned {given.dtype} values of shape {given.shape}.", _RETURN)
    if given.min() < 0 or given.max() >= antennas:
        raise InputError(f"returned an index outside 0..{antennas - 1}.", _RETURN)
    mask = np.zeros((antennas, columns.shape[1]), bool)
    np.put_along_axis(mask, columns, True, axis=0)
    if mask.sum() < given.size:
        raise InputError("named an antenna twice for one user.", _RETURN)
    return mask
