"""What the drivers of both transceiver families have in common."""

import errno
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from sim.hardware.faults import Fault, Schedule
from sim.iiod.attributes import Attribute, Attributes, choice, constant, number, refusal
from sim.iiod.context import Channel
from sim.radios.chip import Chip, Direction
from sim.world import Transceiver

BOOT_TX_GAIN_DB = -10.0
_SKEW_SAMPLES = (1.0, 4.0)
"""How far apart chips run without multichip sync. Assumed."""


@dataclass(frozen=True)
class Emission:
    """A burst at full power, whatever the attenuation."""

    device: str
    carrier_hz: float
    cause: str


@dataclass(frozen=True)
class Rig:
    """What a driver is wired to."""

    radio: Transceiver
    faults: Schedule
    emit: Callable[[Emission], None]
    width: int
    """The channels of each chip that the firmware brings out."""
    until_reboot: ExitStack
    """Takes what must be undone on the chips when the board next starts."""
    on_zcu102: bool


class ChipSync:
    """The alignment of a board's other chips with its first, and the steps that bring it."""

    def __init__(self, rig: Rig, last_step: int) -> None:
        self._rig, self._last_step = rig, last_step
        self._chips = rig.radio.chips
        self._skews = rig.radio.streams.generator("skew")
        self._steps = dict.fromkeys(self._chips, 0)

    @property
    def aligned(self) -> bool:
        return not any(chip.skew_samples for chip in self._chips)

    def lose(self) -> None:
        for chip in self._chips[1:]:
            chip.skew_samples = self._skews.uniform(*_SKEW_SAMPLES)

    def gain(self) -> None:
        for chip in self._chips:
            chip.skew_samples = 0.0
        self._rig.radio.relock()

    def attribute(self, chip: Chip, ready: Callable[[], bool]) -> Attribute:
        """``multichip_sync``. Every chip must take the steps in order, and be ``ready``."""

        def write(text: str) -> None:
            step = int(number(text, 0, self._last_step))
            if self._rig.faults.strikes(Fault.SYNC_REFUSED):
                raise refusal(errno.EIO)
            self._steps[chip] = step if ready() and step == self._steps[chip] + 1 else 0
            one_rate = len({other.rx.rate_hz for other in self._chips}) == 1
            if one_rate and set(self._steps.values()) == {self._last_step}:
                self.gain()

        return Attribute(write=write)


class Phy:
    """One chip's driver. It boots in automatic gain control, with its transmitter on."""

    GAIN_MODES = "manual slow_attack"

    def __init__(self, name: str, rig: Rig, chip: Chip, sync: ChipSync, rate_hz: float) -> None:
        self.name, self.rig, self.chip, self.sync = name, rig, chip, sync
        self._modes = ["slow_attack"] * chip.channels
        chip.enabled, chip.skew_samples = True, 0.0
        chip.automatic_gain = [True] * chip.channels
        for direction in (chip.rx, chip.tx):
            direction.rate_hz, direction.lo_on = rate_hz, True
            direction.powered = [channel < rig.width for channel in range(chip.channels)]
            chip.tune(direction, 2.4e9)
        chip.rx.gain_db = [chip.rx_gain_range_db[1]] * chip.channels
        chip.tx.gain_db = [BOOT_TX_GAIN_DB] * chip.channels

    def check_awake(self) -> None:
        """Refuse a write that the chip's state does not allow."""

    def read_back(self, value_hz: float, error_hz: int) -> str:
        return f"{value_hz - error_hz * self.rig.faults.strikes(Fault.ROUNDED_READBACK):.0f}"

    def rate(self, direction: Direction) -> Attribute:
        return Attribute(lambda: self.read_back(direction.rate_hz, 1))

    def temperature(self) -> Channel:
        return Channel("temp0", False, {"input": constant(38_000)})

    def rx_gain(self, channel: int) -> Attributes:
        chip = self.chip

        def set_mode(text: str) -> None:
            mode = choice(text, self.GAIN_MODES)
            if not self.rig.faults.strikes(Fault.STUCK_AGC):
                self._modes[channel], chip.automatic_gain[channel] = mode, mode != "manual"

        def set_gain(text: str) -> None:
            self.check_awake()
            if chip.automatic_gain[channel]:
                raise refusal(errno.EOPNOTSUPP)
            gain_db = _truncated(number(text), chip.part.rx_step_db)
            chip.rx.gain_db[channel] = number(str(gain_db), *chip.rx_gain_range_db)

        return {
            "gain_control_mode": Attribute(lambda: self._modes[channel], set_mode),
            "gain_control_mode_available": constant(self.GAIN_MODES),
            "hardwaregain": Attribute(lambda: f"{self.shown_rx_gain_db(channel):.6f} dB", set_gain),
        }

    def tx_gain(self, channel: int) -> Attributes:
        tx, part = self.chip.tx, self.chip.part

        def write(text: str) -> None:
            self.check_awake()
            tx.gain_db[channel] = _truncated(number(text, part.min_tx_gain_db, 0), part.tx_step_db)

        return {
            "hardwaregain": Attribute(lambda: f"{self.shown_tx_gain_db(channel):.6f} dB", write)
        }

    def shown_rx_gain_db(self, channel: int) -> float:
        return self.chip.rx.gain_db[channel]

    def shown_tx_gain_db(self, channel: int) -> float:
        return self.chip.tx.gain_db[channel]


def _truncated(gain_db: float, step_db: float) -> float:
    """The drivers round towards zero."""
    return round(int(round(min(max(gain_db, -1e3), 1e3) / step_db, 6)) * step_db, 2)
