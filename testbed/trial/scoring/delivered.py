"""The fourth figure: bits that passed their CRC, counted over a run's kept blocks."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from testbed.arrays import Index, Real
from testbed.bench import Bench
from testbed.coding.mcs import MCS_TABLE
from testbed.coding.transport import usable_mcs
from testbed.mimo.power import power_terms_w, total_w
from testbed.scenario import Scenario
from testbed.study.statistics import Moments
from testbed.trial.margins import slot_symbols
from testbed.trial.results import Delivery, Header, Outcome

BIN_DB = 2
"""The width of a point on an error-rate curve."""
_LOWEST_DB, _HIGHEST_DB = -20, 70
_WAYS = ("ul", "dl")
_TOP = MCS_TABLE[-1]
_CAPPED_SHARE, _NOTABLE_SHARE = 0.5, 0.05


@dataclass(frozen=True)
class ErrorRates:
    """Of some transport blocks. Each is what one user sent, or was sent, in one block."""

    blocks: int
    block_errors: int
    bits: int
    bit_errors: int
    """After decoding, in the blocks that failed too."""
    bler: float
    bler_low: float
    bler_high: float
    """Wilson's 95 % interval."""
    ber: float
    sinr_db: float | None = None
    """On a curve: the mean of their measured SINRs."""

    @classmethod
    def of(cls, counts: Index | Real, sinr_db: float | None = None) -> "ErrorRates":
        blocks, failed, bits, wrong = map(int, counts)
        low, high = wilson_interval(failed, blocks)
        return cls(blocks, failed, bits, wrong, failed / blocks, low, high, wrong / bits, sinr_db)


@dataclass(frozen=True)
class Delivered:
    """SE is on the basis of the measured one: the scenario's pilots are charged, and the
    emulation's own slots are not. Each ``_ci95`` is over the blocks."""

    se_ul: float
    se_ul_ci95: float | None
    se_dl: float
    se_dl_ci95: float | None
    bler_ul: float
    bler_dl: float
    ber_ul: float
    ber_ul_ci95: float | None
    ber_dl: float
    ber_dl_ci95: float | None
    symbol_rate_hz: float
    """The bench's real rate, over all subcarriers."""
    throughput_bit_per_s: float
    """That rate times both directions' SE."""
    throughput_ci95: float | None
    power_w: float
    """Metered where the measured watts are, and else modeled at this throughput."""
    ee_bit_per_j: float | None
    ee_ci95: float | None
    mean_mcs: dict[str, float]
    """By direction, ``ul`` and ``dl``, as are the rest."""
    counts: dict[str, ErrorRates]
    curves: dict[str, list[ErrorRates]]
    """The same transport blocks, grouped by their measured SINR."""
    top_mcs_share: dict[str, float]
    """The share of them that passed at the table's highest MCS."""
    capped: bool
    """Whether half or more did, in either direction. A better link would then add little."""
    out_of_range_share: dict[str, float]
    """The share that failed at the lowest MCS, so that no choice could have saved them."""


