"""Averaging blocks into a `Summary`, in constant memory. Only kept blocks are averaged."""

import math
from collections import Counter
from dataclasses import fields
from typing import Any

import numpy as np

from testbed.arrays import Real, from_db
from testbed.mimo.metrics import Metrics
from testbed.mimo.power import energy_efficiency
from testbed.mimo.processing import Processing
from testbed.mimo.sinr import over_band
from testbed.study.rows import Row
from testbed.study.scheduling.totals import BATCHES
from testbed.study.statistics import Moments, share_ci95
from testbed.trial.margins import Margins
from testbed.trial.results import GAP_STEPS, BlockResult, Errors, Header, Outcome
from testbed.trial.scoring.causes import disturbance_notes, least_sound_se, room_notes
from testbed.trial.scoring.delivered import DeliveryTally, delivery_notes
from testbed.trial.scoring.health import HealthTally
from testbed.trial.scoring.notes import run_notes
from testbed.trial.scoring.ranking import Entrant, best_sizes, edge_notes, with_gains
from testbed.trial.setup.calibration import Calibration
from testbed.trial.summary import Figures, Kind, Savings, Summary, UserFigures, VariantSummary
from testbed.trial.wiring import Wiring


class Tally:
    """The blocks of one run so far."""

    def __init__(self, header: Header) -> None:
        self._header, self._wiring = header, Wiring.of(header.bench)
        self._variants = [_VariantTally(header, self._wiring) for _ in header.references]
        self._statuses: Counter[str] = Counter()
        self._flagged: Counter[str] = Counter()
        self._retakes: Counter[str] = Counter()
        self._calibration: Calibration | None = None
        self._calibrations, self._worst_residual_db = 0, -math.inf
        self._worst_echo_db = -math.inf
        self._health = HealthTally()
        self.margins = Margins(header.bench)

    def add(self, result: BlockResult, calibration: Calibration) -> None:
        self._statuses[result.status] += 1
        self._retakes.update(result.retakes)
        self._health.add(result, calibration)
        self.margins.add(result)
        if result.status == "flagged":
            self._flagged[str(result.reason)] += 1
        if self._calibration is None or calibration.made_s != self._calibration.made_s:
            self._calibration, self._calibrations = calibration, self._calibrations + 1
            self._worst_residual_db = max(self._worst_residual_db, calibration.residual_db)
            self._worst_echo_db = max(self._worst_echo_db, calibration.echo_db or -math.inf)
        if result.status == "kept":
            for variant, outcome in zip(self._variants, result.outcomes, strict=True):
                variant.add(outcome, result.metered_w)

    def summary(self, stopped: str | None = None) -> Summary:
        header, bench = self._header, self._header.bench
        entrants = [
            Entrant(tally.summary(processing, row, header), row, tally.batches)
            for tally, processing, row in zip(
                self._variants, bench.variants(), header.references, strict=True
            )
        ]
        variants, metered = tuple(with_gains(entrants)), self._variants[0].metered.count
        sound_se = [tally.sound_se / max(tally.measured.count, 1) for tally in self._variants]
        return Summary(
            backend=header.backend,
            origin=header.origin,
            seed=header.seed,
            antennas=bench.scenario.antennas,
            users=bench.scenario.users,
            blocks=self._statuses.total(),
            kept=self._statuses["kept"],
            flagged=dict(self._flagged),
            lost=self._statuses["lost"],
            calibrations=self._calibrations,
            calibration_residual_db=_known(self._worst_residual_db),
            combining=self._wiring.combining
            | ({"dl": "summed"} if bench.motion == "freeze" else {}),
            power_source="metered" if metered else "modeled",
            meter_covers=header.meter.covers if header.meter and metered else None,
            variants=variants,
            best_n=best_sizes(entrants),
            notes=run_notes(header, metered, self._statuses["kept"])
            + self._health.notes
            + tuple(disturbance_notes(self._retakes, self._flagged))
            + tuple(room_notes(bench, variants, self._worst_echo_db, sound_se))
            + edge_notes(entrants)
            + delivery_notes(bench, {v.label: v.delivered for v in variants}),
            stopped=stopped,
            radios=dict(self._health.radios),
            waveform=bench.waveform.kind,
            subcarriers=bench.waveform.subcarriers if bench.waveform.wideband else 1,
            downlink_csi=bench.calibration.downlink_csi,
            bandwidth_hz=bench.scenario.bandwidth_hz,
            symbol_rate_hz=header.symbol_rate_hz,
            motion=bench.motion,
            retakes=dict(self._retakes),
        )


