"""Creating a file whole or not at all, so that a full disk or a signal leaves none in the way."""

import errno
import os
import re
from contextlib import suppress
from pathlib import Path

FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_DRAFT = re.compile(r"\..+\.\d+\.part")


def draft_of(path: Path) -> Path:
    """Where this process writes a file before it gives it its name."""
    return path.parent / f".{path.name}.{os.getpid()}.part"


def is_draft(path: Path) -> bool:
    """Whether it is what a killed process left of a file. That never counts as a user's data."""
    return bool(_DRAFT.fullmatch(path.name))


def create_file(path: Path, data: bytes) -> None:
    """Write a new file, and its folders. Raises `OSError`, as when the name is taken."""
    _require_free(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = draft_of(path)
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        try:
            path.hardlink_to(draft)  # Unlike renaming, this never replaces a file.
        except OSError:  # FAT has no links.
            _require_free(path)
            draft.rename(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _require_free(path: Path) -> None:
    if os.path.lexists(path):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path))
