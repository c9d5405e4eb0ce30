"""The runs' summaries, what differs between them, and what to beware of."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.record.reading.differences import bench_keys, differences
from testbed.record.reading.reader import Recording, open_recording
from testbed.trial.presentation.words import merged
from testbed.trial.summary import Summary


@dataclass(frozen=True)
class Comparison:
    runs: dict[str, Summary]
    """By name: the folder's own, or its path where two are named alike."""
    differences: dict[str, list[Any]]
    """Each bench key or setting that is not the same in all, with a value for each run."""
    notes: tuple[str, ...]
    written: tuple[Path, ...] = ()
    """The report and its CSV, if they were asked for."""

    def to_json(self) -> dict[str, Any]:
        """What ``--json`` prints. Each run has its name and the keys of ``run --json``."""
        return {
            "runs": [{"name": name} | summary.to_json() for name, summary in self.runs.items()],
            "differences": self.differences,
            "notes": self.notes,
            "written": [str(path) for path in self.written],
        }


def read_runs(paths: Sequence[Path], skip_damaged: bool) -> Comparison:
    recordings = {name: open_recording(path) for name, path in _named(paths).items()}
    runs = {name: r.summary(skip_damaged=skip_damaged) for name, r in recordings.items()}
    found = differences([_settings(recording) for recording in recordings.values()])
    notes = {name: dict.fromkeys((*run.cautions(), *run.notes)) for name, run in runs.items()}
    return Comparison(runs, found, (*_cautions(runs, found), *merged(notes, "All runs")))


def _named(paths: Sequence[Path]) -> dict[str, Path]:
    if len(paths) < 2:
        raise InputError(
            "A comparison needs two or more recordings.",
            "Name another folder. For one run, use 'xlmimo report'.",
        )
    places = [path.resolve() for path in paths]
    if twice := [place for place in places if places.count(place) > 1]:
        raise InputError(f"{twice[0]} is given twice.", "Name each recording once.")
    short = [place.name for place in places]
    return dict(
        zip(short if len(set(short)) == len(short) else map(str, paths), paths, strict=True)
    )


def _settings(recording: Recording) -> dict[str, Any]:
    header = recording.header
    flags = {"origin": header.origin, "backend": header.backend, "seed": header.seed}
    settings = flags | bench_keys(header.bench)
    for number, radio in enumerate(header.bench.radio, 1):
        if (identity := header.identities[radio.name]).origin == "hardware":
            settings[f"radio[{number}].serial"] = identity.serial
    note = header.channels_note  # It tells how the files were read, with a hash of any mask.
    return settings | {
        "overlay files": note and f"checksum {zlib.crc32(note.encode()):08x}",
        "xlmimo version": recording.versions.get("xlmimo"),
        "format version": recording.version,
    }


def _cautions(runs: Mapping[str, Summary], found: Mapping[str, Any]) -> Iterator[str]:
    if "origin" in found:
        origins = ", ".join(f"{name} is {summary.origin}" for name, summary in runs.items())
        yield (
            f"These runs are of different origin: {origins}. Only hardware is a measurement of "
            "real radios, so a difference between them need not be the method's."
        )
    if any(key.startswith("scenario.") and key != "scenario.trials" for key in found):
        yield (
            "The scenarios differ. SE is summed over the users, and EE follows the scenario's "
            "bandwidth and power model, so these figures are not on one footing."
        )
    if any(summary.power_source == "metered" for summary in runs.values()):
        yield (
            "The results use modeled watts for every run. Metered watts stand apart, and compare "
            "only between meters that cover the same things."
        )
