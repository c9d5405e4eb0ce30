"""A sweep's output folder. docs/sweeps.md describes the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from testbed.errors import InputError
from testbed.mimo.processing import Processing
from testbed.scenario import Scenario
from testbed.study.output.files import (
    ELSEWHERE,
    make_empty_folder,
    replacing,
    write_figures,
    write_json,
    write_text,
)
from testbed.study.output.peaks import SINR_DB, Peak
from testbed.study.output.result import FORMAT, SweepResult
from testbed.study.rows import Row
from testbed.study.scheduling.jobs import Job
from testbed.study.scheduling.totals import BATCHED, BATCHES, QUANTITIES, SINR_BINS, Totals
from testbed.study.statistics import Moments
from testbed.textfile import read_document

__all__ = ["SweepFolder", "is_sweep", "load_sweep", "write_json"]

PLAN, PROGRESS, RESULT, TABLE = "plan.json", "progress.npz", "sweep.json", "sweep.csv"
_MAX_JSON_BYTES = 256 * 2**20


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
        settings, notes = dict(document["settings"]), tuple(map(str, document["notes"]))
        records = [_nested(record, settings["scenario"]) for record in document["rows"]]
        rows = TypeAdapter(list[Row]).validate_python(records)
        peaks = TypeAdapter(tuple[Peak, ...]).validate_python(document.get("peaks", ()))
        result = SweepResult(rows, settings, notes, peaks)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise _damaged(path) from error
    whole = all(len(peak.sinr_cdf) in (0, len(SINR_DB)) for peak in peaks)
    if not (rows and whole and len(peaks) in (0, len(result.curves))):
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
            ours, theirs = _comparable(settings), _comparable(plan["settings"])
            changed = [key for key in ours if ours[key] != theirs[key]]
            same = np.allclose(plan["first_chunk"], check, rtol=1e-6, atol=0)
        except (KeyError, TypeError, ValueError) as error:
            raise _damaged(path / PLAN) from error
        if changed or not same:
            how = ", ".join(changed) or "the results of its first trials"
            raise InputError(
                f"{path} holds another sweep, which differs in {how}.",
                f"{ELSEWHERE} To resume that sweep, repeat the settings in its {PLAN}.",
            )
        return cls(path)

    @property
    def finished(self) -> bool:
        return (self.path / RESULT).exists()

    def load_progress(self, jobs: Sequence[Job]) -> list[Totals]:
        """What each job's chunks had added up to."""
        path, sizes = self.path / PROGRESS, [len(job) for job in jobs]
        totals = [Totals() for _ in jobs]
        if not path.exists():
            return totals
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                saved = dict(archive)
            counts = saved["trials"]
            rows, q = sum(sizes[: len(counts)]), len(QUANTITIES)
            means, scatter = saved["means"].reshape(rows, q), saved["scatter"].reshape(rows, q, q)
            batches = _or_zeros(saved, "batches", (rows, len(BATCHED), BATCHES), float)
            sinr_counts = _or_zeros(saved, "sinr_counts", (rows, SINR_BINS), int)
            for i, (count, end) in enumerate(zip(counts, np.cumsum(sizes), strict=False)):
                span = slice(end - sizes[i], end)
                moments = Moments(QUANTITIES, int(count), means[span], scatter[span])
                totals[i] = Totals(moments, batches[span], sinr_counts[span])
        except (OSError, BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
            raise _damaged(path) from error
        return totals

    def save_progress(self, totals: Sequence[Totals]) -> None:
        if begun := [total for total in totals if total.count]:
            joined = Totals.join(begun)
            with replacing(self.path / PROGRESS) as file:
                np.savez(
                    file,
                    trials=[total.count for total in begun],
                    means=joined.moments.means,
                    scatter=joined.moments.scatter,
                    batches=joined.batches,
                    sinr_counts=joined.sinr_counts,
                )

    def finish(self, result: SweepResult, figures: bool) -> None:
        """Write the result. Its JSON comes last, as the mark that all else is there."""
        write_text(self.path / TABLE, result.to_csv())
        if figures:
            from testbed.study.figures import sweep_figures

            write_figures(self.path, sweep_figures(result))
        write_json(self.path / RESULT, result.to_json())
        (self.path / PROGRESS).unlink(missing_ok=True)


def _read_document(path: Path) -> dict[str, Any]:
    return read_document(path, FORMAT, _MAX_JSON_BYTES, _damaged(path))


def _comparable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """One flat table. A key that a plan lacks had its default; axes may be spelt another way."""
    usual = Processing().model_dump(mode="json", exclude={"n"})
    file = settings["channels"]
    channels = file and [file[key] for key in ("file", "variable", "normalization", "sha256")]
    return {
        **Scenario().model_dump(),
        **settings["scenario"],
        **{key: settings[key] for key in ("n", "seed")},
        "processing": [usual | kind for kind in settings["processing"]],
        "channels": channels,
        "in_order": settings.get("in_order", False),
        "mask": settings.get("mask"),
    }


def _or_zeros(
    saved: Mapping[str, NDArray[Any]], name: str, shape: tuple[int, ...], dtype: type
) -> NDArray[Any]:
    return saved[name].reshape(shape).astype(dtype) if name in saved else np.zeros(shape, dtype)


def _nested(record: Mapping[str, Any], scenario: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `Row.to_json`, which sets the varied keys among the fields."""
    swept = {key for key, v in scenario.items() if isinstance(v, list)} - {"antennas", "users"}
    return {**record, "varied": {key: value for key, value in record.items() if key in swept}}


def _damaged(path: Path) -> InputError:
    remedy = "Delete it and run the sweep's command again."
    return InputError(f"{path} is damaged.", ELSEWHERE if path.name == PLAN else remedy)
