"""From a bench's ``[meter]`` table to a running meter."""

from contextlib import AbstractContextManager
from functools import partial

from testbed.bench import Bench
from testbed.bench.meter import MeterTable
from testbed.errors import InputError, suggest
from testbed.meters.log import follow_power_log
from testbed.meters.protocol import Meter
from testbed.meters.sampling import sampled
from testbed.meters.scpi import connect_supply
from testbed.meters.sensors import connect_sensors


def open_meter(bench: Bench) -> AbstractContextManager[Meter]:
    """The bench's meter, read in the background until the ``with`` block ends."""
    table = bench.meter
    if table is None:
        raise InputError("The bench has no [meter] table.", "Add one with covers and source.")
    if table.log:
        return follow_power_log(table, table.log)
    if table.resource:
        return sampled(table, partial(connect_supply, table, table.resource))
    uris = _sensor_uris(bench, table)
    return sampled(table, partial(connect_sensors, uris, table.sensors, bench.rf.timeout_s))


def _sensor_uris(bench: Bench, table: MeterTable) -> dict[str, str]:
    radios = {radio.name: radio.uri for radio in bench.radio}
    uris = {}
    for name in table.radio:
        if name not in radios:
            raise InputError(f"meter.radio: there is no radio {name!r}.", suggest(name, radios))
        if (uri := radios[name]) is None:
            raise InputError(
                f"meter.radio = {name!r} has no address to read sensors from. Simulated and "
                "emulated radios have no sensors.",
                "Use the iio backend, give meter.uri, or remove [meter].",
            )
        uris[name] = uri
    uris |= {uri: uri for uri in table.uri}
    for uri in uris.values():
        if uri.startswith("usb:") and uri in radios.values():
            raise InputError(
                f"The meter cannot share {uri} with its radio: USB takes one connection.",
                'Give the board\'s network address instead, such as meter.uri = "ip:192.168.2.1".',
            )
    if len(set(uris.values())) < len(uris):
        raise InputError("meter.uri repeats the address of a meter.radio.", "Remove one.")
    return uris
