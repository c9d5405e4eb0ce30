"""An IIO context, and its attributes as values that are written and then read back."""

import errno
import logging
import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from testbed.bench.boards import Steps
from testbed.errors import RadioError

Answer = TypeVar("Answer")
Step = Callable[[], None]

LINK_DOWN = frozenset(
    {
        errno.ETIMEDOUT,
        errno.EPIPE,
        errno.ECONNRESET,
        errno.ECONNREFUSED,
        errno.ECONNABORTED,
        errno.ENOTCONN,
        errno.EHOSTUNREACH,
        errno.ENETUNREACH,
        errno.ENETDOWN,
    }
)
"""After one of these the replies may be out of step with the requests."""

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_SHOWN_CHARACTERS = 40
"""Of a value in a message. A filter or a profile runs to thousands."""

_log = logging.getLogger(__name__)


def raise_if_link_down(error: Exception) -> None:
    """For code that can go on after a refusal, but must not after a lost connection."""
    if isinstance(error, OSError) and error.errno in LINK_DOWN:
        raise error


def refusals_of(steps: Iterable[Step]) -> list[Exception]:
    """Take the steps, going on past those that the board refuses."""
    refusals: list[Exception] = []
    for step in steps:
        try:
            step()
        except (OSError, RadioError) as error:
            raise_if_link_down(error)
            refusals.append(error)
    return refusals


class Context:
    """One connection to a board. Only the thread of its link may talk to it."""

    def __init__(self, who: str, iio_context: Any) -> None:
        self.who = who
        self.iio = iio_context
        self.devices: dict[str, Any] = {d.name: d for d in iio_context.devices if d.name}
        self.abandoned = False
        """The caller has stopped waiting. Nothing more may be written."""
        self.buffer_releases: list[Callable[[], None]] = []
        self._channels: dict[str, list[Any]] = {}

    def error(self, cause: str, remedy: str) -> RadioError:
        return RadioError(f"{self.who} {cause}", remedy)

    def ask(self, doing: str, request: Callable[[], Answer]) -> Answer:
        """Make a request of the board, and log it with its answer and its time."""
        began_s, outcome = time.perf_counter(), ""
        try:
            answer = request()
            outcome = f": {answer}" if isinstance(answer, str | dict) else ""
            return answer
        except OSError as error:
            outcome = f": {error.strerror}"
            raise OSError(error.errno, f"{error.strerror}, on {doing}") from None
        finally:
            taken_ms = 1e3 * (time.perf_counter() - began_s)
            _log.debug("%s took %.2f ms %s%s", self.who, taken_ms, doing, outcome)

    def attribute(
        self, device: Any, name: str, channel: str | None = None, *, output: bool = False
    ) -> "Attribute":
        """An attribute of a device or of one of its channels. It may not exist."""
        if channel is None:
            return Attribute(self, device.name, name, device.attrs.get(name))
        candidates = (c for c in self.channels(device) if c.output == output)
        found = next((c for c in candidates if channel in (c.id, c.name)), None)
        owner = f"{device.name} {'output' if output else 'input'} {channel}"
        return Attribute(self, owner, name, found and found.attrs.get(name), found)

    def debug_attribute(self, device: Any, name: str) -> "Attribute":
        return Attribute(self, device.name, name, device.debug_attrs.get(name))

    def registers(self, device: Any) -> "Registers":
        return Registers(self.debug_attribute(device, "direct_reg_access"))

    def channels(self, device: Any) -> list[Any]:
        """Kept, since pylibiio builds each with all its attributes whenever it is asked."""
        if device.id not in self._channels:
            self._channels[device.id] = device.channels
        return self._channels[device.id]

    def lanes(self, device_name: str) -> list[Any]:
        """The IIO channels that a device streams, in order. Each is one channel's I or Q."""
        channels = self.channels(self.devices[device_name]) if device_name in self.devices else []
        return sorted((c for c in channels if c.scan_element), key=lambda lane: lane.index)

    def release_buffers(self) -> None:
        """libiio needs to see them destroyed before their context."""
        for release in self.buffer_releases:
            release()


