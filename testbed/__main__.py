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
    _flush_files()
    workers = sys.modules.get("testbed.radio.parallel")
    if workers and workers.is_busy():
        os._exit(status)  # An orderly exit would unload the libraries from under it.
    gc.freeze()  # Taking numba's objects apart one by one is a tenth of a short command.


def _flush_files() -> None:
    """Also those that a user's selector or radio left open, which no finalizer will now close."""
    for file in gc.get_objects():
        if type(file) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with suppress(OSError, ValueError):
                if file.writable():
                    file.flush()


if __name__ == "__main__":
    launch()
