"""The ``xlmimo`` command as a process. ``python -m testbed`` is the same."""

import atexit
import gc
import io
import os
import sys
from contextlib import suppress

from testbed.cli.app import main


def launch() -> None:
    """Run the command, and end with its exit status even if a radio's worker will not stop."""
    status = 1
    # Registered first, so it runs last: after radios are silenced and workers were waited for.
    atexit.register(lambda: _leave(status))
    try:
        main()
        status = 0
    except SystemExit as leaving:
        status = leaving.code if isinstance(leaving.code, int) else int(bool(leaving.code))
        raise


def _leave(status: int) -> None:
    workers = sys.modules.get("testbed.radio.parallel")
    if workers and workers.is_busy():
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(status)  # An orderly exit would unload the libraries from under it.
    if not _has_open_files():
        gc.freeze()  # Taking numba's objects apart one by one is a quarter of a short command.


def _has_open_files() -> bool:
    """A user's selector or radio may leave it to Python's exit to finish a file."""
    writers = (o for o in gc.get_objects() if type(o) in (io.BufferedWriter, io.BufferedRandom))
    standard = [getattr(stream, "buffer", None) for stream in (sys.__stdout__, sys.__stderr__)]
    return any(file.raw and not file.closed and file not in standard for file in writers)


if __name__ == "__main__":
    launch()
