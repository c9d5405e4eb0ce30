"""Turning a run's blocks into snapshots, with next to no work on the run's own thread."""

import math
import threading
import time
from collections import Counter, deque
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from testbed.arrays import Channel, Real, power, to_db
from testbed.limits import MAX_TELEMETRY_BYTES
from testbed.mimo.power import energy_efficiency
from testbed.names import printable
from testbed.trial.plan import BlockPlan
from testbed.trial.results import Block, BlockResult, Errors, Header, Health, MeterInfo, Outcome
from testbed.trial.scoring.delivered import Delivered
from testbed.trial.scoring.tally import Tally
from testbed.trial.summary import KINDS, Summary, VariantSummary
from testbed.view.cells import antenna_states, shrink
from testbed.view.publishing import snapshot as wire

_DETAIL_BYTES, _USER_BYTES = 40_000, 200
"""What a variant's block and trends take at most, besides the users' strips."""


class Tracker:
    """An `Observer` whose `snapshot` may be taken from any thread, which then does the work."""

    def __init__(self) -> None:
        self._lock, self._working = threading.Lock(), threading.Lock()
        self._base = wire.Snapshot("starting")
        self._started_s = self._active_s = time.monotonic()
        self._means: _Means | None = None
        self._statuses: Counter[str] = Counter()
        self._faults: deque[wire.Fault] = deque(maxlen=wire.MAX_FAULTS)
        self._health: dict[str, Health] = {}
        self._new: list[tuple[BlockResult, BlockPlan]] = []

    def start(self, header: Header) -> None:
        with self._lock:
            self._means, self._base = _Means(header), wire.Snapshot("running", run=_run(header))
            self._started_s = self._active_s = time.monotonic()

    def block(self, block: Block) -> None:
        result = block.result
        with self._lock:
            self._active_s, self._health = time.monotonic(), result.health
            self._statuses[result.status] += 1
            if result.status == "kept":
                self._new.append((result, block.plan))
            else:
                reason, detail = str(result.reason), _words(result.detail)
                self._faults.append(wire.Fault(result.index, result.status, reason, detail))

    def finish(self, summary: Summary) -> None:
        self.end(summary.stopped)

    def end(self, stopped: str | None) -> None:
        """Mark the run as over, unless it already is."""
        with self._lock:
            if not self._base.ended:
                state: wire.State = "stopped" if stopped else "finished"
                self._base = replace(self._base, state=state, stopped=stopped and _words(stopped))

    def snapshot(self) -> wire.Snapshot:
        with self._working:
            with self._lock:
                now_s, means, new, self._new = time.monotonic(), self._means, self._new, []
                snapshot = replace(
                    self._base,
                    elapsed_s=now_s - self._started_s,
                    idle_s=now_s - self._active_s,
                    counts=wire.Counts(**self._statuses),
                    radios=_radios(means.header, self._health) if means else (),
                    faults=tuple(self._faults),
                )
            if means is None:
                return snapshot
            means.add(new)
            first, *others = means.variants
            return replace(
                snapshot,
                power_source="metered" if "metered_power_w" in first.trends else "modeled",
                block=first.block,
                trends=first.trends,
                variants=(replace(first, block=None, trends={}), *others),
            )


