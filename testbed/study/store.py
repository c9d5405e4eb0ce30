"""A sweep's output folder. docs/sweeps.md describes the format."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any
from zipfile import BadZipFile

import numpy as np
from pydantic import TypeAdapter

from testbed.errors import BenchError, InputError
from testbed.scenario import Scenario
from testbed.study.jobs import QUANTITIES, Job
from testbed.study.result import FORMAT, SweepResult
from testbed.study.rows import SYMBOLS, Row
from testbed.study.statistics import Moments
from testbed.textfile import read_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLAN, PROGRESS, RESULT, TABLE = "plan.json", "progress.npz", "sweep.json", "sweep.csv"
_MAX_JSON_BYTES = 256 * 2**20
_ELSEWHERE = "Give --out a new or empty folder."


def is_sweep(folder: Path | str) -> bool:
    """Whether the folder belongs to a sweep, finished or not."""
    return any((Path(folder) / name).is_file() for name in (PLAN, RESULT))


def load_sweep(folder: Path | str) -> SweepResult:
    """The result of the finished sweep in a folder."""
    path = Path(folder) / RESULT
    if not is_sweep(folder):
        raise InputError(f"{folder} holds no sweep.", "Name the folder that --out was given.")
    if not path.exists():
        raise InputError(
            f"The sweep in {folder} is not finished.", "Run its command again to finish it."
        )
    document = _read_document(path)
    try:
        rows = TypeAdapter(list[Row]).validate_python(list(map(_nested, document["rows"])))
        result = SweepResult(rows, dict(document["settings"]), tuple(map(str, document["notes"])))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise _damaged(path) from error
    if not rows:
        raise _damaged(path)
    return result


@dataclass(frozen=True)
class SweepFolder:
    """A folder that holds one sweep, and will hold no other."""

    path: Path

    @classmethod
    def claim(cls, path: Path, settings: Mapping[str, Any], first: Moments) -> "SweepFolder":
        """Take a new or empty folder, or one that this same sweep has begun.

        Settings cannot show that a user's function, or a library's random numbers, have changed.
        The means of the ``first`` chunk do.
        """
        check = first.means.sum(axis=0).tolist()
        if not (path / PLAN).is_file():
            make_empty_folder(path)
            write_json(path / PLAN, FORMAT | {"settings": settings, "first_chunk": check})
        plan = _read_document(path / PLAN)
        try:
            ours, theirs = ({**s["scenario"], **s} for s in (settings, plan["settings"]))
            changed = [key for key in ours if key != "scenario" and ours[key] != theirs[key]]
            same = np.allclose(plan["first_chunk"], check, rtol=1e-6, atol=0)
        except (KeyError, TypeError, ValueError) as error:
            raise _damaged(path / PLAN) from error
        if changed or not same:
            how = ", ".join(changed) or "the results of its first trials"
            raise InputError(
                f"{path} holds another sweep, which differs in {how}.",
                f"{_ELSEWHERE} To resume that sweep, repeat the settings in its {PLAN}.",
            )
        return cls(path)

    @property
    def finished(self) -> bool:
        return (self.path / RESULT).exists()

    def load_progress(self, jobs: Sequence[Job]) -> list[Moments]:
        """What each job's chunks had added up to."""
        path, sizes = self.path / PROGRESS, [len(job) for job in jobs]
        totals = [Moments() for _ in jobs]
        if not path.exists():
            return totals
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                counts, means, scatter = saved["trials"], saved["means"], saved["scatter"]
            shape = sum(sizes[: len(counts)]), len(QUANTITIES)
            means, scatter = means.reshape(shape), scatter.reshape(*shape, shape[1])
            for i, (count, end) in enumerate(zip(counts, np.cumsum(sizes), strict=False)):
                span = slice(end - sizes[i], end)
                totals[i] = Moments(QUANTITIES, int(count), means[span], scatter[span])
        except (OSError, BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
            raise _damaged(path) from error
        return totals

    def save_progress(self, totals: Sequence[Moments]) -> None:
        if begun := [total for total in totals if total.count]:
            joined, counts = Moments.join(begun), [total.count for total in begun]
            with replacing(self.path / PROGRESS) as file:
                np.savez(file, trials=counts, means=joined.means, scatter=joined.scatter)

    def finish(self, result: SweepResult, figures: bool) -> None:
        """Write the result. Its JSON comes last, as the mark that all else is there."""
        write_text(self.path / TABLE, result.to_csv())
        if figures:
            from testbed.study.figures import sweep_figures

            write_figures(self.path, sweep_figures(result))
        write_json(self.path / RESULT, result.to_json())
        (self.path / PROGRESS).unlink(missing_ok=True)


def make_empty_folder(path: Path) -> None:
    """Create the folder, or check that there is nothing in it to overwrite."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        taken = any(path.iterdir())
    except OSError as error:
        raise InputError(f"Cannot use {path} as a folder: {error.strerror}.", _ELSEWHERE) from error
    if taken:
        raise InputError(f"{path} already holds other files.", _ELSEWHERE)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` only once it is whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise BenchError(
            f"Cannot write {path}: {error.strerror}.",
            "Make room or fix the permissions, then run the same command to resume.",
        ) from error
    finally:
        if partial.exists():
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def write_json(path: Path, document: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def write_figures(folder: Path, figures: Mapping[str, "Figure"]) -> None:
    """Save each figure as PNG and as PDF."""
    from testbed.study.style import render

    for name, figure in figures.items():
        for kind in ("png", "pdf"):
            with replacing(folder / f"{name}.{kind}") as file:
                file.write(render(figure, kind))


def _read_document(path: Path) -> dict[str, Any]:
    text = read_text(path, _MAX_JSON_BYTES)
    try:
        document = json.loads(text, parse_constant=int)  # int refuses NaN and Infinity.
    except (ValueError, RecursionError) as error:
        raise _damaged(path) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT["format"]:
        raise InputError(f"{path} was not written by a sweep.", "Check the folder's name.")
    if document.get("version") != FORMAT["version"]:
        raise InputError(
            f"{path} has format version {document.get('version')!r}, and this release reads "
            f"version {FORMAT['version']}.",
            "Open it with the release that wrote it, or a later one.",
        )
    return document


def _nested(record: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `Row.to_json`, which sets the varied keys among the fields."""
    keys = Scenario.model_fields.keys() - {*SYMBOLS, "trials", "subbands"}
    return {**record, "varied": {key: value for key, value in record.items() if key in keys}}


def _damaged(path: Path) -> InputError:
    remedy = "Delete it and run the sweep's command again."
    return InputError(f"{path} is damaged.", _ELSEWHERE if path.name == PLAN else remedy)
