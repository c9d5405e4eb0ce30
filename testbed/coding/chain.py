"""One slot's way from payload bits to symbols, and back.

>>> from testbed.coding.transport import transport_format
>>> form = transport_format(10, 16 * 52)
>>> bits = payload("block 0", form)
>>> decoded = decode(encode(bits, "block 0", form), 0.01, "block 0", form)
>>> bool(decoded.passed), bool((decoded.bits == bits).all())
(True, True)

All that is pseudo-random comes from SHAKE-128 and not from NumPy, whose streams may change between
releases, so that an old recording always meets the bits that it was sent with.
"""

import hashlib
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from testbed.arrays import Bits, Complex, Index, Mask, Real
from testbed.coding.crc import CRC16, CRC24A, CRC24B, passes_crc, with_crc
from testbed.coding.ldpc import encode_ldpc
from testbed.coding.min_sum import Beliefs, propagate
from testbed.coding.qam import demap, modulate
from testbed.coding.rate_matching import interleaved, matched_positions
from testbed.coding.transport import LONG_CRC_BITS, SHORT_CRC_BITS, TransportFormat
from testbed.errors import InputError

_PAYLOAD_CRC = {SHORT_CRC_BITS: CRC16, LONG_CRC_BITS: CRC24A}
_LEAST_VARIANCE = 1e-12
_LARGEST_SYMBOL = 1e6
_AMPLE = 4.0
"""Times the SINR of Shannon's bound. The decoder needs about twice that SINR."""


@dataclass(frozen=True)
class Decoded:
    """What the receiver makes of ``[...]`` slots."""

    bits: Bits
    """``[..., payload_bits]``: the best guess, whether or not it passed."""
    passed: Mask
    """``[...]``: whether every CRC of the slot holds."""


def payload(label: str, form: TransportFormat, slots: tuple[int, ...] = ()) -> Bits:
    """``[*slots, payload_bits]`` pseudo-random bits, fixed by ``label``."""
    shape = (*slots, form.payload_bits)
    return _shake_bits(f"payload {label}", math.prod(shape)).reshape(shape)


def encode(bits: Bits, label: str, form: TransportFormat) -> Complex:
    """``[..., payload_bits]`` to ``[..., symbols]`` of unit mean power.

    ``label`` fixes the scrambling. The symbols come shuffled, so each codeword meets all parts of
    the band however they are laid on the subcarriers.
    """
    bits = _checked_bits(bits, form)
    blocks = with_crc(bits.reshape(-1, form.payload_bits), _PAYLOAD_CRC[form.crc_bits])
    messages = blocks.reshape(len(blocks) * form.codewords, -1)
    if form.codewords > 1:
        messages = with_crc(messages, CRC24B)
    codewords = encode_ldpc(messages, form.code, form.rows).reshape(len(blocks), -1)
    sent = codewords.take(_positions(form), axis=1) ^ _scrambling(label, form)
    return modulate(sent, form.mcs.bits_per_symbol).reshape(*bits.shape[:-1], form.symbols)


def decode(
    symbols: Complex, noise_variance: Real | float, label: str, form: TransportFormat
) -> Decoded:
    """Decode ``[..., symbols]``, equalized so that each is the sent one plus an error.

    ``noise_variance`` is that error's mean power, which is 1/SINR, and is broadcast against
    ``symbols``. Where either is not finite, the symbol counts as lost.
    """
    return _decode(symbols, noise_variance, label, form)[0]


def decode_softly(
    symbols: Complex, noise_variance: Real | float, label: str, form: TransportFormat
) -> tuple[Decoded, Real]:
    """`decode`, and the LLR that the code gives each bit on the air, ``[..., coded_bits]``.

    That LLR leaves out what the bit's own symbol said, so it can help to judge that symbol.
    """
    decoded, beliefs = _decode(symbols, noise_variance, label, form)
    learned = beliefs.learned.reshape(*decoded.passed.shape, -1).take(_positions(form), axis=-1)
    return decoded, learned * (1 - 2 * _scrambling(label, form).view(np.int8))


