"""Power sensors that boards serve over IIO. They are only read."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from math import prod

from testbed.errors import BenchError
from testbed.meters.sampling import Instrument
from testbed.radio.driver.context import Attribute, Context
from testbed.radio.driver.link import Link
from testbed.radio.library import require_iio

# For each chip: the attributes whose product is its power, which is in microwatts for both.
_FACTORS = {
    "ina226": (("power1", "input"),),
    "adm1177": tuple((c, a) for c in ("voltage0", "current0") for a in ("raw", "scale")),
}


@dataclass(frozen=True)
class _Board:
    emulated: bool
    sensors: Mapping[str, Sequence[Attribute]]

    def power_w(self) -> float:
        return 1e-6 * sum(prod(a.number() for a in factors) for factors in self.sensors.values())


@contextmanager
def connect_sensors(
    uris: Mapping[str, str], wanted: Sequence[str], timeout_s: float
) -> Iterator[Instrument]:
    """The sum of the sensors ``wanted`` on each of the boards, which ``uris`` gives by name."""
    require_iio()
    with ExitStack() as stack:
        links = [
            stack.enter_context(Link(name, uri, timeout_s, partial(_attach, wanted)))
            for name, uri in uris.items()
        ]
        found = [
            link.call("listing its power sensors", lambda b: (b.emulated, " + ".join(b.sensors)))
            for link in links
        ]
        yield Instrument(
            source=", ".join(f"{s} on {name}" for name, (_, s) in zip(uris, found, strict=True)),
            emulated=any(emulated for emulated, _ in found),
            read_w=lambda: sum(link.call("reading its power", _Board.power_w) for link in links),
        )


def _attach(wanted: Sequence[str], context: Context) -> _Board:
    present = {device.id: device for device in context.iio.devices if device.name in _FACTORS}
    if not present:
        raise BenchError(
            f"{context.who} has no ADM1177 or INA226 power sensor. Of the Plutos, only rev B has.",
            'Meter its supply instead, with source = "scpi" or "csv".',
        )
    labels = {id_: f"{device.name} {id_}" for id_, device in present.items()}
    chosen = []
    for name in wanted or [""]:
        ids = [i for i, device in present.items() if name in ("", i, device.name)]
        if len(ids) != 1 or ids[0] in chosen:
            which = f"{name!r} does not single out a new one" if name else "none is chosen"
            raise BenchError(
                f"{context.who} has the power sensors {', '.join(labels.values())}, and {which}.",
                f'List each one to add by its id, as in meter.sensors = ["{next(iter(present))}"].',
            )
        chosen += ids
    return _Board(
        emulated="emulated" in context.iio.attrs,
        sensors={
            labels[i]: [context.attribute(present[i], a, c) for c, a in _FACTORS[present[i].name]]
            for i in chosen
        },
    )
