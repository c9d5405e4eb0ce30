"""Reading many attributes in few round trips: libiio gives all those of a channel in one."""

import ctypes
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator

from testbed.radio.driver.context import Attribute, raise_if_link_down

_REPLY_BYTES = 2**16
_LENGTH = struct.Struct(">i")


class Snapshot:
    """The present values of some attributes of one board."""

    def __init__(self, attributes: Iterable[Attribute]) -> None:
        self._texts: dict[str, str] = {}
        by_owner: dict[str, dict[str, Attribute]] = defaultdict(dict)
        for attribute in attributes:
            by_owner[attribute.owner][attribute.name] = attribute
        for wanted in by_owner.values():
            first, *others = wanted.values()
            known = _read_channel(first) if others and first.channel else {}
            for name, attribute in wanted.items():
                self._texts[attribute.label] = known[name] if name in known else attribute.text()

    def text(self, attribute: Attribute) -> str:
        return self._texts[attribute.label]

    def number(self, attribute: Attribute) -> float:
        return attribute.parse(self.text(attribute))

    def furthest(self, attributes: Iterable[Attribute], wanted: float) -> float:
        """Of their values, the one furthest from ``wanted``."""
        values = map(self.number, attributes)
        return max(values, key=lambda value: abs(value - wanted), default=wanted)


def _read_channel(member: Attribute) -> dict[str, str]:
    """The attributes of the channel of ``member``, by name, less those that the board left out."""
    import iio

    def read() -> dict[str, str]:
        # pylibiio has no call for this. The C function takes a null name to mean all.
        reply = ctypes.create_string_buffer(_REPLY_BYTES)
        size = iio._c_read_attr(member.channel._channel, None, reply, len(reply))
        return dict(unpack(member.channel.attrs, reply.raw[:size]))

    try:
        return member.context.ask(f"reading all of {member.owner}", read)
    except OSError as error:
        raise_if_link_down(error)
        return {}


def unpack(names: Iterable[str], reply: bytes) -> Iterator[tuple[str, str]]:
    r"""Each value follows its length, and is padded to four bytes. A negative length is an error.

    >>> dict(unpack(["a", "b", "cut"], b"\xff\xff\xff\xea" b"\0\0\0\3" b"fd\0\0" b"\0\0\0\7ma"))
    {'b': 'fd'}
    """
    start = 0
    for name in names:
        if start + _LENGTH.size > len(reply):
            return
        (length,) = _LENGTH.unpack_from(reply, start)
        start += _LENGTH.size
        if 0 < length <= len(reply) - start:
            yield name, reply[start : start + length].decode("latin-1").rstrip("\0").strip()
        start += -(-max(length, 0) // 4) * 4
