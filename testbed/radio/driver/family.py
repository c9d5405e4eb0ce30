"""What all transceiver families share: gains, tone generators, and being silenced."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal

from testbed.bench.boards import BoardProfile, Steps
from testbed.errors import RadioError
from testbed.radio.driver.context import Attribute, Context, raise_if_link_down
from testbed.radio.driver.plan import Plan

ChipSync = Literal["not needed", "done", "missing"]
Step = Callable[[], None]

CARRIER_TOLERANCE_HZ = 50.0
"""A synthesiser lands within a few hertz of what it is asked for."""
GAIN_TOLERANCE_DB = 0.02

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Chain:
    """The controls of one channel."""

    gain_mode: Attribute
    rx_gain: Attribute
    tx_gain: Attribute
    rx_power_down: Attribute
    tx_power_down: Attribute

    def power(self, *, on: bool) -> None:
        """Only for boards whose profile has ``chain_power_down``."""
        self.rx_power_down.ensure(int(not on))
        self.tx_power_down.ensure(int(not on))


class Family(ABC):
    """The transceiver chips of one board. Building it reads and writes nothing."""

    oscillators: ClassVar[tuple[str, ...]]
    """The channels that set the carrier."""

    def __init__(self, context: Context, board: BoardProfile) -> None:
        self.context, self.board = context, board
        self.chips = [context.devices[name] for name in board.chips if name in context.devices]
        self.chains = self._chains(self.chips, board.channels_per_chip)
        self.carriers = [
            a for lo in self.oscillators for a in self.each("frequency", lo, output=True)
        ]
        self.rx_rates = self.each("sampling_frequency", "voltage0")
        self.tx_rates = self.each("sampling_frequency", "voltage0", output=True)
        self.bandwidths = self.each("rf_bandwidth", "voltage0")
        self.modes = self.each("ensm_mode")
        self.temperatures = self.each("input", "temp0")
        # Silence covers the chips and channels that the bench does not use, too.
        self.all_chips = [d for n, d in context.devices.items() if n.startswith(board.chips[0])]
        self.all_chains = [c for c in self._chains(self.all_chips, 2) if c.tx_gain.exists]

    @abstractmethod
    def tune(self, plan: Plan) -> None:
        """Take the chips from silence to the plan's carrier and rate, still fully attenuated."""

    @abstractmethod
    def silencing_steps(self) -> Iterator[Step]:
        """What brings the transmitters to full attenuation and switches them off."""

    @abstractmethod
    def is_switched_off(self) -> bool:
        """Whether the transmitters are off, as `silencing_steps` leaves them."""

    @abstractmethod
    def sync_steps(self) -> Iterator[Step]:
        """What aligns the chips' sample clocks. A change of carrier, rate or filter undoes it."""

    def switches(self) -> list[Attribute]:
        """What else must keep its value for a calibration to hold."""
        return [*self.modes, *self.tx_rates, *self.bandwidths, *(c.gain_mode for c in self.chains)]

    def synchronise(self) -> ChipSync:
        """pyadi-iio and libad9361 take the same steps, but do not say if the board refused one."""
        if len(self.chips) == 1:
            return "not needed"
        if refusals := refusals_of(self.sync_steps()):
            _log.info("%s refused multichip sync: %s", self.context.who, refusals[0])
        return "missing" if refusals else "done"

    def silence(self) -> None:
        """Take every step, even past one that is refused, and then raise the first refusal."""
        if refusals := refusals_of([*self.silencing_steps(), *self.tone_zeroing_steps()]):
            raise refusals[0]

    def attenuate(self, chain: Chain) -> None:
        chain.tx_gain.set(self.board.tx_gain_db.low, GAIN_TOLERANCE_DB)

    def tone_zeroing_steps(self) -> Iterator[Step]:
        """The FPGA falls back to its tone generators whenever it has no buffer to send."""
        for device in self.context.devices.values():
            for channel in device.channels:
                if channel.output and {"scale", "frequency", "phase"} <= channel.attrs.keys():
                    scale = self.context.attribute(device, "scale", channel.id, output=True)
                    yield partial(scale.set, 0)

    def set_carrier(self, carrier_hz: float) -> None:
        for oscillator in self.carriers:
            oscillator.set(round(carrier_hz), CARRIER_TOLERANCE_HZ)

    def rx_gain_steps(self) -> Steps:
        """The receive gains on offer at the present carrier."""
        return self.each("hardwaregain_available", "voltage0")[0].steps() or self.board.rx_gain_db

    def each(
        self, name: str, channel: str | None = None, *, output: bool = False
    ) -> list[Attribute]:
        """That attribute of each chip."""
        return [self.context.attribute(chip, name, channel, output=output) for chip in self.chips]

    def _chains(self, chips: list[Any], per_chip: int) -> list[Chain]:
        attribute = self.context.attribute
        return [
            Chain(
                gain_mode=attribute(chip, "gain_control_mode", channel),
                rx_gain=attribute(chip, "hardwaregain", channel),
                tx_gain=attribute(chip, "hardwaregain", channel, output=True),
                rx_power_down=attribute(chip, "powerdown", channel),
                tx_power_down=attribute(chip, "powerdown", channel, output=True),
            )
            for chip in chips
            for channel in (f"voltage{index}" for index in range(per_chip))
        ]


def refusals_of(steps: Iterable[Step]) -> list[Exception]:
    """Take the steps, going on past those that the board refuses."""
    refusals: list[Exception] = []
    for step in steps:
        try:
            step()
        except (OSError, RadioError) as error:
            raise_if_link_down(error)
            refusals.append(error)
    return refusals