def _decode(
    symbols: Complex, noise_variance: Real | float, label: str, form: TransportFormat
) -> tuple[Decoded, Beliefs]:
    llrs = _soft_bits(np.asarray(symbols), np.asarray(noise_variance), form)
    llrs *= 1 - 2 * _scrambling(label, form).view(np.int8)
    beliefs = propagate(_gathered(llrs, form), form.code)
    messages = beliefs.messages
    passed: Mask = np.ones(len(llrs), bool)
    if form.codewords > 1:
        passed &= passes_crc(messages, CRC24B).reshape(len(llrs), -1).all(axis=1)
        messages = messages[:, :-LONG_CRC_BITS]
    blocks = messages.reshape(len(llrs), -1)
    passed &= passes_crc(blocks, _PAYLOAD_CRC[form.crc_bits])
    slots = np.shape(symbols)[:-1]
    bits = blocks[:, : form.payload_bits].reshape(*slots, -1)
    return Decoded(bits, passed.reshape(slots)), beliefs


def _checked_bits(bits: Bits, form: TransportFormat) -> Bits:
    bits = np.asarray(bits)
    _check_last_axis(bits.shape, form.payload_bits, "payload bits", form)
    if not ((bits == 0) | (bits == 1)).all():
        raise InputError(
            "The payload has values other than 0 and 1.", "Unpack bytes with numpy.unpackbits."
        )
    return bits.astype(np.uint8)


def _check_last_axis(shape: tuple[int, ...], size: int, what: str, form: TransportFormat) -> None:
    if shape[-1:] != (size,) or 0 in shape:
        raise InputError(
            f"This slot of {form.mcs} has {size} {what}, but the array's shape is {shape}.",
            f"Give one slot or more, with the {what} along the last axis.",
        )


def _soft_bits(symbols: Complex, variance: Real, form: TransportFormat) -> Real:
    """``[slots, coded_bits]`` LLRs, all finite."""
    _check_last_axis(symbols.shape, form.symbols, "symbols", form)
    try:
        variance = np.broadcast_to(variance, symbols.shape)
    except ValueError:
        raise InputError(
            f"Noise variances of shape {variance.shape} do not fit symbols of {symbols.shape}.",
            "Give one for all, or one for each symbol.",
        ) from None
    if (variance < 0).any():
        raise InputError("A noise variance is negative.", "Give it as a power, not in decibels.")
    heard = (abs(symbols) < _LARGEST_SYMBOL) & np.isfinite(variance)
    variance = np.where(heard, np.maximum(variance, _LEAST_VARIANCE), np.inf)
    llrs = demap(np.where(heard, symbols, 0), tempered(variance, form), form.mcs.bits_per_symbol)
    return llrs.reshape(-1, form.coded_bits)


def tempered(variance: Real, form: TransportFormat) -> Real:
    """Scaled up where a slot claims far more SINR than its MCS needs.

    Echoes and distortion are not in the measured noise. LLRs that are too sure all saturate the
    decoder's bytes, and lose the proportions that it works from.
    """
    claimed = np.expm1(np.log1p(1 / variance).mean(axis=-1, keepdims=True))
    enough = _AMPLE * max(2**form.mcs.efficiency - 1, 1)
    return np.asarray(variance * np.maximum(claimed / enough, 1))


def _gathered(llrs: Real, form: TransportFormat) -> Real:
    """Put each LLR back in its codeword, adding up those of a bit that was sent twice."""
    length, positions = form.code.length(form.rows), _positions(form)
    gathered = np.zeros((len(llrs), form.codewords * length), np.float32)
    for slot, values in zip(gathered, llrs, strict=True):
        np.add.at(slot, positions, values)
    return gathered.reshape(-1, length)


@lru_cache(maxsize=32)
def _positions(form: TransportFormat) -> Index:
    """For each bit on the air, its place in the slot's codewords laid end to end."""
    length, bits_per_symbol = form.code.length(form.rows), form.mcs.bits_per_symbol
    places = [
        index * length + interleaved(matched_positions(form.code, sent_bits), bits_per_symbol)
        for index, sent_bits in enumerate(form.sent_bits)
    ]
    keys = np.frombuffer(hashlib.shake_128(b"symbol order").digest(4 * form.symbols), "<u4")
    by_symbol = np.concatenate(places).reshape(form.symbols, bits_per_symbol)
    return by_symbol[np.argsort(keys, kind="stable")].ravel()


def _scrambling(label: str, form: TransportFormat) -> Bits:
    return _shake_bits(f"scrambling {label}", form.coded_bits)


def _shake_bits(label: str, count: int) -> Bits:
    stream = hashlib.shake_128(label.encode()).digest(-(-count // 8))
    return np.unpackbits(np.frombuffer(stream, np.uint8), count=count)
