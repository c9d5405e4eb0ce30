"""Recorded runs side by side, in the terminal and in one report."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from testbed.view.compare.runs import Comparison, read_runs

__all__ = ["Comparison", "compare"]

Folder = PathLike[str] | str


def compare(
    *folders: Folder | Iterable[Folder], out: Folder | None = None, skip_damaged: bool = False
) -> Comparison:
    """Put two or more recordings side by side, from their stored results.

    ``out`` names an HTML report to write, with a CSV beside it.
    """
    paths = [
        Path(folder)
        for given in folders
        for folder in ([given] if isinstance(given, str | PathLike) else given)
    ]
    comparison = read_runs(paths, skip_damaged)
    if out is None:
        return comparison
    from testbed.view.compare.page import write_page

    written = write_page(comparison, Path(out))
    return replace(comparison, written=(written.page, *written.tables))
