"""What the name of an axis or a variable says about it."""

import re
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import SupportsInt

USERS, ANTENNAS, BAND, TIME, PATHS = "users", "antennas", "subcarrier", "time", "path"
PARTS, POLAR = "complex", "polar"


def by_word(spellings: Mapping[str, str]) -> dict[str, str]:
    """From each meaning's spellings to each spelling's meaning."""
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


AXIS_WORDS = by_word(
    {
        USERS: "user ue position",
        ANTENNAS: "antenna ant element antennaelement bsantenna bsant arrayantenna arrayelement",
        BAND: "subcarrier sc subc carrier subband frequency frequencies freq tone fft prb rb "
        "ofdmsubcarrier frequencybin freqbin fftbin",
        TIME: "time timestep timeslot timesample timestamp snapshot snap symbol ofdmsymbol slot "
        "frame packet",
        PATHS: "path multipath tap delay delaytap delaybin timedelay lag tau cluster ray subpath "
        "mpc scatterer",
        # netCDF4 and xarray write `_pfnc_complex` in a classic file.
        PARTS: "complex pfnccomplex ri reim realimag iq part",
        POLAR: "polar ampphase amplitudephase magphase magnitudephase absangle",
    }
)
_FILLERS = {"n", "no", "num", "number", "of", "max", "idx", "index", "id", "dim", "size", "axis"}


def words_in(name: str) -> list[str]:
    """The words of a name, however they are joined.

    >>> words_in("csi/phaseDeg"), words_in("H_amp_dB")
    (['csi', 'phase', 'deg'], ['h', 'amp', 'db'])
    """
    spaced = re.sub("dBm?", " db ", name)
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", spaced)]


def axis_meaning(name: str) -> str:
    """An axis's name in its standard spelling, or in lower case if it has no special meaning.

    >>> [axis_meaning(name) for name in ("num_paths", "nSubcarriers", "Drop")]
    ['path', 'subcarrier', 'drop']
    """
    word = "".join(word for word in words_in(name) if word not in _FILLERS)
    bare = re.sub("^(num|n)", "", word)
    spellings = (word, word.removesuffix("s"), bare, bare.removesuffix("s"))
    return next((AXIS_WORDS[s] for s in spellings if s in AXIS_WORDS), name.strip().lower())


def runs(indices: Iterable[SupportsInt], most: int = 8) -> str:
    """Ascending indices, for a reader.

    >>> runs([0, 27, 28, 29])
    '0, 27–29'
    """
    grouped = groupby(enumerate(map(int, indices)), lambda pair: pair[1] - pair[0])
    spans = [[index for _, index in pairs] for _, pairs in grouped]
    shown = [f"{span[0]}–{span[-1]}" if span[1:] else str(span[0]) for span in spans[:most]]
    return ", ".join(shown) + (f" and {sum(map(len, spans[most:])):,} more" if spans[most:] else "")
