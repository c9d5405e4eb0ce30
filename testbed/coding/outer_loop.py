"""The outer loop of link adaptation: a margin for each user, learned from the CRCs alone."""

from dataclasses import dataclass, replace

import numpy as np

from testbed.arrays import Index, Mask, Real
from testbed.coding.transport import usable_mcs

LOOP_BLER = 0.05
"""The share of slots that fail once the margins have settled above zero."""
_STEP_DB = 1.0
_MOST_DB = 30.0


@dataclass(frozen=True)
class OuterLoop:
    """What to take off each user's reported SINR, for all that a report cannot foresee."""

    symbols: int
    """In a slot."""
    margin_db: Real
    """``[K]``"""

    def after(self, mcs: Index, passed: Mask) -> "OuterLoop":
        """The loop once each user has sent one more slot. Both arrays are ``[K]``."""
        excess = (~passed & (mcs > usable_mcs(self.symbols)[0].index)) - LOOP_BLER
        margin_db = self.margin_db + _STEP_DB * (excess + excess.mean())
        return replace(self, margin_db=np.clip(margin_db, 0, _MOST_DB))
