"""Choosing antennas from the channel estimates.

`band` is the way in. It asks one of the `selectors`: a `ranking` such as the paper's HRNP,
`greedy`, `exhaustive` or an `own_selector`. `auto_n` settles N where that is left open. Searches
compare sets of antennas by their `expected_se`.

Here ``h`` is ``[blocks, F, M, K]``: a block is a whole band, which gets one selection and pays the
flops of all its subbands. A narrow band has F = 1.
"""

from testbed.mimo.selection.ranking import hrnp_scores, theta

__all__ = ["hrnp_scores", "theta"]
