"""Which physical channel stands in for which antenna and user."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from testbed.arrays import Channel, Complex, Index, Mask
from testbed.bench import Bench
from testbed.bench.radios import RadioTable


@dataclass(frozen=True)
class Station:
    """A radio in use, and where its channels sit among those of its side."""

    name: str
    first: int
    channels: int
    """Those in use, counted from the board's first."""
    channels_per_switch: int
    """The fewest that the board can power down: a chip's, or one."""

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.channels)


@dataclass(frozen=True)
class Turn:
    """Logical users that transmit together, one on each of a radio's first channels."""

    station: Station
    users: slice


@dataclass(frozen=True)
class Wiring:
    """Antenna m is on array channel ``m mod P``, and user k on user channel ``k mod Q``."""

    antennas: int
    users: int
    array: tuple[Station, ...]
    user: tuple[Station, ...]

    @classmethod
    def of(cls, bench: Bench) -> "Wiring":
        m, k = bench.scenario.antennas, bench.scenario.users
        return cls(m, k, _stations(bench.radios("array"), m), _stations(bench.radios("user"), k))

    @property
    def stations(self) -> tuple[Station, ...]:
        return self.array + self.user

    @cached_property
    def array_channels(self) -> int:
        return sum(station.channels for station in self.array)

    @cached_property
    def user_channels(self) -> int:
        return sum(station.channels for station in self.user)

    @cached_property
    def antenna_channel(self) -> Index:
        return np.arange(self.antennas) % self.array_channels

    @cached_property
    def antenna_segment(self) -> Index:
        return np.arange(self.antennas) // self.array_channels

    @cached_property
    def user_channel(self) -> Index:
        return np.arange(self.users) % self.user_channels

    @cached_property
    def turns(self) -> tuple[Turn, ...]:
        """Only the channels of one radio start together, so each radio has its own turns."""
        return tuple(
            Turn(station, slice(first, min(first + station.channels, self.users)))
            for station in self.user
            for first in range(station.first, self.users, self.user_channels)
        )

    @property
    def combining(self) -> dict[str, str]:
        """Per direction: signals add in the ``air``, or captures are ``summed``."""
        senders = {"ul": len(self.turns), "dl": len(self.array)}
        return {way: "air" if count == 1 else "summed" for way, count in senders.items()}

    @property
    def senders(self) -> tuple[tuple[str, tuple[Station, ...]], ...]:
        """Each direction, and the radios that send it."""
        return ("ul", self.user), ("dl", self.array)

    def antennas_of(self, station: Station) -> Index:
        """Those that an array radio stands in for."""
        channel = self.antenna_channel - station.first
        return np.flatnonzero((channel >= 0) & (channel < station.channels))

    def per_antenna(self, downlink: Complex) -> Channel:
        """The physical ``[..., Q, P]`` that each antenna and user has: ``[..., M, K]``."""
        return downlink.mT.take(self.user_channel, axis=-1).take(self.antenna_channel, axis=-2)

    def facing(self, sender: Station) -> tuple[Station, ...]:
        return self.user if sender in self.array else self.array

    def channels_needed(self, selected: Mask) -> Mask:
        """The array channels that stand in for some selected antenna, ``[P]``."""
        busy = self.antenna_channel[self.serving(selected)]
        return np.bincount(busy, minlength=self.array_channels) > 0

    def antennas_switched_off(self, selected: Mask) -> int:
        """The antennas that an array built of these boards could really power down."""
        switch = np.concatenate(
            [
                s.first + np.arange(s.channels) // s.channels_per_switch * s.channels_per_switch
                for s in self.array
            ]
        )
        switch = self.antenna_segment * self.array_channels + switch[self.antenna_channel]
        return int(np.isin(switch, switch[self.serving(selected)], invert=True).sum())

    def serving(self, selected: Mask) -> Mask:
        """The antennas that serve some user on some subcarrier, ``[M]``."""
        return np.asarray(selected.reshape(-1, self.antennas, self.users).any(axis=(0, 2)))


def _stations(radios: tuple[RadioTable, ...], wanted: int) -> tuple[Station, ...]:
    stations, first = [], 0
    for radio in radios:
        board = radio.hardware
        channels = min(board.channels, wanted - first)
        if channels:
            switch = 1 if board.chain_power_down else board.channels_per_chip
            stations.append(Station(radio.name, first, channels, switch))
            first += channels
    return tuple(stations)
