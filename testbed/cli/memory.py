"""How the command's own process manages memory. A library must leave this to its host program."""

import ctypes
import gc
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
"""From glibc's ``malloc.h``."""
_LARGEST_REUSED_BYTES = 32 * 2**20
_SPARE_BYTES = 256 * 2**20
_COLLECTION_THRESHOLDS = 20_000, 2, 2


def reuse_freed_memory() -> None:
    """Let all threads share one heap, and keep a frame's memory for the next frame.

    Left alone, glibc holds spare memory for each radio's thread, yet returns large arrays to the
    system, which must then clear fresh pages for every capture.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _SPARE_BYTES)


def collect_less_often() -> None:
    """Importing and compiling make many lasting objects, which Python would keep searching."""
    gc.set_threshold(*_COLLECTION_THRESHOLDS)
