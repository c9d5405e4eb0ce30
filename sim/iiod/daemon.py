"""An iiod on a free port of 127.0.0.1, which can die and come back on the same port."""

import socket
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Self, TypeVar

from sim.hardware.faults import Fault, Schedule
from sim.iiod.context import Context
from sim.iiod.session import DaemonDeathError, Host, Session, Write

MAX_CONNECTIONS = 64
_ADDRESS = "127.0.0.1"
_ACCEPT_POLL_S = 0.2
_MAX_LOG = 10_000
_AT_BOOT = (
    Fault.NO_SECOND_CHANNEL,
    Fault.WRONG_SERIAL,
    Fault.PORTS_LOCKED,
    Fault.ZCU102_CARRIER,
    Fault.JESD204_FSM,
    Fault.NEW_DAEMON,
)

Entry = TypeVar("Entry")


def record(log: list[Entry], entry: Entry) -> None:
    """Append, and forget the oldest half of a full log, so that a soak's memory stays flat."""
    if len(log) >= _MAX_LOG:
        del log[: _MAX_LOG // 2]
    log.append(entry)


class Daemon:
    """Serves, inside ``with``, the context that ``boot`` makes at every start."""

    def __init__(self, boot: Callable[[], Context], seed: int = 0) -> None:
        self.writes: list[Write] = []
        """Attribute writes, oldest first."""
        self.port = 0
        self.alive = False
        self._faults = Schedule(seed)
        self._boot = boot
        self._power = threading.RLock()
        self._socket: socket.socket | None = None
        self._acceptor: threading.Thread | None = None
        self._sessions: dict[threading.Thread, socket.socket] = {}
        self._revival: threading.Timer | None = None

    @staticmethod
    def of_description(xml: str) -> "Daemon":
        """A board that has the attributes and values of a captured description, and no samples."""
        return Daemon(lambda: Context.from_xml(xml))

    def __enter__(self) -> Self:
        self._bind()
        self.reboot()
        return self

    def __exit__(self, *_: object) -> None:
        with self._power:
            self.kill()
            if self._socket:
                self._socket.close()
            self._socket = None

    @property
    def uri(self) -> str:
        return f"ip:{_ADDRESS}:{self.port}"

    @property
    def captures(self) -> int:
        """The blocks that clients have read."""
        return self._faults.captures

    @property
    def struck(self) -> Counter[Fault]:
        """How often each fault has struck."""
        return self._faults.struck

    def inject(
        self,
        fault: Fault,
        *,
        after: int = 0,
        times: int | None = None,
        rate: float = 1.0,
        duration_s: float | None = None,
    ) -> None:
        """After that many more captures, strike on each occasion with the chance ``rate``.

        It stops after ``times`` strikes, or when cleared. A hang or a death lasts ``duration_s``,
        or until cleared. A fault that strikes at boot reboots the board.
        """
        self._faults.add(fault, after, times, rate, duration_s)
        if fault in _AT_BOOT and self.alive:
            self.reboot()

    def clear(self, fault: Fault) -> None:
        """End the fault. A dead daemon comes back."""
        self._faults.remove(fault)
        if fault in (_AT_BOOT if self.alive else (Fault.DAEMON_DEATH,)):
            self.reboot()

    def kill(self) -> None:
        """Drop every connection and refuse new ones, but keep the port."""
        with self._power:
            if self._revival:
                self._revival.cancel()
            if not (self.alive and self._socket and self._acceptor):
                return
            self.alive = False
            _shut(self._socket)
            self._acceptor.join()
            self._socket.close()
            self._bind()
            for thread, connection in list(self._sessions.items()):
                _shut(connection)
                thread.join()

    def reboot(self) -> None:
        """Come back on the same port, with the settings of a board just switched on."""
        with self._power:
            self.kill()
            if self._socket is None:
                return
            host = Host(self._boot(), self._faults, partial(record, self.writes), self._on_request)
            self._socket.listen()
            self.alive = True
            self._acceptor = threading.Thread(
                target=self._accept, args=(self._socket, host), daemon=True
            )
            self._acceptor.start()

    def _on_request(self) -> None:
        """A client reads or writes a setting."""

    def _bind(self) -> None:
        self._socket = socket.socket()
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._socket.settimeout(_ACCEPT_POLL_S)
        self._socket.bind((_ADDRESS, self.port))
        self.port = self._socket.getsockname()[1]

    def _accept(self, listener: socket.socket, host: Host) -> None:
        while self.alive:
            with suppress(OSError):
                connection, _ = listener.accept()
                if len(self._sessions) >= MAX_CONNECTIONS:
                    connection.close()
                    continue
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                thread = threading.Thread(target=self._serve, args=(connection, host), daemon=True)
                self._sessions[thread] = connection
                thread.start()

    def _serve(self, connection: socket.socket, host: Host) -> None:
        try:
            Session(connection, host).run()
        except DaemonDeathError:
            # `kill` joins this thread, so another must call it. The client's read ends only once
            # the port is shut, so that it cannot reconnect to the dying daemon.
            threading.Thread(target=self._die, daemon=True).start()
            with suppress(OSError):
                while connection.recv(4096):
                    pass
        finally:
            connection.close()
            del self._sessions[threading.current_thread()]

    def _die(self) -> None:
        with self._power:
            self.kill()
            duration_s = self._faults.duration_s(Fault.DAEMON_DEATH)
            if duration_s is not None:
                self._revival = threading.Timer(duration_s, self.reboot)
                self._revival.daemon = True
                self._revival.start()


def _shut(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
