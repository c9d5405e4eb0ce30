"""Writing files so that a stop at any moment leaves each whole or absent."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from testbed.errors import BenchError, InputError
from testbed.newfile import draft_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ELSEWHERE = "Give --out a new or empty folder."


def make_empty_folder(path: Path) -> None:
    """Create the folder, or check that there is nothing in it to overwrite."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        taken = not all(map(_is_leftover, path.iterdir()))
    except OSError as error:
        raise InputError(f"Cannot use {path} as a folder: {error.strerror}.", ELSEWHERE) from error
    if taken:
        raise InputError(f"{path} already holds other files.", ELSEWHERE)


def _is_leftover(path: Path) -> bool:
    """What a command leaves if it is killed before its first file is whole."""
    if path.is_dir():
        return path.name == "sweep" and all(map(_is_leftover, path.iterdir()))
    return path.match(".plan.json.*.part")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` only once it is whole."""
    partial = draft_of(path)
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
    from testbed.show.drawing import render

    for name, figure in figures.items():
        for kind in ("png", "pdf"):
            with replacing(folder / f"{name}.{kind}") as file:
                file.write(render(figure, kind))
