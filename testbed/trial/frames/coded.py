"""Coded data: choosing each user's MCS, sending the codewords, and decoding what arrives.

They follow a variant's known symbols, at the same level and through the same antennas. Those have
shown each user's SINR, as a channel report would, and the MCS is chosen from that. The receivers
get fresh pilots and the measured noise, and nothing else.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from testbed.arrays import Complex, Index, Mask, Real, power, to_db
from testbed.coding.adaptation import choose_mcs
from testbed.coding.transport import TransportFormat, transport_format
from testbed.mimo.pilots import ls_estimate, pilot_book
from testbed.mimo.weights import Weights
from testbed.trial.frames.downlink import Beams, measure_downlink
from testbed.trial.frames.downlink_csi import DownlinkCsi
from testbed.trial.frames.links import Links
from testbed.trial.frames.uplink import Uplink, repeat_uplink
from testbed.trial.plan import BlockPlan
from testbed.trial.results import Delivery

_UPLINK_MARGIN_DB, _DOWNLINK_MARGIN_DB = 1.0, 2.0
"""For the error of the report. Only the downlink's was made without that of the pilots."""
_OVER_PILOTS_DB = 0.4
"""With few pilots, the margin is this much more than the noise that they add to a user's gain."""
_MOVING_DB, _MOVING_MARGIN_DB = -25.0, 4.0
"""A channel that has changed this much by its downlink will have left the report behind."""


class Report(NamedTuple):
    """What a block's known symbols have shown of one direction."""

    sinr: Real
    """``[..., K]``"""
    change_db: float
    """Of the channel, from the pilots to the downlink."""
    sent_mcs: Index | None = None
    """In a replay: what the run chose."""
    margin_db: Real | float = 0.0
    """The outer loop's, ``[K]``."""


class Equalized(NamedTuple):
    """Each user's symbols as its receiver estimates them."""

    symbols: Complex
    """``[..., K, n]``"""
    variance: Real
    """Of their errors, ``[..., K]``."""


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

    def decode(self, heard: Equalized) -> Delivery:
        """The payloads are looked at only afterwards, to count the errors."""
        from testbed.coding.chain import decode, payload

        bits, errors = np.zeros((2, len(self.mcs)), int)
        passed: Mask = np.zeros(len(self.mcs), bool)
        for k, (label, form) in enumerate(self._users()):
            variance = heard.variance[..., k].repeat(self.slot_symbols)
            decoded = decode(heard.symbols[..., k, :].ravel(), variance, label, form)
            bits[k], passed[k] = form.payload_bits, decoded.passed
            errors[k] = (decoded.bits != payload(label, form)).sum()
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
    s, count = links.bench.scenario, links.bench.waveform.uplink_symbols
    # The report already has the noise in the other users' estimates.
    own_error = 1 / (s.tau_p * s.pilot_power_w / s.ul_power_w + s.users - 1)
    words = _codewords(links, plan, key, count, report, _margin_db(_UPLINK_MARGIN_DB, own_error))
    heard, v = repeat_uplink(links, plan, key, uplink, weights, words.encode())
    s, levels = heard.scenario, weights.powers.ul if weights.powers else np.ones(len(words.mcs))
    gains = v.conj().mT @ heard.h_est * np.sqrt(levels)
    # Each user's estimate is off by the pilots' noise, and lets that much of its data through.
    spread = 1 + levels.sum() * s.ul_power_w / (s.tau_p * s.pilot_power_w)
    noise = spread * (power(v) * heard.noise_w[..., None]).sum(axis=-2) / s.ul_power_w
    return words.decode(_equalized(v.conj().mT @ heard.data, gains, noise))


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
    margin_db = _margin_db(_DOWNLINK_MARGIN_DB, 1 / scenario.tau_p)
    words = _codewords(links, plan, key, count, report, margin_db)
    book, data = pilot_book(scenario.tau_p, scenario.users), words.encode()
    pilots = np.broadcast_to(book.conj().T, (*data.shape[:-1], len(book)))
    heard = measure_downlink(links, key, beams.carrying(np.concatenate([pilots, data], -1)), csi)
    at_pilots, received = np.split(heard.data, [len(book)], axis=-1)
    noise = heard.noise[..., links.wiring.user_channel]
    return words.decode(_equalized(received, ls_estimate(at_pilots, book), noise))


def _margin_db(least_db: float, own_error: float) -> float:
    """``own_error`` is the share of noise that a user's estimate of its own gain adds."""
    return max(least_db, to_db(1 + own_error) + _OVER_PILOTS_DB)


def _codewords(
    links: Links, plan: BlockPlan, key: str, count: int, report: Report, margin_db: float
) -> Codewords:
    asked, mcs = links.bench.waveform.mcs, report.sent_mcs
    margin_db += _MOVING_MARGIN_DB * (report.change_db > _MOVING_DB)
    if mcs is None:
        by_user = report.sinr.reshape(-1, links.wiring.users).T
        mcs = np.array(
            [
                asked if isinstance(asked, int) else choose_mcs(sinr, len(sinr) * count, margin_db)
                for sinr in by_user
            ]
        )
    return Codewords(f"{plan.seed}/{plan.index}/{key}", mcs, links.modem.band, count)


def _equalized(received: Complex, gains: Complex, noise: Real) -> Equalized:
    """``gains[..., k, i]`` is what user i's stream leaves in user k's signal."""
    own = gains.diagonal(axis1=-2, axis2=-1)
    others = power(gains).sum(axis=-1, where=~np.eye(gains.shape[-1], dtype=bool))
    with np.errstate(divide="ignore", invalid="ignore"):  # The decoder takes those as lost.
        return Equalized(received / own[..., None], (others + noise) / power(own))