class _VariantTally:
    def __init__(self, header: Header, wiring: Wiring) -> None:
        self._wiring, self._delivered = wiring, DeliveryTally(header)
        self._scenario, self.sound_se = header.bench.scenario, np.zeros(2)
        self.measured = self.modeled = self.metered = Moments()
        self.batches: dict[Kind, Real] = {
            "measured": np.zeros((2, BATCHES)),
            "modeled": np.zeros((2, BATCHES)),
        }
        self._sums: dict[str, Real] = {
            "antennas": np.zeros(2),
            "ageing": np.zeros(2),
            "ladder": np.zeros((2, len(GAP_STEPS) + 1)),
            "users": np.zeros((2, len(fields(UserFigures)), wiring.users)),
        }

    def add(self, outcome: Outcome, metered_w: float | None) -> None:
        measured, modeled = outcome.measured, outcome.modeled
        for batches, seen in zip(self.batches.values(), (measured, modeled), strict=True):
            batches[:, self.measured.count % BATCHES] += (seen.se_ul + seen.se_dl, seen.power_w)
        self.measured = self.measured.add(**_sample(measured))
        self.modeled = self.modeled.add(**_sample(modeled))
        if metered_w is not None:
            self.metered = self.metered.add(se=_sample(measured)["se"], power_w=metered_w)
        self._delivered.add(outcome, metered_w)
        self.sound_se = self.sound_se + least_sound_se(modeled, self._scenario)
        switched_off = self._wiring.antennas_switched_off(outcome.selected)
        self._sums["antennas"] += (int(measured.n_active), switched_off)
        moved = None if outcome.motion_db is None else from_db(outcome.motion_db)
        self._sums["ageing"] += np.array([outcome.turnaround_s, moved], float)
        self._sums["ladder"] += outcome.ladder
        self._sums["users"][0] += _per_user(measured.sinr_ul, modeled.sinr_ul, outcome.errors_ul)
        self._sums["users"][1] += _per_user(measured.sinr_dl, modeled.sinr_dl, outcome.errors_dl)

    def summary(self, processing: Processing, row: Row, header: Header) -> VariantSummary:
        scenario = header.bench.scenario
        means = {key: total / (self.measured.count or np.nan) for key, total in self._sums.items()}
        n_active, switched_off = means["antennas"]
        measured, unmetered = _figures(self.measured, self.measured, scenario.bandwidth_hz), None
        if self.metered.count:
            unmetered = measured
            measured = _figures(self.measured, self.metered, header.symbol_rate_hz)
        pairs = self.measured.count * scenario.users
        losses = -np.diff(means["ladder"], prepend=[[row.se_ul], [row.se_dl]])
        return VariantSummary(
            label=processing.label,
            selector=row.selector,
            scheme=row.scheme,
            n=row.n,
            measured=measured,
            modeled=_figures(self.modeled, self.modeled, scenario.bandwidth_hz),
            reference=Figures(**{key.name: getattr(row, key.name) for key in fields(Figures)}),
            n_active=_known(n_active),
            savings=Savings(
                per_antenna_w=_known((scenario.antennas - n_active) * scenario.antenna_power_w),
                per_chip_w=_known(switched_off * scenario.antenna_power_w),
            ),
            users={
                way: [_user_figures(user) for user in users.T]
                for way, users in zip(("ul", "dl"), means["users"], strict=True)
            },
            gap={
                way: dict(zip(("draws", *GAP_STEPS), map(_known, steps), strict=True))
                for way, steps in zip(("ul", "dl"), losses, strict=True)
            },
            turnaround_s=_known(means["ageing"][0]),
            motion_db=_known(10 * np.log10(means["ageing"][1] + 1e-30)),
            select_per="band" if processing.selector == "all" else processing.select_per,
            power_control=processing.power_control,
            outage=_outage(self.measured),
            outage_ci95=_known(share_ci95(self.measured.ci95("outage"), pairs)),
            modeled_outage=_outage(self.modeled),
            reference_outage=row.outage if math.isfinite(row.se_ul) else None,
            unmetered=unmetered,
            delivered=self._delivered.summary(),
        )


def _sample(metrics: Metrics) -> dict[str, float]:
    names = ("se_ul", "se_dl", "se_weakest", "power_w", "outage")
    sample = {name: float(getattr(metrics, name)) for name in names}
    return sample | {"se": sample["se_ul"] + sample["se_dl"]}


def _outage(seen: Moments) -> float | None:
    return _known(seen.mean("outage")) if seen.count else None


def _per_user(measured: Real, modeled: Real, errors: Errors | None) -> Real:
    """What is averaged for the fields of `UserFigures`, each ``[K]``."""
    unknown, users = np.full(measured.shape, np.nan), measured.shape[-1]
    evm, error_rate = (errors.evm, errors.symbol_error_rate) if errors else (unknown, unknown)
    sinr_db = 10 * np.log10(np.maximum([measured, modeled], 1e-3))
    each = np.array([*sinr_db, 20 * np.log10(evm), error_rate, evm**2])
    band_sinr = over_band(measured.reshape(-1, users))
    outage = np.where(np.isnan(band_sinr), np.nan, band_sinr < 1)
    return np.array([*each.reshape(len(each), -1, users).mean(axis=1), outage])


def _user_figures(means: Real) -> UserFigures:
    sinr_db, modeled_sinr_db, evm_db, error_rate, evm_squared, outage = means
    evm, evm_rms = 100 * 10 ** (evm_db / 20), 100 * np.sqrt(evm_squared)
    return UserFigures(*map(_known, (sinr_db, modeled_sinr_db, evm, error_rate, evm_rms, outage)))


def _figures(seen: Moments, powered: Moments, bandwidth_hz: float) -> Figures:
    """SE from ``seen``; power and EE from ``powered``, the blocks whose watts are known."""
    if not seen.count:
        return Figures()
    ratio_ci95 = powered.ratio_ci95("se", "power_w")
    figures = {
        "se_ul": seen.mean("se_ul"),
        "se_ul_ci95": seen.ci95("se_ul"),
        "se_dl": seen.mean("se_dl"),
        "se_dl_ci95": seen.ci95("se_dl"),
        "se_weakest": seen.mean("se_weakest"),
        "throughput_bit_per_s": bandwidth_hz * seen.mean("se"),
        "power_w": powered.mean("power_w"),
        "power_ci95": powered.ci95("power_w"),
        "ee_bit_per_j": energy_efficiency(
            bandwidth_hz, powered.mean("se"), powered.mean("power_w")
        ),
        "ee_ci95": None if ratio_ci95 is None else bandwidth_hz * ratio_ci95,
    }
    return Figures(**{name: _known(value) for name, value in figures.items()})


def _known(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
