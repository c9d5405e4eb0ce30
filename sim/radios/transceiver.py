"""One board in the world: the buffers that it sends and captures, and the time that they take."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np

from sim.hardware import clock
from sim.hardware.impairments import LATENCY_S, Reference
from sim.hardware.models import BYTES_PER_SAMPLE, Model
from sim.hardware.wiring import Dropout, Way
from sim.radios.chip import Chip
from sim.radios.front_end import FrontEnd
from sim.streams import Reals, Samples, Streams
from sim.synthesis.scene import Scene
from sim.synthesis.waveform import convert

if TYPE_CHECKING:
    from sim.world import World

Side = Literal["array", "user"]


@dataclass(frozen=True)
class RadioSpec:
    name: str
    side: Side
    model: Model


class Transceiver(FrontEnd):
    """One board's radio hardware. Samples are ``[channels, n]``, with full scale at ±1."""

    def __init__(
        self, world: "World", spec: RadioSpec, first: int, reference: Reference, streams: Streams
    ) -> None:
        self.world = world
        self.name, self.side, self.model = spec.name, spec.side, spec.model
        self.ports = slice(first, first + spec.model.channels)
        """Its rows (array) or columns (user) of `World.channel`."""
        self.reference = reference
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
        self._tail: Samples = np.zeros((spec.model.channels, 1), np.complex64)
        self._impairments = impairments = world.conditions.impairments
        self.converter_noise = impairments.quantization
        """It goes with the steps, which would otherwise round the noise of a low gain to zero."""
        width, part, conditions = spec.model.channels_per_chip, spec.model.part, world.conditions
        chips = [
            Chip(part, slice(port, port + width), reference, conditions, streams.under(index))
            for index, port in enumerate(range(first, self.ports.stop, width))
        ]
        super().__init__(chips, streams)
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

    def after(self, captures: int, change: Callable[[], None]) -> None:
        """Make a change once this radio has made that many more captures."""
        self._pending.append((self.captures + captures, change))
        self._make_due_changes()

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
        start_s = self._spend_capture(count, scene, contiguous)
        samples, gains_db = self._render(scene, start_s, count)
        for chip, used_db in zip(self.chips, np.split(gains_db, len(self.chips)), strict=True):
            for channel in np.flatnonzero(chip.automatic_gain):
                chip.rx.gain_db[channel] = float(np.clip(used_db[channel], *chip.rx_gain_range_db))
        self._convert(samples)
        if old := round(self.world.conditions.old_head_s * mixer.rate_hz):
            tail, self._tail = self._tail, samples[:, -old:].copy()
            if not contiguous:
                samples[:, :old] = tail.take(np.arange(min(old, count)), axis=1, mode="wrap")
        self.captures += 1
        self._make_due_changes()
        if self.world.conditions.real_time:
            time.sleep(max(0.0, began + count / mixer.rate_hz - time.monotonic()))
        return samples

    def _spend_capture(self, count: int, scene: Scene, contiguous: bool) -> float:
        """Advance this radio's clock over a capture. Returns when its first sample is taken."""
        mixer, start_s = scene.receivers[0].mixer, self.time_s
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
        return start_s

    def _handling_s(self, count: int, work_s: float, trips: int) -> float:
        """For a buffer of that length: the work on each sample, its transfer, and round trips."""
        bytes_per_s = self._costs.link_bytes_per_s or self.model.host_bytes_per_s
        samples = count * self.oversampling * self.model.channels
        sample_s = work_s + BYTES_PER_SAMPLE / bytes_per_s
        return samples * sample_s + trips * self._costs.round_trip_s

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
