"""What all transceiver families share: gains, tone generators, and being silenced."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, wraps
from inspect import signature
from typing import Any, ClassVar, Literal

from testbed.bench.boards import RATE_TOLERANCE_HZ, BoardProfile, Steps
from testbed.radio.driver.context import Attribute, Context, Step, refusals_of
from testbed.radio.driver.leftovers import Leftover
from testbed.radio.driver.plan import Plan
from testbed.radio.driver.pyadi import as_file, pyadi_on

__all__ = ["Chain", "ChipSync", "Family", "Step", "as_file", "refusals_of"]

ChipSync = Literal["not needed", "done", "missing"]

CARRIER_TOLERANCE_HZ = 50.0
"""A synthesiser lands within a few hertz of what it is asked for."""
GAIN_TOLERANCE_DB = 0.02

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Chain:
    """The controls of one channel."""

    chip_mode: Attribute
    gain_mode: Attribute
    rx_gain: Attribute
    tx_gain: Attribute
    rx_power_down: Attribute
    tx_power_down: Attribute

    def power(self, *, on: bool) -> None:
        """Only for boards whose profile has ``chain_power_down``."""
        self.rx_power_down.ensure(int(not on))
        self.tx_power_down.ensure(int(not on))


def _with_or_without_sdr(tune: Callable[..., None]) -> Callable[..., None]:
    """However ``tune`` is written, let it be called as ``tune(plan)`` or ``tune(sdr, plan)``."""
    parameters = signature(tune).parameters.values()
    wants_sdr = sum(parameter.default is parameter.empty for parameter in parameters) == 3

    @wraps(tune)
    def call(self: "Family", sdr: Any = None, plan: Any = None) -> None:
        if plan is None:
            sdr, plan = None, sdr
        if wants_sdr:
            tune(self, sdr or pyadi_on(self.context, self.board.pyadi_class, plan.uri), plan)
        else:
            tune(self, plan)

    vars(call)["forms"] = (tune, lambda self, sdr, plan: call(self, sdr, plan))
    return call


class Family(ABC):
    """The transceiver chips of one board. Building it reads and writes nothing."""

    oscillators: ClassVar[tuple[str, ...]]
    """The channels that set the carrier."""
    calibration_s: ClassVar[float] = 40.0
    """The longest that the calibrations of one chip take when it is tuned."""
    unsigned_rx_gain: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "tune" in vars(cls):
            setattr(cls, "tune", _with_or_without_sdr(vars(cls)["tune"]))  # noqa: B010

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
        self._fpga_rates = list(self._pair_fpga_rates())
        # Silence covers the chips and channels that the bench does not use, too.
        self.all_chips = [d for n, d in context.devices.items() if n.startswith(board.chips[0])]
        self.all_chains = [c for c in self._chains(self.all_chips, 2) if c.tx_gain.exists]

    @abstractmethod
    @_with_or_without_sdr
    def tune(self, plan: Plan) -> None:
        """Take the chips from silence to the plan's carrier and rate, still fully attenuated.

        Write it as ``tune(self, sdr, plan)`` to be given the board's pyadi-iio object too.
        """

    @abstractmethod
    def silencing_steps(self) -> Iterator[Step]:
        """What brings the transmitters to full attenuation and switches them off."""

    @abstractmethod
    def is_switched_off(self) -> bool:
        """Whether the transmitters are off, as `silencing_steps` leaves them."""

    @abstractmethod
    def sync_steps(self) -> Iterator[Step]:
        """What aligns the chips' sample clocks. A change of carrier, rate or filter undoes it."""

    def leftovers(self) -> Iterator[Leftover]:
        """What `tune` does not set, and yet bears on a measurement."""
        return iter(())

    def switches(self) -> list[Attribute]:
        """What else must keep its value for a calibration to hold."""
        # Of the leftovers, those that come in the same reply as the gains and carriers.
        owners = {a.owner for a in (*self.carriers, *self.rx_rates, *self.tx_rates)}
        free = [left.attribute for left in self.leftovers() if left.attribute.owner in owners]
        return [
            *(*self.modes, *self.tx_rates, *self.bandwidths),
            *(chain.gain_mode for chain in self.chains),
            *(fpga_rate for fpga_rate, _ in self._fpga_rates),
            *(attribute for attribute in free if attribute.text_if_readable() is not None),
        ]

    def bypass_fpga_filters(self) -> None:
        """The FPGA of a Pluto or a ZCU102 may have been left dividing the rate by eight."""
        for fpga_rate, chip_rate in self._fpga_rates:
            if not fpga_rate.holds(rate_hz := chip_rate.number(), RATE_TOLERANCE_HZ):
                fpga_rate.set(rate_hz, RATE_TOLERANCE_HZ)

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
            for channel in self.context.channels(device):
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

    def each_debug(self, name: str) -> list[Attribute]:
        return [self.context.debug_attribute(chip, name) for chip in self.chips]

    def _pair_fpga_rates(self) -> Iterator[tuple[Attribute, Attribute]]:
        """The rate of each FPGA core that has one, with the chip's that it should equal."""
        for name, chip_rates in (
            (self.board.rx_device, self.rx_rates),
            (self.board.tx_device, self.tx_rates),
        ):
            for lane in self.context.lanes(name)[:1]:
                core = self.context.devices[name]
                rate = self.context.attribute(
                    core, "sampling_frequency", lane.id, output=lane.output
                )
                if rate.exists:
                    yield rate, chip_rates[0]

    def _chains(self, chips: list[Any], per_chip: int) -> list[Chain]:
        attribute = self.context.attribute
        return [
            Chain(
                chip_mode=attribute(chip, "ensm_mode"),
                gain_mode=attribute(chip, "gain_control_mode", channel),
                rx_gain=replace(
                    attribute(chip, "hardwaregain", channel), unsigned=self.unsigned_rx_gain
                ),
                tx_gain=attribute(chip, "hardwaregain", channel, output=True),
                rx_power_down=attribute(chip, "powerdown", channel),
                tx_power_down=attribute(chip, "powerdown", channel, output=True),
            )
            for chip in chips
            for channel in (f"voltage{index}" for index in range(per_chip))
        ]
