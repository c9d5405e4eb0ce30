"""SHA-512 of files that grow, kept up so that a long run need not be read again when it ends."""

import hashlib
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

_CHUNK_BYTES = 2**20


class Digests:
    """For one thread at a time."""

    def __init__(self) -> None:
        self._hashes: dict[Path, hashlib._Hash] = defaultdict(hashlib.sha512)
        self._done: dict[Path, int] = defaultdict(int)

    def steps(self, sizes: Mapping[Path, int]) -> Iterator[None]:
        """Take in each file as far as its size here, a chunk a step."""
        for path, size in sizes.items():
            with path.open("rb") as file:
                file.seek(self._done[path])
                while chunk := file.read(min(_CHUNK_BYTES, size - self._done[path])):
                    self._hashes[path].update(chunk)
                    self._done[path] += len(chunk)
                    yield

    def of(self, path: Path) -> str:
        """The digest of the whole file."""
        for _ in self.steps({path: path.stat().st_size}):
            pass
        return self._hashes[path].hexdigest()


class Hasher:
    """Fills in `Digests` with processor time that the run does not want. Nobody waits for it."""

    def __init__(self) -> None:
        self._digests = Digests()
        self._thread = ThreadPoolExecutor(1, "hasher", initializer=_give_way)
        self._job: Future[None] | None = None
        self._stopped = False

    def follow(self, sizes: Mapping[Path, int]) -> None:
        if sizes and (self._job is None or self._job.done()):
            self._job = self._thread.submit(self._catch_up, sizes)

    def stop(self) -> Digests:
        """As far as it got."""
        self._stopped = True
        self._thread.shutdown()
        return self._digests

    def _catch_up(self, sizes: Mapping[Path, int]) -> None:
        for _ in self._digests.steps(sizes):
            if self._stopped:
                return


def _give_way() -> None:
    """Only on Linux has each thread a priority of its own."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 19)
