"""A base class that leaves a radio's author five short methods to write."""

import time
import uuid
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from testbed.arrays import Complex, Mask
from testbed.bench import BenchLike, as_bench
from testbed.errors import InputError, RadioError, suggest
from testbed.radio.protocol import Capture, Identity, Origin, Settings

_CLIPPED = 0.999
"""Of full scale. A 12-bit converter's highest code is just above this."""


class BaseRadio(ABC):
    """A whole `Radio`, given `apply_tuning`, `apply_gains`, `send`, `receive` and `switch_off`.

    State the `origin`, and any of the other attributes that differ on your radio. Samples are
    complex ``[channels, n]``, with I or Q at ±1 filling the converter. No method may wait for ever:
    raise `TimeoutError` or `ConnectionError` if the radio stops answering, and a run reconnects.
    """

    origin: Origin
    """``hardware``, ``emulated`` or ``simulated``. Every result says so. It has no default."""
    serial: str = ""
    rx_gain_range_db: tuple[float, float] = (0.0, 60.0)
    tx_gain_range_db: tuple[float, float] = (-60.0, 0.0)
    """Counted down from 0 dB at full power, as the bench's ceiling is."""
    max_samples: int = 2**20
    """The longest buffer that `send` and `receive` can take."""

    def __init__(self, bench: BenchLike, name: str) -> None:
        self.bench, self.name = as_bench(bench), name
        """A run replaces `bench` by its own, so a campaign can vary the carrier."""
        tables = {table.name: table for table in self.bench.radio}
        if name not in tables:
            raise InputError(f"The bench has no radio {name!r}.", suggest(name, tables))
        self.channels, self.uri = tables[name].hardware.channels, tables[name].uri
        self._settings: Settings | None = None
        self._tuned = False
        self._on_air: tuple[int, ...] | None = None
        """The shape of what is being sent."""

    @abstractmethod
    def apply_tuning(
        self, carrier_hz: float, sample_rate_hz: float, bandwidth_hz: float
    ) -> tuple[float, float]:
        """Tune both directions, with manual gain. Returns the carrier and rate as read back."""

    @abstractmethod
    def apply_gains(self, rx_gain_db: float, tx_gain_db: float) -> tuple[float, float]:
        """Set every channel to the step at or below each gain. Returns both as read back."""

    @abstractmethod
    def send(self, samples: Complex) -> None:
        """Repeat ``samples`` with no gap, in place of any earlier ones. Return once they are on."""

    @abstractmethod
    def receive(self, count: int) -> Complex:
        """That many contiguous samples of each channel, all taken after this call began."""

    @abstractmethod
    def switch_off(self) -> None:
        """Put nothing on air until `apply_tuning`. It may be called at any time, and again."""

    @property
    def identity(self) -> Identity:
        if not hasattr(self, "origin"):
            raise RadioError(
                f"{type(self).__name__} does not state its origin.",
                'Give the class origin = "hardware", or "simulated" or "emulated".',
            )
        return Identity(type(self).__name__, self.serial, self.origin)

    def tune(self) -> Settings:
        self.silence()
        bench, lowest_db = self.bench, (self.rx_gain_range_db[0], self.tx_gain_range_db[0])
        tuned_hz = self.apply_tuning(bench.rf.carrier_hz, bench.sample_rate_hz, bench.bandwidth_hz)
        self._settings = Settings(
            *_pair(tuned_hz, "apply_tuning", "carrier_hz, sample_rate_hz"),
            bench.bandwidth_hz,
            *lowest_db,
            self.rx_gain_range_db,
            self.tx_gain_range_db,
            self.max_samples,
            chip_sync="not needed",
            power_up=uuid.uuid4().hex,
        )
        self._tuned = True
        return self.set_gains(*lowest_db)

    def set_gains(self, rx_gain_db: float, tx_gain_db: float) -> Settings:
        before = self._require_tuned()
        read_db = self.apply_gains(
            float(np.clip(rx_gain_db, *self.rx_gain_range_db)),
            float(np.clip(tx_gain_db, *self.tx_gain_range_db)),
        )
        rx_db, tx_db = _pair(read_db, "apply_gains", "rx_gain_db, tx_gain_db")
        self._settings = replace(before, rx_gain_db=rx_db, tx_gain_db=tx_db)
        return self._settings

    def settings(self) -> Settings:
        """As last read back. Override it to notice changes that other programs make."""
        return self._settings or self._require_tuned()

    def transmit(self, samples: Complex) -> None:
        self._require_tuned()
        self._on_air = samples.shape
        self.send(samples)

    def stop(self) -> None:
        """Sends zeros, since switching off would lose the calibration."""
        if self._on_air is not None:
            self.send(np.zeros(self._on_air, np.complex64))
            self._on_air = None

    def capture(self, count: int) -> Capture:
        """Override it if the radio can report lost samples, or has a clock of its own."""
        time_s, samples = time.monotonic(), np.asarray(self.receive(count))
        peak = max(abs(part).max(initial=0) for part in (samples.real, samples.imag))
        return Capture(samples, clipped=bool(peak >= _CLIPPED), overflow=None, time_s=time_s)

    def power_chains(self, on: Mask) -> Mask:
        return np.ones(self.channels, bool)

    def temperature_c(self) -> float | None:
        return None

    def reconnect(self) -> None:
        """Override it if there is a connection to make again."""
        self.silence()

    def silence(self) -> None:
        self._tuned, self._on_air = False, None
        self.switch_off()

    def close(self) -> None:
        """Extend it to let go of the device."""
        self.silence()

    def _require_tuned(self) -> Settings:
        if self._settings is None or not self._tuned:
            raise RadioError(f"Radio {self.name!r} is not tuned.", "Call tune() first.")
        return self._settings


def _pair(answer: object, method: str, names: str) -> tuple[float, float]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise RadioError(
            f"{method}() returned {answer!r:.60}.", f"Return ({names}), as the radio has them now."
        )
    return answer[0], answer[1]
