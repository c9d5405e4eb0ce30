"""Comparing a board with what the bench says about it. Nothing here writes to a board."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from testbed.bench.boards import BoardProfile, Steps, board_profiles, boards_like, one_of
from testbed.errors import InputError, RadioError
from testbed.radio.driver.ad936x import Ad936x
from testbed.radio.driver.adrv9009 import Adrv9009
from testbed.radio.driver.context import Context
from testbed.radio.driver.family import Family
from testbed.radio.driver.link import Link
from testbed.radio.driver.plan import Plan
from testbed.radio.library import libiio_version, package_version
from testbed.radio.parallel import attempt_all
from testbed.radio.protocol import Identity

FAMILIES: dict[str, type[Family]] = {"ad936x": Ad936x, "adrv9009": Adrv9009}

UNSUPPORTED = (
    "No board profile fits it. If its uri is right, this kind of board is unsupported so far: "
    "docs/boards.md says how to add it, under 'Adding a board'."
)
_TWO_CHANNELS = (
    "A Pluto has its second channel only in 2r2t mode, on rev C or D: 'xlmimo firmware' writes "
    "the fw_setenv lines."
)
_WIDER_PLUTO = " A Pluto tunes further once it has the fw_setenv lines of 'xlmimo firmware'."
_SLOWEST_UNLESS_QUARTERED_HZ = 1e6
"""An AD936x offers lower rates only while its filter decimates by four."""


@dataclass(frozen=True)
class Survey:
    """What a board reports. A range is None where it reports none."""

    identity: Identity
    model: str
    channels: int
    carrier_range_hz: tuple[float, float] | None = None
    sample_rate_range_hz: tuple[float, float] | None = None
    rx_gain_range_db: tuple[float, float] | None = None
    problems: tuple[RadioError, ...] = ()


def survey(context: Context, plan: Plan) -> Survey:
    """Read the board's description and ranges, and list how they fail the plan."""
    board, identity = plan.board, _identity(context, plan.board)
    found = Survey(identity, context.iio.attrs.get("hw_model", ""), _channels(context, board))
    problems = [*_wrong_serial(context, plan, identity.serial), *_wrong_board(context, plan)]
    if problems:
        return replace(found, problems=tuple(problems))
    chips = FAMILIES[board.family](context, board)
    carriers = [
        attribute.steps()
        for oscillator in chips.oscillators
        for attribute in chips.each("frequency_available", oscillator, output=True)
    ]
    rates = [a.steps() for a in chips.each("sampling_frequency_available", "voltage0")]
    gains = [a.steps() for a in chips.each("hardwaregain_available", "voltage0")]
    found = replace(
        found,
        carrier_range_hz=_overlap(carriers),
        sample_rate_range_hz=_overlap(rates),
        rx_gain_range_db=_overlap(gains),
    )
    return replace(found, problems=tuple(_out_of_range(chips, plan, found)))


def follow_serials(plans: Sequence[Plan]) -> list[Plan]:
    """The plans, each at whichever of their addresses now has the board with its serial.

    USB addresses are handed out afresh at every boot, and the antennas' order must not follow.
    """
    known = [plan for plan in plans if plan.serial]
    if len(known) < 2:
        return list(plans)
    outcomes = attempt_all(known, _read_serial)
    uris = {
        outcome.result().casefold(): plan.uri
        for plan, outcome in zip(known, outcomes, strict=True)
        if not outcome.exception()
    }
    moved = [replace(plan, uri=uris.get(plan.serial.casefold(), plan.uri)) for plan in plans]
    # Short of a whole reshuffle, stay put and let each mismatch be reported.
    return moved if len({plan.uri for plan in moved}) == len(plans) else list(plans)


def _has_devices(context: Context, board: BoardProfile) -> bool:
    return {*board.chips, board.rx_device, board.tx_device} <= context.devices.keys()


def _read_serial(plan: Plan) -> str:
    with Link(plan.name, plan.uri, plan.timeout_s, _serial) as link:
        return link.call("reading its serial", str)


def _serial(context: Context) -> str:
    return str(context.iio.attrs.get("hw_serial", "")).strip()


