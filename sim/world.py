"""Radios on two sides of the air, in virtual time.

Each radio has its own clock, which its captures, transfers and round trips advance. The controller
builds a frame when it has worked through all captures, and no capture begins before all buffers are
on air. So radios that capture, or transmit, in parallel threads cannot change each other's samples
or times.
"""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sim.air.propagation import Propagation
from sim.conditions import Conditions
from sim.hardware.impairments import (
    CONVERTER_NOISE_STEPS,
    THERMAL_DBM_PER_HZ,
    Reference,
)
from sim.radios.transceiver import RadioSpec, Transceiver
from sim.streams import Gains, Streams, as_reals
from sim.synthesis.scene import Scene

__all__ = ["Conditions", "RadioSpec", "Transceiver", "World"]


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
        return air.response(as_reals(frequency_hz), self._latest_s() if time_s is None else time_s)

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

    def facing(self, radio: Transceiver) -> list[Transceiver]:
        return [other for other in self.radios.values() if other.side != radio.side]

    def scene(self, radio: Transceiver) -> Scene:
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
