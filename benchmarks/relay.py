"""A relay on 127.0.0.1 between the driver and emulated boards, which counts round trips.

A round trip is a request that gets an answer, or the handshake of a new connection.
"""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field

from testbed.bench import Bench

HANDSHAKE = "connect"
_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Trip:
    request: str
    """The start of its first line."""
    board_s: float
    """How long the board took to answer."""
    answered_s: float


@dataclass(frozen=True)
class _Sent:
    start: bytes
    at_s: float


@dataclass
class Relay:
    delay_s: float = 0.0
    """Added to each round trip."""
    trips: list[Trip] = field(default_factory=list)

    @contextmanager
    def in_front_of(self, bench: Bench) -> Iterator[Bench]:
        """``bench``, whose boards are on this host, with the relay's addresses for theirs."""
        with ExitStack() as stack:
            radios = []
            for radio in bench.radio:
                listener = stack.enter_context(socket.create_server((_LOOPBACK, 0)))
                stack.callback(listener.shutdown, socket.SHUT_RDWR)
                port = int(str(radio.uri).rpartition(":")[2])
                threading.Thread(target=self._accept, args=(listener, port), daemon=True).start()
                radios.append(radio.replace(uri=f"ip:{_LOOPBACK}:{listener.getsockname()[1]}"))
            yield bench.replace(radio=radios)

    def _accept(self, listener: socket.socket, port: int) -> None:
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                threading.Thread(target=self._serve, args=(client, port), daemon=True).start()

    def _serve(self, client: socket.socket, port: int) -> None:
        self._count(HANDSHAKE, board_s=0.0)
        with client, socket.create_connection((_LOOPBACK, port)) as board, suppress(OSError):
            for end in (client, board):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            asked: list[_Sent] = []
            answers = threading.Thread(target=self._answer, args=(board, client, asked))
            answers.start()
            try:
                while data := client.recv(2**20):
                    asked.append(_Sent(data[:80], time.perf_counter()))
                    board.sendall(data)
            finally:
                board.shutdown(socket.SHUT_RDWR)
                answers.join()

    def _answer(self, board: socket.socket, client: socket.socket, asked: list[_Sent]) -> None:
        with suppress(OSError):
            while data := board.recv(2**20):
                if asked:
                    request = asked[0].start.partition(b"\r")[0].decode("latin-1")
                    board_s = time.perf_counter() - asked[-1].at_s
                    asked.clear()
                    self._count(request, board_s)
                client.sendall(data)

    def _count(self, request: str, board_s: float) -> None:
        time.sleep(self.delay_s)
        self.trips.append(Trip(request, board_s, time.perf_counter()))
