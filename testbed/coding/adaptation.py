"""Link adaptation: the highest MCS that a link should carry.

A codeword spread over strong and weak subcarriers decodes about as well as on a flat channel that
gives the same mean mutual information. That channel's SINR is the *effective SINR*. It is compared
with the SINR that this decoder was measured to need, for the MCS and the length of the slot.
"""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from testbed.arrays import Real
from testbed.coding.mcs import Mcs
from testbed.coding.qam import axis_levels, demap
from testbed.coding.transport import fewest_symbols, usable_mcs
from testbed.errors import InputError

TARGET_BLER = 0.02
"""The share of slots that fail in white noise at `required_sinr_db`."""
MARGIN_DB = 0.5
"""Enough for SINRs that are known. Add to it for those that are estimated, or old."""

_ERROR_LEFT = 0.35
"""The share of the pilots' error that still costs SINR. It covers this decoder in white noise with
16 symbols a subcarrier, for errors from a quarter of the noise to 16 times it. More leave less."""
_GRID_DB = np.arange(-30, 50.25, 0.25)


def choose_mcs(sinr: Real | float, symbols: int, margin_db: float = MARGIN_DB) -> int:
    """The highest MCS for one link and a slot of ``symbols``, or else the lowest that fits.

    ``sinr`` holds power ratios, one for each equal share of the slot, such as a subcarrier. Each is
    lowered by ``margin_db`` first.

    >>> choose_mcs(np.full(52, 100.0), 64 * 52), choose_mcs(np.linspace(1, 199, 52), 64 * 52)
    (16, 13)
    """
    usable = usable_mcs(symbols)
    lowered = np.asarray(sinr) * 10 ** (-margin_db / 10)
    orders = {mcs.bits_per_symbol for mcs in usable}
    effective_db = {bits: effective_sinr_db(lowered, bits) for bits in orders}
    for mcs in reversed(usable):
        if effective_db[mcs.bits_per_symbol] >= required_sinr_db(mcs, symbols):
            return mcs.index
    return usable[0].index


def sinr_after_refit(sinr: Real, gain_error: Real) -> Real:
    """The SINR that `refit.decode_refitting` meets, if the pilots leave that ``gain_error``.

    >>> sinr_after_refit(np.array([100.0, 1e6]), np.array([0.01, 0.01])).round()
    array([ 74., 286.])
    """
    return np.asarray(sinr / (1 + _ERROR_LEFT * gain_error * sinr))


def effective_sinr_db(sinr: Real | float, bits_per_symbol: int) -> float:
    """The flat SINR at which this QAM carries as much as it does on average at all of ``sinr``.

    A NaN counts as no signal.
    """
    sinr = np.asarray(sinr, float)
    if sinr.size == 0 or (sinr < 0).any():
        raise InputError(
            "The SINRs are missing or negative.", "Give them as power ratios, not in decibels."
        )
    levels_db = 10 * np.log10(np.fmax(sinr, 1e-30))
    levels_at_grid, loss = _information_loss(bits_per_symbol)
    mean_loss = np.interp(levels_db, levels_at_grid, loss).mean()
    return float(np.interp(-mean_loss, -loss, levels_at_grid))


def required_sinr_db(mcs: Mcs, symbols: int) -> float:
    """The SINR in white noise at which `TARGET_BLER` of such slots fail. Short slots need more."""
    table = _thresholds()
    lengths = np.maximum(table["symbols"], fewest_symbols(mcs))
    return float(np.interp(np.log(symbols), np.log(lengths), table["sinr_db"][mcs.index]))


@cache
def _information_loss(bits_per_symbol: int) -> tuple[Real, Real]:
    """SINRs in dB, and 1 − the mutual information of a bit and its LLR, which falls as they rise.

    One axis of the QAM stands for both, and the mean over the noise is a Gauss-Hermite sum.
    """
    bits, levels = axis_levels(bits_per_symbol)
    nodes, weights = np.polynomial.hermite.hermgauss(32)
    variance = 10 ** (-_GRID_DB[:, None, None] / 10)
    llrs = demap(levels[:, None] + 0j + np.sqrt(variance) * nodes, variance, bits_per_symbol)
    toward_sent = llrs.reshape(*llrs.shape[:2], len(nodes), -1)[..., ::2] * (
        1 - 2.0 * bits[:, None]
    )
    loss = np.logaddexp(0, -toward_sent).mean(axis=(1, 3)) @ weights / (np.sqrt(np.pi) * np.log(2))
    # Max-log LLRs mislead far below a dense QAM's range, and far above it nothing is left to lose.
    useful = (loss < 1) & (loss > 1e-12)
    return _GRID_DB[useful], loss[useful]


@cache
def _thresholds() -> dict[str, Any]:
    return tomllib.loads((files("testbed.coding") / "thresholds.toml").read_text("utf-8"))
