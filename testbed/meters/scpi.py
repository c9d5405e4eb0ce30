"""A bench supply or power analyser that speaks SCPI, through PyVISA. It is only asked."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import nan, prod
from typing import TYPE_CHECKING, cast

from testbed.bench.meter import MeterTable
from testbed.errors import BenchError, InputError, MissingExtraError
from testbed.meters.quantities import OVERRANGE, UNITS, Quantity
from testbed.meters.sampling import Instrument
from testbed.units import parse_quantity

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_MAX_REPLY_BYTES = 512
_Query = tuple[str, Quantity]


@contextmanager
def connect_supply(table: MeterTable, resource: str) -> Iterator[Instrument]:
    """Open the one resource named. Nothing is listed or searched for."""
    session = _open(resource, table.timeout_s)
    try:
        identity = _ask(session, resource, "*IDN?")
        terms = _terms(table)
        yield Instrument(
            source=f"{identity} at {resource}",
            emulated="emulated" in identity.lower(),
            read_w=lambda: sum(prod(_measure(session, resource, *q) for q in t) for t in terms),
        )
    finally:
        with suppress(Exception):
            session.close()


def _terms(table: MeterTable) -> list[list[_Query]]:
    """The power is the sum over the terms of the product of each one's answers."""
    if table.power_query:
        return [[(query, "power")] for query in table.power_query]
    pairs = list(zip(table.voltage_query, table.current_query, strict=True))
    return [[(v, "voltage"), (i, "current")] for v, i in pairs or [("MEAS:VOLT?", "MEAS:CURR?")]]


def _open(resource: str, timeout_s: float) -> "MessageBasedResource":
    try:
        import pyvisa

        manager = pyvisa.ResourceManager()
    except (ImportError, ValueError, OSError) as error:
        raise MissingExtraError.of("A SCPI meter", "scpi") from error
    try:
        pyvisa.rname.parse_resource_name(resource)
        named = not set(resource) & set("?*")
    except ValueError:
        named = False
    if not named:
        raise InputError(
            f"meter.resource = {resource!r} is not the VISA address of one instrument.",
            'Write one such as "TCPIP::192.168.1.50::5025::SOCKET" or "ASRL/dev/ttyUSB0::INSTR".',
        )
    timeout_ms = max(round(timeout_s * 1e3), 1)
    try:
        session = manager.open_resource(
            resource,
            open_timeout=timeout_ms,
            timeout=timeout_ms,
            read_termination="\n",
            write_termination="\n",
        )
    except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect.
        raise BenchError(
            f"Cannot open the meter at {resource}: {error}.",
            "Check meter.resource, the cable, and that no other program holds the instrument.",
        ) from error
    return cast("MessageBasedResource", session)


def _ask(session: "MessageBasedResource", resource: str, query: str) -> str:
    try:
        session.write(query)
        reply = session.read_bytes(_MAX_REPLY_BYTES, break_on_termchar=True)
    except Exception as error:  # Each transport under PyVISA has errors of its own.
        raise BenchError(
            f"The meter at {resource} did not answer {query}: {str(error).rstrip('.')}.",
            "Check that it is on and reachable, and that its manual lists this query.",
        ) from error
    if len(reply) >= _MAX_REPLY_BYTES:
        raise BenchError(
            f"The meter at {resource} answered {query} with {_MAX_REPLY_BYTES} bytes or more.",
            "Set meter.power_query, or voltage_query and current_query, to ask for one number.",
        )
    return reply.decode("ascii", "replace").strip()


def _measure(
    session: "MessageBasedResource", resource: str, query: str, quantity: Quantity
) -> float:
    reply = _ask(session, resource, query)
    try:
        value = parse_quantity(reply, UNITS[quantity])
    except InputError:
        raise BenchError(
            f"The meter at {resource} answered {query} with {reply[:60]!r}, not one {quantity}.",
            f"Set meter.{quantity}_query to the query that its manual gives.",
        ) from None
    return value if abs(value) < OVERRANGE else nan
