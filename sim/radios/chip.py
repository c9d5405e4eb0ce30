"""The settings and flaws of one transceiver chip."""

from dataclasses import dataclass, replace

import numpy as np

from sim.conditions import Conditions
from sim.hardware import datasheet
from sim.hardware import impairments as sizes
from sim.hardware.filters import RX_CORNERS, TX_CORNERS, Filters, FirFilter
from sim.hardware.impairments import Chains, GainPhase, Reference
from sim.hardware.models import Part
from sim.hardware.wiring import Cable, Interferer, Spur
from sim.streams import Gains, Reals, Samples, Streams
from sim.synthesis.link import Mixer
from sim.synthesis.scene import Emitter, Receiver
from sim.synthesis.waveform import Cycle, Shaping, Tone


@dataclass
class Direction:
    """The receiving or the transmitting half of a chip. Lists are by channel."""

    chains: Chains
    gain_db: list[float]
    powered: list[bool]
    cables: list[Cable]
    lo_hz: float = 2.4e9
    lo_on: bool = True
    lo_phase_rad: float = 0.0
    rate_hz: float = 30.72e6
    bandwidth_hz: float | None = None
    """The ``rf_bandwidth`` of its analogue filters. With None they are flat."""
    fir: FirFilter | None = None
    clock_factor: float = 1.0
    """The rate at which it really runs, over the `rate_hz` that it reports."""

    @property
    def running_hz(self) -> float:
        return self.rate_hz * self.clock_factor

    @property
    def cable_gains(self) -> Gains:
        """At the carrier."""
        return np.array([cable.gain(self.lo_hz) for cable in self.cables])

    @property
    def cable_delays_s(self) -> Reals:
        return self.chains.cable_delay_s + [cable.extra_delay_s for cable in self.cables]

    @property
    def iq_swapped(self) -> tuple[bool, ...]:
        return tuple(cable.iq_swapped for cable in self.cables)


