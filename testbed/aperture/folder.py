"""A survey's folder, format version 1. Each file appears whole or not at all.

``survey.json``
    The format, its version, the radios' identities, and the settings that a resume must repeat.
``stops/N.npz``
    The `Stop` at position N. The one after the last position is the return to the first.
``stops/bridges.npz``
    The `Bridges` so far.
``channels.npz``
    Written last: ``h`` ``[F, M, K]``, ``frequencies_hz``, ``noise`` and ``mask`` ``[M, K]``,
    ``threshold_db``, ``change_db`` (NaN if unknown) and ``notes``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

import testbed
from testbed.aperture.bridges import Bridges
from testbed.aperture.layout import Layout
from testbed.aperture.result import Survey
from testbed.aperture.stitching import Stop
from testbed.bench.survey_folder import (
    FORMAT,
    PLAN,
    RESULT,
    is_survey,
    read_plan,
    surveyed_file,
)
from testbed.errors import InputError
from testbed.limits import MAX_BAND_ENTRIES
from testbed.newfile import is_draft
from testbed.radio.protocol import Identity
from testbed.study.channel_files.formats import damage_reported, open_variables
from testbed.study.output.files import ELSEWHERE, replacing, write_json

Saved = TypeVar("Saved", Stop, Bridges)

_STOPS, _BRIDGES = "stops", "bridges.npz"


def open_survey(folder: str | PathLike[str]) -> Survey:
    """The finished survey in a folder."""
    if not is_survey(folder):
        raise InputError(f"{folder} holds no survey.", "Name the folder that --out was given.")
    path = surveyed_file(folder)
    plan = read_plan(path.parent)
    remedy = "Delete it, and run the survey's command again to make it from the stops."
    saved = _load(path, remedy)
    try:
        h, positions = saved["h"], int(plan["settings"]["positions"])
        survey = Survey(
            h,
            saved["frequencies_hz"].reshape(len(h)),
            saved["noise"].reshape(h.shape[1], h.shape[2]),
            positions,
            str(plan["origin"]),
            None if np.isnan(saved["change_db"]) else float(saved["change_db"]),
            notes=tuple(map(str, saved["notes"])),
            settings=plan["settings"],
        ).with_threshold(float(saved["threshold_db"]))
        if positions < 1 or h.shape[1] % positions or not (h.size and np.isfinite(h).all()):
            raise ValueError
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged, or does not fit its {PLAN}.", remedy) from error
    return survey


@dataclass(frozen=True)
class SurveyFolder:
    """A folder that holds one survey, and will hold no other."""

    path: Path
    layout: Layout
    settings: Mapping[str, Any]

    def claim(self) -> None:
        """Take a new or empty folder, or one that this survey has begun. Refuse any other."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            taken = not is_survey(self.path) and not all(map(is_draft, self.path.iterdir()))
        except OSError as error:
            raise InputError(f"Cannot use {self.path}: {error.strerror}.", ELSEWHERE) from error
        if taken:
            raise InputError(f"{self.path} already holds other files.", ELSEWHERE)
        self._require_same("settings", self.settings)

    def begin(self, identities: Mapping[str, Identity]) -> None:
        """Write the plan. With stops already taken, check that the radios are the same."""
        radios = {
            name: {"board": one.board, "serial": one.serial, "origin": one.origin}
            for name, one in identities.items()
        }
        if self._require_same("radios", radios):
            return
        origins = (one.origin for one in identities.values() if one.origin != "hardware")
        plan = {"xlmimo": testbed.__version__, "origin": next(origins, "hardware")}
        write_json(self.path / PLAN, FORMAT | plan | {"settings": self.settings, "radios": radios})

    @property
    def origin(self) -> str:
        return str(read_plan(self.path).get("origin"))

    @property
    def finished(self) -> bool:
        return (self.path / RESULT).exists()

    def stops(self) -> dict[int, Stop]:
        """Those that are done, by their number."""
        paths = {number: self._stop(number) for number in range(self.layout.positions + 1)}
        like = Stop.empty(self.layout)
        return {number: _restore(path, like) for number, path in paths.items() if path.exists()}

    def bridges(self) -> Bridges:
        path, fresh = self.path / _STOPS / _BRIDGES, Bridges.unmeasured(self.layout.shape[1:])
        return _restore(path, fresh) if path.exists() and self._begun() else fresh

    def save(self, number: int, stop: Stop, bridges: Bridges) -> None:
        """The bridges go first, since the stop may need them."""
        (self.path / _STOPS).mkdir(exist_ok=True)
        _save(self.path / _STOPS / _BRIDGES, vars(bridges))
        _save(self._stop(number), vars(stop))

    def forget(self) -> None:
        """Delete the stops, so that the next survey starts from the first."""
        for path in (self.path / _STOPS).glob("*.npz"):
            path.unlink()

    def finish(self, survey: Survey) -> None:
        arrays = {key: getattr(survey, key) for key in ("h", "frequencies_hz", "noise")}
        arrays |= {"mask": survey.visible, "threshold_db": survey.threshold_db}
        arrays["change_db"] = np.nan if survey.change_db is None else survey.change_db
        _save(self.path / RESULT, arrays | {"notes": np.array(survey.notes, str)})

    def _stop(self, number: int) -> Path:
        return self.path / _STOPS / f"{number}.npz"

    def _begun(self) -> bool:
        return self.finished or any((self.path / _STOPS).glob("[0-9]*.npz"))

    def _require_same(self, part: str, ours: Mapping[str, Any]) -> bool:
        """Whether there is anything measured, which that part of the plan must then agree with."""
        plan = read_plan(self.path) if is_survey(self.path) else {}
        if not self._begun():
            return False
        if not isinstance(theirs := plan.get(part), dict):
            raise InputError(f"{self.path / PLAN} is damaged.", "Restore it from a copy.")
        if changed := [key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)]:
            raise InputError(
                f"{self.path} holds another survey, whose {part} differ in {', '.join(changed)}.",
                f"{ELSEWHERE} To carry on with that survey, use the {part} in its {PLAN}.",
            )
        return True


def _save(path: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        np.savez(file, **arrays)


def _load(path: Path, remedy: str) -> dict[str, NDArray[Any]]:
    try:
        with open_variables(path) as variables, damage_reported():
            if any(np.prod(v.shape, dtype=float) > 2 * MAX_BAND_ENTRIES for v in variables):
                raise InputError("it is larger than any survey's.", remedy)
            return {variable.name: np.asarray(variable.read()) for variable in variables}
    except InputError as error:
        raise InputError(f"{path}: {error.cause}", remedy) from error


def _restore(path: Path, like: Saved) -> Saved:
    remedy = "Delete it, and the same command measures it again."
    saved = _load(path, remedy)
    if {key: a.shape for key, a in saved.items()} != {k: a.shape for k, a in vars(like).items()}:
        raise InputError(f"{path} is damaged, or belongs to another survey.", remedy)
    return type(like)(**{key: saved[key].astype(a.dtype) for key, a in vars(like).items()})
