"""The bench's tables on how a block is sent and checked."""

import re
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from testbed.coding.mcs import mcs_of
from testbed.coding.transport import transport_format, usable_mcs
from testbed.errors import InputError
from testbed.limits import MAX_BACKOFF_LEVELS, MAX_BENCH_MASK_VALUES, MAX_FFT_SIZE
from testbed.schema import AnyCase, Count, Decibels, FilePath, Number, Seconds, Table
from testbed.units import DECIBELS, parse_integers, parse_quantity

_MAX_BACKOFF_DB = 60
Modulation = Literal["qpsk", "16qam", "64qam"]
Motion = Literal["track", "freeze", "ignore"]
_SWITCH_WORDS: dict[str, object] = dict.fromkeys(("true", "yes", "on", "t", "y", "1"), True)
_SWITCH_WORDS |= dict.fromkeys(("false", "no", "off", "f", "n", "0"), False)
_NoHyphen = BeforeValidator(lambda v: v.replace("-", "") if isinstance(v, str) else v)
_Hyphenated = BeforeValidator(lambda v: re.sub("[ _]", "-", v.strip()) if isinstance(v, str) else v)


def _gain_or_file(value: Any) -> Any:
    if value is None or str(value).strip().lower() == "file":
        return value and "file"
    return parse_quantity(str(value), DECIBELS)


def _switch_file_or_values(value: Any) -> Any:
    """An array becomes nested tuples, which a frozen table can hold and a recording can store."""
    if isinstance(value, PathLike):
        return Path(value)
    if isinstance(value, str):
        return _SWITCH_WORDS.get(value.strip().lower(), Path(value))
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.asarray(None)
    if values.ndim == 0 and values.item() in (0, 1):
        return bool(values)
    if values.dtype.kind not in "biuf" or values.ndim not in (2, 3) or not values.size:
        raise InputError(
            f"{value!r:.80} is not a mask.",
            "Give true, false, a file's name, or real numbers as [M, K] or [draws, M, K].",
        )
    if values.size > MAX_BENCH_MASK_VALUES:
        raise InputError(
            f"{values.size:,} values are above the limit of {MAX_BENCH_MASK_VALUES:,} in a bench.",
            "Save the mask with numpy.save, and give the file's name.",
        )
    return _nested_tuples(values.astype(float).tolist())


def _nested_tuples(values: Any) -> Any:
    return tuple(map(_nested_tuples, values)) if isinstance(values, list) else values


