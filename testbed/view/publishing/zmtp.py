"""A ZeroMQ subscriber on a plain socket: ZMTP 3.0 with no security (rfc.zeromq.org/spec/23).

The ZeroMQ library limits each frame, but gathers all the frames of a message before it hands over
any. One endless message would so use up the memory. This reader counts the frames as they come.
"""

import select
import time
from collections import deque
from typing import NamedTuple

from testbed.limits import MAX_TELEMETRY_BYTES
from testbed.view.publishing.endpoint import connect

_MORE, _LONG, _COMMAND = 1, 2, 4
_GREETING = (b"\xff" + bytes(8) + b"\x7f\x03\x00NULL").ljust(64, b"\0")
_READY = b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03SUB"
_SUBSCRIBE_TO_ALL = b"\x00\x01\x01"
_CHUNK_BYTES = 2**16
_MAX_FRAMES = 64
_CATCH_UP_S = 0.1
"""How long one call may go on reading from a publisher that never pauses."""


class ProtocolError(Exception):
    """The peer sent what a run never would. The connection cannot be used again."""


class _Header(NamedTuple):
    flags: int
    start: int
    size: int


class Subscription:
    """One connection to a PUB socket. Making and reading it raise `OSError` if the peer is gone."""

    def __init__(self, endpoint: str) -> None:
        self._socket = connect(endpoint)
        self._unread = bytearray()
        self._greeted = False
        self._message_frames = self._message_bytes = 0
        self._unsent = _GREETING

    def close(self) -> None:
        self._socket.close()

    def receive(self, frames: deque[bytes], wait_s: float) -> None:
        """Wait at most ``wait_s`` for a frame, and add all that have come to ``frames``."""
        deadline_s = time.monotonic() + wait_s
        while time.monotonic() < deadline_s + _CATCH_UP_S:
            if self._unsent:
                self._socket.sendall(self._unsent)
                self._unsent = b""
            left_s = 0 if frames else max(deadline_s - time.monotonic(), 0)
            if not select.select([self._socket], [], [], left_s)[0]:
                return
            if not (chunk := self._socket.recv(_CHUNK_BYTES)):
                raise ConnectionResetError
            self._unread += chunk
            if self._greeted or self._take_greeting():
                self._take_frames(frames)

    def _take_greeting(self) -> bool:
        if len(self._unread) < len(_GREETING):
            return False
        theirs = self._unread[: len(_GREETING)]
        if theirs[0] != 0xFF or theirs[10] < 3 or theirs[12:] != _GREETING[12:]:
            raise ProtocolError("it does not come from a ZeroMQ publisher without security")
        del self._unread[: len(_GREETING)]
        self._greeted, self._unsent = True, _READY
        return True

    def _take_frames(self, frames: deque[bytes]) -> None:
        while header := self._header():
            if self._message_bytes + header.size > MAX_TELEMETRY_BYTES:
                raise ProtocolError(f"it is larger than {MAX_TELEMETRY_BYTES / 2**20:g} MiB")
            if self._message_frames >= _MAX_FRAMES:
                raise ProtocolError(f"it has more than {_MAX_FRAMES} frames")
            if len(self._unread) < (end := header.start + header.size):
                return
            body = bytes(self._unread[header.start : end])
            del self._unread[:end]
            if not header.flags & _COMMAND:
                frames.append(body)
                more = header.flags & _MORE
                self._message_frames = self._message_frames + 1 if more else 0
                self._message_bytes = self._message_bytes + header.size if more else 0
            elif body.startswith(b"\x05READY"):
                self._unsent += _SUBSCRIBE_TO_ALL

    def _header(self) -> _Header | None:
        """That of the next frame, once it has all come."""
        start = 9 if self._unread and self._unread[0] & _LONG else 2
        if len(self._unread) < start:
            return None
        return _Header(self._unread[0], start, int.from_bytes(self._unread[1:start]))
