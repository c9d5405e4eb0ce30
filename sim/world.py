"""Radios on two sides of the air, in virtual time.

Each radio has its own clock, which its captures, transfers and round trips advance. The controller
builds a frame when it has worked through all captures, and no capture begins before all buffers are
on air. So radios that capture, or transmit, in parallel threads cannot change each other's samples
or times.
"""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from sim import clock
from sim.chip import Chip, Direction
from sim.conditions import Conditions
from sim.impairments import (
    CONVERTER_NOISE_STEPS,
    LATENCY_S,
    THERMAL_DBM_PER_HZ,
    Reference,
)
from sim.models import BYTES_PER_SAMPLE, Model
from sim.propagation import Propagation
from sim.scene import Scene
from sim.streams import Gains, Reals, Samples, Streams, random_phasors
from sim.waveform import convert
from sim.wiring import COAX_DELAY_S_PER_M, Cable, Dropout, Interferer, Spur, Way

Side = Literal["array", "user"]


@dataclass(frozen=True)
class RadioSpec:
    name: str
    side: Side
    model: Model


class World:
    """The radios, by name, and the channel between the two sides."""

    def __init__(self, specs: Sequence[RadioSpec], conditions: Conditions, seed: int) -> None:
        self.conditions = conditions
        self.time_s = 0.0
        self.radios: dict[str, Transceiver] = {}
        self._waited_s = 0.0
        self._lock = threading.Lock()
        streams = Streams(seed).under("world")
        ports = {"array": 0, "user": 0}
        for index, spec in enumerate(specs):
            rng = streams.generator("reference", 0 if conditions.shared_reference else index)
            reference = Reference.draw(conditions.impairments, rng)
            own = streams.under("radio", index)
            self.radios[spec.name] = Transceiver(self, spec, ports[spec.side], reference, own)
            ports[spec.side] += spec.model.channels
        self._draw_air = partial(conditions.draw_air, (ports["array"], ports["user"]), streams)
        self.propagation, self._downlink = self._draw_air()
        self.neighbours = {
            side: conditions.draw_neighbours(side, count, streams) for side, count in ports.items()
        }
        """The senders of other people's packets, as each side hears them."""
        self.set_doppler(conditions.doppler_hz)

    @property
    def downlink(self) -> Propagation:
        """Like `propagation`, which is the uplink's, it has the array's ports first."""
        return self._downlink or self.propagation

    @property
    def channel(self) -> Gains:
        """The true ``c`` at the carrier now, from port to port: ``[array ports, user ports]``.

        Setting it makes the air flat, still and reciprocal.
        """
        return np.array(self.response([0.0])[0])

    @channel.setter
    def channel(self, c: Gains) -> None:
        self.propagation, self._downlink = Propagation.fixed(c), None

    def response(
        self, frequency_hz: ArrayLike, *, downlink: bool = False, time_s: float | None = None
    ) -> Gains:
        """The true air that far from the carrier, ``[frequencies, array ports, user ports]``."""
        air = self.downlink if downlink else self.propagation
        return air.response(_reals(frequency_hz), self._latest_s() if time_s is None else time_s)

    def displace(self, wavelengths: float) -> None:
        """Move the users at a stroke."""
        self._change_air(lambda air: air.displaced(wavelengths))

    def move_array(self, position: int, staying: Sequence[int] = ()) -> None:
        """Carry the array's ports to that stop of a survey, but for those ``staying``."""
        doppler_hz = self.propagation.doppler_hz
        self.propagation, self._downlink = self._draw_air(position, staying)
        self._change_air(lambda air: replace(air, doppler_hz=doppler_hz))

    def set_doppler(self, doppler_hz: float) -> None:
        """Keep the users moving, or stop them with 0."""
        since_s = self.advance()
        self._change_air(lambda air: air.moving(doppler_hz, since_s))

    def revisit(self, minutes: int) -> None:
        """Come back to the same radios and room that much later, when the noise is another."""
        self.advance(60.0 * minutes)
        for radio in self.radios.values():
            radio.draw_events_from(radio.streams.under("later", minutes))

    def advance(self, seconds: float = 0.0) -> float:
        """Let all captures and transfers end, and then some time pass. Returns the time."""
        with self._lock:
            self.time_s = self._waited_s = self._latest_s() + seconds
            return self.time_s

    def heard_s(self) -> float:
        """When the controller had worked through the last capture, or the last wait ended."""
        return max(self._waited_s, *(radio.delivered_s for radio in self.radios.values()))

    def idle_s(self) -> float:
        """When the radios had also answered all that they were asked since."""
        return max(self.heard_s(), *(radio.answered_s for radio in self.radios.values()))

    def hold_captures(self, until_s: float) -> None:
        with self._lock:
            self.time_s = max(self.time_s, until_s)

    def facing(self, radio: "Transceiver") -> list["Transceiver"]:
        return [other for other in self.radios.values() if other.side != radio.side]

    def scene(self, radio: "Transceiver") -> Scene:
        """What that radio hears now: the other side, and none of its own."""
        playing = (other for other in self.facing(radio) if other.quiet_until <= time.monotonic())
        emitters = (chip.emitter() for other in playing for chip in other.chips)
        interference_dbm = radio.interference_dbm
        return Scene(
            self.time_s,
            tuple(chip.receiver() for chip in radio.chips),
            tuple(emitter for emitter in emitters if emitter),
            self.propagation if radio.side == "array" else self.downlink.reversed(),
            self.neighbours[radio.side],
            10 ** ((THERMAL_DBM_PER_HZ + self.conditions.noise_figure_db) / 10),
            0.0 if interference_dbm is None else 10 ** (interference_dbm / 10),
            CONVERTER_NOISE_STEPS * 2 ** (1 - radio.model.part.bits) * radio.converter_noise,
        )

    def _change_air(self, change: Callable[[Propagation], Propagation]) -> None:
        self.propagation = change(self.propagation)
        self._downlink = self._downlink and change(self._downlink)

    def _latest_s(self) -> float:
        return max(self.time_s, self.idle_s())


