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
    answered_s: float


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
        self._count(HANDSHAKE)
        with client, socket.create_connection((_LOOPBACK, port)) as board, suppress(OSError):
            for end in (client, board):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            asked: list[bytes] = []
            answers = threading.Thread(target=self._answer, args=(board, client, asked))
            answers.start()
            try:
                while data := client.recv(2**20):
                    asked.append(data[:80])
                    board.sendall(data)
            finally:
                board.shutdown(socket.SHUT_RDWR)
                answers.join()

    def _answer(self, board: socket.socket, client: socket.socket, asked: list[bytes]) -> None:
        with suppress(OSError):
            while data := board.recv(2**20):
                if asked:
                    request = asked[0].partition(b"\r")[0].decode("latin-1")
                    asked.clear()
                    self._count(request)
                client.sendall(data)

    def _count(self, request: str) -> None:
        time.sleep(self.delay_s)
        self.trips.append(Trip(request, time.perf_counter()))
