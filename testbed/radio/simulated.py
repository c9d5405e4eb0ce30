"""The ``sim`` backend: the simulated world behind the radio protocol, in this process."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import ceil, floor, log10

import numpy as np

from sim.air.geometry import FloorPlan, Wall
from sim.air.rooms import ROOMS, Paths, Room
from sim.conditions import Conditions
from sim.hardware.clock import Costs
from sim.hardware.filters import FirFilter
from sim.hardware.impairments import THERMAL_DBM_PER_HZ, Impairments
from sim.hardware.models import AD936X, BOOT_BANDWIDTH_HZ, MODELS, Model
from sim.synthesis.traffic import BLUETOOTH_CENTRE_HZ, STANDARDS, Traffic
from sim.synthesis.waveform import highest_code
from sim.world import RadioSpec, Transceiver, World
from testbed.arrays import Complex, Mask
from testbed.bench import Bench
from testbed.bench.radios import RadioTable
from testbed.bench.simulation import TrafficTable, WiringTable
from testbed.errors import InputError, RadioError, suggest
from testbed.firmware.fir import read_fir
from testbed.radio.paths_file import read_paths
from testbed.radio.protocol import Capture, Identity, Settings

_DROPOUT_KEYS = {"direction", "after", "captures", "rate", "share"}


def build_world(bench: Bench, seed: int, first_block: int = 0) -> World:
    """The world of a bench. The ``sim`` and ``emulated`` backends get the same for a seed."""
    table, room = bench.sim, ROOMS[bench.sim.environment]
    array, users = (sum(r.hardware.channels for r in bench.radios(s)) for s in ("array", "user"))
    conditions = Conditions(
        Impairments(**{name: table.has(name) for name in Impairments.names()}),
        link_loss_db=_given(table.link_loss_db, room.link_loss_db),
        noise_figure_db=table.noise_figure_db,
        k_factor_db=_given(table.k_factor_db, room.k_factor_db),
        doppler_hz=_given(table.doppler_hz, room.doppler_hz),
        shared_reference=bench.rf.shared_reference,
        real_time=table.real_time,
        echoes=_echoes(bench, array, users),
        separate_antennas=table.antennas == "separate",
        traffic=tuple(_traffic(bench, traffic) for traffic in table.traffic),
        rx_image_db=table.rx_image_db,
        dc_notch_hz=table.dc_notch_hz or 0.0,
        old_head_s=table.old_samples / bench.sample_rate_hz,
        costs=Costs(**table.clock.model_dump(exclude_none=True)),
    )
    world = World([RadioSpec(r.name, r.role, _model(r)) for r in bench.radio], conditions, seed)
    if first_block:
        world.revisit(first_block)
    for number, fault in enumerate(table.wiring):
        for name in world.radios if fault.radio is None else [fault.radio]:
            for channel in _faulty_channels(world, name, fault, f"sim.wiring[{number}]"):
                radio, rate_hz = world.radios[name], bench.sample_rate_hz
                if fault.kind == "dropout":
                    when = fault.model_dump(include=_DROPOUT_KEYS, exclude_none=True)
                    radio.drop_out(channel, **when)
                else:
                    radio.after(fault.after, partial(_miswire, radio, channel, fault, rate_hz))
    return world


def simulated_radios(bench: Bench, seed: int, first_block: int = 0) -> list["SimRadio"]:
    """The bench's radios, in its order, in one world."""
    if bench.sim.fault:
        raise InputError(
            "[[sim.fault]] acts on emulated boards, and the sim backend has none.",
            "Use --backend emulated, or remove the faults.",
        )
    world = build_world(bench, seed, first_block)
    return [SimRadio(bench, table, world.radios[table.name]) for table in bench.radio]


def _echoes(bench: Bench, array_ports: int, user_ports: int) -> Room | Paths | FloorPlan:
    table = bench.sim
    if table.paths:
        return read_paths(table.paths, array_ports, user_ports)
    if table.geometry is None:
        return ROOMS[table.environment]
    if (placed := len(table.geometry.users_m)) < (users := min(bench.scenario.users, user_ports)):
        raise InputError(
            f"sim.geometry.users_m places {placed} of the {users} user channels in use.",
            f"Add an [x, y] for each, or set scenario.users = {placed}.",
        )
    keys = dict(table.geometry)
    walls = [Wall(**dict(wall)) for wall in keys.pop("wall")]
    return FloorPlan(bench.rf.carrier_hz, walls=walls, **keys)


