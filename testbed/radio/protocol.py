"""All that the block loop knows about a radio.

Samples are ``complex64 [channels, n]``, scaled so that I or Q at ±1 is the converter's full scale.
"""

from dataclasses import dataclass, field
from typing import Literal, Protocol

from testbed.arrays import Complex, Mask

Backend = Literal["sim", "emulated", "iio", "own"]
"""``own`` is for radios that users wrote. Only their `Origin` says whether they are hardware."""
Origin = Literal["simulated", "emulated", "hardware"]


@dataclass(frozen=True)
class Identity:
    """What a radio says that it is."""

    board: str
    serial: str
    """Empty if the board reports none."""
    origin: Origin
    """An emulated board says so itself, also when it is reached through the ``iio`` backend."""
    versions: dict[str, str] = field(default_factory=dict)
    state: dict[str, str] = field(default_factory=dict)
    """By attribute: ports, tracking, test modes and the like, as connecting left them."""
    warnings: tuple[str, ...] = ()
    """One for each of those that is not as the results assume."""
    iio_xml: str | None = field(default=None, repr=False, compare=False)
    """The board's description of its IIO devices. None on a simulated radio, and in a recording."""


@dataclass(frozen=True)
class Settings:
    """What a radio reads back. A calibration holds only while these stay equal.

    Where its channels disagree, a field has the value furthest from what was set.
    """

    carrier_hz: float
    sample_rate_hz: float
    bandwidth_hz: float
    rx_gain_db: float
    tx_gain_db: float
    rx_gain_range_db: tuple[float, float]
    tx_gain_range_db: tuple[float, float]
    """Its top is the lower of the board's limit and the bench's ceiling."""
    max_samples: int
    """The longest capture or transmit buffer, per channel."""
    chip_sync: Literal["not needed", "done", "missing"]
    """``missing`` if the board refused to align its chips."""
    power_up: str
    """Changes whenever the oscillators may have restarted: on every connection and tuning.
    It also changes with any setting that no other field shows."""


@dataclass(frozen=True)
class Capture:
    """Contiguous samples, all taken after the capture was asked for."""

    samples: Complex
    clipped: bool
    """Some sample reached the converter's full scale."""
    overflow: bool | None
    """The board reports lost samples. None if it cannot say."""
    time_s: float | None = None
    """When it was asked for, on a clock that all the bench's radios share: the host's, or the
    simulated world's. Only differences mean anything."""


class Radio(Protocol):
    """One board, whose channels start together and share a reference.

    Different radios may be used from different threads at once. Any method may raise
    `RadioError`, or `RadioLostError` if the board stopped answering.
    """

    @property
    def name(self) -> str: ...

    @property
    def identity(self) -> Identity: ...

    def tune(self) -> Settings:
        """Apply the bench's carrier, rate and filters, with manual gain and full attenuation."""

    def set_gains(self, rx_gain_db: float, tx_gain_db: float) -> Settings:
        """Set all channels to the step at or below each gain, within the ranges of `Settings`."""

    def settings(self) -> Settings:
        """Read the settings from the board now, to notice a change made behind our back."""

    def transmit(self, samples: Complex) -> None:
        """Repeat ``samples`` on air until `stop`, in place of whatever was being sent."""

    def stop(self) -> None:
        """End the transmission. Gains and oscillators stay, so the calibration holds."""

    def capture(self, count: int) -> Capture:
        """Receive ``count`` fresh samples on every channel."""

    def power_chains(self, on: Mask) -> Mask:
        """Power down the channels not ``on``, where the board can. Returns those powered."""

    def temperature_c(self) -> float | None:
        """The transceiver's temperature, if it has a readable sensor."""

    def reconnect(self) -> None:
        """Discard the connection and open a new one to the same board. `tune` comes next."""

    def silence(self) -> None:
        """Full attenuation, tone generators at zero, transmit oscillator off, until `tune`."""

    def close(self) -> None:
        """`silence`, then let go of the board."""
