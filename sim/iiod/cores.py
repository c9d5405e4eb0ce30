"""The FPGA's cores: receive buffers with their queue, and transmit buffers with their tones."""

import errno
import threading
import time
from collections import deque
from dataclasses import replace

import numpy as np

from sim.hardware.faults import Fault, Schedule
from sim.hardware.impairments import FULL_POWER_DBM
from sim.hardware.models import MAX_BUFFER_BYTES
from sim.iiod.attributes import Attribute, Attributes, Registers, constant, number, refusal, stored
from sim.iiod.context import Channel, Device
from sim.iiod.tones import ToneBank
from sim.streams import Samples
from sim.synthesis.scene import Scene
from sim.synthesis.waveform import convert
from sim.world import Transceiver

OVERFLOW_BIT = 4
_LOST_SAMPLES = 1021
_TX_FULL_SCALE = 2**15
_FILTER_FACTOR = 8


class _Dma:
    """Size and channels are latched when the buffer opens. A lane is one channel's I or Q."""

    def __init__(self, radio: Transceiver, channels: int, faults: Schedule) -> None:
        self.kernel_buffers = 4
        self.channels = channels
        self.has_filter = False
        """It can run at an eighth of the chip's rate. The filter's response is not modeled."""
        self._factor = 1
        self._radio = radio
        self._faults = faults
        self._lanes: list[int] = []
        self._samples = 0

    @property
    def buffer_attributes(self) -> Attributes:
        return {
            "data_available": constant(0),
            "length_align_bytes": constant(max(8, 4 * self.channels)),
            "watermark": constant(2048),
        }

    def read(self, size: int) -> bytes:
        raise refusal(errno.EINVAL)

    def write(self, data: bytes) -> None:
        raise refusal(errno.EINVAL)

    def _lane_attributes(self, chip_rate: Attribute) -> Attributes:
        if not self.has_filter:
            return lane_attributes(chip_rate)

        def rate_hz(factor: int) -> int:
            return int(chip_rate.read()) // factor

        def write(text: str) -> None:
            if (factor := round(rate_hz(1) / number(text, 1))) not in (1, _FILTER_FACTOR):
                raise refusal(errno.EINVAL)
            self._factor = factor

        choices = Attribute(lambda: f"{rate_hz(1)} {rate_hz(_FILTER_FACTOR)} ")
        rate = Attribute(lambda: str(rate_hz(self._factor)), write)
        return lane_attributes(rate) | {"sampling_frequency_available": choices}

    def _latch(self, samples: int, mask: int) -> None:
        if samples == 0 or not 0 < mask < 1 << 2 * self.channels:
            raise refusal(errno.EINVAL)
        if 2 * samples * mask.bit_count() > MAX_BUFFER_BYTES:
            raise refusal(errno.ENOMEM)
        self._samples = samples
        self._lanes = [lane for lane in range(2 * self.channels) if mask >> lane & 1]


class RxCore(_Dma):
    """The kernel fills its queue as soon as the buffer opens, so later reads can be stale.

    The queue holds scenes, and a block is rendered only if it is read. While the queue is full, by
    the world's clock, samples are dropped and the overflow bit is raised.
    """

    def __init__(self, radio: Transceiver, channels: int, faults: Schedule) -> None:
        super().__init__(radio, channels, faults)
        self.registers = Registers(self._on_register)
        self._queue: deque[Scene] = deque()
        self._started = False
        self._losses: set[Fault] | None = None
        """Those that strike the next block, once that is decided."""
        self._early_trips = 0
        """The requests for a register since the buffer opened."""

    def device(self, name: str, ids: list[str], rate: Attribute) -> Device:
        bits = self._radio.model.part.bits
        channels = [
            Channel(id_, False, self._lane_attributes(rate), scan=(lane, f"le:S{bits}/16>>0"))
            for lane, id_ in enumerate(ids)
        ]
        return Device(name, channels, {}, self.registers.attributes, self.buffer_attributes, self)

    def open(self, samples: int, mask: int, cyclic: bool) -> None:
        self._latch(samples, mask)
        self._queue = deque([self._radio.world.scene(self._radio)] * self.kernel_buffers)
        self._started, self._losses, self._early_trips = False, None, 0

    def close(self) -> None:
        self._queue.clear()
        self._started = False

    def read(self, size: int) -> bytes:
        """The next block, or the first ``size`` bytes of it."""
        samples = np.ascontiguousarray(self._next_block()[:, :: self._factor])
        bits = self._radio.model.part.bits
        self._faults.captures += 1
        convert(samples, bits)
        samples *= 2 ** (bits - 1)
        pairs = samples.view(np.float32).astype("<i2").view(np.int32)  # I and Q move as one word
        codes = np.ascontiguousarray(pairs.T).view("<i2")
        if len(self._lanes) < codes.shape[1]:
            codes = codes[:, self._lanes]
        return codes.tobytes()[:size]

    def _next_block(self) -> Samples:
        radio, strikes = self._radio, self._faults.strikes
        # The daemon holds the block last read, and gives it back to the kernel only now.
        if self._started:
            self._queue.append(replace(radio.world.scene(radio), time_s=radio.now_s()))
        scene, losses = self._queue.popleft(), self._decide_losses()
        self._losses = None
        if strikes(Fault.PHASE_JUMP):
            radio.relock()
            scene = radio.world.scene(radio)
        if strikes(Fault.CALIBRATION_BURST):
            burst_dbm = FULL_POWER_DBM - radio.world.conditions.link_loss_db
            scene = replace(scene, interference_mw=10 ** (burst_dbm / 10))
        if starved := self._started and scene.time_s > radio.time_s:
            self._overflow()
        contiguous = self._started and not starved and Fault.SAMPLE_LOSS not in losses
        self._started = True
        count = self._samples * self._factor
        if Fault.TORN_BLOCK not in losses:
            return radio.capture(count, scene, contiguous)
        whole = radio.capture(count + _LOST_SAMPLES, scene, contiguous)
        half = count // 2
        return np.concatenate((whole[:, :half], whole[:, half + _LOST_SAMPLES :]), axis=1)

    def _overflow(self) -> None:
        self.registers.values[Registers.STATUS] |= OVERFLOW_BIT

    def _decide_losses(self) -> set[Fault]:
        if self._losses is None:
            self._losses = set(filter(self._faults.strikes, (Fault.SAMPLE_LOSS, Fault.TORN_BLOCK)))
            if self._losses:
                self._overflow()
        return self._losses

    def _on_register(self, reading: bool) -> None:
        self._early_trips += 1
        if reading and self._faults.strikes(Fault.STATUS_UNREADABLE):
            raise refusal(errno.EACCES)
        if reading and self._queue and not self._started:
            self._decide_losses()  # The first block is taken without being asked for.
        if reading and self._queue_is_full():
            self._overflow()

    def _queue_is_full(self) -> bool:
        radio = self._radio
        room_s = len(self._queue) * self._samples * self._factor / radio.chips[0].rx.rate_hz
        if self._started:
            return radio.now_s() - radio.time_s > room_s
        return 0 < room_s < self._early_trips * radio.world.conditions.costs.round_trip_s


