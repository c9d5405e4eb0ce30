"""Rebuilding the SigMF metadata of a run that was killed, or that has lost it."""

from testbed.errors import BenchError
from testbed.record.reading.reader import Recording
from testbed.record.stored.folder import DamageError
from testbed.record.writing.digests import Digests
from testbed.record.writing.metadata import write_metadata


def repair_metadata(recording: Recording) -> None:
    """Every checksum is checked first, so that the new hashes never vouch for damaged samples."""
    try:
        for entry in recording.entries():
            recording.shots(entry)
    except DamageError as error:
        raise DamageError(error.cause, "Restore it from a copy, or leave out --repair.") from error
    try:
        write_metadata(recording, Digests())
    except OSError as error:
        raise BenchError(
            f"Cannot write to {recording.folder}: {error.strerror}.",
            "Free some space, or repair a copy that you can write to.",
        ) from error
