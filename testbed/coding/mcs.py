"""The modulation and coding schemes (MCS) of 3GPP TS 38.214, table 5.1.3.1-4."""

from dataclasses import dataclass
from numbers import Integral

from testbed.errors import InputError

_RATES_IN_1024THS = {
    2: (120, 193, 449),
    4: (378, 490, 616),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    10: (805.5, 853, 900.5, 948),
}
"""The code rates for each number of bits per symbol, in the table's order."""


@dataclass(frozen=True)
class Mcs:
    """One row of the table."""

    index: int
    bits_per_symbol: int
    code_rate: float

    @property
    def modulation(self) -> str:
        return "QPSK" if self.bits_per_symbol == 2 else f"{2**self.bits_per_symbol}-QAM"

    @property
    def efficiency(self) -> float:
        """Bits per symbol before coding, CRCs included."""
        return self.bits_per_symbol * self.code_rate

    def __str__(self) -> str:
        return f"MCS {self.index} ({self.modulation}, rate {self.code_rate:.2f})"


_ROWS = [(bits, rate / 1024) for bits, rates in _RATES_IN_1024THS.items() for rate in rates]
MCS_TABLE = tuple(Mcs(index, *row) for index, row in enumerate(_ROWS))


def mcs_of(index: int) -> Mcs:
    """The table's row, or an `InputError` if there is none.

    >>> print(mcs_of(4))
    MCS 4 (16-QAM, rate 0.48)
    """
    if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= index < len(_ROWS):
        raise InputError(
            f"There is no MCS {index!r} in the 1024-QAM table of TS 38.214.",
            f"Use a whole number from {MCS_TABLE[0]} to {MCS_TABLE[-1]}.",
        )
    return MCS_TABLE[index]
