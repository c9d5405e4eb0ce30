"""AD9361, AD9363 and AD9364 transceivers, run in FDD mode with both oscillators on the carrier.

The chip's own TDD mode powers the oscillators down between slots, which loses their phase.
"""

import logging
import time
from collections.abc import Iterator
from functools import partial
from itertools import product

from testbed.bench.boards import RATE_TOLERANCE_HZ
from testbed.radio.driver.context import Attribute, Step, refusals_of
from testbed.radio.driver.family import Family
from testbed.radio.driver.leftovers import Leftover
from testbed.radio.driver.plan import Plan
from testbed.radio.driver.pyadi import as_file, pyadi_on

_RX_LO, _TX_LO = "altvoltage0", "altvoltage1"
_BANDWIDTH_RANGE_HZ = (200e3, 40e6)
_SYNC_STEPS = 6
_SYNC_PAUSE_S = 1e-3
_INTERFACE_DELAY_REGISTERS = (0x6, 0x7)
_RECEIVER = {
    "rf_port_select": "A_BALANCED",
    "quadrature_tracking_en": "0",
    "bb_dc_offset_tracking_en": "1",
    "rf_dc_offset_tracking_en": "1",
}
_SELF_TESTS_OFF = {"loopback": "0", "bist_prbs": "0", "bist_tone": "0 0 0 0"}
"""They would feed the receiver without going through the air, or the transmitter with a tone."""
_NO_ROTATION = {"calibscale": 1, "calibphase": 0}
"""libad9361's phase alignment leaves a rotation in the FPGA."""
_EXTERNAL_OSCILLATOR = (
    "The carrier is then that of an outside oscillator, which safety.allowed_bands_hz cannot "
    "check. If that is not meant, restart the board."
)
_TDD_ENGINE = "That engine can hold the buffers back. If captures time out, restart the board."

_log = logging.getLogger(__name__)


class Ad936x(Family):
    oscillators = (_TX_LO, _RX_LO)
    calibration_s = 5.0

    def tune(self, plan: Plan) -> None:
        for mode in self.modes:
            mode.ensure("fdd")
        for switch in self._oscillator_switches():
            switch.ensure(0)
        self._track_quadrature(1)
        # The carrier comes first: a change of rate or bandwidth makes the chip calibrate its
        # transmitter, on the air, at whatever carrier it has.
        self.set_carrier(plan.carrier_hz)
        self._set_rate(plan)
        if plan.bandwidth_hz is not None:
            low, high = _BANDWIDTH_RANGE_HZ
            for bandwidth in (*self.bandwidths, *self._tx_bandwidths()):
                # Not checked, since an AD9363 stops at 20 MHz. What it reads back is recorded.
                bandwidth.write(round(min(max(plan.bandwidth_hz, low), high)))
        self._calibrate_rf_dc()
        self._track_quadrature(0)

    def leftovers(self) -> Iterator[Leftover]:
        for name, wanted in _RECEIVER.items():
            yield from (Leftover(attribute, wanted) for attribute in self.each(name, "voltage0"))
        yield from (Leftover(a, "A") for a in self.each("rf_port_select", "voltage0", output=True))
        yield from (Leftover(mode, "auto") for mode in self.each("calib_mode"))
        yield from (Leftover(trim, None) for trim in self.each("xo_correction"))
        for name, written in _SELF_TESTS_OFF.items():
            yield from (Leftover(test, 0, written) for test in self.each_debug(name))
        for oscillator in self.oscillators:
            for source in self.each("external", oscillator, output=True):
                yield Leftover(source, 0, only_warn=_EXTERNAL_OSCILLATOR)
        yield from self._fpga_leftovers()

    def switches(self) -> list[Attribute]:
        return [*super().switches(), *self._oscillator_switches(), *self._tx_bandwidths()]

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

    def _track_quadrature(self, on: int) -> None:
        """Tracking runs while the chip is tuned, and its correction then holds, as in libad9361.

        Left on, it would move each receiver's phase and image during a run. It learns from what it
        receives, here only noise, and may not converge. So the controller cancels the image.
        """
        for switch in self.each("quadrature_tracking_en", "voltage0"):
            if switch.exists:
                switch.ensure(on)

    def _calibrate_rf_dc(self) -> None:
        """It holds within 100 MHz (UG-570), and the kernel runs it only at boot. It is silent."""
        runs = [partial(mode.write, "rf_dc_offs") for mode in self.each("calib_mode")]
        for refusal in refusals_of(runs):
            _log.info("%s refused the RF DC calibration: %s", self.context.who, refusal)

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

    def _fpga_leftovers(self) -> Iterator[Leftover]:
        attribute, devices = self.context.attribute, self.context.devices
        for core in (device for name, device in devices.items() if name.startswith("cf-ad9361")):
            for lane, name in product(self.context.channels(core), _NO_ROTATION):
                yield Leftover(
                    attribute(core, name, lane.id, output=lane.output), _NO_ROTATION[name]
                )
        if engine := devices.get("iio-axi-tdd-0"):
            yield Leftover(attribute(engine, "enable"), 0, only_warn=_TDD_ENGINE)


def _wake(mode: Attribute) -> None:
    """A sleeping chip refuses all other writes. In ``alert`` it still does not transmit."""
    if mode.holds("sleep"):
        mode.set("alert")
