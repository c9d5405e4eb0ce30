"""Opening a recording. Nothing here writes to it, or holds more than one block."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from testbed.errors import InputError
from testbed.record.reading.block import RecordedBlock
from testbed.record.stored.folder import HEADER, JOURNAL, SUMMARY, DamageError, Skipped
from testbed.record.stored.format import VERSION, Record, StoredBlock, StoredEnd, StoredShot
from testbed.record.stored.header import read_header
from testbed.record.stored.journal import read_records
from testbed.record.stored.samples import Datasets
from testbed.trial.link.air import Shot
from testbed.trial.plan import BlockPlan
from testbed.trial.results import BlockResult, Header
from testbed.trial.scoring.tally import Tally
from testbed.trial.setup.calibration import Calibration
from testbed.trial.summary import Summary

OnDamage = Callable[[DamageError], None]
"""Told of each damage. If it returns, the blocks affected are passed over."""


def refuse(damage: DamageError) -> None:
    raise damage


@dataclass(frozen=True)
class Entry:
    """A block, less its samples."""

    result: BlockResult
    plan: BlockPlan
    shots: tuple[StoredShot, ...]


@dataclass(frozen=True)
class Recording:
    """A run on disk: finished, killed or still going. Blocks are read and checked on demand."""

    folder: Path
    header: Header
    has_samples: bool
    versions: dict[str, str]
    """Of the software that made it."""
    version: int = VERSION
    """Of the format."""

    @cached_property
    def datasets(self) -> Datasets:
        return Datasets(self.folder, self.header.bench)

    def entries(self, on_damage: OnDamage = refuse) -> "Entries":
        """Each block's result and plan: its overlay, and the calibration that it had."""
        return Entries(self, on_damage)

    def results(self) -> Iterator[BlockResult]:
        return (entry.result for entry in self.entries())

    def blocks(self) -> Iterator[RecordedBlock]:
        """Each block with its captures, whether kept, flagged or lost."""
        return map(self.block, self.entries())

    def kept_blocks(self) -> Iterator[RecordedBlock]:
        """Those that were measured, and so have estimates, a selection and weights."""
        return (self.block(entry) for entry in self.entries() if entry.result.status == "kept")

    def block(self, entry: Entry) -> RecordedBlock:
        return RecordedBlock(entry.result, entry.plan, self.shots(entry), self.header.bench)

    def shots(self, entry: Entry) -> tuple[Shot, ...]:
        read, index = self.datasets.read, entry.result.index
        return tuple(Shot(shot.key, shot.radio, read(shot, index)) for shot in entry.shots)

    def summary(self, *, skip_damaged: bool = False) -> Summary:
        """Tallied from the stored results, so a run that was killed has one too."""
        tally, skipped = Tally(self.header), Skipped()
        entries = self.entries(skipped.note if skip_damaged else refuse)
        for entry in entries:
            tally.add(entry.result, entry.plan.calibration)
        summary = tally.summary(entries.stopped)
        return replace(summary, notes=summary.notes + entries.notes + skipped.notes)


class Entries:
    """One pass over the journal."""

    def __init__(self, recording: Recording, on_damage: OnDamage) -> None:
        self._folder, self._header, self._on_damage = recording.folder, recording.header, on_damage
        self._next_index = 0
        self._end: StoredEnd | None = None
        self.notes: tuple[str, ...] = ()
        """After the pass: what the run had to say that the blocks do not show."""

    @property
    def stopped(self) -> str | None:
        """After the pass: why the run ended early, if it did."""
        if self._end is not None:
            return self._end.stopped
        if self._next_index == self._header.blocks or (self._folder / SUMMARY).exists():
            return None  # If a closed run has lost its end, that is told as damage.
        return (
            f"The recording stops after {self._next_index} of {self._header.blocks} blocks: the "
            "run was killed, ran out of disk or is still going."
        )

    def __iter__(self) -> Iterator[Entry]:
        calibration: Calibration | None = None
        gap_explained = False
        for record in read_records(self._folder):
            if not isinstance(record, Record):
                self._on_damage(record)
                gap_explained = True
            elif record.calibration is not None:
                calibration = record.calibration.restore()
            elif record.block is not None:
                self._end = None  # Blocks after an end are those of a resumed run.
                entry = self._entry(record.block, calibration, gap_explained)
                if entry is not None:
                    gap_explained = False
                    yield entry
            elif record.end is not None:
                self._end, self.notes = record.end, record.end.notes
                if record.end.blocks != self._next_index and not gap_explained:
                    self._missing(f"block {self._next_index}")

    def _entry(
        self, block: StoredBlock, calibration: Calibration | None, gap_explained: bool
    ) -> Entry | None:
        index, expected = block.result.index, self._next_index
        if index < expected:
            self._on_damage(DamageError.of(self._folder / JOURNAL, f"block {index} is out of turn"))
            return None
        self._next_index = index + 1
        if index > expected and not gap_explained:
            self._missing(f"block {expected}")
        if calibration is None or calibration.made_s != block.plan.calibration_made_s:
            if not gap_explained:
                self._missing(f"the calibration of block {index}")
            return None
        plan = BlockPlan(
            seed=self._header.seed,
            index=index,
            overlay=block.plan.overlay.restore(),
            calibration=calibration,
            offsets_hz=block.plan.offsets_hz,
            frame_samples=block.plan.frame_samples,
            first_sent=block.plan.first_sent,
            revision=block.plan.revision,
            backwards=block.plan.backwards,
            lead_s=block.plan.lead_s,
        )
        return Entry(block.result.restore(), plan, block.shots)

    def _missing(self, what: str) -> None:
        self._on_damage(DamageError.of(self._folder / JOURNAL, f"{what} is missing"))


def is_recording(folder: Path | str) -> bool:
    """Whether a run was recorded there. It may still turn out to be damaged."""
    return any((Path(folder) / name).is_file() for name in (HEADER, JOURNAL))


def open_recording(folder: Path | str) -> Recording:
    """Read the header, or raise an `InputError` that names what is wrong."""
    folder = Path(folder)
    try:
        found = is_recording(folder)
    except OSError as error:
        raise DamageError.unreadable(folder, error) from error
    if not found:
        what = f"holds no {HEADER}" if folder.is_dir() else "is not a folder"
        raise InputError(
            f"{folder} is not a recording: it {what if folder.exists() else 'does not exist'}.",
            "Give the folder that 'xlmimo run --out' wrote, or that of one point of a campaign.",
        )
    for name in (HEADER, JOURNAL):
        if not (folder / name).is_file():
            raise DamageError.unreadable(folder / name, FileNotFoundError())
    header, stored = read_header(folder / HEADER)
    return Recording(folder, header, stored.samples, stored.versions, stored.version)