@dataclass(frozen=True, eq=False)
class Attribute:
    """One value on the board. pyadi-iio's properties skip some writes in silence; this does not."""

    context: Context
    owner: str
    """The device, or the device and its channel, in words."""
    name: str
    handle: Any
    channel: Any = None
    unsigned: bool = False
    """Its value is never negative, whatever sign the board gives it."""

    @property
    def label(self) -> str:
        return f"{self.owner} {self.name}"

    @property
    def exists(self) -> bool:
        return self.handle is not None

    def text(self) -> str:
        self._require()
        return self.context.ask(f"reading {self.label}", lambda: str(self.handle.value).strip())

    def text_if_readable(self) -> str | None:
        try:
            return self.text() if self.exists else None
        except OSError as error:
            raise_if_link_down(error)
            return None

    def number(self) -> float:
        return self.parse(self.text())

    def parse(self, text: str) -> float:
        """A value of this attribute without its unit."""
        if match := _NUMBER.match(text):
            return abs(float(match[0])) if self.unsigned else float(match[0])
        raise self.context.error(f"gives {text!r} for {self.label}.", "Restart the board.")

    def numbers(self) -> list[float]:
        """The numbers in the value. Empty if the attribute is absent or unreadable."""
        return [float(number) for number in _NUMBER.findall(self.text_if_readable() or "")]

    def steps(self) -> Steps | None:
        """A range given as ``[low step high]``, if the board reports one."""
        match self.numbers():
            case [low, step, high] if step > 0 and low <= high:
                return Steps(low=low, step=step, high=high)
        return None

    def write(self, value: str | float) -> None:
        self._require()
        if self.context.abandoned:
            raise OSError(errno.ETIMEDOUT, "The connection was given up")
        text = value if isinstance(value, str) else f"{value:.6f}".rstrip("0").rstrip(".")
        shown = text if len(text) <= _SHOWN_CHARACTERS else f"{len(text):,} characters"
        self.context.ask(
            f"writing {shown} to {self.label}", lambda: setattr(self.handle, "value", text)
        )

    def set(self, value: str | float, tolerance: float = 0.0) -> None:
        """Write, then make sure that the board took it."""
        self.write(value)
        self.expect(value, tolerance)

    def ensure(self, value: str | float) -> None:
        """`set`, unless it has that value already."""
        if not self.holds(value):
            self.set(value)

    def holds(self, value: str | float, tolerance: float = 0.0) -> bool:
        if isinstance(value, str):
            return self.text() == value
        return abs(self.number() - value) <= tolerance

    def expect(self, value: str | float, tolerance: float = 0.0) -> None:
        if not self.holds(value, tolerance):
            wanted = value if isinstance(value, str) else f"{value:.12g}"
            raise self.context.error(
                f"reads back {self.text()} for {self.label}, not {wanted}.",
                "Close other programs that use the board, or restart it.",
            )

    def _require(self) -> None:
        if not self.exists:
            raise self.context.error(
                f"has no attribute {self.label}.", "Check its board type, and update its firmware."
            )


@dataclass(frozen=True)
class Registers:
    """The registers of a chip or of an FPGA core."""

    access: Attribute

    def write(self, address: int, value: int) -> None:
        self._send(f"{address:#x} {value:#x}")

    def read(self, address: int) -> int:
        self._send(f"{address:#x}")
        return self.read_last()

    def read_last(self) -> int:
        """The register last written or read. The kernel keeps its address, which saves a trip."""
        return int(self.access.text(), 16)

    def _send(self, words: str) -> None:
        if not self.access.exists:  # The board has not mounted debugfs.
            raise OSError(errno.ENOENT, f"There is no {self.access.label}")
        self.access.write(words)
