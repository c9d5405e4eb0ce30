"""The outer loop of link adaptation: a margin for each user, learned from the CRCs alone."""

from dataclasses import dataclass, replace

import numpy as np

from testbed.arrays import Index, Mask, Real
from testbed.coding.transport import usable_mcs

LOOP_BLER = 0.04
"""The share of slots that fail once a margin has settled above zero."""
MOST_DB = 10.0
"""Losses that no lower MCS would cure, as under a jammer, must not drive the rate to nothing."""
_OWN_STEP_DB, _SHARED_STEP_DB = 0.5, 2.0


@dataclass(frozen=True)
class OuterLoop:
    """What to take off each user's reported SINR, for all that a report cannot foresee.

    A failed slot raises the margins, and 24 that pass undo that. Users mostly fail for one reason,
    such as motion, so all of them learn from each slot. The steps are large, so that a run of a few
    blocks settles too.

    >>> loop = OuterLoop(symbols=832, margin_db=np.zeros(4))
    >>> loop.after(np.full(4, 10), np.array([False, True, True, True])).margin_db
    array([1.32, 0.82, 0.82, 0.82])
    """

    symbols: int
    """In a slot."""
    margin_db: Real
    """``[K]``"""

    def after(self, mcs: Index, passed: Mask) -> "OuterLoop":
        """The loop once each user has sent one more slot. Both arrays are ``[K]``.

        A failure at the lowest MCS teaches nothing, since no margin could have saved it.
        """
        telling = passed | (mcs > usable_mcs(self.symbols)[0].index)
        excess = telling * (~passed - LOOP_BLER)
        step_db = _OWN_STEP_DB * excess + _SHARED_STEP_DB * excess.sum() / np.sqrt(len(excess))
        return replace(self, margin_db=np.clip(self.margin_db + step_db, 0, MOST_DB))
