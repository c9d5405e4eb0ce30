"""ADRV9009 transceivers: one oscillator for both directions, and rates fixed by a profile."""

from collections.abc import Iterator
from functools import partial

from testbed.radio.driver.context import Step
from testbed.radio.driver.family import Chain, Family
from testbed.radio.driver.leftovers import Leftover
from testbed.radio.driver.plan import Plan
from testbed.radio.driver.pyadi import as_file, pyadi_on

_LINKS_UP = "opt_post_running_stage"
"""The last state of the kernel's JESD204 state machine, which synchronises the chips."""
_SYNC_STEPS = 12
_SYSREF_MODE_REGISTER, _ON_REQUEST = 0x5A, 0
_CALIBRATIONS = {
    "rx_qec": 1,
    "tx_qec": 1,
    "tx_lol": 1,
    "tx_lol_ext": 0,  # It needs a cable to the observation receiver.
    "rx_phase_correction": 0,
    "fhm": 0,
}
"""Those to run at a new carrier: quadrature errors both ways, and the oscillator's leakage."""
_OFF_IN_RECEIVERS = ("quadrature_tracking_en", "hd2_tracking_en", "gain_control_pin_mode_en")
_OFF_IN_TRANSMITTERS = (
    "quadrature_tracking_en",
    "lo_leakage_tracking_en",
    "atten_control_pin_mode_en",
)
"""Tracking moves a chain during a run, and a pin could raise its gain past the ceiling."""
_OBSERVATION_RECEIVERS = ("voltage2", "voltage3")
_HOPPING = "It may hop off the carrier. Restart the board."


class Adrv9009(Family):
    oscillators = ("altvoltage0",)
    calibration_s = 40.0  # The kernel waits 20 s for them, and may try twice.
    unsigned_rx_gain = True  # The kernel shows 0.5 dB as -0.5 dB.

    def tune(self, plan: Plan) -> None:
        # Before the profile too, since loading one runs calibrations that transmit.
        self.set_carrier(plan.carrier_hz)
        if plan.firmware is not None:
            # pyadi-iio loads the primary chip last, which is what synchronises them.
            with as_file(plan.firmware) as path:
                pyadi_on(self.context, self.board.pyadi_class, plan.uri).profile = path
            self.silence()
            self.set_carrier(plan.carrier_hz)
        self._calibrate()
        for mode in self.modes:
            mode.ensure("radio_on")
        for chain in self.chains:
            chain.power(on=True)

    def leftovers(self) -> Iterator[Leftover]:
        for channel in ("voltage0", "voltage1"):
            for output, names in ((False, _OFF_IN_RECEIVERS), (True, _OFF_IN_TRANSMITTERS)):
                for name in names:
                    yield from (Leftover(a, 0) for a in self.each(name, channel, output=output))
            yield from (Leftover(a, 1) for a in self.each("bb_dc_offset_tracking_en", channel))
        for channel in _OBSERVATION_RECEIVERS:  # While one is on, the receivers refuse to be.
            yield from (Leftover(switch, 1) for switch in self.each("powerdown", channel))
        yield from (Leftover(pins, 0) for pins in self.each("radio_pinctrl_en"))
        yield from (Leftover(tone, 0, "0 0 0") for tone in self.each_debug("bist_tone"))
        for name in ("bist_framer_a_prbs", "bist_framer_a_loopback"):
            yield from (Leftover(test, 0) for test in self.each_debug(name))
        for hopping in self.each("frequency_hopping_mode_enable", "altvoltage0", output=True):
            yield Leftover(hopping, 0, only_warn=_HOPPING)

    def silencing_steps(self) -> Iterator[Step]:
        # The oscillator has no switch of its own: radio_off takes it from the mixers.
        for chain in self.all_chains:
            yield partial(self.attenuate, chain)
            yield partial(chain.tx_power_down.set, 1)
        for chip in self.all_chips:
            yield partial(self.context.attribute(chip, "ensm_mode").set, "radio_off")

    def is_switched_off(self) -> bool:
        return all(mode.holds("radio_off") for mode in self.modes)

    def attenuate(self, chain: Chain) -> None:
        # A transmitter that is off takes a gain, but reads back the one that it last sent with.
        if chain.tx_power_down.holds(1) or chain.chip_mode.holds("radio_off"):
            chain.tx_gain.write(self.board.tx_gain_db.low)
        else:
            super().attenuate(chain)

    def sync_steps(self) -> Iterator[Step]:
        state = self.context.attribute(self.chips[0], "jesd204_fsm_state")
        # The attribute can be there without the state machine, and then cannot be read.
        if state.text_if_readable() is not None:
            yield partial(state.expect, _LINKS_UP)
            return
        yield self._send_sysref_on_request
        for step in range(_SYNC_STEPS):
            yield from (partial(sync.write, step) for sync in self.each("multichip_sync"))

    def _calibrate(self) -> None:
        """Moving the oscillator does not set these off. They transmit."""
        for name, wanted in _CALIBRATIONS.items():
            for switch in self.each(f"calibrate_{name}_en"):
                if wanted or switch.exists:
                    switch.ensure(wanted)
        for trigger in self.each("calibrate"):
            trigger.write(1)

    def _send_sysref_on_request(self) -> None:
        if "hmc7044" not in self.context.devices:
            raise self.context.error("has no hmc7044 clock chip.", "Check its board type.")
        clock = self.context.registers(self.context.devices["hmc7044"])
        clock.write(_SYSREF_MODE_REGISTER, _ON_REQUEST)
