"""Keeping two controllers on one host off the same radio.

The locks are the kernel's, so they go when their process does, however it ends. They are ``flock``
where there is one. Elsewhere, as on Windows, SQLite takes the lock that the system has.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from testbed.errors import RadioError

LOCK_FOLDER = Path("/tmp" if os.name == "posix" else os.getenv("PUBLIC") or tempfile.gettempdir())
"""Not ``$TMPDIR``, which differs between users and between jobs."""


class Locks:
    """The names, such as address and serial, under which one radio is held."""

    def __init__(self, radio_name: str) -> None:
        self._radio_name = radio_name
        self._releases: dict[Path, Callable[[], None]] = {}

    def take(self, key: str) -> None:
        """Hold ``key`` until `release`, or raise a `RadioError` that says who does."""
        path = LOCK_FOLDER / f"xlmimo-{hashlib.sha256(key.encode()).hexdigest()[:24]}.lock"
        try:
            if path not in self._releases:
                self._releases[path] = _lock(
                    path, f"process {os.getpid()}, as {self._radio_name!r}"
                )
        except BlockingIOError as taken:
            holder = str(taken) or "another controller"
            raise RadioError(
                f"Radio {self._radio_name!r} ({key}) is in use by {holder}.",
                "Wait for that run or stop it, and list each board once in the bench.",
            ) from None
        except OSError as error:
            raise RadioError(
                f"Radio {self._radio_name!r} cannot be locked: {path}: {error.strerror or error}.",
                f"Make {LOCK_FOLDER} writable, or remove that file.",
            ) from error

    def release(self) -> None:
        while self._releases:
            self._releases.popitem()[1]()


def _lock(path: Path, holder: str) -> Callable[[], None]:
    """Returns what releases it. Raises `BlockingIOError`, with its holder if known, if taken."""
    try:
        import fcntl
    except ImportError:
        return _lock_without_flock(path.with_suffix(".db"))
    while True:
        if (file := _open(path)) is None:
            continue
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            other = os.read(file, 200).decode(errors="replace")
            os.close(file)
            raise BlockingIOError(other) from None
        if os.fstat(file).st_nlink:
            break
        os.close(file)  # Its last holder removed it as we opened it.
    with suppress(OSError):
        os.ftruncate(file, 0)
        os.write(file, holder.encode())
    return partial(_unlock, path, file)


def _unlock(path: Path, file: int) -> None:
    # Only its owner can remove a file that another user's dead controller left.
    with suppress(OSError):
        path.unlink()
    os.close(file)


def _lock_without_flock(path: Path) -> Callable[[], None]:
    import sqlite3

    try:
        database = sqlite3.connect(path, timeout=0, check_same_thread=False)
        try:
            database.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error:
            database.close()
            raise
    except sqlite3.Error as error:
        taken = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        raise BlockingIOError if taken else OSError(str(error)) from None
    return database.close


def _open(path: Path) -> int | None:
    """The lock file, which every user can take. None if it came or went meanwhile."""
    with suppress(FileExistsError):
        file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
        os.fchmod(file, 0o666)
        return file
    with suppress(FileNotFoundError):
        return os.open(path, os.O_RDWR | os.O_NOFOLLOW)
    return None
