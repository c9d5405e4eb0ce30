"""Coded data: choosing each user's MCS, sending the codewords, and decoding what arrives.

They follow a variant's known symbols, at the same level and through the same antennas. Those have
shown each user's SINR, as a channel report would, and the MCS is chosen from that. The receivers
get fresh pilots and the measured noise, and nothing else.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from testbed.arrays import Channel, Complex, Index, Mask, Real, power, to_db
from testbed.coding.adaptation import choose_mcs, sinr_after_refit
from testbed.coding.transport import TransportFormat, transport_format
from testbed.mimo.pilots import ls_estimate, pilot_book
from testbed.mimo.weights import Weights
from testbed.trial.frames.downlink import Beams, measure_downlink
from testbed.trial.frames.downlink_csi import DownlinkCsi
from testbed.trial.frames.uplink import Uplink, repeat_uplink
from testbed.trial.link.links import Links
from testbed.trial.plan import BlockPlan
from testbed.trial.results import Delivery

_FIRST_TO_REFIT = 3
"""Blocks of an earlier revision took their pilots as exact, and replay so."""


class Report(NamedTuple):
    """What a block's known symbols, and the CRCs of earlier blocks, have shown of one direction."""

    sinr: Real
    """``[..., K]``"""
    sent_mcs: Index | None = None
    """In a replay: what the run chose."""
    margin_db: Real | float = 0.0
    """The outer loop's, ``[K]``."""


class Gains(NamedTuple):
    """What the pilots say of each user's signal. All are ``[..., K]``."""

    own: Complex
    """The gain of its own stream."""
    error: Real
    """That gain's variance."""
    noise: Real
    """The power of all else, with the other users' streams."""

    @classmethod
    def of(cls, gains: Complex, error: Real, noise: Real) -> "Gains":
        """``gains[..., k, i]`` is what user i's stream leaves in user k's signal."""
        others = power(gains).sum(axis=-1, where=~np.eye(gains.shape[-1], dtype=bool))
        return cls(gains.diagonal(axis1=-2, axis2=-1), error, others + noise)

    def relative(self, variance: Real) -> Real:
        """As it is after equalizing. Without a gain it is not finite, and the symbols are lost."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return variance / power(self.own)


@dataclass(frozen=True)
class Codewords:
    """One direction's payloads, one for each user."""

    label: str
    mcs: Index
    band: tuple[int, ...]
    slot_symbols: int

    def encode(self) -> Complex:
        """``[..., K, n]``"""
        from testbed.coding.chain import encode, payload  # Uncoded runs need not load the codec.

        streams = [encode(payload(label, form), label, form) for label, form in self._users()]
        return np.stack([s.reshape(*self.band, self.slot_symbols) for s in streams], axis=-2)

    def decode(self, links: Links, received: Complex, gains: Gains) -> Delivery:
        """The payloads are looked at only afterwards, to count the errors."""
        from testbed.coding.chain import payload
        from testbed.coding.refit import REFITS, decode_refitting

        users, refits = len(self.mcs), REFITS * (links.revision >= _FIRST_TO_REFIT)
        with np.errstate(divide="ignore", invalid="ignore"):
            symbols = (received / gains.own[..., None]).reshape(-1, users, self.slot_symbols)
        variance = gains.relative(gains.noise).reshape(-1, users)
        error = _gain_error(links, gains.relative(gains.error).reshape(-1, users), variance)
        bits, errors = np.zeros((2, users), int)
        passed: Mask = np.zeros(users, bool)
        for k, (label, form) in enumerate(self._users()):
            got = decode_refitting(symbols[:, k], variance[:, k], error[:, k], label, form, refits)
            bits[k], passed[k] = form.payload_bits, got.passed
            errors[k] = (got.bits != payload(label, form)).sum()
        return Delivery(self.mcs, bits, passed, errors)

    def _users(self) -> list[tuple[str, TransportFormat]]:
        symbols = math.prod(self.band) * self.slot_symbols
        formats = (transport_format(int(mcs), symbols) for mcs in self.mcs)
        return [(f"{self.label}/{k}", form) for k, form in enumerate(formats)]


