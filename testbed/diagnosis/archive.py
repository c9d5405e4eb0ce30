"""One ZIP file to attach to a bug report."""

import io
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from testbed.bench import Bench
from testbed.diagnosis.results import Diagnosis
from testbed.errors import BenchError, InputError
from testbed.newfile import create_file
from testbed.radio import doctor
from testbed.radio.protocol import Identity
from testbed.trial.link.air import Shot


@dataclass
class Evidence:
    """What a diagnosis has gathered so far, beside its result."""

    identities: Mapping[str, Identity] = field(default_factory=dict)
    shots: Sequence[Shot] = ()


def check_free(path: Path) -> None:
    """Refuse, before anything is sent, a name that cannot take the archive."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists.", "Give --out a new name, such as report.zip.")


def write_archive(path: Path, bench: Bench, found: Diagnosis, evidence: Evidence, log: str) -> None:
    """It appears whole, or not at all."""
    identities = {name: asdict(one) for name, one in evidence.identities.items()}
    descriptions = {name: keys.pop("iio_xml") for name, keys in identities.items()}
    documents = {
        "diagnosis.json": found.to_json(),
        "versions.json": doctor.diagnose().versions,
        "bench.json": bench.model_dump(exclude_unset=True),
        "radios.json": identities,
    }
    with ZipFile(whole := io.BytesIO(), "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, document in documents.items():
            archive.writestr(name, json.dumps(document, indent=2, default=str) + "\n")
        for number, (name, xml) in enumerate(descriptions.items()):
            if xml:
                archive.writestr(f"boards/{number:02}-{_safe(name)}.xml", xml)
        archive.writestr("diagnosis.log", log)
        for number, shot in enumerate(evidence.shots):
            np.save(data := io.BytesIO(), shot.capture.samples)
            name = f"samples/{number:03}-{_safe(shot.key)}-at-{_safe(shot.listener)}.npy"
            archive.writestr(name, data.getvalue())
    try:
        create_file(path, whole.getvalue())
    except OSError as error:
        cause = f"Cannot write {path}: {error.strerror}."
        raise BenchError(cause, "Give --out a place that you can write, with room.") from error


def _safe(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]", "-", name)
