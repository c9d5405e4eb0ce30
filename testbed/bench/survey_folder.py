"""What marks a folder as a survey's. `testbed.aperture.folder` writes it, and has the format."""

import zlib
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, runtime_checkable
from zipfile import BadZipFile

import numpy as np

from testbed.arrays import Channel, Mask
from testbed.errors import InputError
from testbed.textfile import read_document

FORMAT = {"format": "xlmimo-survey", "version": 1}
PLAN, RESULT = "survey.json", "channels.npz"
VARIABLE, AXES = "h", "subcarrier,antennas,users"
"""The channels in `RESULT`. The visibility regions are beside them, as ``mask``."""

_MAX_PLAN_BYTES = 16 * 2**20


@runtime_checkable
class Surveyed(Protocol):
    """What `testbed.survey` returns. It stands wherever a sweep takes its folder."""

    @property
    def h(self) -> Channel: ...

    @property
    def visible(self) -> Mask: ...


def is_survey(source: object) -> bool:
    """Whether it names the folder of a survey, finished or not."""
    try:
        return isinstance(source, str | PathLike) and (Path(source).expanduser() / PLAN).is_file()
    except OSError:
        return False


def read_plan(folder: Path) -> dict[str, Any]:
    """The document that says what was surveyed, if this release can read its version."""
    damaged = InputError(f"{folder / PLAN} is damaged.", "Restore it from a copy.")
    return read_document(folder / PLAN, FORMAT, _MAX_PLAN_BYTES, damaged)


def surveyed_file(source: str | PathLike[str]) -> Path:
    """The file that holds a finished survey's channels and mask."""
    folder = Path(source).expanduser()
    read_plan(folder)
    if not (folder / RESULT).is_file():
        raise InputError(
            f"The survey in {source} is not finished.", "Run its command again to finish it."
        )
    return folder / RESULT


def surveyed_sizes(source: str | PathLike[str]) -> dict[str, int]:
    """A survey's ``antennas`` and ``users``. What is wrong with one is said when it is read."""
    try:
        with np.load(Path(source).expanduser() / RESULT) as arrays:
            return dict(zip(("antennas", "users"), arrays["mask"].shape, strict=True))
    except (OSError, ValueError, KeyError, EOFError, BadZipFile, zlib.error):
        return {}
