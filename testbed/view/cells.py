"""Which antennas each user sees and is served by, shrunk to fit a screen or a page."""

import math

import numpy as np

from testbed.arrays import Index, Mask

HIDDEN, VISIBLE, SELECTED_HIDDEN, SELECTED = range(4)
NAMES = ("hidden", "visible", "selected hidden", "selected")


def antenna_states(visible: Mask, selected: Mask) -> Index:
    """One of the four states above for each antenna and user, on any subcarrier."""
    visible, selected = (
        np.asarray(m.reshape(-1, *m.shape[-2:]).any(0)) for m in (visible, selected)
    )
    return visible.astype(np.uint8) + 2 * selected.astype(np.uint8)


def shrink(states: Index, most: int) -> tuple[Index, int]:
    """At most ``most`` cells along the first axis, and the entries in each. The highest shows."""
    size = math.ceil(len(states) / most)
    return np.maximum.reduceat(states, np.arange(0, len(states), size)), size