class _Means:
    """The run's own `Tally`, so that the monitor's means are the summary's."""

    def __init__(self, header: Header) -> None:
        self.header, self._tally = header, Tally(header)
        scenario = header.bench.scenario
        each = _DETAIL_BYTES + scenario.users * (
            min(scenario.antennas, wire.MAX_CELLS) + _USER_BYTES
        )
        self._detailed = min(len(header.references), max(MAX_TELEMETRY_BYTES // 2 // each, 1))
        self._recent: deque[Real] = deque(maxlen=wire.MAX_TREND)
        """Each ``[detailed, 4]``: uplink and downlink SE, and modeled and metered watts."""
        self.variants = self._described([None] * self._detailed)

    def add(self, kept: list[tuple[BlockResult, BlockPlan]]) -> None:
        for result, plan in kept:
            self._tally.add(result, plan.calibration)
            shown = (outcome.measured for outcome in result.outcomes[: self._detailed])
            rows = [(m.se_ul, m.se_dl, m.power_w, result.metered_w) for m in shown]
            self._recent.append(np.array(rows, float))
        if kept:
            result, plan = kept[-1]
            outcomes = result.outcomes[: self._detailed]
            self.variants = self._described(
                [_kept_block(self.header, result, outcome, plan.overlay) for outcome in outcomes]
            )

    def _described(self, blocks: list[wire.KeptBlock | None]) -> list[wire.Variant]:
        means, recent = (
            self._tally.summary().variants,
            np.reshape(self._recent, (-1, len(blocks), 4)),
        )
        variants = list(map(_variant, means))
        for i, block in enumerate(blocks):
            trends = _trends(self.header, means[i], recent[:, i])
            variants[i] = replace(variants[i], block=block, trends=trends)
        return variants


def _meter(meter: MeterInfo) -> str:
    return f"{'emulated ' if meter.emulated else ''}{meter.source}, covering {meter.covers}"


def _run(header: Header) -> wire.Run:
    bench, meter = header.bench, header.meter
    return wire.Run(
        backend=header.backend,
        origin=header.origin,
        antennas=bench.scenario.antennas,
        users=bench.scenario.users,
        label=_words(bench.variants()[0].label),
        variants=len(header.references),
        blocks=header.blocks,
        started_s=header.started_s,
        meter=None if meter is None else _words(_meter(meter)),
        waveform=bench.waveform.kind,
        subcarriers=len(header.frequencies_hz),
        downlink_csi=bench.calibration.downlink_csi,
    )


def _variant(means: VariantSummary) -> wire.Variant:
    measured = means.on_modeled_watts()
    return wire.Variant(
        label=_words(means.label),
        ee_bit_per_j=measured.ee_bit_per_j,
        ee_ci95=measured.ee_ci95,
        outage=means.outage,
        se_weakest=measured.se_weakest,
        turnaround_s=means.turnaround_s,
        motion_db=means.motion_db,
        ageing=means.gap["dl"]["ageing"],
        delivered=_delivered(means.delivered) if means.delivered else None,
    )


def _delivered(means: Delivered) -> wire.Delivered:
    ul, dl = (
        wire.Decoded(se, counts.blocks, counts.block_errors, counts.ber)
        for se, counts in ((means.se_ul, means.counts["ul"]), (means.se_dl, means.counts["dl"]))
    )
    rate = means.throughput_bit_per_s, means.throughput_ci95
    return wire.Delivered(*rate, means.ee_bit_per_j, ul, dl, means.capped)


def _trends(header: Header, means: VariantSummary, recent: Real) -> dict[str, wire.Trend]:
    se_ul, se_dl, power_w, metered_w = recent.T

    def columns(watts: Real, bandwidth_hz: float) -> dict[str, Real]:
        with np.errstate(all="ignore"):  # A meter may read zero.
            ee = energy_efficiency(bandwidth_hz, se_ul + se_dl, watts)
        return {"power_w": watts, "ee_bit_per_j": ee}

    modeled = {"se_ul": se_ul, "se_dl": se_dl} | columns(
        power_w, header.bench.scenario.bandwidth_hz
    )
    trends = {
        name: wire.Trend(
            _values(values), *(getattr(means.on_modeled_watts(k), name) for k in KINDS)
        )
        for name, values in modeled.items()
    }
    trends["outage"] = wire.Trend((), *map(means.outage_of, KINDS))
    if means.unmetered:
        for name, values in columns(metered_w, header.symbol_rate_hz).items():
            read = _values(values[~np.isnan(metered_w)])
            trends[f"metered_{name}"] = wire.Trend(read, getattr(means.measured, name))
    return trends


def _radios(header: Header, health: dict[str, Health]) -> tuple[wire.RadioState, ...]:
    def readings(name: str) -> dict[str, Any]:
        values = asdict(health[name]) if name in health else {}
        return {
            k: bool(v) if isinstance(v, bool | np.bool) else _finite(v) for k, v in values.items()
        }

    return tuple(
        wire.RadioState(_words(name), _words(identity.board), **readings(name))
        for name, identity in header.identities.items()
        if name in health or not health
    )


def _kept_block(
    header: Header, result: BlockResult, outcome: Outcome, overlay: Channel
) -> wire.KeptBlock:
    measured, modeled = outcome.measured, outcome.modeled
    cells, size = shrink(antenna_states(overlay != 0, outcome.selected), wire.MAX_CELLS)
    sinrs = zip(
        measured.band_sinr_ul,
        modeled.band_sinr_ul,
        measured.band_sinr_dl,
        modeled.band_sinr_dl,
        strict=True,
    )
    return wire.KeptBlock(
        index=result.index,
        antennas_per_cell=size,
        n_active=int(measured.n_active),
        users=tuple(
            wire.User((strip + ord("0")).tobytes().decode(), *(_finite(to_db(s)) for s in sinr))
            for strip, sinr in zip(cells.T, sinrs, strict=True)
        ),
        power_terms_w={term: float(watts) for term, watts in measured.power_terms_w.items()},
        constellation_ul=_points(outcome.errors_ul),
        constellation_dl=_points(outcome.errors_dl),
        band=_band(header.frequencies_hz, result, outcome),
    )


def _band(frequencies_hz: Real, result: BlockResult, outcome: Outcome) -> wire.Band | None:
    if len(frequencies_hz) == 1 or result.response is None:
        return None

    def spectrum(ratios: Real) -> wire.Spectrum:
        """``[F, n]`` to means in dB, over n and over neighbouring subcarriers."""
        parts = np.array_split(10 * np.log10(ratios.clip(1e-6)), min(len(ratios), wire.MAX_BAND))
        return tuple(round(float(part.mean()), 1) for part in parts)

    gains, sinr = power(result.response), outcome.measured
    ratios = (gains[:, 0, :1] / gains.mean(), sinr.sinr_ul, sinr.sinr_dl)
    return wire.Band(float(np.ptp(frequencies_hz)), *map(spectrum, ratios))


def _points(errors: Errors | None) -> wire.Points:
    """The first symbols of every user, in turn."""
    if errors is None:
        return ()
    symbols = errors.constellation.T.ravel()[: wire.MAX_POINTS]
    return tuple((round(z.real, 3), round(z.imag, 3)) for z in symbols[abs(symbols) < 1e6].tolist())


def _values(column: Real) -> tuple[float | None, ...]:
    return tuple(map(_finite, column.tolist()))


def _words(text: str) -> str:
    return printable(text)[: wire.MAX_WORDS]


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
