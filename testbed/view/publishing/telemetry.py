"""The run's end of the telemetry: snapshots on a ZeroMQ PUB socket."""

import threading
from typing import Self

import zmq

from testbed.errors import InputError
from testbed.view.publishing.endpoint import DEFAULT_ENDPOINT, parse_endpoint, require_free
from testbed.view.publishing.feed import PERIOD_S, QUEUED_MESSAGES
from testbed.view.publishing.snapshot import encode
from testbed.view.publishing.tracker import Tracker

_LINGER_MS = 250
_MAX_SUBSCRIPTION_BYTES = 2**16


class Publisher(Tracker):
    """Sends a snapshot every `PERIOD_S` from a thread of its own, and a last one on leaving.

    Port 0 takes a free port, which `endpoint` names once entered.
    """

    def __init__(self, endpoint: str = DEFAULT_ENDPOINT) -> None:
        super().__init__()
        self.endpoint = parse_endpoint(endpoint)
        self._leaving = threading.Event()
        self._sender = threading.Thread(target=self._send, name="telemetry", daemon=True)

    def __enter__(self) -> Self:
        self._socket = _open_socket(self.endpoint)
        try:
            require_free(self.endpoint)
            self._socket.bind(self.endpoint)
            self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
            self._sender.start()
        except BaseException as error:
            self._socket.context.destroy()
            if not isinstance(error, zmq.ZMQError | OSError):
                raise
            raise InputError(
                f"Cannot publish on {self.endpoint}: {zmq.strerror(error.errno or 0)}.",
                "Choose a free port on an address of this machine, or a path in a folder of yours.",
            ) from error
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # A run that fails before it starts tells its observers nothing.
        self.end(None if error is None else str(error) or type(error).__name__)
        self._leaving.set()
        self._sender.join()
        self._socket.context.destroy(linger=_LINGER_MS)

    def _send(self) -> None:
        """A PUB socket never waits: it drops what a subscriber has no room for."""
        leaving = False
        while not leaving:
            leaving = self._leaving.wait(PERIOD_S)
            self._socket.send(encode(self.snapshot()))


def _open_socket(at: str) -> zmq.SyncSocket:
    """A socket that holds only a few messages for each subscriber."""
    socket: zmq.SyncSocket = zmq.Context().socket(zmq.PUB)
    socket.hwm = QUEUED_MESSAGES
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.MAXMSGSIZE, _MAX_SUBSCRIPTION_BYTES)
    socket.setsockopt(zmq.IPV6, at.startswith("tcp://["))
    return socket
