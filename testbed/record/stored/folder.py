"""The names in a recording's folder, and the error for a file that is not as it was written."""

from pathlib import Path

from testbed.errors import InputError

HEADER = "run.json"
JOURNAL = "blocks.jsonl"
SUMMARY = "summary.json"
"""Written last, so it also shows that the other files are whole."""
LOG = "run.log"
COLLECTION = "samples.sigmf-collection"

_SKIP = "Restore it from a copy, or keep the other blocks with --skip-damaged."


class DamageError(InputError):
    """A file of a recording is missing, cut short or changed."""

    @classmethod
    def of(cls, path: Path, how: str, remedy: str = _SKIP) -> "DamageError":
        return cls(f"{path} is damaged: {how}.", remedy)

    @classmethod
    def unreadable(cls, path: Path, error: OSError) -> "DamageError":
        if isinstance(error, FileNotFoundError):
            return cls(f"{path} is missing.", "Restore it from a copy.")
        return cls(f"Cannot read {path}: {error.strerror}.", "Check its permissions and its disk.")


class Skipped:
    """The damage that was passed over."""

    def __init__(self) -> None:
        self.first_cause: str | None = None
        self._count = 0

    def note(self, damage: DamageError) -> None:
        """Only its words are kept, since its traceback would keep the block's samples alive."""
        self.first_cause = self.first_cause or damage.cause
        self._count += 1

    @property
    def notes(self) -> tuple[str, ...]:
        if self.first_cause is None:
            return ()
        places = f"{self._count} places, the first" if self._count > 1 else "one place"
        return (f"Blocks are left out for damage in {places}: {self.first_cause}",)
