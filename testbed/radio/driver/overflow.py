"""The FPGA's overflow flag, the only sign that received samples were lost."""

import time

from testbed.radio.driver.context import Registers, raise_if_link_down

KERNEL_BUFFERS = 4
"""The usual length of the kernel's queue of blocks."""
PROBE_SAMPLES, _PROBE_S = 64, 2e-3
"""The queue of so small a buffer is full after this long, at any rate."""
_STATUS_REGISTER, _OVERFLOW = 0x8000_0088, 0b100


class OverflowFlag:
    """Reads the flag, and says None when it cannot tell whether the block itself lost samples.

    A board may also raise it once the kernel's queue has filled up behind our block, which does
    the block no harm. Over a slow link that is every time.
    """

    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self._cleared = False
        self._ignores_a_full_queue = False

    def probe(self) -> None:
        """With a buffer of `PROBE_SAMPLES` open, learn whether a full queue alone raises it."""
        self.clear()
        time.sleep(_PROBE_S)
        self._ignores_a_full_queue = self._raised() is False

    def clear(self) -> None:
        try:
            self._registers.write(_STATUS_REGISTER, _OVERFLOW)
            self._cleared = True
        except OSError as error:
            raise_if_link_down(error)
            self._cleared = False

    def read(self, opened_at: float, block_s: float) -> bool | None:
        """The flag since `clear`, for a buffer opened at that ``time.monotonic``."""
        if not (raised := self._raised()):
            return raised
        queue_has_room = time.monotonic() - opened_at < KERNEL_BUFFERS * block_s
        return True if queue_has_room or self._ignores_a_full_queue else None

    def _raised(self) -> bool | None:
        try:
            return bool(self._registers.read_last() & _OVERFLOW) if self._cleared else None
        except OSError as error:
            raise_if_link_down(error)
            return None
