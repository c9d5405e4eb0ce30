"""An emulated board: a simulated transceiver, its drivers and a daemon."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

from sim.hardware.faults import Fault
from sim.hardware.models import AD936X, ADRV9009
from sim.iiod import ad936x, adrv9009
from sim.iiod.context import Context
from sim.iiod.daemon import Daemon, record
from sim.iiod.phy import Emission, Rig
from sim.iiod.tones import ToneBank
from sim.streams import Samples
from sim.world import Transceiver

_DRIVERS = {AD936X: ad936x.build, ADRV9009: adrv9009.build}


@dataclass(frozen=True)
class Radiation:
    """What a board's transmitters are doing."""

    tx_gain_db: tuple[float, ...]
    lo_on: tuple[bool, ...]
    """By channel: its oscillator runs, and neither it nor its chip is powered down."""
    dds_scales: tuple[float, ...]
    tones: bool
    """The tone generators feed the DAC with something."""
    cyclic: Samples | None
    """The buffer being repeated, ``[channels, n]``, with full scale at ±1."""
    silent: bool
    """Full attenuation, oscillators off, tone scales at zero and no buffer."""


class Board(Daemon):
    """It boots as real ones do: in automatic gain control, and sending a tone."""

    def __init__(self, transceiver: Transceiver, serial: str = "") -> None:
        streams = transceiver.streams
        super().__init__(self._power_on, int(streams.generator("faults").integers(2**63)))
        self.transceiver = transceiver
        transceiver.converter_noise = True
        self.serial = serial or streams.generator("serial").bytes(17).hex()
        self.emissions: list[Emission] = []
        """Bursts that ignored the attenuation, oldest first."""
        self._banks: list[ToneBank] = []
        self._until_reboot = ExitStack()
        self._width = transceiver.model.channels_per_chip

    def radiating(self) -> Radiation:
        chips, cyclic = self.transceiver.chips, self.transceiver.sending
        gains_db = tuple(gain for chip in chips for gain in chip.tx.gain_db[: self._width])
        lo_on = tuple(bool(gain) for chip in chips for gain in chip.tx_gains()[: self._width])
        scales = tuple(scale for bank in self._banks for scale in bank.scales)
        attenuated = max(gains_db) == self.transceiver.model.part.min_tx_gain_db
        silent = attenuated and not any(lo_on) and not any(scales) and cyclic is None
        return Radiation(gains_db, lo_on, scales, any(chip.tones for chip in chips), cyclic, silent)

    def _on_request(self) -> None:
        self.transceiver.answer()

    def _power_on(self) -> Context:
        radio, strikes = self.transceiver, self._faults.strikes
        model = radio.model
        can_be_1r1t = model.part is AD936X and model.chips == 1
        halved = can_be_1r1t and strikes(Fault.NO_SECOND_CHANNEL)
        self._width = 1 if halved else model.channels_per_chip
        radio.stop()
        self._until_reboot.close()
        on_zcu102 = model.part is ADRV9009 and model.chips == 1 and strikes(Fault.ZCU102_CARRIER)
        emit = partial(record, self.emissions)
        rig = Rig(radio, self._faults, emit, self._width, self._until_reboot, on_zcu102)
        devices, tx = _DRIVERS[model.part](rig)
        self._banks = tx.banks
        tx.queues_empty_blocks = strikes(Fault.NEW_DAEMON)
        attributes = {
            "hw_model": f"Emulated {model.title}",
            "hw_serial": f"other-{self.serial}" if strikes(Fault.WRONG_SERIAL) else self.serial,
            "fw_version": "emulated",
        }
        if on_zcu102:
            attributes["hdl_system_id"] = adrv9009.ZCU102_DESIGN
        return Context.of(attributes, devices, "1.0" if tx.queues_empty_blocks else "0.24")
