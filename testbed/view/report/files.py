"""A report's files. They replace only those that a report wrote and nobody has changed since.

The page's last line lists the SHA-256 of the page above it and of each other file.
"""

import glob
import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from testbed.errors import BenchError, InputError
from testbed.show import Plot
from testbed.show.cells import write_csv
from testbed.show.drawing import render

_SEAL = re.compile(rb"<!-- xlmimo report ((?:[0-9a-f]{64} )+)-->\n\Z")
_MAX_PAGE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Written:
    page: Path
    tables: tuple[Path, ...]
    figures: tuple[Path, ...] = ()
    """If they were asked for. Each has its numbers among the `tables`, under the same name."""

    def to_json(self) -> dict[str, Any]:
        figures = {"figures": list(map(str, self.figures))} if self.figures else {}
        return {"page": str(self.page), "csv": list(map(str, self.tables))} | figures


@dataclass(frozen=True)
class Draft:
    """Files, named after the page, that wait in a scratch folder until all of them are whole."""

    page: Path
    scratch: Path
    kinds: Sequence[str] = ()
    """Of figure files."""
    tables: list[str] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)

    def add_csv(self, suffix: str, records: Iterable[Mapping[str, Any]]) -> None:
        """Stream records, which all have the same keys."""
        self.tables.append(f"{self.page.stem}{suffix}.csv")
        with (self.scratch / self.tables[-1]).open("w", encoding="utf-8", newline="") as file:
            write_csv(file, records)

    def add_plots(self, plots: Mapping[str, Plot]) -> None:
        """Each as a file of each of the `kinds`, beside its numbers."""
        for name, plot in plots.items() if self.kinds else ():
            self.add_csv(f"-{name}", plot.rows)
            for kind in self.kinds:
                self.figures.append(f"{self.page.stem}-{name}.{kind}")
                (self.scratch / self.figures[-1]).write_bytes(render(plot.figure(), kind))

    def publish(self, html: str) -> Written:
        body, ours, beside = html.encode(), _sealed_digests(self.page), self.page.with_name
        digests = {
            beside(name): _digest(self.scratch / name) for name in self.tables + self.figures
        }
        for path, digest in digests.items():
            if _taken(path) and not (path.is_file() and _digest(path) in (digest, *ours)):
                raise _not_ours(path)
        # An earlier report's figures stay, and so stay on the list.
        earlier = self.page.parent.glob(f"{glob.escape(self.page.stem)}-*") if ours else ()
        kept = {_digest(p) for p in earlier if p not in digests and p.is_file()} & set(ours)
        seal = " ".join([hashlib.sha256(body).hexdigest(), *digests.values(), *sorted(kept)])
        (self.scratch / self.page.name).write_bytes(
            body + f"<!-- xlmimo report {seal} -->\n".encode()
        )
        for path in (*digests, self.page):
            (self.scratch / path.name).replace(path)
        return Written(self.page, tuple(map(beside, self.tables)), tuple(map(beside, self.figures)))


@contextmanager
def drafting(page: Path, figures: str | None = None) -> Iterator[Draft]:
    kinds = [] if figures is None else [kind.strip() for kind in figures.lower().split(",")]
    if not set(kinds) <= {"pdf", "svg", "png"}:
        raise InputError(f"Figures cannot be written as {figures!r:.80}.", "Give pdf, svg or png.")
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page} is not the name of a page.", "Give --out a FILE.html.")
    try:
        _sealed_digests(page)  # to refuse before the work, not after it
        page.parent.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(prefix=".report-", dir=page.parent)
    except OSError as error:
        raise InputError(
            f"Cannot write {page}: {error.strerror}.", "Give --out a file in a folder of yours."
        ) from error
    try:
        with scratch:
            yield Draft(page, Path(scratch.name), [*dict.fromkeys(kinds)])
    except OSError as error:
        raise BenchError(
            f"Cannot write {page}: {error.strerror}.", "Make room, or give --out another place."
        ) from error


def _sealed_digests(page: Path) -> list[str]:
    """Those of the report that is already there, if there is one. Any other page is refused."""
    if not _taken(page):
        return []
    if page.is_file() and page.stat().st_size <= _MAX_PAGE_BYTES:
        content = page.read_bytes()
        if seal := _SEAL.search(content):
            digests = seal[1].decode().split()
            if hashlib.sha256(content[: seal.start()]).hexdigest() == digests[0]:
                return digests
    raise _not_ours(page)


def _taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} exists, and is not a file that a report left unchanged.",
        "Move it away, or give --out another name.",
    )
