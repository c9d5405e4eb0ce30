"""The ADRV9009 driver, and the devices of the evaluation board and the ZU11EG.

Names follow captured ADRV9008-1 and -2 boards, its two halves, and pyadi-iio's classes.
"""

import errno
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sim.hardware.faults import Fault
from sim.iiod.attributes import (
    Attribute,
    Attributes,
    Registers,
    choice,
    constant,
    flag,
    number,
    refusal,
    self_test,
    stored,
)
from sim.iiod.context import Channel, Device
from sim.iiod.cores import RxCore, TxCore
from sim.iiod.phy import BOOT_TX_GAIN_DB, ChipSync, Emission, Phy, Rig
from sim.iiod.tones import ToneBank
from sim.radios.chip import Chip, Direction

_STATES = "radio_on radio_off"
_CALIBRATIONS = ("rx_phase_correction", "rx_qec", "tx_qec", "tx_lol", "tx_lol_ext", "fhm")
_BOOT_TONE_HZ = 40e6
_ENOTSUPP = 524
"""A number of the kernel's own, which the C library has no name for."""
_CALIBRATION_REACH_HZ, _UNCALIBRATED_RISE = 100e6, 10
"""Further than this from where they were calibrated, images and leakage are 20 dB up. Assumed."""
_FIFO_LOAD_BYTES_PER_S = 1.6e9
"""The ZU11EG's DMA reads 128 bits at a time. A clock of 100 MHz is assumed."""
_ZCU102_FIFO_BYTES = 2 * 2**20
ZCU102_DESIGN = f"[adrv9009] [DAC_OFFLOAD:TYPE=0 SIZE={_ZCU102_FIFO_BYTES}] on [zcu102]"


@dataclass(frozen=True)
class Profile:
    """What the driver takes from a profile file. Nothing else sets rates or bandwidths."""

    rx_rate_hz: int = 122_880_000
    tx_rate_hz: int = 122_880_000
    rx_bandwidth_hz: int = 100_000_000
    tx_bandwidth_hz: int = 100_000_000

    @classmethod
    def parse(cls, text: str) -> "Profile":
        def value(section: str, key: str) -> int:
            body = text.partition(f"<{section} ")[2].partition(f"</{section}>")[0]
            match = re.search(rf"<{key}=([1-9]\d{{0,9}})>", body, re.ASCII)
            if not match or "</profile>" not in text:
                raise refusal(errno.EINVAL)
            return int(match[1])

        rates_hz = (1000 * value("rx", "rxOutputRate_kHz"), 1000 * value("tx", "txInputRate_kHz"))
        return cls(*rates_hz, value("rx", "rfBandwidth_Hz"), value("tx", "rfBandwidth_Hz"))


_ZCU102_PROFILE = Profile(245_760_000, 245_760_000, 200_000_000, 225_000_000)


