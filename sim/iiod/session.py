"""One connection, in the text protocol of libiio 0.x. libiio 1.x falls back to it."""

import errno
import re
import socket
import struct
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from sim.hardware.faults import Fault, Schedule
from sim.hardware.models import MAX_BUFFER_BYTES
from sim.iiod.attributes import Attribute, refusal
from sim.iiod.context import Context, Core

MAX_LINE_BYTES = 1024
MAX_VALUE_BYTES = 2**16
_MAX_KERNEL_BUFFERS = 64
_CHANNEL_REPLY_BYTES = 1023
"""All that iiod has room for, when asked for every attribute of a channel."""
_BUSY_WAIT_S = 0.05
"""How long iiod retries a busy device."""
_HANG_TICK_S = 0.05

_NUMBER = r"(\d{1,20})"
_ATTRIBUTE = r"(\S+) (?:(INPUT|OUTPUT) (\S+) |(DEBUG|BUFFER) )?(\S+)"


class DaemonDeathError(Exception):
    """The session has sent its last byte, and the whole daemon must follow."""


@dataclass(frozen=True)
class Write:
    """One attribute write that reached the board, whether or not it was accepted."""

    device: str
    kind: str
    """``input``, ``output``, ``debug``, ``buffer``, or empty for the device's own."""
    channel: str
    attribute: str
    value: str


@dataclass
class Host:
    """What the sessions of one boot share."""

    context: Context
    faults: Schedule
    log: Callable[[Write], None]
    on_request: Callable[[], None]
    """For each that reads or writes a setting. Those of buffers and registers are counted apart."""
    changed: threading.Condition = field(default_factory=threading.Condition)
    """Guards the board's state, and signals that a buffer was closed."""
    held: set[Core] = field(default_factory=set)


@dataclass
class _Buffer:
    mask: str
    dead: bool = False


