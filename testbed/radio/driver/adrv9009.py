"""ADRV9009 transceivers: one oscillator for both directions, and rates fixed by a profile."""

from collections.abc import Iterator
from functools import partial

from testbed.radio.driver.family import Chain, Family, Step
from testbed.radio.driver.plan import Plan
from testbed.radio.driver.pyadi import as_file, pyadi_on

_LINKS_UP = "opt_post_running_stage"
"""The last state of the kernel's JESD204 state machine, which synchronises the chips."""
_SYNC_STEPS = 12
_SYSREF_MODE_REGISTER, _ON_REQUEST = 0x5A, 0


class Adrv9009(Family):
    oscillators = ("altvoltage0",)

    def tune(self, plan: Plan) -> None:
        # Before the profile too, since loading one runs calibrations that transmit.
        self.set_carrier(plan.carrier_hz)
        if plan.firmware is not None:
            # pyadi-iio loads the primary chip last, which is what synchronises them.
            with as_file(plan.firmware) as path:
                pyadi_on(self.context, self.board.pyadi_class, plan.uri).profile = path
            self.silence()
            self.set_carrier(plan.carrier_hz)
        for mode in self.modes:
            mode.ensure("radio_on")
        for chain in self.chains:
            chain.power(on=True)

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
        # A channel that is powered down takes a gain, but cannot be relied on to read it back.
        if chain.tx_power_down.holds(1):
            chain.tx_gain.write(self.board.tx_gain_db.low)
        else:
            super().attenuate(chain)

    def sync_steps(self) -> Iterator[Step]:
        state = self.context.attribute(self.chips[0], "jesd204_fsm_state")
        if state.exists:
            yield partial(state.expect, _LINKS_UP)
            return
        # Older kernels leave it to us.
        yield self._send_sysref_on_request
        for step in range(_SYNC_STEPS):
            yield from (partial(sync.write, step) for sync in self.each("multichip_sync"))

    def _send_sysref_on_request(self) -> None:
        if "hmc7044" not in self.context.devices:
            raise self.context.error("has no hmc7044 clock chip.", "Check its board type.")
        clock = self.context.registers(self.context.devices["hmc7044"])
        clock.write(_SYSREF_MODE_REGISTER, _ON_REQUEST)
