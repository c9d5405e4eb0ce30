"""AD9361, AD9363 and AD9364 transceivers, run in FDD mode with both oscillators on the carrier.

The chip's own TDD mode powers the oscillators down between slots, which loses their phase.
"""

import time
from collections.abc import Iterator
from functools import partial

from testbed.bench.boards import RATE_TOLERANCE_HZ
from testbed.radio.driver.context import Attribute
from testbed.radio.driver.family import Family, Step
from testbed.radio.driver.plan import Plan
from testbed.radio.driver.pyadi import as_file, pyadi_on

_RX_LO, _TX_LO = "altvoltage0", "altvoltage1"
_BANDWIDTH_RANGE_HZ = (200e3, 40e6)
_SYNC_STEPS = 6
_SYNC_PAUSE_S = 1e-3
_INTERFACE_DELAY_REGISTERS = (0x6, 0x7)


class Ad936x(Family):
    oscillators = (_TX_LO, _RX_LO)

    def tune(self, plan: Plan) -> None:
        for mode in self.modes:
            mode.ensure("fdd")
        for switch in (*self._oscillator_switches(), *self._loopbacks()):
            switch.ensure(0)
        # The carrier comes first: a change of rate or bandwidth makes the chip calibrate its
        # transmitter, on the air, at whatever carrier it has.
        self.set_carrier(plan.carrier_hz)
        self._set_rate(plan)
        if plan.bandwidth_hz is not None:
            low, high = _BANDWIDTH_RANGE_HZ
            for bandwidth in (*self.bandwidths, *self._tx_bandwidths()):
                # Not checked, since an AD9363 stops at 20 MHz. What it reads back is recorded.
                bandwidth.write(round(min(max(plan.bandwidth_hz, low), high)))

    def switches(self) -> list[Attribute]:
        own = [*self._oscillator_switches(), *self._tx_bandwidths(), *self._fpga_rates()]
        return super().switches() + own

    def silencing_steps(self) -> Iterator[Step]:
        for chip in self.all_chips:
            yield partial(_wake, self.context.attribute(chip, "ensm_mode"))
        for chain in self.all_chains:
            yield partial(self.attenuate, chain)
        for chip in self.all_chips:
            yield partial(self.context.attribute(chip, "powerdown", _TX_LO, output=True).set, 1)

    def is_switched_off(self) -> bool:
        return all(switch.holds(1) for switch in self.each("powerdown", _TX_LO, output=True))

    def sync_steps(self) -> Iterator[Step]:
        yield self._copy_interface_timing
        yield from (partial(mode.set, "alert") for mode in self.modes)
        for step in range(_SYNC_STEPS):
            # The primary goes last, since it drives the sync pin of all.
            yield from (partial(sync.write, step) for sync in self.each("multichip_sync")[::-1])
            yield partial(time.sleep, _SYNC_PAUSE_S)
        yield from (partial(mode.set, "fdd") for mode in self.modes)

    def _set_rate(self, plan: Plan) -> None:
        sdr = pyadi_on(self.context, self.board.pyadi_class, plan.uri)
        rate_hz = round(plan.sample_rate_hz)
        if plan.firmware is None:
            sdr.sample_rate = rate_hz
        else:
            with as_file(plan.firmware) as path:
                sdr.filter = path
            # Not through pyadi-iio, whose setter would put its own filter back.
            for rate in self.rx_rates:
                if not rate.holds(rate_hz, RATE_TOLERANCE_HZ):
                    rate.write(rate_hz)
        for rate in (*self.rx_rates, *self.tx_rates):
            rate.expect(rate_hz, RATE_TOLERANCE_HZ)
        for rate in self._fpga_rates():
            if not rate.holds(rate_hz, RATE_TOLERANCE_HZ):
                rate.set(self.rx_rates[0].number(), RATE_TOLERANCE_HZ)

    def _copy_interface_timing(self) -> None:
        """The FPGA clocks all chips' data with the primary's clock, so they take its delays."""
        primary, *secondaries = map(self.context.registers, self.chips)
        for register in _INTERFACE_DELAY_REGISTERS:
            for chip in secondaries:
                chip.write(register, primary.read(register))

    def _oscillator_switches(self) -> list[Attribute]:
        return [a for lo in self.oscillators for a in self.each("powerdown", lo, output=True)]

    def _tx_bandwidths(self) -> list[Attribute]:
        return self.each("rf_bandwidth", "voltage0", output=True)

    def _loopbacks(self) -> list[Attribute]:
        """A test mode that would feed the receiver without going through the air."""
        loopbacks = [self.context.debug_attribute(chip, "loopback") for chip in self.chips]
        return [loopback for loopback in loopbacks if loopback.numbers()]

    def _fpga_rates(self) -> list[Attribute]:
        """A Pluto's FPGA may have been left decimating by eight."""
        rates = [
            self.context.attribute(
                self.context.devices[device], "sampling_frequency", "voltage0", output=output
            )
            for device, output in ((self.board.rx_device, False), (self.board.tx_device, True))
        ]
        return [rate for rate in rates if rate.exists]


def _wake(mode: Attribute) -> None:
    """A sleeping chip refuses all other writes. In ``alert`` it still does not transmit."""
    if mode.holds("sleep"):
        mode.set("alert")