def _traffic(bench: Bench, table: TrafficTable) -> Traffic:
    noise_dbm = THERMAL_DBM_PER_HZ + bench.sim.noise_figure_db + 10 * log10(bench.sample_rate_hz)
    usual_hz = BLUETOOTH_CENTRE_HZ if table.kind == "bluetooth" else bench.rf.carrier_hz
    power_dbm = _given(table.power_dbm, noise_dbm + (table.over_noise_db or 0))
    return Traffic(STANDARDS[table.kind], table.duty, power_dbm, table.carrier_hz or usual_hz)


def _faulty_channels(world: World, name: str, fault: WiringTable, where: str) -> Sequence[int]:
    if name not in world.radios:
        raise InputError(f"{where}.radio: there is no radio {name!r}.", suggest(name, world.radios))
    radio = world.radios[name]
    if (fault.channel or 0) >= radio.model.channels:
        raise InputError(
            f"{where}.channel: {radio.name} has no channel {fault.channel}.",
            f"Channels are numbered from 0, and its last is {radio.model.channels - 1}.",
        )
    return range(radio.model.channels) if fault.channel is None else [fault.channel]


def _miswire(radio: Transceiver, channel: int, fault: WiringTable, rate_hz: float) -> None:
    if fault.kind == "unplugged":
        radio.unplug(channel, fault.direction)
    if fault.kind == "iq-swapped":
        radio.swap_iq(channel, fault.direction)
    if fault.length_m is not None:
        radio.lengthen_cable(channel, fault.length_m, fault.direction)
    if fault.loss_db is not None:
        radio.attenuate(channel, fault.loss_db, fault.direction)
    if fault.power_dbm is not None:
        radio.interfere(channel, fault.power_dbm, fault.offset_hz, band_hz=rate_hz)
    if fault.level_dbfs is not None:
        radio.add_spur(channel, fault.level_dbfs, fault.offset_hz or 0.0)
    if fault.sample_rate_hz is not None:
        radio.misclock(fault.sample_rate_hz / rate_hz, fault.direction)


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _model(radio: RadioTable) -> Model:
    """A board that the simulator does not know is made of AD9361 channels."""
    if radio.board in MODELS:
        return MODELS[radio.board]
    width = 2 - radio.hardware.channels_per_chip % 2
    chips = radio.hardware.channels // width
    return replace(MODELS["ad9361"], title=radio.board, chips=chips, channels_per_chip=width)


