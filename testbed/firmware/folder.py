"""Writing a bench's board files into a folder, without changing any that are there."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from testbed.bench import Bench
from testbed.errors import BenchError, InputError
from testbed.firmware.fir import read_fir
from testbed.firmware.plutos import OWN_REFERENCE_HZ, plan_plutos
from testbed.firmware.talise import read_profile
from testbed.newfile import FULL_DISK, create_file


def write_firmware(
    bench: Bench, out: Path, reference_hz: float = OWN_REFERENCE_HZ
) -> dict[str, Any]:
    """Check the bench's filters and profiles, write a folder per Pluto, and say what was done."""
    filters = {str(r.filter): read_fir(r.filter).summary() for r in bench.radio if r.filter}
    profiles = {str(r.profile): read_profile(r.profile).summary() for r in bench.radio if r.profile}
    setups = plan_plutos(bench, reference_hz)
    _write_new({out / s.hostname / n: text.encode() for s in setups for n, text in s.files.items()})
    return {
        "out": str(out),
        "plutos": [
            {
                "radio": setup.radio,
                "hostname": setup.hostname,
                "uri": f"ip:{setup.address.ip}",
                "host_address": str(setup.host_address),
                "fw_setenv": list(setup.fw_setenv),
                "files": [str(out / setup.hostname / name) for name in setup.files],
            }
            for setup in setups
        ],
        "checked": filters | profiles,
    }


def _write_new(files: Mapping[Path, bytes]) -> None:
    try:
        new = {path: data for path, data in files.items() if not _is_there(path, data)}
        for path, data in new.items():
            create_file(path, data)
    except OSError as error:
        cause = f"Cannot write {error.filename or 'the files'}: {error.strerror}."
        if error.errno in FULL_DISK:
            raise BenchError(cause, "Make room, then run the same command again.") from error
        raise InputError(cause, "Choose another folder with --out.") from error


def _is_there(path: Path, data: bytes) -> bool:
    if not (path.exists() or path.is_symlink()):
        return False
    if not path.is_file() or path.stat().st_size != len(data) or path.read_bytes() != data:
        raise InputError(
            f"{path} exists and differs from what this bench needs, so nothing was written.",
            "Move it away, or choose another folder with --out.",
        )
    return True
