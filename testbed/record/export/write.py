"""`testbed.export`: choosing the format, and writing the file whole or not at all."""

import csv
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from testbed.errors import BenchError, InputError
from testbed.names import csv_text
from testbed.record.export.array_files import MAX_MAT_BYTES, spool, write_mat, write_npz
from testbed.record.export.contents import Arrays, block_arrays, run_facts, user_rows
from testbed.record.reading.block import variant_number
from testbed.record.reading.reader import Entry, Recording, open_recording, refuse
from testbed.record.stored.folder import DamageError, Skipped
from testbed.trial.summary import Summary

_NO_SAMPLES = (
    "The run was recorded without samples, so there are no channel estimates or weights. The "
    "overlay, the selection and the results are there."
)


@dataclass(frozen=True)
class Exported:
    """What was written."""

    path: Path
    origin: str
    blocks: int
    """Only kept blocks are exported."""
    variants: tuple[str, ...]
    notes: tuple[str, ...]
    """What the file lacks."""

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"path": str(self.path)}


def export(
    folder: Path | str,
    out: Path | str,
    *,
    variant: int | str | None = None,
    overwrite: bool = False,
    skip_damaged: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Exported:
    """Write a recording's kept blocks to ``out``, in the format of its suffix.

    ``.npz`` and ``.mat`` hold the channels, weights and results of one ``variant``, a label or a
    place, by default the first. ``.csv`` has a row for each block, variant and user. An existing
    file is refused unless ``overwrite``. ``progress`` is called with ``(done, total)``.
    """
    out, recording = Path(out), open_recording(folder)
    if (suffix := out.suffix.lower()) not in (".npz", ".mat", ".csv"):
        raise InputError(
            f"The name {out} does not say which format to write.",
            "End it in .npz for NumPy, .mat for MATLAB or .csv for a table.",
        )
    bench = recording.header.bench
    usual = range(len(bench.variants()) if suffix == ".csv" else 1)
    numbers = usual if variant is None else [variant_number(bench, variant)]
    with _draft_of(out, overwrite) as draft:
        reading = _Reading(recording, skip_damaged, progress)
        if suffix == ".csv":
            _write_table(draft, reading, list(numbers))
        else:
            _write_arrays(draft, reading, numbers[0], for_matlab=suffix == ".mat")
    labels = tuple(reading.summary.variants[number].label for number in numbers)
    notes = (*reading.lacks(arrays=suffix != ".csv"), *reading.skipped.notes)
    return Exported(out, recording.header.origin, reading.done, labels, notes)


class _Reading:
    """One pass over the blocks that were kept when it began, since the run may still be going."""

    def __init__(
        self, recording: Recording, skip_damaged: bool, progress: Callable[[int, int], None]
    ) -> None:
        self.recording, self.skipped, self.done = recording, Skipped(), 0
        self.summary: Summary = recording.summary(skip_damaged=skip_damaged)
        self._on_damage, self._progress = self.skipped.note if skip_damaged else refuse, progress
        if not self.summary.kept:
            raise InputError(
                f"{recording.folder} has no block that was kept, so there is nothing to export.",
                "'xlmimo report' shows what became of its blocks.",
            )

    def entries(self) -> Iterator[Entry]:
        kept = (e for e in self.recording.entries(self._on_damage) if e.result.status == "kept")
        for entry in islice(kept, self.summary.kept):
            yield entry
            self.done += 1
            self._progress(self.done, self.summary.kept)

    def arrays(self, variant: int) -> Iterator[Arrays]:
        for entry in self.entries():
            try:
                yield block_arrays(self.recording.block(entry), variant)
            except DamageError as damage:
                self._on_damage(damage)
                self.done -= 1
        if not self.done:
            remedy = "No whole block is left. Restore it from a copy; a .csv needs no samples."
            raise DamageError(str(self.skipped.first_cause), remedy)

    def lacks(self, *, arrays: bool) -> Iterator[str]:
        summary = self.summary
        if summary.stopped:
            yield f"The run ended early. {summary.stopped}"
        if spoilt := summary.blocks - summary.kept:
            yield f"Flagged and lost blocks are left out: {spoilt} of {summary.blocks}."
        if arrays and not self.recording.has_samples:
            yield _NO_SAMPLES
        if arrays and len(summary.variants) > 1:
            yield f"This is one of the run's {len(summary.variants)} variants; --variant picks it."


def _write_table(path: Path, reading: _Reading, numbers: list[int]) -> None:
    header = reading.recording.header
    variants = header.bench.variants()
    rows = (
        row
        for entry in reading.entries()
        for n in numbers
        for row in user_rows(header, entry.result, variants[n], entry.result.outcomes[n])
    )
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, row in enumerate(rows):
            cells = map(_cell, row.values())
            writer.writerows([cells] if number else [row, cells])


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return csv_text(value)
    return "" if math.isnan(value) else value


def _write_arrays(path: Path, reading: _Reading, variant: int, *, for_matlab: bool) -> None:
    blocks = reading.arrays(variant)
    if for_matlab:
        blocks = (_fitting_matlab(arrays, reading.summary.kept) for arrays in blocks)
    spools = spool(blocks, path.parent, "F" if for_matlab else "C")
    notes = (*reading.summary.notes, *reading.lacks(arrays=True), *reading.skipped.notes)
    facts = run_facts(reading.recording, variant, list(dict.fromkeys(notes)))
    (write_mat if for_matlab else write_npz)(path, facts, spools)


def _fitting_matlab(arrays: Arrays, blocks: int) -> Arrays:
    if (size := blocks * max(array.nbytes for array in arrays.values())) > MAX_MAT_BYTES:
        raise InputError(
            f"Each channel array would take {size / 2**30:.1f} GiB, and a variable in a .mat file "
            "can have 2.",
            "Export to .npz, which has no such limit.",
        )
    return arrays


@contextmanager
def _draft_of(out: Path, overwrite: bool) -> Iterator[Path]:
    """A path in a scratch folder. If all goes well, the file written there becomes ``out``."""
    try:
        _require_free(out, overwrite)
        out.parent.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(prefix=".export-", dir=out.parent)
    except OSError as error:
        remedy = "Give --out a file in a folder of yours."
        raise InputError(f"Cannot write {out}: {error.strerror}.", remedy) from error
    try:
        with scratch:
            yield (draft := Path(scratch.name, out.name))
            _require_free(out, overwrite)
            draft.replace(out)
    except OSError as error:
        remedy = "Make room, or give --out another place."
        raise BenchError(f"Cannot write {out}: {error.strerror}.", remedy) from error


def _require_free(out: Path, overwrite: bool) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a folder.", "Give --out the name of a file.")
    if os.path.lexists(out) and not overwrite:
        raise InputError(f"{out} already exists.", "Give --out a new name, or add --overwrite.")