class Adrv9009(Phy):
    def __init__(self, name: str, rig: Rig, chip: Chip, sync: ChipSync) -> None:
        self.profile = _ZCU102_PROFILE if rig.on_zcu102 else Profile()
        self.secondaries: list[Adrv9009] = []
        super().__init__(name, rig, chip, sync, self.profile.rx_rate_hz)
        self.has_state_machine = False
        self._observing = False
        self._last_active_db = list(chip.tx.gain_db)
        self._chosen = {name: stored("0", "0 1") for name in _CALIBRATIONS}
        self._calibrated_hz = dict.fromkeys(_CALIBRATIONS, chip.rx.lo_hz)
        self._calibrated_chains = chip.rx.chains, chip.tx.chains
        self._stale: set[str] = set()
        rig.until_reboot.callback(self._set_stale, set())

    def shown_rx_gain_db(self, channel: int) -> float:
        """The driver gives a gain under 1 dB the sign that belongs to an attenuation."""
        gain_db = self.chip.rx.gain_db[channel]
        return -gain_db if 0 < gain_db < 1 else gain_db

    def shown_tx_gain_db(self, channel: int) -> float:
        """A transmitter that is off shows the gain that it last sent with."""
        self._note_active_gains()
        return self._last_active_db[channel]

    def device(self) -> Device:
        chip = self.chip
        oscillator = {
            "frequency": Attribute(lambda: self.read_back(chip.rx.lo_hz, 2), self._tune),
            "frequency_hopping_mode_enable": stored("0", "0"),
        }
        observer = {
            "powerdown": Attribute(lambda: str(int(not self._observing)), self._power_observer),
            "sampling_frequency": self.rate(chip.tx),
        }
        channels = [
            Channel("altvoltage0", True, oscillator, "TRX_LO"),
            Channel("voltage2", False, observer),
            self.temperature(),
        ]
        for index in range(self.rig.width):
            rx = self._chain(chip.rx, index) | self.rx_gain(index)
            rx["rf_bandwidth"] = Attribute(lambda: str(self.profile.rx_bandwidth_hz))
            rx |= _switches("hd2_tracking_en", "gain_control_pin_mode_en")
            tx = self._chain(chip.tx, index) | self.tx_gain(index)
            tx["rf_bandwidth"] = Attribute(lambda: str(self.profile.tx_bandwidth_hz))
            tx |= _switches("lo_leakage_tracking_en", "atten_control_pin_mode_en")
            channels += [
                Channel(f"voltage{index}", False, rx),
                Channel(f"voltage{index}", True, tx),
            ]
        attributes = {f"calibrate_{name}_en": on for name, on in self._chosen.items()} | {
            "calibrate": Attribute(lambda: "0", self._calibrate),
            "ensm_mode": Attribute(lambda: _STATES.split()[not chip.enabled], self._set_state),
            "ensm_mode_available": constant(_STATES),
            "jesd204_fsm_state": Attribute(self._link_state),
            "multichip_sync": Attribute(write=self._take_sync_step),
            "profile_config": Attribute(lambda: "TB", self._load),
        }
        debug = Registers().attributes | {"bist_tone": self_test(3)}
        return Device(self.name, channels, attributes, debug)

    def _chain(self, direction: Direction, channel: int) -> Attributes:
        def power_down(text: str) -> None:
            if direction is self.chip.rx and self._observing and not flag(text):
                raise refusal(errno.EINVAL)
            self._note_active_gains()
            direction.powered[channel] = not flag(text)

        return {
            "powerdown": Attribute(lambda: str(int(not direction.powered[channel])), power_down),
            "quadrature_tracking_en": stored("0", "0 1"),
            "sampling_frequency": self.rate(direction),
        }

    def _power_observer(self, text: str) -> None:
        """The observation receiver and the receivers exclude each other."""
        if not flag(text) and any(self.chip.rx.powered):
            raise refusal(errno.EINVAL)
        self._observing = not flag(text)

    def _note_active_gains(self) -> None:
        for channel, on in enumerate(self.chip.tx.powered):
            if on and self.chip.enabled:
                self._last_active_db[channel] = self.chip.tx.gain_db[channel]

    def _tune(self, text: str) -> None:
        """It moves the oscillator, and calibrates nothing."""
        self.chip.tune(self.chip.rx, int(number(text, *self.rig.radio.model.rx_lo_range_hz)))
        self._calibrate_here([])

    def _calibrate(self, text: str) -> None:
        if flag(text):
            self._calibrate_here([name for name, on in self._chosen.items() if flag(on.read())])

    def _calibrate_here(self, names: Sequence[str]) -> None:
        lo_hz = self.chip.rx.lo_hz
        self._calibrated_hz |= dict.fromkeys(names, lo_hz)
        if any(name.startswith("tx") for name in names):
            self.rig.emit(Emission(self.name, lo_hz, "transmit calibration"))
        away_hz = {name: abs(at_hz - lo_hz) for name, at_hz in self._calibrated_hz.items()}
        self._set_stale({name for name, hz in away_hz.items() if hz > _CALIBRATION_REACH_HZ})

    def _set_stale(self, names: set[str]) -> None:
        def rise(name: str) -> int:
            return _UNCALIBRATED_RISE if name in names else 1

        if names != self._stale:
            rx, tx = self._calibrated_chains
            self.chip.rx.chains = replace(rx, image=rx.image * rise("rx_qec"))
            image, leakage = tx.image * rise("tx_qec"), tx.offset * rise("tx_lol")
            self.chip.tx.chains, self._stale = replace(tx, image=image, offset=leakage), names

    def _link_state(self) -> str:
        """The attribute is there with or without the state machine."""
        if not self.has_state_machine:
            raise refusal(_ENOTSUPP)
        return "opt_post_running_stage" if self.sync.aligned else "link_setup"

    def _take_sync_step(self, text: str) -> None:
        if self.has_state_machine:
            raise refusal(_ENOTSUPP)
        self.sync.attribute(self.chip, ready=lambda: True).write(text)

    def _set_state(self, text: str) -> None:
        self._note_active_gains()
        self.chip.enabled = choice(text, _STATES) == "radio_on"

    def _load(self, text: str) -> None:
        """The chip starts afresh, with its transmitters on.

        Loading the primary restarts the link, which aligns chips that have the same profile.
        """
        self.profile = profile = Profile.parse(text)
        self.chip.enabled, self.chip.tx.powered = True, [True] * self.chip.channels
        self.chip.tx.gain_db = [BOOT_TX_GAIN_DB] * self.chip.channels
        self.chip.rx.rate_hz, self.chip.tx.rate_hz = profile.rx_rate_hz, profile.tx_rate_hz
        self._calibrate_here(_CALIBRATIONS)
        self.chip.relock()
        self.sync.lose()
        alike = {other.profile for other in self.secondaries} == {profile}
        if alike and not self.rig.faults.strikes(Fault.SYNC_REFUSED):
            self.sync.gain()


