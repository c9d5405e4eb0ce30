"""Writing a run to disk as it goes.

A block's samples are written first and its line in the journal last. The line is what makes the
block exist, so a run that is killed at any moment leaves whole blocks and nothing else that counts.
"""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from testbed.errors import BenchError, XlmimoError
from testbed.log import KeptLog
from testbed.record.reading.reader import open_recording
from testbed.record.stored.folder import HEADER, JOURNAL, LOG, SUMMARY
from testbed.record.stored.format import Record, StoredEnd, StoredShot
from testbed.record.stored.header import header_text
from testbed.record.stored.journal import line_of
from testbed.record.stored.samples import Datasets
from testbed.record.writing.claim import Claim
from testbed.record.writing.digests import Digests, Hasher
from testbed.record.writing.metadata import write_metadata
from testbed.study.store import write_json
from testbed.trial.results import Block, Header
from testbed.trial.scoring.tally import Tally
from testbed.trial.summary import Summary


@dataclass(frozen=True)
class Written:
    """The whole blocks so far. It is replaced in one step, so an interrupt cannot split it."""

    blocks: int = 0
    journal_bytes: int = 0
    sizes: dict[Path, int] = field(default_factory=dict)
    calibration_made_s: float | None = None


class Recorder:
    """An `Observer` that records in a new or empty folder, which it claims on entry."""

    def __init__(self, folder: Path | str, *, samples: bool = True) -> None:
        self._folder, self._samples = Path(folder), samples
        self._written = Written()
        self._sizes: dict[Path, int] = {}
        """Of the datasets, with the block that is being written."""
        self._hasher = Hasher()
        self._summary: Summary | None = None

    def __enter__(self) -> Self:
        self._claim = self._take_folder()
        self._log = KeptLog().__enter__()
        return self

    def start(self, header: Header) -> None:
        self._tally, self._datasets = Tally(header), Datasets(self._folder, header.bench)
        try:
            (self._folder / HEADER).write_text(header_text(header, self._samples))
        except OSError as error:
            raise self._failure(error) from error

    def block(self, block: Block) -> None:
        """When this returns, the block is in the hands of the operating system."""
        before, result = self._written, block.result
        self._tally.add(result, block.plan.calibration)
        try:
            shots = [self._datasets.append(s, self._sizes) for s in block.shots if self._samples]
            journal_bytes = self._append(_records(block, shots, before.calibration_made_s))
            made_s = block.plan.calibration.made_s
            self._written = Written(before.blocks + 1, journal_bytes, dict(self._sizes), made_s)
            if len(self._sizes) > len(before.sizes):
                write_metadata(open_recording(self._folder), digests=None)
        except (OSError, XlmimoError) as error:
            raise self._failure(error) from error
        self._hasher.follow(self._written.sizes)
        self._log.append_to(self._folder / LOG)

    def finish(self, summary: Summary) -> None:
        """The files are closed on exit, where a failure cannot keep this from other observers."""
        self._summary = summary

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._log.__exit__()
        digests = self._hasher.stop()
        try:
            self._leave_folder(digests)
        except (OSError, XlmimoError) as error:
            if kind is None:
                raise self._failure(error) from error
        finally:
            self._claim.close()

    def _take_folder(self) -> Claim:
        return Claim(self._folder)

    def _leave_folder(self, digests: Digests) -> None:
        self._drop_unfinished_block()
        if self._written.blocks:
            self._close(digests)
            self._log.append_to(self._folder / LOG)
        else:
            self._claim.undo()

    def _append(self, records: list[Record]) -> int:
        with (self._folder / JOURNAL).open("r+b") as file:
            file.seek(self._written.journal_bytes)
            file.write(b"".join(map(line_of, records)))
            return file.tell()

    def _drop_unfinished_block(self) -> None:
        """On a full disk, this also makes room to close the recording."""
        os.truncate(self._folder / JOURNAL, self._written.journal_bytes)
        for path in self._sizes:
            if path in self._written.sizes:
                os.truncate(path, self._written.sizes[path])
            else:
                path.unlink(missing_ok=True)

    def _close(self, digests: Digests) -> None:
        blocks, summary = self._written.blocks, self._summary
        if summary is not None:
            usual = self._tally.summary().notes
            notes = tuple(note for note in summary.notes if note not in usual)
            end = StoredEnd(blocks=blocks, stopped=summary.stopped, notes=notes)
            self._append([Record(end=end)])
        recording = open_recording(self._folder)
        if self._samples:
            write_metadata(recording, digests)
        for path in (*self._written.sizes, self._folder / HEADER, self._folder / JOURNAL):
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        if summary is not None:
            summary = summary if summary.blocks == blocks else recording.summary()
            write_json(self._folder / SUMMARY, summary.to_json())

    def _failure(self, error: OSError | XlmimoError) -> BenchError:
        if isinstance(error, OSError):
            cause = f"Cannot write to {self._folder}: {error.strerror}."
        else:
            cause = error.cause
        return BenchError(
            f"{cause} Blocks recorded before that: {self._written.blocks}.",
            "Free some space or record on another disk. --no-samples needs far less.",
        )


def _records(block: Block, shots: list[StoredShot], known_made_s: float | None) -> list[Record]:
    plan, calibration = block.plan, block.plan.calibration
    keys = {
        "result": block.result,
        "plan": vars(plan) | {"calibration_made_s": calibration.made_s},
        "shots": shots,
    }
    news = [] if calibration.made_s == known_made_s else [{"calibration": calibration}]
    return [Record.model_validate(record) for record in (*news, {"block": keys})]
