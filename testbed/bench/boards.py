"""What the controller knows about each kind of board, read from ``firmware_configs/boards``."""

import math
import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.resources import files
from typing import Literal

from pydantic import Field

from testbed.errors import InputError, suggest
from testbed.schema import Table

RATE_TOLERANCE_HZ = 20.0
"""Boards read their rates back a few hertz off."""


class Steps(Table):
    """The values that a setting can take."""

    low: float
    step: float
    high: float

    def at_or_below(self, value: float) -> float:
        """The highest step that does not pass ``value``, or else the lowest."""
        above_low = max(min(value, self.high) - self.low, 0)
        return round(self.low + self.step * math.floor(above_low / self.step + 1e-6), 6)


class BoardProfile(Table):
    """One kind of board."""

    name: str = Field(description="The file's name, and the value of a radio's `board`")
    title: str = Field(description="What the board is sold as")
    family: Literal["ad936x", "adrv9009", "own"] = Field(description="The kind of transceiver")
    pyadi_class: str = Field(description="Its class in pyadi-iio")
    channels: int = Field(description="Complex channels, in each direction")
    chips: tuple[str, ...] = Field(description="The transceivers' IIO devices, primary first")
    rx_device: str = Field(description="The IIO device that streams received samples")
    tx_device: str = Field(description="The IIO device that takes samples to send")
    rx_bits: int = Field(description="Received samples fill this many low bits of 16")
    tx_bits: int = Field(description="The converter takes this many high bits of 16")
    carrier_range_hz: tuple[float, float] = Field(description="`[low, high]`")
    sample_rate_range_hz: tuple[float, float] = Field(description="`[low, high]`")
    native_rate_hz: float | None = Field(
        None, description="If the board's rate is fixed: a bench's rate must divide this"
    )
    default_rate_hz: float = Field(4e6, description="For a bench that names no rate")
    rx_gain_db: Steps = Field(description="`low`, `step` and `high`, if the board reports none")
    tx_gain_db: Steps = Field(description="`low`, `step` and `high`")
    chain_power_down: bool = Field(False, description="Each channel can be powered down alone")
    max_buffer_bytes: int = Field(16 * 2**20, description="The kernel's largest buffer")

    @property
    def channels_per_chip(self) -> int:
        return self.channels // len(self.chips)

    def check_tuning(self, carrier_hz: float, sample_rate_hz: float) -> None:
        """Refuse, by its bench key, a carrier or rate that this board cannot do."""
        for key, value, (low, high) in (
            ("rf.carrier_hz", carrier_hz, self.carrier_range_hz),
            ("rf.sample_rate_hz", sample_rate_hz, self.sample_rate_range_hz),
        ):
            if not low <= value <= high:
                others = key == "rf.carrier_hz" and boards_like(self, self.channels, carrier_hz)
                other = f"board = {one_of(others)}" if others else "another board"
                raise InputError(
                    f"{key} = {value:g} is outside the range of board {self.name!r}.",
                    f"Choose {low / 1e6:g} to {high / 1e6:g} MHz, or {other}.",
                )
        if self.native_rate_hz:
            self.resampling_factor(self.native_rate_hz, sample_rate_hz, f"board {self.name!r}")

    def resampling_factor(self, native_hz: float, sample_rate_hz: float, whose: str) -> int:
        """Native samples per sample of the bench. Refused unless that is a whole number."""
        factor = round(native_hz / sample_rate_hz)
        if factor and abs(native_hz / factor - sample_rate_hz) <= RATE_TOLERANCE_HZ:
            return factor
        low, high = self.sample_rate_range_hz
        rates = [native_hz / 2**halvings for halvings in range(8, -1, -1)]
        listed = ", ".join(f"{rate / 1e6:.9g}e6" for rate in rates if low <= rate <= high)
        raise InputError(
            f"rf.sample_rate_hz = {sample_rate_hz:g} does not divide "
            f"{native_hz / 1e6:g} MS/s, the fixed rate of {whose}.",
            f"Choose one that does, such as {listed}.",
        )


@cache
def board_profiles() -> dict[str, BoardProfile]:
    """Every shipped profile, by name."""
    folder = files("firmware_configs").joinpath("boards")
    tables = {
        path.name.removesuffix(".toml"): tomllib.loads(path.read_text(encoding="utf-8"))
        for path in folder.iterdir()
        if path.name.endswith(".toml")
    }
    return {
        name: BoardProfile.parse(tables[name] | {"name": name}, f"board profile {name}")
        for name in sorted(tables)
    }


def board_profile(name: str) -> BoardProfile:
    """The profile of that name."""
    if name not in board_profiles():
        raise InputError(f"there is no board {name!r}.", suggest(name, board_profiles()))
    return board_profiles()[name]


def plug_ins() -> dict[str, EntryPoint]:
    """The boards that installed packages add, by name. Listing them runs none of their code."""
    found = {entry.name.lower(): entry for entry in entry_points(group="xlmimo.boards")}
    return {name: entry for name, entry in found.items() if name not in board_profiles()}


@cache
def own_profile(name: str, channels: int) -> BoardProfile:
    """For a radio that a user wrote. It reports its ranges when it is tuned, so these are wide."""
    any_hz, any_db = (0, 1e15), Steps(low=-300, step=1, high=300)
    return BoardProfile(
        name=name,
        title="A radio of your own",
        family="own",
        pyadi_class="",
        channels=channels,
        chips=("",),
        rx_device="",
        tx_device="",
        rx_bits=16,
        tx_bits=16,
        carrier_range_hz=any_hz,
        sample_rate_range_hz=any_hz,
        rx_gain_db=any_db,
        tx_gain_db=any_db,
    )


def boards_like(board: BoardProfile, channels: int, carrier_hz: float) -> list[str]:
    """The profiles with the same chips that have so many channels and reach that carrier."""
    return [
        other.name
        for other in board_profiles().values()
        if (other.chips, other.channels) == (board.chips, channels)
        and other.carrier_range_hz[0] <= carrier_hz <= other.carrier_range_hz[1]
    ]


def one_of(names: Sequence[str]) -> str:
    """The names as values for a bench file, to choose from."""
    return " or ".join(f'"{name}"' for name in names)


def default_sample_rate_hz(boards: Sequence[BoardProfile]) -> float:
    """The sample rate of a bench that does not name one.

    Boards of fixed rate ask for the highest, which keeps their resampling factor small.
    """
    return max(board.default_rate_hz for board in boards)
