"""The AD9361, AD9363 and AD9364 driver, and the devices of the boards built on it."""

import errno
import re
from dataclasses import dataclass

from sim.hardware.faults import Fault
from sim.hardware.filters import FirFilter
from sim.hardware.impairments import CALIBRATION_REACH_HZ
from sim.hardware.models import BOOT_BANDWIDTH_HZ, RX_BANDWIDTHS_HZ, TX_BANDWIDTHS_HZ
from sim.iiod.attributes import (
    Attribute,
    Attributes,
    Registers,
    choice,
    constant,
    flag,
    number,
    refusal,
    selectable,
    self_test,
    span,
    stored,
)
from sim.iiod.context import SHARED_ATTRIBUTES, Channel, Device
from sim.iiod.cores import RxCore, TxCore, lane_attributes
from sim.iiod.phy import ChipSync, Emission, Phy, Rig
from sim.iiod.tones import ToneBank
from sim.radios.chip import Chip, Direction

_MIN_RATE_HZ = 25_000_000 // 12
"""Without the FIR: the slowest converter clock over the most that the fixed filters decimate."""
_MAX_FILTERED_HZ = 122_880_000
"""The highest rate ahead of the FIR's decimation."""
_STATES = "sleep wait alert fdd pinctrl pinctrl_fdd_indep"
_BOOT_TONE_HZ = 1e6
_FIR_LINES = (("RX", "DEC"), ("TX", "INT"))
_CALIBRATIONS = "auto manual manual_tx_quad tx_quad rf_dc_offs"
_TRACKERS = ("bb_dc_offset_tracking_en", "rf_dc_offset_tracking_en", "quadrature_tracking_en")
_SHARED = (*SHARED_ATTRIBUTES, *_TRACKERS, "filter_fir_en")


@dataclass(frozen=True)
class Fir:
    """What the driver takes from a filter file."""

    taps: int = 0
    factor: int = 0
    rate_hz: int | None = None
    tx: FirFilter | None = None
    rx: FirFilter | None = None
    bandwidths_hz: tuple[int, int] | None = None
    """Transmit and receive. Like the rate, they are set when the filter is enabled."""

    @classmethod
    def parse(cls, text: str) -> "Fir":
        def found(pattern: str) -> list[str]:
            return re.findall(rf"^{pattern}[ \t\r]*$", text, re.MULTILINE | re.ASCII)

        rows = [row.split(",") for row in found(r"[ \t]*-?\d{1,10}(?:[ \t]*,[ \t]*-?\d{1,10})?")]
        taps = len(rows)
        rx, tx = (found(rf"{side} [123] GAIN -?\d+ {way} ([124])") for side, way in _FIR_LINES)
        if not (rx and tx and 0 < taps <= 128 and taps % 16 == 0):
            raise refusal(errno.EINVAL)
        rates = found(r"RRX(?: \d+){5} (\d{1,10})")
        tx_hz, rx_hz = (found(rf"BW{side} (\d{{1,10}})") for side in ("TX", "RX"))
        return cls(
            taps,
            int(rx[0]),
            int(rates[0]) if rates else None,
            FirFilter(tuple(int(row[0]) for row in rows), int(tx[0])),
            FirFilter(tuple(int(row[-1]) for row in rows), int(rx[0])),
            (int(tx_hz[0]), int(rx_hz[0])) if rates and tx_hz and rx_hz else None,
        )