def _no_array(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        raise InputError(
            "a bench takes its channels from a file, which its recording can name.",
            "Save the array with numpy.save, and give the file's name and its axes.",
        )
    return value


def _mcs(value: Any) -> Any:
    text = value.strip().lower() if isinstance(value, str) else ""
    if value is None or text == "auto":
        return value and "auto"
    try:
        return mcs_of(int(text) if text.isdecimal() and len(text) < 9 else value).index
    except InputError as error:
        raise InputError(error.cause, f'{error.remedy.removesuffix(".")}, or "auto".') from None


def _steps(value: Any) -> Any:
    steps: list[float] = []
    listed = isinstance(value, list | tuple | range) or np.ndim(value) == 1
    for item in value if listed else str(value).split(","):
        text = str(item)
        steps += parse_integers(text, "it") if ".." in text else [parse_quantity(text, DECIBELS)]
        if len(steps) > MAX_BACKOFF_LEVELS:
            raise InputError(
                f"that is more than the limit of {MAX_BACKOFF_LEVELS:,} levels.",
                "List each level once. The blocks start over after the last.",
            )
    if not (steps and all(0 <= step <= _MAX_BACKOFF_DB for step in steps)):
        raise InputError(
            f"{value!r:.80} is not valid.",
            f"List levels from 0 to {_MAX_BACKOFF_DB} dB under the usual one, such as 0..30:3.",
        )
    return steps


class Overlay(Table):
    """What is laid over the physical channel to stand in for the long array."""

    mask: Annotated[bool | FilePath | tuple[Any, ...], BeforeValidator(_switch_file_or_values)] = (
        Field(
            True, description="Apply the visibility regions, or this file or array in their place"
        )
    )
    path_loss: bool = Field(True, description="Apply the path loss along the array")
    fading: bool = Field(True, description="Apply the fading")
    resolution: Annotated[Literal["antenna", "segment"], AnyCase] = Field(
        "antenna", description="One value per `antenna`, or per `segment` of P antennas"
    )
    channels: Annotated[FilePath | None, BeforeValidator(_no_array)] = Field(
        None, description="Draw users from this channel file instead of the paper's model"
    )
    variable: str | None = Field(None, description="The array to read in that file")
    axes: str | None = Field(None, description="Its axes, such as `users,antennas`")
    gain_db: Annotated[float | Literal["file"] | None, BeforeValidator(_gain_or_file)] = Field(
        None, description='Its mean gain is scaled to this, or −68 dB; `"file"` keeps its own'
    )
    in_order: bool = Field(False, description="Play its time axis in order, with fixed users")


class Waveform(Table):
    """The symbols of a block."""

    kind: Annotated[Literal["single-carrier", "ofdm"], AnyCase, _Hyphenated] = Field(
        "single-carrier", description="`ofdm`, or `single-carrier`, which needs a flat channel"
    )
    modulation: Annotated[Modulation, AnyCase, _NoHyphen] = Field(
        "qpsk", description="`qpsk`, `16qam` or `64qam`"
    )
    mcs: Annotated[int | Literal["auto"] | None, BeforeValidator(_mcs)] = Field(
        None, description='Also send coded data: an MCS from 0 to 26, or `"auto"`'
    )
    backoff_db: Annotated[tuple[float, ...], BeforeValidator(_steps)] = Field(
        (0.0,), description='Levels that the blocks step down through, such as `"0..30:3"`'
    )
    uplink_symbols: Count = Field(
        64, ge=16, le=8192, description="Data symbols per antenna: 64, or with OFDM 16 a subcarrier"
    )
    downlink_symbols: Count = Field(
        256, ge=16, le=8192, description="Data symbols per user: 256, or with OFDM 64 a subcarrier"
    )
    sounding_factor: Count = Field(
        8, ge=2, le=64, description="A longer sounding makes the modeled figures more exact"
    )
    uplink_airtime: Number = Field(
        1.0, ge=1, le=64, description="OFDM: uplink slots per antenna, 1.5; more raises the SNR"
    )
    fft_size: Count = Field(64, ge=32, le=MAX_FFT_SIZE, description="OFDM: a power of two")
    cyclic_prefix: Count = Field(
        16, ge=4, description="OFDM: samples that echoes may last; a quarter of `fft_size`"
    )
    subcarriers: Count = Field(
        52, ge=16, description="OFDM: how many carry signal; 13/16 of `fft_size`"
    )

    def backoff_of(self, block: int) -> float:
        """That block's level, in dB under the usual one."""
        return self.backoff_db[block % len(self.backoff_db)]

    @property
    def wideband(self) -> bool:
        return self.kind == "ofdm"

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if not self.wideband:
            shape = ("uplink_airtime", "fft_size", "cyclic_prefix", "subcarriers")
            for key in (k for k in shape if getattr(self, k) != Waveform.model_fields[k].default):
                raise InputError(f"{key} has no effect on a single carrier.", 'Set kind = "ofdm".')
            return self
        size = self.fft_size
        usual = {"uplink_symbols": 16, "downlink_symbols": 64, "uplink_airtime": 1.5}
        self.default_to(usual | {"cyclic_prefix": size // 4, "subcarriers": size * 13 // 16})
        if size.bit_count() != 1:
            raise InputError(f"fft_size = {size} is not a power of two.", "Use 64, 128, 256, ...")
        if self.cyclic_prefix > size // 2:
            raise InputError(
                f"cyclic_prefix = {self.cyclic_prefix} is more than half of fft_size = {size}.",
                "Raise fft_size with it.",
            )
        if self.subcarriers % 2 or self.subcarriers > size * 7 // 8:
            raise InputError(
                f"subcarriers = {self.subcarriers} do not fit evenly about DC and inside the "
                f"radios' filters, with fft_size = {size}.",
                f"Use an even number up to {size * 7 // 8}.",
            )
        return self

    @model_validator(mode="after")
    def _codewords_fit(self) -> Self:
        if self.mcs is None:
            if len(self.backoff_db) > 1:
                raise InputError(
                    "backoff_db steps the level for error-rate curves, which need coded data.",
                    "Set mcs too, such as mcs = 10.",
                )
            return self
        for key in ("uplink_symbols", "downlink_symbols"):
            symbols = getattr(self, key) * (self.subcarriers if self.wideband else 1)
            try:
                usable_mcs(symbols) if self.mcs == "auto" else transport_format(self.mcs, symbols)
            except InputError as error:
                raise InputError(f"{key}: {error.cause}", error.remedy) from None
        return self


class Checks(Table):
    """Reciprocity calibration, motion, and when samples or a calibration are void."""

    downlink_csi: Annotated[Literal["reciprocity", "feedback"], AnyCase] = Field(
        "reciprocity", description="`reciprocity`, or `feedback` for separate TX and RX antennas"
    )
    motion: Annotated[Motion, AnyCase] | None = Field(
        None, description="`track` (the default with OFDM), `freeze` or `ignore`"
    )
    enabled: bool = Field(True, description="Off, the precoders ignore the chains' mismatch")
    max_residual_db: Decibels = Field(
        -25.0, lt=0, description="Recalibrate when the downlink departs this far from prediction"
    )
    max_motion_db: Decibels | None = Field(
        None, lt=0, description="Flag a block over which the channel changed by this much"
    )
    max_age_s: Seconds | None = Field(None, gt=0, description="Also recalibrate this often")
    max_retakes: Count = Field(
        20, ge=2, le=100, description="How often a disturbed stretch is taken again"
    )
    skip_samples: Count = Field(
        2048, ge=0, le=65_536, description="Dropped from the head of each capture, as maybe old"
    )

    @property
    def by_reciprocity(self) -> bool:
        return self.downlink_csi == "reciprocity"