class SimRadio:
    """A `Radio` that runs at the bench's sample rate, whatever its board."""

    def __init__(self, bench: Bench, table: RadioTable, transceiver: Transceiver) -> None:
        self.transceiver = transceiver
        """The truth. Only tests may look."""
        self.name = table.name
        self.identity = Identity(table.board, table.serial or f"sim-{table.name}", "simulated")
        self._bench = bench
        self._chips = transceiver.chips
        self._part = transceiver.model.part
        self._power_ups = 0
        # A board with a fixed rate spends its buffer that many times faster.
        factor = ceil((self._part.native_rate_hz or 1) / bench.sample_rate_hz)
        self._max_samples = transceiver.model.max_samples // factor
        transceiver.oversampling = factor
        if self._part is AD936X:
            self._load_filters(table)

    def tune(self) -> Settings:
        self.silence()
        for chip in self._chips:
            for direction in (chip.rx, chip.tx):
                direction.rate_hz, direction.lo_on = self._bench.sample_rate_hz, True
                direction.powered = [True] * chip.channels
                chip.tune(direction, self._bench.rf.carrier_hz)
            if self._part is AD936X:
                chip.track_quadrature()
        self._power_ups += 1
        return self.settings()

    def set_gains(self, rx_gain_db: float, tx_gain_db: float) -> Settings:
        if np.isnan([rx_gain_db, tx_gain_db]).any():
            raise RadioError(f"{self.name} cannot take NaN for a gain.", "Give it numbers.")
        # As the driver does: it reads each chain's mode, and writes and checks its two gains.
        self.transceiver.answer(1 + 5 * self.transceiver.model.channels)
        now = self._settings()
        rx_db = _step_below(rx_gain_db, now.rx_gain_range_db, self._part.rx_step_db)
        tx_db = _step_below(tx_gain_db, now.tx_gain_range_db, self._part.tx_step_db)
        for chip in self._chips:
            chip.rx.gain_db, chip.tx.gain_db = [rx_db] * chip.channels, [tx_db] * chip.channels
        return self.settings()

    def settings(self) -> Settings:
        # The driver reads each chip's state and oscillators, each chain, and the FPGA.
        self.transceiver.answer(3 * len(self._chips) + 2 * self.transceiver.model.channels + 2)
        return self._settings()

    def _settings(self) -> Settings:
        chip, lowest_db = self._chips[0], self._part.min_tx_gain_db
        return Settings(
            carrier_hz=chip.rx.lo_hz,
            sample_rate_hz=chip.rx.rate_hz,
            bandwidth_hz=chip.rx.bandwidth_hz or self._bench.bandwidth_hz,
            rx_gain_db=chip.rx.gain_db[0],
            tx_gain_db=chip.tx.gain_db[0],
            rx_gain_range_db=chip.rx_gain_range_db,
            tx_gain_range_db=(lowest_db, max(lowest_db, self._bench.safety.max_tx_gain_db)),
            max_samples=self._max_samples,
            chip_sync="done" if len(self._chips) > 1 else "not needed",
            power_up=str(self._power_ups),
        )

    def transmit(self, samples: Complex) -> None:
        channels = self.transceiver.model.channels
        if not self._chips[0].tx.lo_on:
            raise RadioError(f"{self.name} is silenced.", "Tune it before transmitting.")
        if samples.ndim != 2 or len(samples) != channels:
            raise RadioError(
                f"{self.name} was given samples of shape {samples.shape}.",
                f"Give it one row for each of its {channels} channels.",
            )
        self._check_length(samples.shape[1])
        sent = np.ascontiguousarray(samples, np.complex64)
        if not (peak := _peak(sent)) <= 1:
            raise RadioError(
                f"{self.name} was given samples that reach {peak:.3g} of full scale.",
                "Scale I and Q to within ±1.",
            )
        self.transceiver.transmit(sent)

    def stop(self) -> None:
        self.transceiver.stop()

    def capture(self, count: int) -> Capture:
        self._check_length(count)
        time_s, samples = self.transceiver.now_s(), self.transceiver.capture(count)
        clipped = _peak(samples) >= highest_code(self._part.bits)
        return Capture(samples, clipped, overflow=False, time_s=time_s)

    def power_chains(self, on: Mask) -> Mask:
        powered: Mask = np.asarray(on, bool) | (not self._part.channel_power_down)
        for chip, own in zip(self._chips, np.split(powered, len(self._chips)), strict=True):
            chip.rx.powered, chip.tx.powered = own.tolist(), own.tolist()
        return powered

    def temperature_c(self) -> float | None:
        self.transceiver.answer(len(self._chips))
        return None

    def reconnect(self) -> None:
        self.silence()
        self._power_ups += 1

    def silence(self) -> None:
        self.stop()
        for chip in self._chips:
            chip.tx.gain_db, chip.tx.lo_on = [self._part.min_tx_gain_db] * chip.channels, False

    def close(self) -> None:
        self.silence()

    def _load_filters(self, table: RadioTable) -> None:
        """Those that the driver would give a board: the radio's file, or else pyadi-iio's."""
        bench, model = self._bench, self.transceiver.model
        firs = [FirFilter.stock(bench.sample_rate_hz)] * 2
        bandwidths_hz = [bench.bandwidth_hz] * 2
        if table.filter:
            file = read_fir(table.filter)
            firs = [FirFilter(half.taps, half.ratio) for half in (file.rx, file.tx)]
            if file.sample_rate_hz and not bench.rf.bandwidth_hz:
                bandwidths_hz = [h.bandwidth_hz or BOOT_BANDWIDTH_HZ for h in (file.rx, file.tx)]
        for chip in self._chips:
            for direction, fir, hz in zip((chip.rx, chip.tx), firs, bandwidths_hz, strict=True):
                direction.fir = fir
                direction.bandwidth_hz = model.nearest_bandwidth_hz(hz, direction is chip.rx)

    def _check_length(self, count: int) -> None:
        if not 0 < count <= self._max_samples:
            raise RadioError(
                f"{self.name} cannot hold a buffer of {count:,} samples.",
                f"Use 1 to {self._max_samples:,}.",
            )


def _step_below(gain_db: float, range_db: tuple[float, float], step_db: float) -> float:
    low, high = range_db
    steps = floor(min(max(gain_db, low), high) / step_db + 1e-9)
    return float(round(steps * step_db, 2))


def _peak(samples: Complex) -> float:
    parts = samples.view(np.float32)
    return float(np.maximum(parts.max(), -parts.min()))
