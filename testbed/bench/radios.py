"""The bench's ``[[radio]]``, ``[rf]`` and ``[safety]`` tables."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from testbed.bench.boards import BoardProfile, board_profile, board_profiles, own_profile, plug_ins
from testbed.bench.uri import normalise_uri
from testbed.errors import InputError, suggest
from testbed.limits import MAX_RADIO_CHANNELS
from testbed.schema import AnyCase, Count, Decibels, FilePath, Hertz, SampleRate, Seconds, Table

Role = Literal["array", "user"]


def _known_board(name: str) -> str:
    if name and name not in board_profiles() and name not in plug_ins():
        raise InputError(
            f"there is no board {name!r}.",
            f"{suggest(name, [*board_profiles(), *plug_ins()])} For another kind, install the "
            "package that adds it, or see docs/own-radio.md.",
        )
    return name


def _address(uri: str, info: ValidationInfo) -> str:
    """That of a radio of your own is in whatever form its code takes."""
    return normalise_uri(uri) if info.data.get("board") in board_profiles() else uri


class RadioTable(Table):
    """One board, or one radio of your own."""

    name: str = Field(min_length=1, max_length=64, description="Shown in messages and results")
    role: Annotated[Role, AnyCase] = Field(description="`array` or `user`")
    board: Annotated[str, AnyCase, AfterValidator(_known_board)] = Field(
        "", description="The name of a board profile, or of a board that a plug-in adds"
    )
    channels: Count | None = Field(
        None, ge=1, le=MAX_RADIO_CHANNELS, description="Of a radio of your own, in each direction"
    )
    uri: Annotated[str, AfterValidator(_address)] | None = Field(
        None, description="Such as `ip:192.168.2.1` or `usb:1.4.5`; only for real radios"
    )
    serial: Annotated[str, AfterValidator(str.strip)] | None = Field(
        None, description="A board with another serial is refused"
    )
    filter: FilePath | None = Field(None, description="An AD936x `.ftr` file to load")
    profile: FilePath | None = Field(None, description="An ADRV9009 profile to load")

    @property
    def is_own(self) -> bool:
        """Whether a user's code drives it, and not our driver."""
        return self.board not in board_profiles()

    @property
    def hardware(self) -> BoardProfile:
        if self.is_own and self.channels:
            return own_profile(self.board, self.channels)
        board = board_profile(self.board)
        # A profile file brings rates of its own, which are checked when it is read.
        return board.model_copy(update={"native_rate_hz": None}) if self.profile else board

    @model_validator(mode="after")
    def _channels_are_known(self) -> Self:
        if self.is_own and not self.channels:
            raise InputError(
                "channels is missing." if self.board else "board is missing.",
                "Name a board, or for a radio of your own give its number of channels.",
            )
        if self.channels not in (None, self.hardware.channels):
            raise InputError(
                f"channels = {self.channels}, but board {self.board!r} has "
                f"{self.hardware.channels}.",
                "Leave channels out. For a radio of your own, leave the board out.",
            )
        return self

    @model_validator(mode="after")
    def _files_suit_the_board(self) -> Self:
        for key, family in (("filter", "ad936x"), ("profile", "adrv9009")):
            if getattr(self, key) and self.hardware.family != family:
                raise InputError(
                    f"board {self.board!r} cannot load a {key}.",
                    "AD936x boards take filter = a .ftr file; ADRV9009 boards take profile.",
                )
        return self


class Rf(Table):
    """What all radios are tuned to."""

    carrier_hz: Hertz = Field(2.45e9, gt=0, description="Of uplink and downlink alike")
    sample_rate_hz: SampleRate | None = Field(
        None, gt=0, description="20 MS/s with OFDM, else 4; 30.72 with an ADRV9009"
    )
    bandwidth_hz: Hertz | None = Field(
        None, gt=0, description="Of the analogue filters; the rate with OFDM, else 4 times it"
    )
    shared_reference: bool = Field(False, description="All radios run on one reference clock")
    rx_gain_db: Decibels | None = Field(None, description="Set automatically if left out")
    tx_gain_db: Decibels | None = Field(None, le=0, description="Set automatically if left out")
    timeout_s: Seconds = Field(5.0, gt=0, le=600, description="Wait for a radio this long")
    reconnects: Count = Field(3, ge=0, description="Tries to bring back a lost radio")


class Safety(Table):
    """Limits that no transmission may pass."""

    max_tx_gain_db: Decibels = Field(-20.0, le=0, description="The transmit-gain ceiling")
    allowed_bands_hz: tuple[tuple[Hertz, Hertz], ...] = Field(
        ((2.4e9, 2.4835e9), (5.725e9, 5.875e9)),
        description="`[low, high]` pairs; the carrier ± half the sample rate must fit in one",
    )

    @model_validator(mode="after")
    def _bands_run_upwards(self) -> Self:
        for low, high in self.allowed_bands_hz:
            if not 0 <= low < high:
                raise InputError(
                    f"allowed_bands_hz holds [{low:g}, {high:g}], which is not a band.",
                    "Write each as [low, high].",
                )
        return self

    def check_band(self, carrier_hz: float, sample_rate_hz: float) -> None:
        """Refuse a transmission that does not fit in an allowed band."""
        low, high = carrier_hz - sample_rate_hz / 2, carrier_hz + sample_rate_hz / 2
        if not any(start <= low and high <= end for start, end in self.allowed_bands_hz):
            bands = ", ".join(f"{a / 1e6:g}–{b / 1e6:g} MHz" for a, b in self.allowed_bands_hz)
            raise InputError(
                f"rf.carrier_hz = {carrier_hz:g} would occupy {low / 1e6:g}–{high / 1e6:g} MHz, "
                f"outside safety.allowed_bands_hz ({bands or 'none'}).",
                "Move the carrier, or add the band if you are cabled or licensed to use it.",
            )