class Ad936x(Phy):
    GAIN_MODES = "manual fast_attack slow_attack hybrid"

    def __init__(self, name: str, rig: Rig, chip: Chip, sync: ChipSync) -> None:
        super().__init__(name, rig, chip, sync, 30.72e6)
        chip.tune(chip.tx, 2.45e9)
        self._calibrated_hz = chip.tx.lo_hz
        chip.dc_calibrated_hz = chip.rx.lo_hz
        self._calibration_mode, self._tracking = "auto", True
        self._state = "fdd"
        self._on_b_ports = rig.faults.strikes(Fault.PORTS_LOCKED)
        self._fir, self._fir_on = Fir(), False
        self._apply_fir()
        for direction in (chip.rx, chip.tx):
            self._set_bandwidth(direction, BOOT_BANDWIDTH_HZ)

    def check_awake(self) -> None:
        if self._state == "sleep":
            raise refusal(errno.EINVAL)

    def device(self) -> Device:
        model, chip = self.rig.radio.model, self.chip
        fir_on = Attribute(lambda: str(int(self._fir_on)), self._enable_fir)
        common = {
            "filter_fir_en": fir_on,
            "sampling_frequency": Attribute(self.rate(chip.rx).read, self._set_rate),
            "sampling_frequency_available": Attribute(lambda: span(*self._rates(self._fir_on))),
        }
        rx = common | self._bandwidth(chip.rx) | self._port(chip.rx, "A_BALANCED B_BALANCED")
        rx |= {name: stored("1", "0 1") for name in _TRACKERS}
        rx["quadrature_tracking_en"] = Attribute(lambda: str(int(self._tracking)), self._track)
        rx["hardwaregain_available"] = Attribute(lambda: span(*chip.rx_gain_range_db))
        tx = common | self._bandwidth(chip.tx) | self._port(chip.tx, "A B")
        tx["hardwaregain_available"] = constant("[-89.750000 0.250000 0.000000]")
        channels = [
            Channel("altvoltage0", True, self._oscillator(chip.rx, model.rx_lo_range_hz), "RX_LO"),
            Channel("altvoltage1", True, self._oscillator(chip.tx, model.tx_lo_range_hz), "TX_LO"),
            Channel("out", False, {"voltage_filter_fir_en": fir_on}),
            self.temperature(),
        ]
        for index in range(self.rig.width):
            channels.append(Channel(f"voltage{index}", False, rx | self.rx_gain(index)))
            channels.append(Channel(f"voltage{index}", True, tx | self.tx_gain(index)))
        attributes = {
            "calib_mode": Attribute(lambda: self._calibration_mode, self._set_calibration),
            "calib_mode_available": constant(_CALIBRATIONS),
            "ensm_mode": Attribute(lambda: self._state, self._set_state),
            "ensm_mode_available": constant(_STATES),
            "filter_fir_config": Attribute(self._fir_summary, self._load_fir),
            "multichip_sync": self.sync.attribute(chip, lambda: self._state == "alert"),
            "rx_path_rates": Attribute(lambda: self._path_rates("ADC R2 R1 RF RXSAMP")),
            "tx_path_rates": Attribute(lambda: self._path_rates("DAC T2 T1 TF TXSAMP")),
            "xo_correction": constant(40_000_000),
        }
        tests = {"loopback": self_test(1), "bist_prbs": self_test(1), "bist_tone": self_test(4)}
        debug = Registers().attributes | tests
        return Device(self.name, channels, attributes, debug, shared=_SHARED)

    def _oscillator(self, direction: Direction, range_hz: tuple[int, int]) -> Attributes:
        def tune(text: str) -> None:
            self.check_awake()
            self.chip.tune(direction, int(number(text, *range_hz)))
            self.sync.lose()
            moved = abs(self.chip.tx.lo_hz - self._calibrated_hz) > CALIBRATION_REACH_HZ
            if direction is self.chip.tx and moved and self._calibration_mode == "auto":
                self._calibrate_transmitter()

        def power_down(text: str) -> None:
            was_on, direction.lo_on = direction.lo_on, not flag(text)
            if not was_on:
                self.chip.relock(direction)

        return {
            "frequency": Attribute(lambda: self.read_back(direction.lo_hz, 2), tune),
            "frequency_available": constant(span(*range_hz)),
            "external": stored("0", "0 1"),
            "powerdown": Attribute(lambda: str(int(not direction.lo_on)), power_down),
        }

    def _port(self, direction: Direction, choices: str) -> Attributes:
        """Only the A ports are connected. A Pluto's device tree locks the choice."""
        ports, chip, width = choices.split(), self.chip, self.rig.width
        port, locked = stored(ports[0], choices), self._on_b_ports or self.rig.radio.model.is_pluto

        def connect(text: str) -> None:
            port.write(text)
            direction.powered = [text == ports[0] and c < width for c in range(chip.channels)]

        def write(text: str) -> None:
            connect(choice(text, port.read() if locked else choices))

        connect(ports[self._on_b_ports])
        return selectable("rf_port_select", choices) | {
            "rf_port_select": Attribute(port.read, write)
        }

    def _set_calibration(self, text: str) -> None:
        """Two of the choices run a calibration once, and leave the mode as it is."""
        if choice(text, _CALIBRATIONS) == "rf_dc_offs":
            self.chip.dc_calibrated_hz = self.chip.rx.lo_hz
        elif text == "tx_quad":
            self._calibrate_transmitter()
        else:
            self._calibration_mode = text

    def _calibrate_transmitter(self) -> None:
        self._calibrated_hz = lo_hz = self.chip.tx.lo_hz
        self.rig.emit(Emission(self.name, lo_hz, "transmit quadrature calibration"))

    def _track(self, text: str) -> None:
        if flag(text) and not self._tracking:
            self.chip.track_quadrature()
        self._tracking = flag(text)

    def _bandwidth(self, direction: Direction) -> Attributes:
        def write(text: str) -> None:
            self.check_awake()
            self._set_bandwidth(direction, number(text, 0))

        advertised_hz = RX_BANDWIDTHS_HZ if direction is self.chip.rx else TX_BANDWIDTHS_HZ
        return {
            "rf_bandwidth": Attribute(lambda: f"{direction.bandwidth_hz:.0f}", write),
            "rf_bandwidth_available": constant(span(*advertised_hz)),
        }

    def _set_bandwidth(self, direction: Direction, bandwidth_hz: float) -> None:
        model, receiving = self.rig.radio.model, direction is self.chip.rx
        direction.bandwidth_hz = model.nearest_bandwidth_hz(bandwidth_hz, receiving)

    def _set_state(self, text: str) -> None:
        self._state = choice(text, _STATES)
        self.chip.enabled = self._state == "fdd"

    def _rates(self, fir_on: bool) -> tuple[int, int]:
        factor = self._fir.factor if fir_on else 1
        highest_hz = min(self.rig.radio.model.max_rate_hz, _MAX_FILTERED_HZ // factor)
        return _MIN_RATE_HZ // factor, highest_hz

    def _set_rate(self, text: str) -> None:
        self._clock(number(text), self._fir_on)

    def _enable_fir(self, text: str) -> None:
        if (on := flag(text)) and not self._fir.taps:
            raise refusal(errno.EINVAL)
        self._clock(self._fir.rate_hz if on and self._fir.rate_hz else self.chip.rx.rate_hz, on)
        if on and self._fir.bandwidths_hz:
            tx_hz, rx_hz = self._fir.bandwidths_hz
            self._set_bandwidth(self.chip.tx, tx_hz)
            self._set_bandwidth(self.chip.rx, rx_hz)

    def _clock(self, rate_hz: float, fir_on: bool) -> None:
        self.check_awake()
        lowest_hz, highest_hz = self._rates(fir_on)
        if not lowest_hz <= rate_hz <= highest_hz:
            raise refusal(errno.EINVAL)
        self.chip.rx.rate_hz = self.chip.tx.rate_hz = int(rate_hz)
        self._fir_on = fir_on
        self._apply_fir()
        self.chip.relock()
        self.sync.lose()

    def _load_fir(self, text: str) -> None:
        self._fir = Fir.parse(text)
        self._apply_fir()
        self.sync.lose()

    def _apply_fir(self) -> None:
        fir = self._fir if self._fir_on else Fir()
        self.chip.tx.fir, self.chip.rx.fir = fir.tx, fir.rx

    def _fir_summary(self) -> str:
        shape = f"{self._fir.taps},{self._fir.factor}"
        return f"FIR Rx: {shape} Tx: {shape}"

    def _path_rates(self, names: str) -> str:
        rate_hz = int(self.chip.rx.rate_hz)
        filtered_hz = rate_hz * (self._fir.factor if self._fir_on else 1)
        rates_hz = (
            32 * filtered_hz,
            8 * filtered_hz,
            4 * filtered_hz,
            2 * filtered_hz,
            filtered_hz,
        )
        pairs = zip(("BBPLL", *names.split()), (*rates_hz, rate_hz), strict=True)
        return " ".join(f"{name}:{value}" for name, value in pairs)


def build(rig: Rig) -> tuple[list[Device], TxCore]:
    """The devices of a board with one chip, or of an FMComms5, whose two boot out of step."""
    radio, sync = rig.radio, ChipSync(rig, last_step=5)
    names = ("ad9361-phy", "ad9361-phy-B")
    phys = [Ad936x(name, rig, chip, sync) for name, chip in zip(names, radio.chips, strict=False)]
    sync.lose()
    channels, rate = rig.width * len(phys), phys[0].rate(radio.chips[0].rx)
    banks = [ToneBank(radio, [chip], rig.width, _BOOT_TONE_HZ) for chip in radio.chips]
    tx, rx = TxCore(radio, channels, rig.faults, banks), RxCore(radio, channels, rig.faults)
    tx.has_filter = rx.has_filter = radio.model.is_pluto
    lanes = [f"voltage{lane}" for lane in range(2 * channels)]
    devices = [phy.device() for phy in phys]
    devices.append(tx.device("cf-ad9361-dds-core-lpc", rate))
    devices.append(rx.device("cf-ad9361-A" if phys[1:] else "cf-ad9361-lpc", lanes, rate))
    for phy, bank in zip(phys[1:], banks[1:], strict=True):
        # Chip B streams through chip A's devices, and has its settings in devices of its own.
        for streaming in devices[-2:]:
            for channel in streaming.channels[4:8]:
                channel.attributes.clear()
        rate = phy.rate(phy.chip.rx)
        outputs = [Channel(lane, True, lane_attributes(rate)) for lane in lanes[:4]]
        inputs = [Channel(lane, False, lane_attributes(rate)) for lane in lanes[:4]]
        for name, own in (("dds-core-B", outputs + bank.channels(rate)), ("B", inputs)):
            devices.append(Device(f"cf-ad9361-{name}", own, debug=Registers().attributes))
    return devices, tx
