"""Taking a folder for one run's recording, and giving it back if nothing was recorded."""

import os
from contextlib import suppress
from pathlib import Path

from testbed.errors import BenchError, InputError
from testbed.newfile import FULL_DISK, is_draft
from testbed.record.stored.folder import HEADER, JOURNAL


class Claim:
    """A new or empty folder, or one that a run left when it was killed before its first block.

    To ``resume``, it is a recording that no run is writing.

    The claim is a lock on the journal. It is the kernel's, so it ends when its process does.
    """

    def __init__(self, folder: Path, *, resume: bool = False) -> None:
        self._folder = folder
        try:
            self._made_folder = not folder.is_dir()
            folder.mkdir(parents=True, exist_ok=True)
            self._journal = _lock(folder / JOURNAL) if resume else _take_journal(folder)
        except FileExistsError:
            if resume:
                cause = f"Another run is still recording in {folder}."
                raise InputError(cause, "Wait for it to end, or stop it.") from None
            raise InputError(
                f"{folder} already exists and is not an empty folder. A run never overwrites "
                "anything.",
                "Give --out a new name. To add blocks to a recording, add --resume.",
            ) from None
        except OSError as error:
            kind = BenchError if error.errno in FULL_DISK else InputError
            raise kind(
                f"Cannot record in {folder}: {error.strerror}.",
                "Give --out a place that you can write.",
            ) from error

    def undo(self) -> None:
        """Leave the place as it was found. The journal goes last."""
        for name in (HEADER, JOURNAL):
            (self._folder / name).unlink(missing_ok=True)
        if self._made_folder:
            with suppress(OSError):
                self._folder.rmdir()

    def close(self) -> None:
        if self._journal is not None:
            os.close(self._journal)


def _take_journal(folder: Path) -> int | None:
    """An empty journal alone in the folder. Returns its descriptor, where that holds a lock."""
    path = folder / JOURNAL
    new = all(map(is_draft, folder.iterdir()))
    if new:
        path.touch(exist_ok=False)
    elif not _has_only_leftovers(folder):
        raise FileExistsError
    journal = _lock(path)
    if new:
        return journal
    if journal is None:
        raise FileExistsError
    try:
        if not _has_only_leftovers(folder):  # Their run was alive, and has just ended.
            raise FileExistsError
        for leftover in set(folder.iterdir()) - {path}:
            leftover.unlink()
    except OSError:
        os.close(journal)
        raise
    return journal


def _has_only_leftovers(folder: Path) -> bool:
    """With a first block come a line in the journal and then the samples' metadata."""
    journal = folder / JOURNAL
    return (
        journal.is_file()
        and journal.stat().st_size == 0
        and all(
            path.name in (JOURNAL, HEADER) or path.suffix == ".sigmf-data" or is_draft(path)
            for path in folder.iterdir()
        )
    )


def _lock(path: Path) -> int | None:
    """Raises `FileExistsError` if a run holds it, and returns None where there are no locks."""
    try:
        import fcntl
    except ImportError:
        return None
    file = os.open(path, os.O_RDWR)
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(file)
        if isinstance(error, BlockingIOError):
            raise FileExistsError from None
        return None
    return file