def deliver_uplink(
    links: Links,
    plan: BlockPlan,
    key: str,
    uplink: Uplink,
    weights: Weights,
    report: Report,
) -> Delivery:
    """The array combines with weights from the pilots that come with the codewords."""
    count = links.bench.waveform.uplink_symbols
    levels = weights.powers.ul if weights.powers else np.ones(links.wiring.users)
    known = _combined_gains(links, uplink, weights.v, levels)
    words = _codewords(links, plan, key, count, report, known.relative(known.error))
    heard, v = repeat_uplink(links, plan, key, uplink, weights, words.encode())
    return words.decode(links, v.conj().mT @ heard.data, _combined_gains(links, heard, v, levels))


def deliver_downlink(
    links: Links,
    plan: BlockPlan,
    key: str,
    beams: Beams,
    csi: DownlinkCsi,
    report: Report,
) -> Delivery:
    """Orthogonal pilots go through the beams first, and show each user what every beam gives it."""
    scenario, count = links.bench.scenario, links.bench.waveform.downlink_symbols
    words = _codewords(links, plan, key, count, report)
    book, data = pilot_book(scenario.tau_p, scenario.users), words.encode()
    pilots = np.broadcast_to(book.conj().T, (*data.shape[:-1], len(book)))
    heard = measure_downlink(links, key, beams.carrying(np.concatenate([pilots, data], -1)), csi)
    at_pilots, received = np.split(heard.data, [len(book)], axis=-1)
    noise = heard.noise_by_user
    gains = Gains.of(ls_estimate(at_pilots, book), noise / len(book), noise)
    return words.decode(links, received, gains)


def trust_in(h_est: Channel, variance: Real) -> Real:
    """The share of each estimate that is channel and not noise, ``[M, K]``.

    ``h_est`` is ``[..., M, K]``, and ``variance`` that of its error. A combiner is made from the
    same noise that is in the estimates, so against them it seems to have more gain than it has.
    Against ``trust × h_est``, the channel to be expected, it does not. Few subcarriers cannot show
    that a link is absent, so some trust always remains.
    """
    band = power(h_est).reshape(-1, *h_est.shape[-2:])
    noise = np.broadcast_to(variance, h_est.shape).reshape(band.shape).mean(axis=0)
    trust: Real = np.maximum(1 - noise / np.maximum(band.mean(axis=0), 1e-300), 1 / (len(band) + 2))
    return trust


def _combined_gains(links: Links, uplink: Uplink, v: Channel, levels: Real) -> Gains:
    """``levels`` are the users' powers, as shares of the full one."""
    s, noise_w = uplink.scenario, uplink.noise_spectrum_w[..., None]
    variance = noise_w / (s.tau_p * s.pilot_power_w)
    trust = trust_in(uplink.h_est, variance) if links.revision >= _FIRST_TO_REFIT else 1.0
    gains = v.conj().mT @ (trust * uplink.h_est) * np.sqrt(levels)
    # What the estimates miss of each user's channel lets that much of its data through.
    errors = power(v).mT @ (trust * variance * levels)
    noise = (power(v) * noise_w).sum(axis=-2) / s.ul_power_w + errors.sum(axis=-1)
    return Gains.of(gains, errors.diagonal(axis1=-2, axis2=-1), noise)


def _gain_error(links: Links, from_noise: Real | float, variance: Real) -> Real:
    """Echoes and distortion are not in the measured noise, but hit the pilots as they do data."""
    return np.fmax(from_noise, variance / links.bench.scenario.tau_p)


def _codewords(
    links: Links,
    plan: BlockPlan,
    key: str,
    count: int,
    report: Report,
    gain_error: Real | float = 0.0,
) -> Codewords:
    asked, mcs, users = links.bench.waveform.mcs, report.sent_mcs, links.wiring.users
    if mcs is None:
        mcs = (
            np.full(users, asked)
            if isinstance(asked, int)
            else _choose(links, count, report, gain_error)
        )
    return Codewords(f"{plan.seed}/{plan.index}/{key}", mcs, links.modem.band, count)


def _choose(links: Links, count: int, report: Report, gain_error: Real | float) -> Index:
    """The report's gain was fitted to known symbols, and the decoder will have only pilots."""
    users, sinr = links.wiring.users, np.fmax(report.sinr, 1e-30)
    met = sinr_after_refit(sinr, _gain_error(links, gain_error, 1 / sinr)).reshape(-1, users)
    symbols = len(met) * count
    # A report from n symbols has a standard error of 1/√n.
    margins_db = to_db(1 + 1.5 / math.sqrt(symbols)) + report.margin_db
    each = zip(met.T, np.broadcast_to(margins_db, users), strict=True)
    return np.array([choose_mcs(sinr, symbols, margin_db) for sinr, margin_db in each])