def _reals(values: ArrayLike) -> Reals:
    return np.atleast_1d(np.asarray(values, float))


def _halves(chip: Chip, way: Way) -> list[Direction]:
    if way not in get_args(Way):
        raise ValueError(f"The direction is {way!r}, and must be one of {get_args(Way)}.")
    return [half for name, half in (("tx", chip.tx), ("rx", chip.rx)) if way in (name, "both")]


class Transceiver:
    """One board's radio hardware. Samples are ``[channels, n]``, with full scale at ±1."""

    def __init__(
        self, world: World, spec: RadioSpec, first: int, reference: Reference, streams: Streams
    ) -> None:
        self.world = world
        self.name, self.side, self.model = spec.name, spec.side, spec.model
        self.ports = slice(first, first + spec.model.channels)
        """Its rows (array) or columns (user) of `World.channel`."""
        self.reference = reference
        self.streams = streams
        self.time_s = 0.0
        """When its last capture ended."""
        self.delivered_s = 0.0
        """When the controller had received that capture, and worked through it."""
        self.answered_s = 0.0
        """When it had answered the last request."""
        self.oversampling = 1
        """How many samples the real board would move for each that is simulated."""
        self._costs = world.conditions.costs
        self.captures = 0
        self._pending: list[tuple[int, Callable[[], None]]] = []
        self._on_air_s = 0.0
        self.sending: Samples | None = None
        """The cyclic buffer on air."""
        self.quiet_until = -np.inf
        """By the host's `time.monotonic`, for an emulated board whose FIFO is still loading."""
        self.interference_dbm: float | None = None
        """White interference at each receive port, independent from port to port."""
        self.tamper: Callable[[Samples], Samples] | None = None
        """Rewrites each buffer on its way out, for interference tied to the frame."""
        self.dropouts: list[Dropout] = []
        self._tail: Samples = np.zeros((spec.model.channels, 1), np.complex64)
        self._impairments = impairments = world.conditions.impairments
        self.converter_noise = impairments.quantization
        """It goes with the steps, which would otherwise round the noise of a low gain to zero."""
        width, part, conditions = spec.model.channels_per_chip, spec.model.part, world.conditions
        self.chips = [
            Chip(part, slice(port, port + width), reference, conditions, streams.under(index))
            for index, port in enumerate(range(first, self.ports.stop, width))
        ]
        self.draw_events_from(streams)

    def draw_events_from(self, streams: Streams) -> None:
        """The noise, and the moments at which buffers start."""
        self._tx_starts = streams.generator("transmit starts")
        self._rx_starts = streams.generator("capture starts")
        self._noise = streams.under("noise")

    def now_s(self) -> float:
        """The earliest that a capture asked for now could start."""
        return max(self.delivered_s, self.answered_s, self.world.time_s)

    def answer(self, requests: int = 1) -> None:
        """Spend that many round trips. The setting up before the bench's first capture is free."""
        if any(radio.captures for radio in self.world.radios.values()):
            asked_s = max(self.answered_s, self._on_air_s, self.world.heard_s())
            self.answered_s = asked_s + requests * self._costs.round_trip_s

    def tx_gains(self) -> Gains:
        """The true gain of each transmit channel, from a sample to √mW."""
        return np.concatenate([chip.tx_gains() for chip in self.chips])

    def rx_gains(self) -> Gains:
        """The true gain of each receive channel, from √mW to a sample."""
        return np.concatenate([chip.rx_gains() for chip in self.chips])

    def tx_response(self, frequency_hz: ArrayLike) -> Gains:
        """`tx_gains` with filters and cables, off the carrier: ``[frequencies, channels]``."""
        shapes = [chip.response(chip.tx, _reals(frequency_hz)) for chip in self.chips]
        return np.asarray(self.tx_gains() * np.hstack(shapes))

    def rx_response(self, frequency_hz: ArrayLike) -> Gains:
        """`rx_gains` with filters and cables, off the carrier: ``[frequencies, channels]``."""
        shapes = [chip.response(chip.rx, _reals(frequency_hz)) for chip in self.chips]
        return np.asarray(self.rx_gains() * np.hstack(shapes))

    def drift(self, channel: int, *, tx: complex = 1, rx: complex = 1) -> None:
        """Multiply one channel's chains by these factors, as warming up would."""
        chip, within = self._chip_of(channel)
        chip.tx.chains.gain[within] *= tx
        chip.rx.chains.gain[within] *= rx

    def unplug(self, channel: int, direction: Way = "both") -> None:
        self._rewire(channel, direction, lambda cable: replace(cable, amplitude=0.0))

    def swap_iq(self, channel: int, direction: Way = "both") -> None:
        self._rewire(channel, direction, lambda cable: replace(cable, iq_swapped=True))

    def lengthen_cable(self, channel: int, length_m: float, direction: Way = "both") -> None:
        """Add that much lossless coaxial cable."""
        delay_s = length_m * COAX_DELAY_S_PER_M
        self._rewire(
            channel, direction, lambda c: replace(c, extra_delay_s=c.extra_delay_s + delay_s)
        )

    def attenuate(self, channel: int, loss_db: float, direction: Way = "both") -> None:
        factor = 10 ** (-loss_db / 20)
        self._rewire(channel, direction, lambda c: replace(c, amplitude=c.amplitude * factor))

    def interfere(
        self,
        channel: int,
        power_dbm: float,
        offset_hz: float | None = None,
        band_hz: float | None = None,
    ) -> None:
        """Add a tone at ``offset_hz`` from the carrier to one receiver, or else white noise.

        The noise has that power in ``band_hz``, which is the present sample rate if left out.
        """
        chip, within = self._chip_of(channel)
        power_mw = 10 ** (power_dbm / 10)
        if offset_hz is None:
            source = Interferer(within, power_mw / (band_hz or chip.rx.rate_hz))
        else:
            phase = random_phasors(self.streams.generator("interferer", channel), 1)[0]
            source = Interferer(within, 0.0, np.sqrt(power_mw) * phase, offset_hz)
        chip.interferers += (source,)

    def add_spur(self, channel: int, level_dbfs: float, offset_hz: float) -> None:
        chip, within = self._chip_of(channel)
        phase = random_phasors(self.streams.generator("spur", channel, len(chip.spurs)), 1)[0]
        chip.spurs += (Spur(within, 10 ** (level_dbfs / 20) * phase, offset_hz),)

    def drop_out(
        self,
        channel: int,
        direction: Way = "both",
        *,
        after: int = 0,
        captures: int = 1,
        rate: float | None = None,
        share: float = 1.0,
    ) -> None:
        """Take a cable off for that ``share`` of some captures, as `Dropout` describes.

        It first spares ``after`` more captures: this radio's as it receives, and those of the
        radios that face it as it transmits.
        """
        for way, listener in (("rx", self), ("tx", self.world.facing(self)[0])):
            if direction in (way, "both"):
                own = self.streams.under("dropout", len(self.dropouts))
                port, first = self.ports.start + channel, listener.captures + after
                self.dropouts.append(Dropout(port, way == "tx", first, captures, rate, share, own))

    def misclock(self, factor: float, direction: Way = "both") -> None:
        """Run at that multiple of the sample rate which it reports."""
        for chip in self.chips:
            for half in _halves(chip, direction):
                half.clock_factor = factor

    def repair(self) -> None:
        """Undo every fault of the cables, the ports and the clock."""
        self.dropouts = []
        self.misclock(1.0)
        for chip in self.chips:
            chip.tx.cables, chip.rx.cables = [Cable()] * chip.channels, [Cable()] * chip.channels
            chip.interferers, chip.spurs = (), ()

    def after(self, captures: int, change: Callable[[], None]) -> None:
        """Make a change once this radio has made that many more captures."""
        self._pending.append((self.captures + captures, change))
        self._make_due_changes()

    def relock(self) -> None:
        """Give every oscillator a new phase."""
        for chip in self.chips:
            chip.relock()

    def transmit(self, samples: Samples) -> None:
        """Repeat ``samples`` on all chips, from some moment after they have reached the board."""
        sent = np.array(self.tamper(samples) if self.tamper else samples, np.complex64, order="C")
        self._convert(sent)
        costs, trips = self._costs, clock.TRIPS_TO_SEND
        trips += clock.TRIPS_TO_STOP * (self.sending is not None)
        arrived_s = max(self.world.idle_s(), self._on_air_s) + costs.frame_s
        arrived_s += self._handling_s(sent.shape[1], costs.built_sample_s, trips)
        self._on_air_s = self._start(arrived_s, self._tx_starts, self.chips[0].tx.rate_hz)
        self.world.hold_captures(self._on_air_s)
        for chip, rows in zip(self.chips, np.split(sent, len(self.chips)), strict=True):
            chip.play(rows, self._on_air_s)
        self.sending = sent

    def stop(self) -> None:
        if self.sending is not None:
            self.answer(clock.TRIPS_TO_STOP)
        for chip in self.chips:
            chip.play(None)
        self.sending = None

    def capture(self, count: int, scene: Scene | None = None, contiguous: bool = False) -> Samples:
        """Receive the present scene or an earlier one, after a pause unless ``contiguous``."""
        began = time.monotonic()
        scene = scene or self.world.scene(self)
        mixer = scene.receivers[0].mixer
        start_s = self.time_s
        if not contiguous:
            asked_s = max(self.delivered_s, self.answered_s, scene.time_s)
            asked_s += clock.TRIPS_BEFORE_CAPTURE * self._costs.round_trip_s
            start_s = self._start(asked_s, self._rx_starts, mixer.rate_hz)
        self.time_s = start_s + count / mixer.true_rate_hz
        # The radios of a side capture together, and one controller works through them all.
        together = sum(r.model.channels for r in self.world.radios.values() if r.side == self.side)
        work_s = self._costs.captured_sample_s * together / self.model.channels
        self.delivered_s = max(self.delivered_s, self.time_s)
        self.delivered_s += self._handling_s(count, work_s, clock.TRIPS_AFTER_CAPTURE)
        samples, gains_db = self._render(scene, start_s, count)
        for chip, used_db in zip(self.chips, np.split(gains_db, len(self.chips)), strict=True):
            for channel in np.flatnonzero(chip.automatic_gain):
                chip.rx.gain_db[channel] = float(np.clip(used_db[channel], *chip.rx_gain_range_db))
        self._convert(samples)
        if old := round(self.world.conditions.old_head_s * mixer.rate_hz):
            tail, self._tail = self._tail, samples[:, -old:].copy()
            if not contiguous:
                samples[:, :old] = tail[:, np.arange(min(old, count)) % tail.shape[1]]
        self.captures += 1
        self._make_due_changes()
        if self.world.conditions.real_time:
            time.sleep(max(0.0, began + count / mixer.rate_hz - time.monotonic()))
        return samples

    def _handling_s(self, count: int, work_s: float, trips: int) -> float:
        """For a buffer of that length: the work on each sample, its transfer, and round trips."""
        bytes_per_s = self._costs.link_bytes_per_s or self.model.host_bytes_per_s
        samples = count * self.oversampling * self.model.channels
        return (
            samples * (work_s + BYTES_PER_SAMPLE / bytes_per_s) + trips * self._costs.round_trip_s
        )

    def _render(self, scene: Scene, start_s: float, count: int) -> tuple[Samples, Reals]:
        """Where cables drop out, the samples are those of the same scene and noise without them."""
        noise = self._noise.under(self.captures)
        samples, gains_db = scene.render(start_s, count, noise)
        loose = [d for d in self.dropouts if not d.sending]
        loose += [d for other in self.world.facing(self) for d in other.dropouts if d.sending]
        spans = [(d, span) for d in loose if (span := d.span(self.captures, count))]
        for first, end in pairwise(sorted({edge for _, s in spans for edge in (s.start, s.stop)})):
            if off := [d for d, span in spans if span.start <= first < span.stop]:
                ports = ([d.port for d in off if d.sending == way] for way in (False, True))
                without, _ = scene.unplugged(*ports).render(start_s, count, noise)
                samples[:, first:end] = without[:, first:end]
        return samples, gains_db

    def _chip_of(self, channel: int) -> tuple[Chip, int]:
        """The chip that has a channel of the board, and its number there."""
        index, within = divmod(channel, self.model.channels_per_chip)
        return self.chips[index], within

    def _rewire(self, channel: int, way: Way, change: Callable[[Cable], Cable]) -> None:
        chip, within = self._chip_of(channel)
        for half in _halves(chip, way):
            half.cables[within] = change(half.cables[within])

    def _make_due_changes(self) -> None:
        pending = self._pending
        self._pending = [(due, change) for due, change in pending if due > self.captures]
        for due, change in pending:
            if due <= self.captures:
                change()

    def _start(self, asked_s: float, rng: np.random.Generator, rate_hz: float) -> float:
        start_s = asked_s + rng.uniform(*LATENCY_S)
        return start_s if self._impairments.start_times else round(start_s * rate_hz) / rate_hz

    def _convert(self, samples: Samples) -> None:
        flaws = self._impairments
        convert(samples, self.model.part.bits, quantize=flaws.quantization, clip=flaws.clipping)
