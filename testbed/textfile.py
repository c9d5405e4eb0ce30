"""Text files as editors and spreadsheets save them. Every text input is read through here."""

import codecs
import io
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from testbed.errors import InputError
from testbed.limits import MAX_TEXT_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_KANA = re.compile("[\u3041-\u30ff]")
_FINGERPRINT_BYTES = 4096


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text of a file, with ``\\n`` line ends.

    It may be in UTF-8, UTF-16, UTF-32, Windows-1252 or, if its kana show that, Shift-JIS.
    """
    return TextReader(path, max_bytes).read(final=True)


class TextReader:
    """Reads a file that may be growing. Each byte is decoded once."""

    def __init__(self, path: Path, max_bytes: int = MAX_TEXT_BYTES) -> None:
        self._path, self._max_bytes = path, max_bytes
        self._decoder: io.IncrementalNewlineDecoder | None = None
        self._offset = 0
        self._head = self._tail = b""

    def continues(self) -> bool:
        """Whether the file still begins with what was read, as far as the two ends of that show."""
        with self._opened() as file:
            head = file.read(len(self._head))
            file.seek(self._offset - len(self._tail))
            return (head, file.read(len(self._tail))) == (self._head, self._tail)

    def read(self, *, final: bool = False) -> str:
        """The text added since the last call. Half a character waits, unless this is ``final``."""
        data = self._new_bytes()
        if self._decoder is None:
            if len(data) < len(codecs.BOM_UTF32) and not final:
                return ""
            self._decoder = io.IncrementalNewlineDecoder(_decoder_for(data), translate=True)
        self._offset += len(data)
        self._head += data[: _FINGERPRINT_BYTES - len(self._head)]
        self._tail = (self._tail + data[-_FINGERPRINT_BYTES:])[-_FINGERPRINT_BYTES:]
        try:
            text = self._decoder.decode(data, final)
        except UnicodeError:
            text = "\0"
        if "\0" in text:
            raise InputError(
                f"{self._path} is not a text file, or is damaged.", "Save it as UTF-8 text."
            )
        return text.rstrip("\x1a")

    def _new_bytes(self) -> bytes:
        with self._opened() as file:
            size = self._path.stat().st_size
            if self._offset:
                file.seek(self._offset)
            data = file.read(self._max_bytes + 1 - self._offset) if size <= self._max_bytes else b""
        if max(size, self._offset + len(data)) > self._max_bytes:
            raise InputError(
                f"{self._path} is larger than the limit of {self._max_bytes / 2**20:g} MiB for "
                "this kind of file.",
                "Check that it is the file you meant.",
            )
        return data

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        try:
            with self._path.open("rb") as file:
                yield file
        except OSError as error:
            raise InputError(
                f"Cannot read {self._path}: {error.strerror}.",
                "Check the path and its permissions.",
            ) from error


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        if "\\" in line and not line.isascii() and not _is_unicode(path):
            raise InputError(
                f"{path} is not in UTF-8, and line {number and number[1]} cannot be read. In "
                "Shift-JIS, GBK and Big5, half of a character can look like a backslash.",
                "Save it as UTF-8 text. A Windows path takes single quotes.",
            ) from error
        # The line is shown escaped, since the culprit is often a character that cannot be seen.
        raise InputError(
            f"{path} is not valid TOML: {error}{f': {line!a:.120}' if line else ''}.",
            "Write one key = value a line, with plain spaces, a decimal point, and text and units "
            'in straight quotes: "2.45 GHz". A Windows path takes single quotes. Save it as UTF-8.',
        ) from error


def read_document(
    path: Path, marks: Mapping[str, Any], max_bytes: int, damaged: InputError
) -> dict[str, Any]:
    """The JSON that a command of ours wrote. It must have the format and version in ``marks``."""
    text = read_text(path, max_bytes)
    try:
        document = json.loads(text, parse_constant=int)  # int refuses NaN and Infinity.
    except (ValueError, RecursionError) as error:
        raise damaged from error
    if not isinstance(document, dict) or document.get("format") != marks["format"]:
        writer = marks["format"].removeprefix("xlmimo-")
        raise InputError(f"{path} was not written by a {writer}.", "Check the folder's name.")
    if document.get("version") != marks["version"]:
        raise InputError(
            f"{path} has format version {document.get('version')!r:.20}, and this release reads "
            f"version {marks['version']}.",
            "Open it with the release that wrote it, or a later one.",
        )
    return document


def _is_unicode(path: Path) -> bool:
    data = path.read_bytes() if path.is_file() else b""
    return _shown_encoding(data) is not None or _decoded(data, "utf-8") is not None


def _decoder_for(data: bytes) -> codecs.IncrementalDecoder:
    if encoding := _shown_encoding(data):
        return codecs.getincrementaldecoder(encoding)()
    start = data[:MAX_TEXT_BYTES]
    if _decoded(start, "utf-8") is None and _KANA.search(_decoded(start, "cp932") or ""):
        return codecs.getincrementaldecoder("cp932")("replace")
    return codecs.getincrementaldecoder("utf-8")("windows-1252")


def _shown_encoding(data: bytes) -> str | None:
    """That of a byte-order mark, or else UTF-16 if every other byte is zero, as ASCII makes it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for zeros, encoding in ((data[1:64:2], "utf-16-le"), (data[0:64:2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


def _decoded(data: bytes, encoding: str) -> str | None:
    """None if it is not in that encoding. It may end in half a character."""
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeError:
        return None


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Read the bytes that are not UTF-8 as Windows-1252.

    Keys and numbers are ASCII in every Windows code page, so under another one only comments and
    names can come out differently from what was typed.
    """
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)
