"""Telemetry endpoints as people type them."""

import re
import socket
from pathlib import Path

from testbed.errors import InputError

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
FORMS = "Give a port such as 5556, or tcp://ADDRESS:PORT, or ipc://PATH."

_CONNECT_S = 1.0
_MAX_PATH_BYTES = 107
_HOST = re.compile(r"[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[.+\]")
_TCP = re.compile(r"(?:tcp://)?(?:([\w.*-]*|\[[\da-f:.]+\]):)?(\d{1,5})", re.ASCII | re.IGNORECASE)


def parse_endpoint(text: str) -> str:
    """The ZeroMQ form. With no address it is on loopback."""
    text = text.strip()
    if re.fullmatch("ipc://.+", text) and text.isprintable():
        return text
    match = _TCP.fullmatch(text)
    if match is None or int(match[2]) > 65535:
        raise InputError(f"{text!r:.80} is not a telemetry endpoint.", FORMS)
    host = match[1] if match[1] and match[1].lower() != "localhost" else "127.0.0.1"
    return f"tcp://{host}:{int(match[2])}"


def connect(endpoint: str) -> socket.socket:
    """A plain socket to a parsed endpoint. Raises `OSError` while nothing listens there."""
    scheme, _, place = endpoint.partition("://")
    if scheme == "tcp":
        host, _, port = place.rpartition(":")
        return socket.create_connection((host.strip("[]"), int(port)), _CONNECT_S)
    local = socket.socket(socket.AF_UNIX)
    try:
        local.settimeout(_CONNECT_S)
        local.connect(re.sub("^@", "\0", place))  # ZeroMQ's spelling of an abstract name
    except OSError:
        local.close()
        raise
    return local


def require_address(endpoint: str) -> None:
    """Refuse an endpoint that no run could ever be reached at."""
    scheme, _, place = endpoint.partition("://")
    host, _, port = place.rpartition(":")
    if scheme == "ipc" and len(place.encode()) > _MAX_PATH_BYTES:
        raise InputError(f"Cannot connect to {endpoint}: the path is too long.", FORMS)
    if scheme == "tcp" and (port == "0" or not _HOST.fullmatch(host)):
        raise InputError(f"Cannot connect to {endpoint}: it names no one host and port.", FORMS)


def require_free(endpoint: str) -> None:
    """ZeroMQ deletes whatever is at an ``ipc`` path. Allow that only for a socket left behind."""
    scheme, _, place = endpoint.partition("://")
    if scheme != "ipc":
        return
    if Path(place).is_socket():
        try:
            connect(endpoint).close()
        except ConnectionRefusedError:
            return
    if Path(place).exists() or Path(place).is_symlink():
        raise InputError(f"Cannot publish on {endpoint}: that path is in use.", "Choose another.")