def _switches(*names: str) -> Attributes:
    return {name: stored("0", "0 1") for name in names}


def build(rig: Rig) -> tuple[list[Device], TxCore]:
    """The devices of a board with one chip, or of a ZU11EG, whose two boot in step."""
    radio, sync = rig.radio, ChipSync(rig, last_step=11)
    names = ("adrv9009-phy", "adrv9009-phy-b")
    phys = [Adrv9009(name, rig, chip, sync) for name, chip in zip(names, radio.chips, strict=False)]
    primary, *primary.secondaries = phys
    has_state_machine = rig.faults.strikes(Fault.JESD204_FSM)
    for phy in phys:
        phy.has_state_machine = has_state_machine
    channels = rig.width * len(phys)
    bank = ToneBank(radio, radio.chips, rig.width, _BOOT_TONE_HZ)
    tx, rx = TxCore(radio, channels, rig.faults, [bank]), RxCore(radio, channels, rig.faults)
    tx.load_s_per_byte = 1 / _FIFO_LOAD_BYTES_PER_S
    if rig.on_zcu102:
        tx.has_filter, rx.has_filter, tx.fifo_bytes = True, True, _ZCU102_FIFO_BYTES
    lanes = [f"voltage{channel}_{part}" for channel in range(channels) for part in "iq"]
    observed = [Channel(lanes[i], False, {}, scan=(i, "le:S16/16>>0")) for i in range(2)]
    devices = [phy.device() for phy in phys] + [
        rx.device("axi-adrv9009-rx-hpc", lanes, primary.rate(primary.chip.rx)),
        Device("axi-adrv9009-rx-obs-hpc", observed),
        tx.device("axi-adrv9009-tx-hpc", primary.rate(primary.chip.tx)),
    ]
    if primary.secondaries:
        clocks = ("hmc7044", "hmc7044-car", "hmc7044-ext")
        devices += [Device(name, debug=Registers().attributes) for name in clocks]
    return devices, tx