class TxCore(_Dma):
    """It repeats a cyclic buffer, and falls back to its tone generators when that closes.

    A buffer that is not cyclic is accepted, but is over before any capture can start.
    """

    def __init__(
        self, radio: Transceiver, channels: int, faults: Schedule, banks: list[ToneBank]
    ) -> None:
        super().__init__(radio, channels, faults)
        self.banks = banks
        self.fifo_bytes = MAX_BUFFER_BYTES
        """It repeats only this much of a cyclic buffer."""
        self.load_s_per_byte = 0.0
        """A FIFO plays only once it is loaded, which takes this much of the host's real time."""
        self.queues_empty_blocks = False
        """As the daemon of libiio 1.x does on opening a buffer: one for each kernel buffer."""
        self._cyclic = self._pushed = False
        self._late_start: threading.Timer | None = None

    def device(self, name: str, rate: Attribute) -> Device:
        channels = [
            Channel(
                f"voltage{lane}", True, self._lane_attributes(rate), scan=(lane, "le:S16/16>>0")
            )
            for lane in range(2 * self.channels)
        ]
        channels += self.banks[0].channels(rate)
        return Device(name, channels, {}, Registers().attributes, self.buffer_attributes, self)

    def open(self, samples: int, mask: int, cyclic: bool) -> None:
        self._latch(samples, mask)
        if self._faults.strikes(Fault.TX_NO_MEMORY):
            raise refusal(errno.ENOMEM)
        self._cyclic, self._pushed = cyclic, False
        for bank in self.banks:
            bank.select(False)

    def close(self) -> None:
        if self._late_start:
            self._late_start.cancel()
            self._late_start.join()
        for bank in self.banks:
            bank.select(True)

    def write(self, data: bytes) -> None:
        data = data[: self.fifo_bytes]
        count, rest = divmod(len(data), 2 * len(self._lanes))
        if rest or not 0 < count <= self._samples:
            raise refusal(errno.EINVAL)
        if not self._cyclic:
            return
        if self._pushed:
            raise refusal(errno.EBUSY)
        # The DAC takes the top bits of each word.
        kept = np.int16(-1 << 16 - self._radio.model.part.bits)
        words = np.frombuffer(data, "<i2").reshape(count, -1)
        parts = np.zeros((self._radio.model.channels, count, 2), np.float32)
        for lane, column in zip(self._lanes, words.T, strict=True):
            parts[lane // 2, :, lane % 2] = column & kept
        parts /= _TX_FULL_SCALE
        samples = parts.view(np.complex64)[..., 0]
        self._play(samples if self._factor == 1 else samples.repeat(self._factor, axis=1))
        self._radio.quiet_until = time.monotonic() + len(data) * self.load_s_per_byte
        self._pushed = True

    def _play(self, samples: Samples) -> None:
        """A push returns once the first empty block has played. The others still go before it."""
        block_s = samples.shape[1] / self._radio.chips[0].tx.rate_hz
        if self.queues_empty_blocks:
            self._radio.world.advance(block_s)
        if self.queues_empty_blocks and (ahead := self.kernel_buffers - 1):
            self._late_start = threading.Timer(ahead * block_s, self._radio.transmit, [samples])
            self._late_start.start()
        else:
            self._radio.transmit(samples)


def lane_attributes(rate: Attribute) -> Attributes:
    return {
        "calibphase": stored("0.000000"),
        "calibscale": stored("1.000000"),
        "sampling_frequency": rate,
    }
