"""How a slot's symbols are shared out: the payload, its CRCs and its codewords.

A slot carries one *transport block*, which is cut into codewords as in 3GPP TS 38.212, 5.2.2. Its
size does not come from the standard's list. It is the largest at which payload and CRCs together
keep the MCS's code rate, so that a short slot is protected as well as the table says.
"""

import math
from dataclasses import dataclass

from testbed.coding.ldpc import MAX_MESSAGE_BITS, LdpcCode, choose_graph
from testbed.coding.mcs import MCS_TABLE, Mcs, mcs_of
from testbed.errors import InputError
from testbed.limits import MAX_CODED_SYMBOLS

SHORT_CRC_BITS = 16
LONG_CRC_BITS = 24
MIN_PAYLOAD_BITS = 8
MIN_SYMBOLS = 16
"""In fewer, a high rate may send too little parity to recover the unsent columns."""
_MAX_SHORT_PAYLOAD_BITS = 3824


@dataclass(frozen=True)
class TransportFormat:
    """All that both ends must agree on. Make one with `transport_format`."""

    mcs: Mcs
    symbols: int
    payload_bits: int
    crc_bits: int
    """The CRC of the whole payload. When there are several codewords, each has another."""
    codewords: int
    code: LdpcCode

    @property
    def coded_bits(self) -> int:
        return self.symbols * self.mcs.bits_per_symbol

    @property
    def efficiency(self) -> float:
        """Payload bits per symbol: the SE of a slot that passes its CRC."""
        return self.payload_bits / self.symbols

    @property
    def sent_bits(self) -> list[int]:
        """Each codeword's share of the coded bits, in whole symbols and rising."""
        shares = ((self.symbols + index) // self.codewords for index in range(self.codewords))
        return [share * self.mcs.bits_per_symbol for share in shares]

    @property
    def rows(self) -> int:
        """The rows of the base graph that are in use."""
        return self.code.rows_for(self.sent_bits[-1])


def transport_format(mcs: int, symbols: int) -> TransportFormat:
    """The format for an MCS index and a slot's QAM symbols, counted over all its subcarriers.

    It raises `InputError` for an MCS that does not exist, and for a slot too short or too long.

    >>> form = transport_format(17, 64 * 52)
    >>> form.payload_bits, form.codewords
    (19506, 3)
    """
    row = mcs_of(mcs)
    _check_length(row, symbols)
    room = math.floor(symbols * row.efficiency)
    graph = choose_graph(room - LONG_CRC_BITS, row.code_rate)
    codewords, message_bits = _segments(room, MAX_MESSAGE_BITS[graph])
    payload_bits = _block_bits(codewords, message_bits) - LONG_CRC_BITS
    if payload_bits > _MAX_SHORT_PAYLOAD_BITS:
        code = LdpcCode.smallest(graph, message_bits)
        return TransportFormat(row, symbols, payload_bits, LONG_CRC_BITS, codewords, code)
    payload_bits = min(room - SHORT_CRC_BITS, _MAX_SHORT_PAYLOAD_BITS)
    graph = choose_graph(payload_bits, row.code_rate)
    code = LdpcCode.smallest(graph, payload_bits + SHORT_CRC_BITS)
    return TransportFormat(row, symbols, payload_bits, SHORT_CRC_BITS, 1, code)


def fewest_symbols(mcs: Mcs) -> int:
    """The shortest slot for an MCS. It must hold a byte and its CRC."""
    return max(math.ceil((MIN_PAYLOAD_BITS + SHORT_CRC_BITS) / mcs.efficiency), MIN_SYMBOLS)


def usable_mcs(symbols: int) -> tuple[Mcs, ...]:
    """The rows that fit a slot, lowest first. It raises `InputError` if none does."""
    _check_length(MCS_TABLE[-1], symbols)
    return tuple(mcs for mcs in MCS_TABLE if fewest_symbols(mcs) <= symbols)


def _check_length(mcs: Mcs, symbols: int) -> None:
    if symbols > MAX_CODED_SYMBOLS:
        raise InputError(
            f"A slot of {symbols:,} symbols is too long to code.",
            f"Use at most {MAX_CODED_SYMBOLS:,}, counted over all subcarriers.",
        )
    if symbols < fewest_symbols(mcs):
        fitting = [other.index for other in MCS_TABLE if fewest_symbols(other) <= symbols]
        raise InputError(
            f"A slot of {symbols} symbols is too short for a codeword of {mcs}.",
            f"Send at least {fewest_symbols(mcs)} symbols, counted over all subcarriers"
            + (f", or use MCS {fitting[0]} or above." if fitting else "."),
        )


def _segments(room: int, largest: int) -> tuple[int, int]:
    """How many equal messages of at most ``largest`` bits to put in ``room``, and their size."""
    count = -(-room // largest)
    if count > 1 and _block_bits(count, room // count) <= _block_bits(count - 1, largest):
        return count - 1, largest  # One more codeword would not pay for its CRC.
    return count, room // count


def _block_bits(codewords: int, message_bits: int) -> int:
    """The payload and its CRC, without the codewords' own."""
    return message_bits if codewords == 1 else codewords * (message_bits - LONG_CRC_BITS)
