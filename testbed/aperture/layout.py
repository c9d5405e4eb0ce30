"""Which radios a survey uses, and which of their channels move."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from testbed.arrays import Index, Real
from testbed.bench import Bench
from testbed.bench.method import Waveform
from testbed.errors import InputError
from testbed.limits import MAX_ANTENNAS, MAX_BAND_ENTRIES, MAX_STOPS
from testbed.phy.alignment import subcarrier_numbers
from testbed.trial.wiring import Station, Wiring
from testbed.units import whole

_MOST_RETAKES = 5
"""Fewer than in a run, since a probe at the wrong gains is bound to fail."""


class Link(NamedTuple):
    """A user radio and an array radio. One capture holds it, so it has one phase and timing."""

    sender: Station
    listener: Station

    @property
    def cells(self) -> tuple[Any, slice, slice]:
        """Its part of an array that is ``[..., array channels, user channels]``."""
        return ..., self.listener.span, self.sender.span


@dataclass(frozen=True)
class Layout:
    """Antenna m is ``position · P + channel``, counting the P array channels that move."""

    bench: Bench
    """With OFDM, whatever its own waveform, and as many antennas as its array has channels."""
    wiring: Wiring
    positions: int
    reference: int | None
    """The array channel that stays where it is."""

    @classmethod
    def of(cls, bench: Bench, positions: int, reference: int | None) -> "Layout":
        """Refuses what a survey could not measure truly, or could not hold."""
        ports, users = (
            sum(radio.hardware.channels for radio in bench.radios(role))
            for role in ("array", "user")
        )
        sizes = {"antennas": ports, "users": min(users, bench.scenario.users)}
        retakes = min(bench.calibration.max_retakes, _MOST_RETAKES)
        tables = {
            "scenario": bench.scenario.model_copy(update=sizes),
            "waveform": bench.waveform if bench.waveform.wideband else Waveform(kind="ofdm"),
            "calibration": bench.calibration.model_copy(update={"max_retakes": retakes}),
            "rf": bench.rf.model_copy(update={"sample_rate_hz": bench.sample_rate_hz}),
        }
        bench = bench.model_copy(update=tables)
        positions = whole("positions", positions, 1, MAX_STOPS)
        reference = None if reference is None else whole("reference", reference, 0, ports - 1)
        layout = cls(bench, Wiring.of(bench), positions, reference)
        layout._require_common_phase()
        layout._require_room()
        return layout

    @property
    def links(self) -> list[Link]:
        return [Link(s, listener) for s in self.wiring.user for listener in self.wiring.array]

    @property
    def staying(self) -> list[int]:
        return [] if self.reference is None else [self.reference]

    @property
    def moving(self) -> Index:
        return np.delete(np.arange(self.wiring.array_channels), self.staying)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of one stop: subcarriers, all array channels, and users."""
        return self.bench.waveform.subcarriers, self.wiring.array_channels, self.wiring.users

    @property
    def frequencies_hz(self) -> Real:
        waveform = self.bench.waveform
        spacing_hz = self.bench.sample_rate_hz / waveform.fft_size
        return subcarrier_numbers(waveform.subcarriers) * spacing_hz

    def has_reference(self, link: Link) -> bool:
        return self.reference in range(self.wiring.array_channels)[link.listener.span]

    def _require_common_phase(self) -> None:
        array, users = self.wiring.array, self.wiring.user
        if len(users) > 1 and len(array) > 1:
            raise InputError(
                "With several radios on both sides, no reference channel can relate their phases.",
                "Put all users on one radio. Or keep one array radio, with a reference channel.",
            )
        if len(users) > 1 and self.reference is None:
            raise InputError(
                f"The users are on {len(users)} radios, whose phases differ anew at every stop, so "
                "the survey needs a reference channel.",
                "Leave one array antenna where it is, in sight of all users, and name its channel "
                "with --reference 0 (in Python, reference=0). Or put all users on one radio.",
            )
        if not len(self.moving):
            raise InputError(
                "The array's only channel is the reference, which leaves none to move.",
                "Use an array radio with two channels or more.",
            )

    def _require_room(self) -> None:
        subcarriers, _, users = self.shape
        most = min(MAX_ANTENNAS, MAX_BAND_ENTRIES // (subcarriers * users)) // len(self.moving)
        if self.positions > most:
            raise InputError(
                f"{self.positions:,} positions of {len(self.moving)} channels pass the limit of "
                f"{MAX_ANTENNAS:,} antennas, or of {MAX_BAND_ENTRIES:,} values over the band.",
                f"Use at most {most:,} positions on this bench.",
            )
