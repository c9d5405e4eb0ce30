"""Which bits of a codeword are sent, and in what order (3GPP TS 38.212, 5.4.2)."""

import numpy as np

from testbed.arrays import Index
from testbed.coding.ldpc import UNSENT_COLUMNS, LdpcCode


def matched_positions(code: LdpcCode, sent_bits: int) -> Index:
    """The place in the codeword of each sent bit, for redundancy version 0.

    Filler is skipped. A low rate goes round the codeword more than once.
    """
    message = np.arange(UNSENT_COLUMNS * code.lifting, code.message_bits)
    parity = np.arange(code.filler.stop, code.length(code.rows))
    return np.resize(np.concatenate([message, parity]), sent_bits)


def interleaved(positions: Index, bits_per_symbol: int) -> Index:
    """Deal the bits out so that the first, the message, get each symbol's safest places.

    >>> interleaved(np.arange(6), 2)
    array([0, 3, 1, 4, 2, 5])
    """
    return positions.reshape(bits_per_symbol, -1).T.ravel()