class DeliveryTally:
    """One variant's deliveries so far, in constant memory."""

    def __init__(self, header: Header) -> None:
        self._header, s = header, header.bench.scenario
        symbols, shares = slot_symbols(header.bench), {"ul": s.tau_u, "dl": s.tau_d}
        self._slots = {way: (shares[way] / s.tau_c, symbols[way]) for way in _WAYS}
        self._seen = self._metered = Moments()
        self._bins: dict[str, dict[int, Real]] = {
            w: defaultdict(lambda: np.zeros(5)) for w in _WAYS
        }

    def add(self, outcome: Outcome, metered_w: float | None) -> None:
        if outcome.delivery is None:
            return
        sample: dict[str, float] = {}
        for way, sinr in zip(
            _WAYS, (outcome.measured.band_sinr_ul, outcome.measured.band_sinr_dl), strict=True
        ):
            delivery = outcome.delivery[way]
            self._bin(way, delivery, sinr)
            share, symbols = self._slots[way]
            at_lowest = delivery.mcs == usable_mcs(symbols)[0].index
            sample[f"se_{way}"] = share * float(delivery.bits[delivery.passed].sum()) / symbols
            sample[f"out_{way}"] = float(np.mean(at_lowest & ~delivery.passed))
            sample[f"mcs_{way}"] = float(delivery.mcs.mean())
            sample[f"top_{way}"] = float(np.mean(delivery.passed & (delivery.mcs == _TOP.index)))
            sample[f"bits_{way}"] = float(delivery.bits.sum())
            sample[f"wrong_{way}"] = float(delivery.bit_errors.sum())
        rate = self._header.symbol_rate_hz * (sample["se_ul"] + sample["se_dl"])
        power_w = _modeled_w(outcome, rate, self._header.bench.scenario)
        self._seen = self._seen.add(**sample, rate=rate, power_w=power_w)
        if metered_w is not None:
            self._metered = self._metered.add(rate=rate, power_w=metered_w)

    def summary(self) -> Delivered | None:
        """None if nothing coded was sent."""
        seen, powered = self._seen, self._metered if self._metered.count else self._seen
        if not seen.count:
            return None
        counts = {way: ErrorRates.of(np.sum([*b.values()], 0)[:4]) for way, b in self._bins.items()}
        has_watts = powered.mean("power_w") > 0
        at_top = {way: seen.mean(f"top_{way}") for way in _WAYS}
        return Delivered(
            se_ul=seen.mean("se_ul"),
            se_ul_ci95=seen.ci95("se_ul"),
            se_dl=seen.mean("se_dl"),
            se_dl_ci95=seen.ci95("se_dl"),
            bler_ul=counts["ul"].bler,
            bler_dl=counts["dl"].bler,
            ber_ul=counts["ul"].ber,
            ber_ul_ci95=seen.ratio_ci95("wrong_ul", "bits_ul"),
            ber_dl=counts["dl"].ber,
            ber_dl_ci95=seen.ratio_ci95("wrong_dl", "bits_dl"),
            symbol_rate_hz=self._header.symbol_rate_hz,
            throughput_bit_per_s=seen.mean("rate"),
            throughput_ci95=seen.ci95("rate"),
            power_w=powered.mean("power_w"),
            ee_bit_per_j=powered.ratio("rate", "power_w") if has_watts else None,
            ee_ci95=powered.ratio_ci95("rate", "power_w") if has_watts else None,
            mean_mcs={way: seen.mean(f"mcs_{way}") for way in _WAYS},
            counts=counts,
            curves={
                way: [ErrorRates.of(b[:4], float(b[4] / b[0])) for _, b in sorted(bins.items())]
                for way, bins in self._bins.items()
            },
            top_mcs_share=at_top,
            capped=max(at_top.values()) >= _CAPPED_SHARE,
            out_of_range_share={way: seen.mean(f"out_{way}") for way in _WAYS},
        )

    def _bin(self, way: str, delivery: Delivery, sinr: Real) -> None:
        sinr_db = np.clip(10 * np.log10(sinr + 1e-30), _LOWEST_DB, _HIGHEST_DB)
        rows = [np.ones(len(sinr)), ~delivery.passed, delivery.bits, delivery.bit_errors, sinr_db]
        for row in np.array(rows, float).T:
            self._bins[way][int(row[-1] // BIN_DB)] += row


def delivery_notes(bench: Bench, by_label: Mapping[str, Delivered | None]) -> tuple[str, ...]:
    """What a reader of those figures must be told."""
    sent = {label: delivered for label, delivered in by_label.items() if delivered}
    if not sent:
        return ()
    waveform, rate_hz = bench.waveform, next(iter(sent.values())).symbol_rate_hz
    notes = [
        f"Delivered counts the bits that passed their CRC, at the bench's {rate_hz / 1e6:.3g} "
        "million symbols a second. The emulation's own slots, beacons and waits are not charged."
    ]
    for way, name in zip(_WAYS, ("uplink", "downlink"), strict=True):
        if dead := [label for label, delivered in sent.items() if delivered.counts[way].bler == 1]:
            lower = "" if waveform.mcs == "auto" else 'Lower waveform.mcs or set it to "auto". '
            notes.append(
                f"Nothing was delivered on the {name} with {', '.join(dead[:4])}"
                f"{' and more' * bool(dead[4:])}: every transport block failed its CRC. "
                f"{lower}A stronger link would help."
            )
        elif (share := max(d.out_of_range_share[way] for d in sent.values())) > _NOTABLE_SHARE:
            notes.append(
                f"Up to {share:.0%} of the {name}'s transport blocks failed at the lowest MCS, and "
                "count in the BLER. Some users' links are too weak to carry data: check each "
                "user's SINR."
            )
    return tuple(notes)


def wilson_interval(errors: int, trials: int) -> tuple[float, float]:
    """The 95 % interval of a rate. Unlike a standard error, it is not empty when nothing failed.

    >>> [round(end, 3) for end in wilson_interval(0, 100)]
    [0.0, 0.037]
    """
    z2 = 1.96**2
    middle = (errors + z2 / 2) / (trials + z2)
    half = math.sqrt(z2 * (errors * (trials - errors) / trials + z2 / 4)) / (trials + z2)
    return (middle - half if errors else 0.0), (middle + half if errors < trials else 1.0)


def _modeled_w(outcome: Outcome, bit_per_s: float, scenario: Scenario) -> float:
    """The measured figure's watts, with coding and backhaul for these bits instead."""
    per_bit = power_terms_w(scenario, bit_per_s / scenario.bandwidth_hz, 0, 0)
    terms = outcome.measured.power_terms_w | {key: per_bit[key] for key in ("coding", "backhaul")}
    return float(total_w(terms))
