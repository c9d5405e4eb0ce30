"""The cyclic redundancy checks (CRC) of 3GPP TS 38.212, 5.1."""

import numpy as np

from sim.compiling import compiled
from testbed.arrays import Bits, Index, Mask

CRC16 = 0x11021
CRC24A = 0x1864CFB
CRC24B = 0x1800063
"""Generator polynomials, with the coefficient of xⁱ in bit i."""


def with_crc(bits: Bits, polynomial: int) -> Bits:
    """``[n, bits]`` with each row's CRC appended."""
    width = polynomial.bit_length() - 1
    remainders = _remainders(np.array(bits, np.uint8, order="C"), polynomial, width)
    crc = (remainders[:, None] >> np.arange(width - 1, -1, -1)) & 1
    return np.concatenate([bits, crc.astype(np.uint8)], axis=1)


def passes_crc(bits: Bits, polynomial: int) -> Mask:
    """``[n]``: whether each row of ``[n, bits]`` ends in its own CRC."""
    width = polynomial.bit_length() - 1
    passed: Mask = _remainders(np.array(bits, np.uint8, order="C"), polynomial, width) == 0
    return passed


@compiled
def _remainders(bits: Bits, polynomial: int, width: int) -> Index:
    remainders = np.empty(len(bits), np.int64)
    for row in range(len(bits)):
        register = 0
        for place in range(bits.shape[1]):
            carry = (register >> (width - 1)) ^ bits[row, place]
            register = (register << 1) & ((1 << width) - 1)
            register ^= -carry & (polynomial - (1 << width))
        remainders[row] = register
    return remainders
