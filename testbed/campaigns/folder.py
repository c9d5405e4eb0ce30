"""A campaign on disk: ``campaign.json`` lists the points, and each has a recording beside it.

The list holds no results and no progress. Those are read from the recordings, so a campaign that
is killed at any moment is as whole as they are.
"""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from testbed.campaigns.result import Campaign, Point
from testbed.errors import InputError
from testbed.newfile import is_draft
from testbed.record.reading.differences import shown
from testbed.record.reading.reader import is_recording, open_recording
from testbed.record.stored.folder import DamageError
from testbed.record.writing.resume import never_began
from testbed.study.output.files import write_json
from testbed.textfile import read_text

LIST = "campaign.json"
FORMAT, VERSION = "xlmimo campaign", 1

_MAX_BYTES = 16 * 2**20
_LONGEST_NAME = 60
_ELSEWHERE = "Give --out a new or empty folder."


class _StoredPoint(BaseModel):
    settings: dict[str, Any] = Field(min_length=1)
    folder: str = Field(pattern=r"^[0-9]+[A-Za-z0-9_.-]*$")
    problem: str | None = None


class _StoredCampaign(BaseModel):
    format: str = FORMAT
    version: int = VERSION
    blocks: int = Field(ge=1)
    points: list[_StoredPoint] = Field(min_length=1)


def is_campaign(folder: Path | str) -> bool:
    """Whether a campaign was recorded there. It may still turn out to be damaged."""
    return (Path(folder) / LIST).is_file()


def open_campaign(folder: Path | str, *, skip_damaged: bool = False) -> Campaign:
    """A campaign on disk, whether finished, killed or still going. No samples are read."""
    folder = Path(folder)
    stored = _read_list(folder)
    points = (Point(p.settings, None, folder / p.folder, p.problem) for p in stored.points)
    return Campaign(tuple(reread(p, skip_damaged) for p in points), stored.blocks, folder)


def reread(point: Point, skip_damaged: bool = False) -> Point:
    """The point with what its recording holds now."""
    if point.folder is None or not is_recording(point.folder) or never_began(point.folder):
        return point
    return replace(point, summary=open_recording(point.folder).summary(skip_damaged=skip_damaged))


def place_points(folder: Path, points: Iterable[Point]) -> list[Point]:
    """Give each its folder, and what an earlier command recorded there. Nothing is written.

    Points may be added to a campaign, but none that has blocks may be left out.
    """
    earlier = {identity(point): point for point in _earlier_points(folder)}
    names = _free_numbers(earlier.values())
    placed = []
    for point in points:
        if known := earlier.pop(identity(point), None):
            placed.append(replace(known, settings=point.settings, problem=None))
        else:
            placed.append(replace(point, folder=folder / _folder_name(next(names), point)))
    if left_out := [point for point in earlier.values() if point.summary]:
        raise InputError(
            f"{folder} holds another campaign: it has the point {left_out[0].label}, and this "
            "one does not.",
            f"Give the same --vary again, to which you may add values. Or: {_ELSEWHERE}",
        )
    return placed


def write_list(campaign: Campaign) -> None:
    if campaign.folder is None:
        return
    try:
        campaign.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(campaign.folder, error) from error
    points = [
        _StoredPoint(settings=point.settings, folder=point.folder.name, problem=point.problem)
        for point in campaign.points
        if point.folder
    ]
    stored = _StoredCampaign(blocks=campaign.blocks, points=points)
    write_json(campaign.folder / LIST, stored.model_dump())


def identity(point: Point) -> str:
    """The same for equal settings, in whatever order their keys were given."""
    return json.dumps(point.settings, sort_keys=True)


def _earlier_points(folder: Path) -> tuple[Point, ...]:
    try:
        if is_campaign(folder):
            return open_campaign(folder).points
        if folder.exists() and not all(map(is_draft, folder.iterdir())):
            raise InputError(f"{folder} holds other files, and no {LIST}.", _ELSEWHERE)
    except OSError as error:
        raise _unusable(folder, error) from error
    return ()


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(f"Cannot use {folder} as a folder: {error.strerror}.", _ELSEWHERE)


def _free_numbers(points: Iterable[Point]) -> Iterator[str]:
    taken = {point.folder.name.partition("-")[0] for point in points if point.folder}
    return (name for name in map("{:03}".format, count()) if name not in taken)


def _folder_name(number: str, point: Point) -> str:
    """Such as ``002-users-8``. The number keeps apart values that differ only in odd letters."""
    words = [f"{key.rpartition('.')[2]}-{shown(value)}" for key, value in point.settings.items()]
    safe = re.sub(r"[^A-Za-z0-9_.-]+", "_", "-".join([number, *words]))
    return safe[:_LONGEST_NAME].rstrip(".")


def _read_list(folder: Path) -> _StoredCampaign:
    path = folder / LIST
    if not is_campaign(folder):
        raise InputError(
            f"{folder} is not a campaign: it holds no {LIST}.",
            "Give the folder that 'xlmimo campaign --out' wrote.",
        )
    text = read_text(path, _MAX_BYTES)
    try:
        document = json.loads(text)
        newer = document["format"] == FORMAT and document["version"] > VERSION
        if not newer:
            stored = _StoredCampaign.model_validate(document)
            if stored.format != FORMAT or len({tuple(p.settings) for p in stored.points}) > 1:
                raise ValueError
            return stored
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        remedy = "Restore it from a copy. Each point's folder still opens as a recording."
        raise DamageError.of(path, "it is not as it was written", remedy) from error
    raise InputError(
        f"{path} has format version {document['version']}, and this release reads up to {VERSION}.",
        "Upgrade xl-mimo-testbed.",
    )
