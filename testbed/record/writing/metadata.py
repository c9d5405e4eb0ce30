"""The samples' SigMF metadata. It cannot be appended to, so it is always made from the journal.

It is written piece by piece, since the `sigmf` package would hold a long run's segments in memory.
"""

import json
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from testbed.record.reading.reader import Entry, Recording
from testbed.record.stored.folder import COLLECTION
from testbed.record.stored.format import StoredShot
from testbed.record.stored.samples import SAMPLE_BYTES
from testbed.record.writing.digests import Digests
from testbed.trial.wiring import Wiring

_SIGMF = {
    "core:version": "1.2.5",
    "core:extensions": [
        {"name": "spatial", "version": "1.1.0", "optional": True},
        {"name": "xlmimo", "version": "1.0.0", "optional": True},
    ],
}
_SOURCES = {
    "simulated": "SIMULATED radios, not hardware",
    "emulated": "EMULATED boards, not hardware",
    "hardware": "hardware",
}


def write_metadata(recording: Recording, digests: Digests | None) -> None:
    """Describe the blocks so far. Without ``digests``, it stays valid while the datasets grow.

    All the files are written aside before any is replaced, since the collection has their hashes.
    """
    aside: dict[Path, Path] = {}
    try:
        if metas := _write_metas(recording, digests, aside):
            streams = [{"name": path.stem, "hash": Digests().of(aside[path])} for path in metas]
            text = json.dumps(_collection(recording, streams, digests is not None), indent=1)
            _aside(recording.folder / COLLECTION, aside).write_text(text + "\n")
        for path, part in aside.items():
            part.replace(path)
    finally:
        for part in aside.values():
            part.unlink(missing_ok=True)


def metadata_faults(folder: Path) -> list[str]:
    """What `write_metadata` would put right."""
    path = folder / COLLECTION
    try:
        collection = json.loads(path.read_bytes())["collection"]
        if not collection["xlmimo:complete"]:
            return ["it has neither the later blocks nor the hashes"]
        hashes = {f"{s['name']}.sigmf-meta": s["hash"] for s in collection["core:streams"]}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return [f"{path.name} is {'damaged' if path.exists() else 'missing'}"]
    found = {path.name: Digests().of(path) for path in folder.glob("*.sigmf-meta")}
    return [
        f"{name} is {'changed' if name in found else 'missing'}"
        for name, digest in hashes.items()
        if found.get(name) != digest
    ]


def _elements(recording: Recording) -> list[str]:
    """The radio of each spatial element. They run through the array's channels, then the users'."""
    bench = recording.header.bench
    channels = {radio.name: radio.hardware.channels for radio in bench.radio}
    return [s.name for s in Wiring.of(bench).stations for _ in range(channels[s.name])]


def _write_metas(
    recording: Recording, digests: Digests | None, aside: dict[Path, Path]
) -> list[Path]:
    """In one pass over the journal. Returns them in the order of the spatial elements."""
    files: dict[Path, TextIO] = {}
    last: dict[Path, StoredShot] = {}
    element: dict[Path, int] = {}
    with ExitStack() as stack:
        for entry, shot in ((e, s) for e in recording.entries() for s in e.shots):
            segment = json.dumps(_segment(entry, shot))
            for channel, dataset in enumerate(recording.datasets.paths(shot)):
                lead = ","
                if dataset not in files:
                    keys = _global(recording, entry, shot, channel)
                    keys |= {"core:sha512": digests.of(dataset)} if digests else {}
                    meta = dataset.with_suffix(".sigmf-meta")
                    element[meta] = keys["spatial:channel_index"]
                    files[dataset] = stack.enter_context(_aside(meta, aside).open("w"))
                    lead = f'{{"global": {json.dumps(keys, indent=1)},\n"captures": ['
                files[dataset].write(f"{lead}\n{segment}")
                last[dataset] = shot
        for dataset, shot in last.items():
            end = shot.start + shot.count
            if digests is None or dataset.stat().st_size > end * SAMPLE_BYTES[shot.datatype]:
                beyond = {"core:sample_start": end, "xlmimo:status": "unlisted"}
                files[dataset].write(f",\n{json.dumps(beyond)}")
            files[dataset].write('\n],\n"annotations": []}\n')
    return sorted(element, key=element.__getitem__)


def _global(recording: Recording, entry: Entry, shot: StoredShot, channel: int) -> dict[str, Any]:
    header, elements = recording.header, _elements(recording)
    identity = header.identities[shot.radio]
    role = next(radio.role for radio in header.bench.radio if radio.name == shot.radio)
    source = _SOURCES[identity.origin]
    return _SIGMF | {
        "core:datatype": f"{shot.datatype}_le",
        "core:sample_rate": entry.plan.calibration.conditions[shot.radio].settings.sample_rate_hz,
        "core:description": f"Channel {channel} of the {role} radio {shot.radio}, from {source}.",
        "core:hw": f"{identity.board}, serial {identity.serial or 'unknown'} ({source})",
        "core:recorder": f"xlmimo {recording.versions['xlmimo']}",
        "core:collection": Path(COLLECTION).stem,
        "spatial:num_elements": len(elements),
        "spatial:channel_index": elements.index(shot.radio) + channel,
        "xlmimo:origin": identity.origin,
        "xlmimo:radio": shot.radio,
        "xlmimo:role": role,
        "xlmimo:channel": channel,
    }


def _segment(entry: Entry, shot: StoredShot) -> dict[str, Any]:
    result, settings = entry.result, entry.plan.calibration.conditions[shot.radio].settings
    return {
        "core:sample_start": shot.start,
        "core:frequency": settings.carrier_hz,
        "core:datetime": f"{datetime.fromtimestamp(result.start_s, UTC):%Y-%m-%dT%H:%M:%S.%fZ}",
        "xlmimo:block": result.index,
        "xlmimo:status": result.status,
        "xlmimo:burst": shot.key,
        "xlmimo:rx_gain_db": settings.rx_gain_db,
    }


def _collection(
    recording: Recording, streams: list[dict[str, str]], complete: bool
) -> dict[str, Any]:
    header = recording.header
    keys = {
        "core:description": f"An xlmimo run on {_SOURCES[header.origin]}.",
        "core:streams": streams,
        "spatial:element_geometry": [{"unknown": True}] * len(_elements(recording)),
        "xlmimo:origin": header.origin,
        "xlmimo:complete": complete,
    }
    return {"collection": _SIGMF | keys}


def _aside(path: Path, aside: dict[Path, Path]) -> Path:
    return aside.setdefault(path, path.with_name(f"{path.name}.part"))
