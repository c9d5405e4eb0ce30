"""How the hot loops are compiled, and the form in which they take channels."""

from typing import Any

import numpy as np

from sim import compiling
from testbed.arrays import Channel

_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
"""Sums may be reordered; NaN and infinity keep their meaning."""


def compiled(function: compiling.Function) -> compiling.Function:
    return compiling.compiled(function, **_OPTIONS)


def inner(function: compiling.Function) -> compiling.Function:
    return compiling.inner(function, **_OPTIONS)


@inner
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


def as_blocks(h: Channel) -> Channel:
    """``[..., M, K]`` as ``[blocks, M, K]``."""
    return _plain(h).reshape(-1, h.shape[-2], h.shape[-1])


def as_bands(h: Channel, wideband: bool = False) -> Channel:
    """``[..., F, M, K]`` as ``[bands, F, M, K]``. Narrowband blocks become bands of one subband."""
    shape = h.shape
    return _plain(h).reshape(-1, shape[-3] if wideband else 1, shape[-2], shape[-1])


def _plain(h: Channel) -> Channel:
    """Contiguous, writeable and in double precision, so that a kernel has one compiled form."""
    plain = np.ascontiguousarray(h, complex)
    return plain if plain.flags.writeable else plain.copy()