class Session:
    """Answers one client until it leaves. A request that it cannot take gets an errno."""

    def __init__(self, connection: socket.socket, host: Host) -> None:
        self._socket = connection
        self._input = connection.makefile("rb")
        self._host = host
        self._strikes = host.faults.strikes
        self._buffers: dict[Core, _Buffer] = {}
        self._withheld = b""
        commands: dict[str, Callable[..., bytes]] = {
            "PRINT": lambda: _sized(host.context.xml()),
            "VERSION": self._version,
            f"TIMEOUT {_NUMBER}": lambda _: b"0\n",
            r"GETTRIG \S+": lambda: _line(-errno.ENOENT),
            rf"SET (\S+) BUFFERS_COUNT {_NUMBER}": self._set_buffers,
            r"READ (\S+) (INPUT|OUTPUT) (\S+)": self._read_channel,
            f"READ {_ATTRIBUTE}": self._read,
            f"WRITE {_ATTRIBUTE} {_NUMBER}": self._write,
            rf"OPEN (\S+) {_NUMBER} ((?:[0-9a-f]{{8}})+)( CYCLIC)?": self._open,
            r"CLOSE (\S+)": self._close,
            rf"READBUF (\S+) {_NUMBER}": self._read_buffer,
            rf"WRITEBUF (\S+) {_NUMBER}": self._write_buffer,
        }
        self._commands = {re.compile(f"(?ai){form}"): run for form, run in commands.items()}

    def run(self) -> None:
        """Leaving, in any way, closes the client's buffers."""
        try:
            while (line := self._input.readline(MAX_LINE_BYTES)).strip() != b"EXIT" and line:
                if not line.endswith(b"\n"):
                    self._give_up(errno.EINVAL)
                if request := " ".join(line.decode("latin-1").split()):
                    self._socket.sendall(self._answer(request))
        except OSError:
            pass
        finally:
            self._input.close()
            for core in list(self._buffers):
                self._release(core)

    def _answer(self, request: str) -> bytes:
        if self._withheld:
            self._socket.sendall(self._withheld)
            self._withheld = b""
        for pattern, command in self._commands.items():
            if match := pattern.fullmatch(request):
                try:
                    return command(*match.groups(""))
                except ConnectionError:
                    raise
                except OSError as error:
                    return _line(-(error.errno or errno.EIO))
        return _line(-errno.EINVAL)

    def _give_up(self, code: int) -> None:
        """Refuse and hang up, since there is no telling where the next request starts."""
        self._socket.sendall(_line(-code))
        raise ConnectionAbortedError

    def _receive(self, size: int) -> bytes:
        if len(data := self._input.read(size)) < size:
            raise ConnectionAbortedError
        return data

    def _version(self) -> bytes:
        version = "0.18" if self._strikes(Fault.OLD_DAEMON) else self._host.context.libiio
        return _line(f"{version}.v{version:<6}")

    def _read(self, device: str, direction: str, channel: str, group: str, name: str) -> bytes:
        kind = (direction or group).upper()
        attribute = self._host.context.device(device).attribute(kind, channel, name)
        with self._host.changed:
            self._count(kind)
            return self._on_time_or_late(_sized(attribute.read()))

    def _read_channel(self, device: str, direction: str, channel: str) -> bytes:
        if not (group := self._host.context.device(device).group(direction.upper(), channel)):
            raise refusal(errno.ENXIO)
        with self._host.changed:
            self._count(direction)
            data = b"".join(map(_packed, group.values()))[:_CHANNEL_REPLY_BYTES]
        return self._on_time_or_late(_line(len(data)) + data + b"\n")

    def _count(self, kind: str) -> None:
        if kind != "DEBUG":
            self._host.on_request()

    def _on_time_or_late(self, reply: bytes) -> bytes:
        if self._strikes(Fault.LATE_REPLY):
            reply, self._withheld = b"", reply
        return reply

    def _write(
        self, device: str, direction: str, channel: str, group: str, name: str, size: str
    ) -> bytes:
        if int(size) > MAX_VALUE_BYTES:
            self._give_up(errno.EFBIG)
        value = self._receive(int(size)).decode("latin-1").rstrip("\0").strip()
        kind, target = (direction or group).upper(), self._host.context.device(device)
        attribute = target.attribute(kind, channel, name)
        with self._host.changed:
            self._host.log(Write(target.name, kind.lower(), channel, name, value))
            self._count(kind)
            attribute.write(value)
        return _line(int(size))

    def _core(self, device: str) -> Core:
        if (core := self._host.context.device(device).core) is None:
            raise refusal(errno.EINVAL)
        return core

    def _opened(self, device: str) -> Core:
        core = self._core(device)
        if core not in self._buffers:
            raise refusal(errno.EBADF)
        return core

    def _set_buffers(self, device: str, count: str) -> bytes:
        if not 0 < int(count) <= _MAX_KERNEL_BUFFERS:
            raise refusal(errno.EINVAL)
        self._core(device).kernel_buffers = int(count)
        return b"0\n"

    def _open(self, device: str, samples: str, mask: str, cyclic: str) -> bytes:
        core, host = self._core(device), self._host
        with host.changed:
            free = host.changed.wait_for(lambda: core not in host.held, _BUSY_WAIT_S)
            if not free or self._strikes(Fault.BUSY):
                raise refusal(errno.EBUSY)
            core.open(int(samples), int(mask, 16), bool(cyclic))
            host.held.add(core)
        self._buffers[core] = _Buffer(mask)
        return b"0\n"

    def _close(self, device: str) -> bytes:
        self._release(self._opened(device))
        return b"0\n"

    def _release(self, core: Core) -> None:
        del self._buffers[core]
        with self._host.changed:
            core.close()
            self._host.held.remove(core)
            self._host.changed.notify_all()

    def _read_buffer(self, device: str, size: str) -> bytes:
        core = self._opened(device)
        buffer = self._buffers[core]
        if not 0 < int(size) <= MAX_BUFFER_BYTES:
            raise refusal(errno.EINVAL)
        if buffer.dead:
            raise refusal(errno.EBADF)
        if self._strikes(Fault.READ_TIMEOUT):
            buffer.dead = True
            raise refusal(errno.ETIMEDOUT)
        if self._strikes(Fault.HANG):
            self._release(core)
            self._hang()
        dies = self._strikes(Fault.DAEMON_DEATH)
        data = core.read(int(size))
        self._socket.sendall(_line(len(data)) + _line(buffer.mask))
        if dies:
            self._socket.sendall(data[: len(data) // 2])
            raise DaemonDeathError
        return data

    def _hang(self) -> None:
        """libiio skips empty lines, and each one restarts its timeout."""
        began, limit_s = time.monotonic(), self._host.faults.duration_s(Fault.HANG)
        while Fault.HANG in self._host.faults:
            if limit_s is not None and time.monotonic() - began >= limit_s:
                break
            self._socket.sendall(b"\n")
            time.sleep(_HANG_TICK_S)
        raise ConnectionAbortedError

    def _write_buffer(self, device: str, size: str) -> bytes:
        core = self._opened(device)
        if int(size) > MAX_BUFFER_BYTES:
            raise refusal(errno.EFBIG)
        self._socket.sendall(b"0\n")
        data = self._receive(int(size))
        if self._strikes(Fault.PUSH_TIMEOUT):
            raise refusal(errno.ETIMEDOUT)
        with self._host.changed:
            core.write(data)
        return _line(len(data))


def _line(value: object) -> bytes:
    return f"{value}\n".encode()


def _packed(attribute: Attribute) -> bytes:
    """Its length and its value, padded to four bytes, or else its negative errno."""
    try:
        value = attribute.read().encode() + b"\0"
    except OSError as error:
        return struct.pack(">i", -(error.errno or errno.EIO))
    return struct.pack(">i", len(value)) + value + bytes(-len(value) % 4)


def _sized(text: str) -> bytes:
    data = text.encode()
    return _line(len(data)) + data + b"\n"
