"""Samples to and from a board: buffers, scaling and resampling."""

import ctypes
import errno
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from testbed.arrays import Complex
from testbed.bench.boards import BoardProfile
from testbed.radio.driver import resample
from testbed.radio.driver.context import LINK_DOWN, Context, refusals_of
from testbed.radio.driver.overflow import USUAL_QUEUE, OverflowFlag, queue_for
from testbed.radio.driver.sample_format import Words, to_samples, to_words
from testbed.radio.protocol import Capture

_SAMPLE_BYTES = 4
_ALIGN_SAMPLES = 4
"""The DMA engines move up to 16 bytes at a time."""
_TRANSIENT = LINK_DOWN | {errno.EBADF, errno.EIO, errno.EAGAIN, errno.EBUSY}
_ZCU102_FIFO_BYTES = 2 * 2**20
_FIFO_LOAD_BYTES_PER_S = 1e9
"""Into the FIFO of an ADRV9009's FPGA. Its DMA reads 128 bits at a time: 1.6 GB/s at 100 MHz."""


class BufferFailedError(OSError):
    """A receive buffer failed on its own connection. A new one may work."""


class Streams:
    """The data path of one board, between the bench's rate and the board's own."""

    def __init__(self, context: Context, board: BoardProfile) -> None:
        self._context, self._board = context, board
        self._rx_device, self._tx_device = (
            context.devices[name] for name in (board.rx_device, board.tx_device)
        )
        self._rx_buffer: Any = None
        self._tx_buffer: Any = None
        self._overflow = OverflowFlag(context.registers(self._rx_device))
        self._rx_factor = self._tx_factor = 1
        self._rx_rate_hz = 1.0
        self._tx_bytes = min(
            board.max_buffer_bytes, _tx_fifo_bytes(context) or board.max_buffer_bytes
        )
        self._queues: dict[str, int] = {}
        """The lengths that we have given the kernel's queues, by device."""
        for name in (board.rx_device, board.tx_device):
            for lane in context.lanes(name)[: 2 * board.channels]:
                lane.enabled = True
        context.buffer_releases.append(self._release)

    def prepare(self, sample_rate_hz: float, rx_factor: int, tx_factor: int) -> None:
        """After tuning. The factors are the board's rates over the bench's."""
        if self._context.iio.version[0] >= 1:
            # This daemon fills the transmit queue with empty blocks, and takes our push as soon as
            # the first has played. With a queue of one, that push waits them all out.
            self._set_queue(self._board.tx_device, 1)
        self._rx_factor, self._tx_factor = rx_factor, tx_factor
        self._rx_rate_hz = sample_rate_hz * rx_factor

    def restore_queue(self) -> None:
        """For the next program: the daemon keeps the lengths that its last client asked for."""
        refusals_of([partial(self._set_queue, name, USUAL_QUEUE) for name in self._queues])
        self._queues.clear()

    @property
    def max_samples(self) -> int:
        sample_bytes = _SAMPLE_BYTES * self._board.channels
        run_in = resample.native_count(0, self._rx_factor)
        received = (self._board.max_buffer_bytes // sample_bytes - run_in) // self._rx_factor
        return min(received, self._tx_bytes // sample_bytes // self._tx_factor) // 16 * 16

    def transmit(self, words: Words) -> None:
        """Repeat what `dac_words` gave, from a new buffer: a cyclic one takes only one push.

        pyadi-iio's ``tx`` would first switch off each tone generator, a round trip apiece. The
        kernel does that by itself when the buffer opens.
        """
        import iio

        self.stop()
        self._tx_buffer = self._context.ask(
            f"opening a buffer to send {len(words):,} samples",
            lambda: iio.Buffer(self._tx_device, len(words), cyclic=True),
        )
        self._tx_buffer.write(words.data.cast("B"))
        self._context.ask("sending", lambda: self._tx_buffer.push())
        if self._board.family == "adrv9009":
            # The push returns at once, but the FPGA plays only when its FIFO holds the whole frame.
            time.sleep(words.nbytes / _FIFO_LOAD_BYTES_PER_S)

    def stop(self) -> None:
        if self._tx_buffer is not None:
            self._context.ask(
                "closing its transmit buffer", partial(setattr, self, "_tx_buffer", None)
            )

    def dac_words(self, samples: Complex) -> Words:
        """``samples`` as the converter takes them, or a refusal."""
        channels, count = self._board.channels, samples.shape[-1]
        if samples.shape != (channels, count) or count % _ALIGN_SAMPLES:
            raise self._context.error(
                f"cannot send samples of shape {samples.shape}.",
                f"Give it [{channels}, n], with n a multiple of {_ALIGN_SAMPLES}.",
            )
        self._require_fits(count)
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if not (peak := max(parts.max(), -parts.min())) <= 1:
            raise self._context.error(
                f"cannot send samples that reach {peak:.3g} of full scale.",
                "Scale them so that I and Q stay within ±1.",
            )
        native = resample.interpolate_cyclic(samples, self._tx_factor)
        words = np.empty((native.shape[1], channels), np.int32)  # I and Q move as one word.
        for column, row in zip(words.T, native, strict=True):
            # Between the samples of OFDM there is a rare higher peak, which must not wrap round.
            parts = np.ascontiguousarray(row, np.complex64).view(np.float32).clip(-1, 1)
            column[:] = to_words(parts, self._board.tx_bits).astype(np.int16).view(np.int32)
        return words.view(np.int16)

    def capture(self, count: int, wait: Callable[[float], None] = time.sleep) -> Capture:
        """One read of a new buffer: an old one holds a queue of old samples, at its old size.

        The buffer stays open until `end_capture`, which the caller need not wait for. ``wait``
        lets that many seconds pass on the board's clock.
        """
        self._require_fits(count)
        wanted = resample.native_count(count, self._rx_factor)
        try:
            words, overflow = self._read(-(-wanted // _ALIGN_SAMPLES) * _ALIGN_SAMPLES, wait)
            samples, clipped = to_samples(words[:wanted], self._board.rx_bits)
        except BaseException:
            self.end_capture()
            raise
        return Capture(resample.decimate(samples, self._rx_factor), clipped, overflow)

    def end_capture(self) -> None:
        if self._rx_buffer is not None:
            self._context.ask(
                "closing its receive buffer", partial(setattr, self, "_rx_buffer", None)
            )

    def _set_queue(self, name: str, blocks: int) -> None:
        if self._queues.get(name) != blocks:
            self._context.ask(
                f"setting the queue of {name} to {blocks}",
                lambda: self._context.devices[name].set_kernel_buffers_count(blocks),
            )
            self._queues[name] = blocks

    def _read(self, count: int, wait: Callable[[float], None]) -> tuple[Words, bool | None]:
        """The words are libiio's own memory, which lasts only as long as ``_rx_buffer``."""
        import iio

        size = count * _SAMPLE_BYTES * self._board.channels
        self.end_capture()
        self._set_queue(self._board.rx_device, queue_for(size))
        with _buffer_errors():
            self._rx_buffer = self._context.ask(
                f"opening a buffer to receive {count:,} samples",
                lambda: iio.Buffer(self._rx_device, count),
            )
        complete_at = time.monotonic() + count / self._rx_rate_hz
        self._overflow.clear()
        wait(max(0.0, complete_at - time.monotonic()))
        overflow = self._overflow.lost_samples()
        with _buffer_errors():
            self._context.ask("receiving", lambda: self._rx_buffer.refill())
        # Buffer.read() would copy it all.
        start = iio._buffer_start(self._rx_buffer._buffer)
        received = iio._buffer_end(self._rx_buffer._buffer) - start
        if received != size:
            raise BufferFailedError(errno.EIO, f"It sent {received:,} of {size:,} bytes")
        memory = memoryview((ctypes.c_char * size).from_address(start))
        return np.frombuffer(memory, np.int16).reshape(count, -1), overflow

    def _require_fits(self, count: int) -> None:
        if not 0 < count <= self.max_samples:
            raise self._context.error(
                f"has room for 1 to {self.max_samples:,} samples in a buffer, not {count:,}.",
                "Use shorter frames.",
            )

    def _release(self) -> None:
        """May run on another thread, while the link's is stuck in one of these buffers."""
        if self._context.abandoned:
            for buffer in (self._rx_buffer, self._tx_buffer):
                if buffer:
                    buffer.cancel()
        self.stop()


def _tx_fifo_bytes(context: Context) -> int | None:
    """Some FPGA designs repeat a buffer from a FIFO, and drop what does not fit in it."""
    design = " ".join(context.iio.attrs.get(name, "") for name in ("hdl_system_id", "hw_carrier"))
    if stated := re.search(r"DAC_OFFLOAD:\S+\s+SIZE=(\d{1,12})", design):
        return int(stated[1])
    return _ZCU102_FIFO_BYTES if re.search(r"adrv9009\].*zcu102", design, re.I | re.S) else None


@contextmanager
def _buffer_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in _TRANSIENT:
            raise BufferFailedError(error.errno, error.strerror) from None
        raise