class Chip:
    """One or two channels on common oscillators. It starts silent."""

    def __init__(
        self,
        part: Part,
        ports: slice,
        reference: Reference,
        conditions: Conditions,
        streams: Streams,
    ) -> None:
        self.part, impairments = part, conditions.impairments
        self.channels = width = ports.stop - ports.start
        rx = Chains.draw(impairments, width, sizes.RX_DC_DBFS, streams.generator("rx"))
        # The size of the carrier leak depends on the settings, so only its phase is drawn.
        tx = Chains.draw(impairments, width, 0.0, streams.generator("tx"))
        self.rx = Direction(rx, [0.0] * width, [True] * width, [Cable()] * width)
        lowest_db = [part.min_tx_gain_db] * width
        self.tx = Direction(tx, lowest_db, [True] * width, [Cable()] * width, lo_on=False)
        self.automatic_gain = [False] * width
        self.enabled = True
        """False while the chip's state machine has both directions off."""
        self.skew_samples = 0.0
        """How late its converters run, against the board's other chips."""
        self.tones: tuple[Tone, ...] = ()
        self.interferers: tuple[Interferer, ...] = ()
        self.spurs: tuple[Spur, ...] = ()
        self.dc_calibrated_hz: float | None = None
        """The carrier of its last RF DC calibration, if that can go stale."""
        self.dc_notch_hz = conditions.dc_notch_hz
        self._ports = ports
        self._reference = reference
        self._impairments = impairments
        self._gain_phase = GainPhase.draw(impairments, width, streams)
        self._locks = streams.generator("oscillators")
        self._streams, self._buffers = streams, 0
        self._cycle: Cycle | None = None
        self._start_s = 0.0
        self._images = streams.generator("image")
        self._image_range_db = part.rx_image_db if impairments.iq_imbalance else None
        if conditions.rx_image_db is not None:
            self._image_range_db = (conditions.rx_image_db,) * 2
        self.track_quadrature()

    @property
    def rx_gain_range_db(self) -> tuple[float, float]:
        return self.part.rx_gain_range_db(self.rx.lo_hz)

    def tune(self, direction: Direction, lo_hz: float) -> None:
        """Move an oscillator. The receive gain is pulled into the range of the new band."""
        for moved in self._sharing(direction):
            moved.lo_hz = lo_hz
        self.relock(direction)
        low, high = self.rx_gain_range_db
        self.rx.gain_db = [min(max(gain, low), high) for gain in self.rx.gain_db]

    def relock(self, *directions: Direction) -> None:
        """Give the oscillators of those directions, or of both, a new phase."""
        for direction in directions or (self.rx, self.tx):
            phase_rad = self._locks.uniform(0, 2 * np.pi) * self._impairments.oscillator_phase
            for moved in self._sharing(direction):
                moved.lo_phase_rad = phase_rad

    def track_quadrature(self) -> None:
        """Let the tracking run. It leaves other images, and is given no credit for smaller ones."""
        if self._image_range_db:
            self.rx.chains = self.rx.chains.with_image(self._image_range_db, self._images)

    def play(self, samples: Samples | None, start_s: float = 0.0) -> None:
        """Repeat ``samples`` from that time, or stop."""
        self._cycle, self._start_s = None, start_s
        if samples is not None and samples.any():
            self._buffers += 1
            own = self._streams.under("buffer", self._buffers)
            self._cycle = Cycle(samples, self._shaping(), own)

    def tx_gains(self) -> Gains:
        """From a sample to √mW at each port, with the oscillator's phase as ``+φ``."""
        level = 10 ** ((sizes.FULL_POWER_DBM + np.array(self.tx.gain_db)) / 20)
        return np.asarray(level * self._through(self.tx) * np.exp(1j * self.tx.lo_phase_rad))

    def rx_gains(self) -> Gains:
        """From √mW at each port to a sample, with the oscillator's phase as ``−φ``."""
        gain_db = np.array(self.rx.gain_db)
        level = 10 ** ((gain_db - self.part.full_scale_dbm) / 20)
        return np.asarray(level * self._gain_phase.at(gain_db) * self._rx_front_end())

    def response(self, direction: Direction, frequency_hz: Reals) -> Gains:
        """The gain of its filters and cables off the carrier, ``[frequencies, channels]``."""
        filtered = self._filters(direction).response(frequency_hz, direction.running_hz)
        turns = np.outer(frequency_hz, direction.cable_delays_s)
        return np.asarray(np.outer(filtered, direction.cable_gains) * np.exp(-2j * np.pi * turns))

    def emitter(self) -> Emitter | None:
        """What it sends now, if anything."""
        tx, gain = self.tx, self.tx_gains()
        cycle = self._cycle and self._cycle.under(self._shaping())
        tones = tuple(sent for tone in self.tones for sent in tone.with_iq_swapped(tx.iq_swapped))
        if tx.chains.offset.any() and not cycle:  # A buffer has the leak in its spectrum.
            tones = (*tones, Tone(0.0, self._leak()))
        noise_per_hz = datasheet.tx_noise_per_hz(tx.lo_hz) * self._impairments.transmit_noise
        if not gain.any() or not (tones or cycle or noise_per_hz):
            return None
        mixer = self._mixer(tx, gain, datasheet.TX_ISOLATION_DB)
        return Emitter(mixer, cycle, self._start_s, tones, noise_per_hz)

    def receiver(self) -> Receiver:
        chains, lo_hz = self.rx.chains, self.rx.lo_hz
        if abs((self.dc_calibrated_hz or lo_hz) - lo_hz) > sizes.CALIBRATION_REACH_HZ:
            chains = replace(chains, offset=chains.offset * 10 ** (sizes.STALE_DC_RISE_DB / 20))
        return Receiver(
            self._mixer(self.rx, self._rx_front_end(), datasheet.rx_isolation_db(self.rx.lo_hz)),
            chains,
            self._gain_phase,
            np.array(self.rx.gain_db, float),
            tuple(self.automatic_gain),
            self.rx_gain_range_db,
            self.part.full_scale_dbm,
            self._impairments.noise_figure_rise,
            self.rx.iq_swapped,
            self.interferers,
            self.spurs,
            self.dc_notch_hz,
        )

    def _sharing(self, direction: Direction) -> tuple[Direction, ...]:
        return (self.rx, self.tx) if self.part.shares_lo else (direction,)

    def _through(self, direction: Direction) -> Gains:
        on = np.array(direction.powered) & direction.lo_on & self.enabled
        return np.asarray(direction.chains.gain * on)

    def _rx_front_end(self) -> Gains:
        return np.asarray(self._through(self.rx) * np.exp(-1j * self.rx.lo_phase_rad))

    def _filters(self, direction: Direction) -> Filters:
        corners_hz: tuple[float, ...] = ()
        if direction.bandwidth_hz and self._impairments.analogue_filters:
            corners = RX_CORNERS if direction is self.rx else TX_CORNERS
            corners_hz = tuple(corner * direction.bandwidth_hz / 2 for corner in corners)
        return Filters(corners_hz, direction.fir if self._impairments.fir_filters else None)

    def _shaping(self) -> Shaping:
        tx, image = self.tx, tuple(self.tx.chains.image.tolist())
        compression = datasheet.compression(tx.lo_hz) * self._impairments.compression
        noise = datasheet.modulation_noise(tx.lo_hz) * self._impairments.transmit_noise
        filters, leak = self._filters(tx), tuple(self._leak().tolist())
        return Shaping(tx.iq_swapped, image, noise, filters, tx.running_hz, compression, leak)

    def _leak(self) -> Gains:
        leak_dbc = datasheet.carrier_leak_dbc(self.tx.lo_hz, np.array(self.tx.gain_db))
        return np.asarray(self.tx.chains.offset * 10 ** (leak_dbc / 20))

    def _mixer(self, direction: Direction, gain: Gains, isolation_db: float) -> Mixer:
        coupling = np.eye(self.channels) + direction.chains.coupling * 10 ** (-isolation_db / 20)
        return Mixer(
            ports=self._ports,
            gain=direction.cable_gains[:, None] * coupling * gain,
            cable_delays_s=direction.cable_delays_s,
            filters=self._filters(direction),
            lo_hz=direction.lo_hz,
            rate_hz=direction.running_hz,
            reference=self._reference,
            jitter_rad=datasheet.phase_noise_rad(direction.lo_hz) * self._impairments.phase_noise,
            delay_s=self.skew_samples / direction.rate_hz,
        )
