"""``run.json``: what was known when the run started."""

import json
import platform
import zlib
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import testbed
from testbed.errors import InputError
from testbed.record.stored.bench import restore_bench, store_bench
from testbed.record.stored.folder import DamageError
from testbed.record.stored.format import FORMAT, VERSION, StoredHeader
from testbed.textfile import read_text
from testbed.trial.results import Header

_MAX_BYTES = 16 * 2**20
_LIBRARIES = ("numpy", "scipy", "numba", "pyadi-iio", "pylibiio")


def header_text(header: Header, samples: bool) -> str:
    keys = {"origin": header.origin, "samples": samples, "versions": _versions()}
    stored = StoredHeader.model_validate(vars(header) | keys | store_bench(header.bench))
    return _sealed(json.loads(stored.model_dump_json()))


def resumed_header_text(path: Path, header: Header) -> str:
    """What is at ``path``, with the blocks that are now asked for, in the present version."""
    document = json.loads(read_text(path, _MAX_BYTES))
    del document["crc32"]
    document["bench"]["calibration"]["motion"] = header.bench.calibration.motion
    news = {"version": VERSION, "blocks": header.blocks, "resumed_at": list(header.resumed_at)}
    return _sealed(document | news)


def read_header(path: Path) -> tuple[Header, StoredHeader]:
    text = read_text(path, _MAX_BYTES)
    try:
        document = json.loads(text)
        _check_version(path, document)
        if document.pop("crc32") != _checksum(document):
            raise ValueError
        stored = StoredHeader.model_validate(document)
        return _restore(stored), stored
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        remedy = "Restore it from a copy, or undo any change to its values."
        raise DamageError.of(path, "it is not as it was written", remedy) from error


def _check_version(path: Path, document: Any) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f"{path} is not the header of an xlmimo recording.",
            "Give the folder that 'xlmimo run --out' wrote.",
        )
    if document["version"] > VERSION:
        raise InputError(
            f"{path} has format version {document['version']}, which is newer than this release "
            f"reads: xlmimo {testbed.__version__} knows up to version {VERSION}.",
            "Upgrade xl-mimo-testbed.",
        )


def _restore(stored: StoredHeader) -> Header:
    bench = restore_bench(stored.bench, stored.boards, stored.own_selector, stored.own_functions)
    if stored.version == 1 and bench.rf.bandwidth_hz is None:  # Its default was the sample rate.
        rf = bench.rf.model_copy(update={"bandwidth_hz": bench.sample_rate_hz})
        bench = bench.model_copy(update={"rf": rf})
    if stored.version < 3:
        checks = bench.calibration.model_copy(update={"motion": "ignore"})
        bench = bench.model_copy(update={"calibration": checks})
    return Header(
        bench=bench,
        backend=stored.backend,
        seed=stored.seed,
        blocks=stored.blocks,
        identities={name: identity.restore() for name, identity in stored.identities.items()},
        started_s=stored.started_s,
        references=tuple(row.restore() for row in stored.references),
        meter=stored.meter.restore() if stored.meter else None,
        channels_note=stored.channels_note,
        resumed_at=stored.resumed_at,
    )


def _sealed(document: dict[str, Any]) -> str:
    return json.dumps(document | {"crc32": _checksum(document)}, indent=1) + "\n"


def _checksum(document: dict[str, Any]) -> str:
    """Of the values and not their layout, so that an editor may save the file again."""
    return f"{zlib.crc32(json.dumps(document, sort_keys=True).encode()):08x}"


def _versions() -> dict[str, str]:
    versions = {"xlmimo": testbed.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            versions[name] = "not installed"
    return versions
