"""One period of a signal at twice the rate of its spectrum, as its even and its odd samples.

Two FFTs of the plain length stay in the processor's cache, and take a third of the time of one
FFT of twice the length. Spectra are in the FFT's order.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from sim.streams import Samples


def to_samples(both: Samples) -> Samples:
    """From the spectra in ``both[0]`` to the even and the odd samples, ``[2, rows, n]``.

    It overwrites ``both``, since fresh memory of this size costs as much as the FFT.
    """
    np.multiply(both[0], _half_sample_advance(both.shape[-1]), out=both[1])
    return fft.ifft(both, norm="forward", overwrite_x=True)


def to_spectra(samples: Samples) -> Samples:
    """The way back, which drops what lies outside the band. It overwrites ``samples``."""
    even, odd = fft.fft(samples, norm="forward", overwrite_x=True)
    odd *= _half_sample_advance(samples.shape[-1]).conj()
    odd += even
    odd *= 0.5
    return np.asarray(odd)


def copy_bins(source: Samples, target: Samples) -> None:
    """Fill ``target``, with zeros added, or bins dropped, at the band's edges."""
    count, kept = target.shape[-1], min(source.shape[-1], target.shape[-1])
    upper, lower = (kept + 1) // 2, kept // 2
    target[:, :upper] = source[:, :upper]
    target[:, upper : count - lower] = 0
    target[:, count - lower :] = source[:, source.shape[-1] - lower :]


@lru_cache(maxsize=8)
def _half_sample_advance(count: int) -> Samples:
    return np.asarray(np.exp(1j * np.pi * fft.fftfreq(count)), np.complex64)
