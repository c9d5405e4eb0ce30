"""Adding blocks to a recording, whether its run finished or was killed.

Nothing in the folder changes until the first new block is in hand. From then on it is as safe as
a new recording: the earlier blocks' lines and samples are never written again.
"""

import os
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from testbed.bench import Bench
from testbed.errors import InputError, XlmimoError
from testbed.newfile import is_draft
from testbed.radio.protocol import Backend
from testbed.record.reading.differences import bench_keys, differences, shown
from testbed.record.reading.reader import Recording, open_recording
from testbed.record.stored.folder import HEADER, JOURNAL, SUMMARY, DamageError
from testbed.record.stored.header import resumed_header_text
from testbed.record.stored.journal import end_with_a_whole_line
from testbed.record.stored.samples import SAMPLE_BYTES
from testbed.record.writing.claim import Claim
from testbed.record.writing.digests import Digests
from testbed.record.writing.metadata import write_metadata
from testbed.record.writing.recorder import Recorder, Written
from testbed.study.output.files import write_text
from testbed.trial.results import Block, Header
from testbed.trial.resumed import Earlier
from testbed.trial.scoring.tally import Tally

_ELSEWHERE = "record in a new folder, and put the two side by side with 'xlmimo compare'."
_MOST_NAMED = 4
_FIRST_RESUMABLE = 2


def never_began(folder: Path) -> bool:
    """Whether its run was killed before the first block. Resuming that is starting afresh."""
    try:
        return (folder / JOURNAL).stat().st_size == 0
    except OSError:
        return False


class ResumedRecorder(Recorder):
    """On entry it claims the recording, checks it against what is asked, and reads `earlier`.

    A ``seed`` or ``samples`` that is None is taken from the recording.
    """

    earlier: Earlier

    def __init__(
        self, folder: Path, bench: Bench, backend: Backend, seed: int | None, samples: bool | None
    ) -> None:
        self._recording = recording = open_recording(folder)
        _require_same(recording, bench, backend, seed, samples)
        super().__init__(folder, samples=recording.has_samples)
        self._reopened = False

    def start(self, header: Header) -> None:
        self._header = header

    def block(self, block: Block) -> None:
        if not self._reopened:
            try:
                self._reopen()
            except (OSError, XlmimoError) as error:
                raise self._failure(error) from error
        super().block(block)

    def _take_folder(self) -> Claim:
        claim = Claim(self._folder, resume=True)
        try:
            self.earlier = self._read_earlier(open_recording(self._folder))
        except BaseException:
            claim.close()
            raise
        self._tally, self._datasets = deepcopy(self.earlier.tally), self._recording.datasets
        return claim

    def _leave_folder(self, digests: Digests) -> None:
        if self._reopened:
            super()._leave_folder(digests)

    def _read_earlier(self, recording: Recording) -> Earlier:
        """Every checksum is checked, since the hashes at the end will vouch for these samples."""
        blocks = _count_whole_blocks(recording, self._sizes)
        resumed_at = tuple(sorted({*recording.header.resumed_at, blocks} - {0}))
        header = replace(recording.header, resumed_at=resumed_at)
        tally, entries = Tally(header), recording.entries()
        for entry in entries:
            tally.add(entry.result, entry.plan.calibration)
        self._written = Written(blocks, 0, dict(self._sizes))
        return Earlier(header, blocks, tally, entries.notes)

    def _reopen(self) -> None:
        """After each step the folder is a recording of the earlier blocks."""
        folder, sizes = self._folder, self._written.sizes
        write_metadata(self._recording, digests=None)
        write_text(folder / HEADER, resumed_header_text(folder / HEADER, self._header))
        for path in (folder / SUMMARY, *filter(is_draft, folder.iterdir())):
            path.unlink(missing_ok=True)
        for path in self._datasets.possible_paths():  # A killed run leaves part of a block.
            if path in sizes:
                os.truncate(path, sizes[path])
            else:
                path.unlink(missing_ok=True)
        self._written = replace(self._written, journal_bytes=end_with_a_whole_line(folder))
        self._reopened = True


def _count_whole_blocks(recording: Recording, sizes: dict[Path, int]) -> int:
    """Also fills ``sizes`` with the bytes of each dataset that those blocks take."""
    blocks = 0
    try:
        for entry in recording.entries():
            recording.shots(entry)
            blocks += 1
            for shot in entry.shots:
                end = (shot.start + shot.count) * SAMPLE_BYTES[shot.datatype]
                sizes |= dict.fromkeys(recording.datasets.paths(shot), end)
    except DamageError as error:
        raise DamageError(error.cause, f"Restore it from a copy, or {_ELSEWHERE}") from error
    return blocks


def _require_same(
    recording: Recording, bench: Bench, backend: Backend, seed: int | None, samples: bool | None
) -> None:
    header = recording.header
    if recording.version < _FIRST_RESUMABLE:
        raise InputError(
            f"{recording.folder} has format version {recording.version}, and this release can add "
            f"blocks only from version {_FIRST_RESUMABLE} on.",
            f"It still replays and exports. For more blocks, {_ELSEWHERE}",
        )
    if bench.calibration.motion is None:  # Its default has changed, and the run keeps its own.
        checks = bench.calibration.replace(motion=header.bench.motion)
        bench = bench.model_copy(update={"calibration": checks})
    then = {"backend": header.backend, "seed": header.seed, "samples": recording.has_samples}
    asked = {"backend": backend, "seed": seed, "samples": samples}
    now = then | {key: value for key, value in asked.items() if value is not None}
    if found := differences([then | bench_keys(header.bench), now | bench_keys(bench)]):
        named = [
            f"{_by_name(key, header.bench)} was {shown(a)} and is now {shown(b)}"
            for key, (a, b) in found.items()
        ]
        more = f"; and {len(named) - _MOST_NAMED} more" if named[_MOST_NAMED:] else ""
        raise InputError(
            f"{recording.folder} was recorded with another bench or other flags: "
            f"{'; '.join(named[:_MOST_NAMED])}{more}.",
            f"Give the same bench and flags again; the new blocks still get fresh draws. Or "
            f"{_ELSEWHERE}",
        )


def _by_name(key: str, bench: Bench) -> str:
    """``radio.array0.board`` for ``radio[1].board``, which counts from 1."""
    for number, radio in enumerate(bench.radio, 1):
        key = key.replace(f"radio[{number}]", f"radio.{radio.name}")
    return key
