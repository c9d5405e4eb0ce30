"""One connected board. All of this runs on the thread of its link."""

import logging
import uuid
import zlib
from dataclasses import replace

import numpy as np

from testbed.arrays import Mask
from testbed.names import printable
from testbed.radio.driver import leftovers
from testbed.radio.driver.context import Context
from testbed.radio.driver.family import GAIN_TOLERANCE_DB, ChipSync
from testbed.radio.driver.plan import Plan
from testbed.radio.driver.snapshot import Snapshot
from testbed.radio.driver.streams import Streams
from testbed.radio.driver.survey import FAMILIES, survey
from testbed.radio.protocol import Identity, Settings

_log = logging.getLogger(__name__)


class Board:
    """A board that is what the plan says. Building it writes nothing; `claim` starts to."""

    def __init__(self, context: Context, plan: Plan) -> None:
        found = survey(context, plan)
        if found.problems:
            raise found.problems[0]
        self.identity = found.identity
        self.address: str | None = context.iio.attrs.get("ip,ip-addr")
        self._context, self._plan = context, plan
        self._chips = FAMILIES[plan.board.family](context, plan.board)
        self.streams = Streams(context, plan.board)
        self._switches = self._chips.switches()
        self._powered: Mask = np.ones(plan.board.channels, bool)
        self._rx_steps = self._chips.rx_gain_steps()
        self._rx_gain_db, self._tx_gain_db = self._rx_steps.low, plan.board.tx_gain_db.low
        self._rx_factor = 1
        self._sync: ChipSync = "not needed" if len(plan.board.chips) == 1 else "missing"
        self._power_up = uuid.uuid4().hex[:8]
        self._as_tuned: list[str] | None = None
        self._switched_on = False
        self._warned: set[str] = set()

    def claim(self) -> Identity:
        """Silence it, and undo what its last user left. Returns its identity with that state."""
        self.silence()
        state = self._reset_leftovers()
        return replace(self.identity, state=state.values, warnings=tuple(state.warnings))

    def tune(self) -> Settings:
        chips, plan = self._chips, self._plan
        self._respect_outside_silence()
        self.silence()
        self._power_up = uuid.uuid4().hex[:8]
        self._reset_leftovers()
        chips.tune(plan)
        chips.bypass_fpga_filters()
        self._sync = chips.synchronise()
        self._rx_factor, tx_factor = (
            plan.board.resampling_factor(rates[0].number(), plan.sample_rate_hz, repr(plan.name))
            for rates in (chips.rx_rates, chips.tx_rates)
        )
        self.streams.prepare(plan.sample_rate_hz, self._rx_factor, tx_factor)
        self._rx_steps = chips.rx_gain_steps()
        self._powered = np.ones_like(self._powered)
        self._write_gains(self._rx_steps.at_or_below(0), plan.board.tx_gain_db.low)
        self._as_tuned, self._switched_on = self._tuning(Snapshot(self._switches)), True
        return self.settings()

    def set_gains(self, rx_gain_db: float, tx_gain_db: float) -> Settings:
        self._respect_outside_silence()
        self._write_gains(
            self._rx_steps.at_or_below(rx_gain_db),
            self._plan.board.tx_gain_db.at_or_below(min(tx_gain_db, self._plan.max_tx_gain_db)),
        )
        return self.settings()

    def settings(self) -> Settings:
        """Where chips or channels disagree, the value furthest from what was asked for."""
        chips, plan = self._chips, self._plan
        live = [chain for chain, on in zip(chips.chains, self._powered, strict=True) if on]
        rx_gains, tx_gains = [chain.rx_gain for chain in live], [chain.tx_gain for chain in live]
        now = Snapshot([*self._switches, *chips.rx_rates, *chips.carriers, *rx_gains, *tx_gains])
        power_up, tuning = self._power_up, self._tuning(now)
        if self._as_tuned not in (None, tuning):
            power_up += f"-altered-{zlib.crc32(repr(tuning).encode()):08x}"
        native_hz = now.furthest(chips.rx_rates, plan.sample_rate_hz * self._rx_factor)
        tx_steps = plan.board.tx_gain_db
        return Settings(
            carrier_hz=now.furthest(chips.carriers, plan.carrier_hz),
            sample_rate_hz=native_hz / self._rx_factor,
            bandwidth_hz=now.number(chips.bandwidths[0]),
            rx_gain_db=now.furthest(rx_gains, self._rx_gain_db),
            tx_gain_db=now.furthest(tx_gains, self._tx_gain_db),
            rx_gain_range_db=(self._rx_steps.low, self._rx_steps.high),
            tx_gain_range_db=(tx_steps.low, min(tx_steps.high, plan.max_tx_gain_db)),
            max_samples=self.streams.max_samples,
            chip_sync=self._sync,
            power_up=power_up,
        )

    def power_chains(self, on: Mask) -> Mask:
        if on.shape != self._powered.shape:
            raise self._context.error(
                f"has {len(self._powered)} channels, not {on.size}.", "Give one flag for each."
            )
        if self._plan.board.chain_power_down:
            for chain, wanted in zip(self._chips.chains, on, strict=True):
                chain.power(on=bool(wanted))
            self._powered = on
        return self._powered.copy()

    def temperature_c(self) -> float | None:
        """Of the hottest chip."""
        readings = [value for sensor in self._chips.temperatures for value in sensor.numbers()]
        return max(readings) / 1e3 if readings else None

    def silence(self) -> None:
        """The buffer goes last: the tone generators take over from it, and must be zero by then."""
        self._switched_on = False
        try:
            self._chips.silence()
        finally:
            self._context.release_buffers()
        self.streams.restore_queue()

    def _reset_leftovers(self) -> leftovers.BoardState:
        state = leftovers.reset(self._chips.leftovers())
        for warning in state.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                _log.warning("warning: %s", printable(warning))
        return state

    def _respect_outside_silence(self) -> None:
        """To a run, ``xlmimo silence`` looks like a fault, which it would otherwise repair."""
        if self._switched_on and self._chips.is_switched_off():
            raise self._context.error(
                "was switched off from outside, as by 'xlmimo silence', and stays off.",
                "Start the run again when it may transmit.",
            )

    def _write_gains(self, rx_gain_db: float, tx_gain_db: float) -> None:
        self._rx_gain_db, self._tx_gain_db = rx_gain_db, tx_gain_db
        for chain, powered in zip(self._chips.chains, self._powered, strict=True):
            chain.gain_mode.ensure("manual")
            for gain, value in ((chain.rx_gain, rx_gain_db), (chain.tx_gain, tx_gain_db)):
                gain.write(value)
                if powered:
                    gain.expect(value, GAIN_TOLERANCE_DB)

    def _tuning(self, now: Snapshot) -> list[str]:
        """All that `tune` set and no field of `Settings` would show."""
        return [now.text(switch) for switch in self._switches]
