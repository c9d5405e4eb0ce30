"""The FPGA's overflow flag, the only sign that a board gives of lost samples.

The board also raises it once the kernel's queue has filled up behind our block, which does the
block no harm. That happens long before the block has crossed the link. So the flag is read as soon
as the block is complete, and before it is fetched.
"""

from testbed.radio.driver.context import Registers, raise_if_link_down

USUAL_QUEUE = 4
"""The kernel's, in blocks."""
_LONG_QUEUE, _SHORT_BLOCK_BYTES = 16, 2**20
_STATUS_REGISTER, _OVERFLOW = 0x8000_0088, 0b100


def queue_for(block_bytes: int) -> int:
    """A queue that takes a few round trips to fill, and little of the board's memory."""
    return _LONG_QUEUE if block_bytes <= _SHORT_BLOCK_BYTES else USUAL_QUEUE


class OverflowFlag:
    """Of one receive core."""

    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self._cleared = False

    def clear(self) -> None:
        try:
            self._registers.write(_STATUS_REGISTER, _OVERFLOW)
            self._cleared = True
        except OSError as error:
            raise_if_link_down(error)
            self._cleared = False

    def lost_samples(self) -> bool | None:
        """Whether any were lost since `clear`. None if the queue is full, and so hides that."""
        if not (raised := self._raised()):
            return raised
        self.clear()  # A full queue raises it again at once.
        return True if self._raised() is False else None

    def _raised(self) -> bool | None:
        try:
            return bool(self._registers.read_last() & _OVERFLOW) if self._cleared else None
        except OSError as error:
            raise_if_link_down(error)
            return None
