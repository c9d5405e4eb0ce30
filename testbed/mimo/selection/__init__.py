"""Choosing antennas from the channel estimates.

`band` is the way in. It asks one of the `selectors`: a `ranking` such as the paper's HRNP,
`greedy`, `exhaustive` or an `own_selector`. `auto_n` settles N where that is left open. Searches
compare sets of antennas by their `expected_se`.

Here ``h`` is ``[blocks, F, M, K]``: a block is a whole band, which gets one selection and pays the
flops of all its subbands. A narrow band has F = 1.

A complex product is 3 flops, ``|z|²`` 2, a square root 1 and a logarithm 10.

What choosing costs on one subband, in flops, with ``G = 1.5K(K + 1)`` for adding an antenna to
``ĤᴴĤ``, and ``C = K³ + 1.5K² + K`` for its inverse Cholesky factor:

- ``all`` and ``random`` are free. ``hrnp`` costs ``(2K + 1)MK``. ``strongest`` and
  ``round-robin`` cost ``2MK``, for the powers that they compare.
- Scoring a shared set costs ``C + 2K² + 29K`` for ZF, ``3K² + 28K`` for MR, and
  ``C + 3K³ + 8K² + 28K`` for RZF. Per-user sets cost their weights and ``(3N + 3)K² + 28K``.
- ``exhaustive`` costs ``MG``, and a score for each set.
- ``greedy`` with P candidates costs ``3MK + NG + C + K(K + 2) + P(2G + 2K)`` to start, ``5K + 1``
  to try a candidate, and ``3K + 1 + P(6K + 5)`` to move an antenna.
- With MR, the users take turns to pick ``greedy``'s first set by HRNP's score. It then costs HRNP's
  count, ``G`` for each antenna moved or tried, and a score for each set.
- ``auto`` and ``min_se`` cost a selection and a score for each size tried. HRNP's ``auto`` scores
  from powers alone, at ``29K + 40`` a size for ZF.
"""

from testbed.mimo.selection.ranking import hrnp_scores, theta

__all__ = ["hrnp_scores", "theta"]