def _identity(context: Context, board: BoardProfile) -> Identity:
    attributes = context.iio.attrs
    versions = {
        "pyadi-iio": package_version("pyadi-iio"),
        "libiio": libiio_version(),
        "iiod": "{}.{}".format(*context.iio.version),
        "firmware": attributes.get("fw_version"),
        "kernel": attributes.get("local,kernel"),
    }
    return Identity(
        board=board.name,
        serial=_serial(context),
        origin="emulated" if attributes.get("emulated") else "hardware",
        versions={name: version for name, version in versions.items() if version},
        iio_xml=context.iio.xml,
    )


def _channels(context: Context, board: BoardProfile) -> int:
    return min(len(context.lanes(name)) for name in (board.rx_device, board.tx_device)) // 2


def _wrong_serial(context: Context, plan: Plan, serial: str) -> Iterator[RadioError]:
    if plan.serial and serial.casefold() != plan.serial.casefold():
        yield context.error(
            f"has {f'serial {serial}' if serial else 'no serial'}, not {plan.serial}.",
            "Correct its uri or serial. USB addresses change when a board restarts.",
        )


def _wrong_board(context: Context, plan: Plan) -> Iterator[RadioError]:
    board = plan.board
    if not _has_devices(context, board):
        fitting = [
            other.name
            for other in board_profiles().values()
            if _has_devices(context, other) and _channels(context, other) == other.channels
        ]
        devices = ", ".join(context.devices) or "none"
        yield context.error(
            f"is not board {board.name!r}: its devices are {devices}.",
            f"Set board = {one_of(fitting)}." if fitting else UNSUPPORTED,
        )
    elif (channels := _channels(context, board)) < board.channels:
        fitting = boards_like(board, channels, plan.carrier_hz)
        yield context.error(
            f"has {channels} of the {board.channels} channels of board {board.name!r}.",
            f"{_TWO_CHANNELS} Or set board = {one_of(fitting)}."
            if fitting
            else "Check its board type and FPGA image.",
        )
    else:
        for device, bits in ((board.rx_device, board.rx_bits), (board.tx_device, 16)):
            channel = context.lanes(device)[0]
            form = channel.data_format
            if (form.bits, form.length, form.shift, form.is_be) != (bits, 16, 0, False):
                yield context.error(
                    f"streams {form.bits} bits in {form.length} on {device}, shifted by "
                    f"{form.shift}, where the profile has {bits} in 16, little-endian.",
                    "Use the stock FPGA image, or add a board profile for this one.",
                )


def _overlap(ranges: Sequence[Steps | None]) -> tuple[float, float] | None:
    known = [steps for steps in ranges if steps]
    return (max(s.low for s in known), min(s.high for s in known)) if known else None


def _out_of_range(chips: Family, plan: Plan, found: Survey) -> Iterator[RadioError]:
    low_hz, high_hz = plan.board.sample_rate_range_hz
    # The rates on offer depend on the filter that happens to be loaded, which tuning replaces.
    offered = found.sample_rate_range_hz
    rates = offered and (
        low_hz,
        high_hz if offered[0] < _SLOWEST_UNLESS_QUARTERED_HZ else offered[1],
    )
    wider = _WIDER_PLUTO if "pluto" in found.model.casefold() else ""
    for key, value, limits, hint in (
        ("rf.carrier_hz", plan.carrier_hz, found.carrier_range_hz, wider),
        ("rf.sample_rate_hz", plan.sample_rate_hz, rates, ""),
    ):
        if limits and not limits[0] <= value <= limits[1]:
            yield chips.context.error(
                f"cannot do {key} = {value:g}.",
                f"It offers {limits[0] / 1e6:g} to {limits[1] / 1e6:g} MHz.{hint}",
            )
    if plan.board.native_rate_hz:
        try:
            for rate in (*chips.rx_rates, *chips.tx_rates):
                plan.board.resampling_factor(rate.number(), plan.sample_rate_hz, "its profile")
        except InputError as error:
            yield chips.context.error(f"cannot be used: {error.cause}", error.remedy)
