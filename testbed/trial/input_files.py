"""The files that a bench names: how a run read them, and whether they have changed since."""

import hashlib
import re
from contextlib import suppress

from testbed.errors import InputError
from testbed.radio.paths_file import paths_note
from testbed.radio.protocol import Backend
from testbed.textfile import read_text
from testbed.trial.overlay import Overlays

_MARK = re.compile(r"(\S+) \(SHA-256 [0-9a-f]{8}\)|the file's mean gain is \S+ dB")
"""Earlier releases noted no hash of a channel file, but its mean gain."""
_OTHER_FILES = re.compile("Echoes from |The filter is |The profile is ")


def files_note(overlays: Overlays, backend: Backend) -> str | None:
    """What `Header.channels_note` holds. Each file has a hash of what was read from it."""
    bench, notes = overlays.bench, [overlays.note]
    if bench.sim.paths and backend in ("sim", "emulated"):
        ports = (sum(r.hardware.channels for r in bench.radios(side)) for side in ("array", "user"))
        notes.append(paths_note(bench.sim.paths, *ports))
    for key in ("filter", "profile"):
        for path in dict.fromkeys(filter(None, (getattr(radio, key) for radio in bench.radio))):
            with suppress(InputError):  # A radio that loads it will say what is wrong.
                digest = hashlib.sha256(read_text(path).encode()).hexdigest()
                notes.append(f"The {key} is {path} (SHA-256 {digest[:8]}).")
    return " ".join(filter(None, notes)) or None


def changed_file(then: str | None, now: str | None) -> str | None:
    """The first file of an earlier note that is now read otherwise. Wording does not count.

    >>> changed_file("From a.csv (SHA-256 0123abcd).", "Read from a.csv (SHA-256 9999abcd).")
    'a.csv'
    """
    marks = (mark for mark in _MARK.finditer(then or "") if mark[0] not in (now or ""))
    return next((mark[1] or "The overlay's channel file" for mark in marks), None)


def overlay_has_changed(then: str | None, overlays: Overlays) -> bool:
    """`changed_file` for the mask and the channel file alone, which are all that a replay reads."""
    return bool(changed_file(_OTHER_FILES.split(then or "")[0], overlays.note))
