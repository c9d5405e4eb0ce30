"""Turning a run's blocks into snapshots, with next to no work on the run's own thread."""

import math
import threading
import time
from collections import Counter, deque
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from testbed.arrays import Channel, to_db
from testbed.mimo.metrics import Metrics
from testbed.mimo.power import energy_efficiency
from testbed.names import printable
from testbed.trial.results import Block, BlockResult, Errors, Header, Health, MeterInfo
from testbed.trial.summary import Summary
from testbed.view import snapshot as wire
from testbed.view.cells import antenna_states, shrink


class Tracker:
    """An `Observer` whose `snapshot` may be taken from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._base = wire.Snapshot("starting")
        self._started_s = self._active_s = time.monotonic()
        self._header: Header | None = None
        self._statuses: Counter[str] = Counter()
        self._series = {name: _Series() for name in ("measured", "modeled", "metered")}
        self._faults: deque[wire.Fault] = deque(maxlen=wire.MAX_FAULTS)
        self._health: dict[str, Health] = {}
        self._undrawn: tuple[BlockResult, Channel] | None = None
        self._drawn: wire.KeptBlock | None = None

    def start(self, header: Header) -> None:
        with self._lock:
            self._header, self._base = header, wire.Snapshot("running", run=_run(header))
            self._started_s = self._active_s = time.monotonic()

    def block(self, block: Block) -> None:
        result = block.result
        with self._lock:
            self._active_s, self._health = time.monotonic(), result.health
            self._statuses[result.status] += 1
            if result.status != "kept":
                reason, detail = str(result.reason), _words(result.detail)
                self._faults.append(wire.Fault(result.index, result.status, reason, detail))
                return
            outcome, self._undrawn = result.outcomes[0], (result, block.plan.overlay)
            self._series["measured"].add(outcome.measured, float(outcome.measured.power_w))
            self._series["modeled"].add(outcome.modeled, float(outcome.modeled.power_w))
            if result.metered_w is not None:
                self._series["metered"].add(outcome.measured, result.metered_w)

    def finish(self, summary: Summary) -> None:
        self.end(summary.stopped)

    def end(self, stopped: str | None) -> None:
        """Mark the run as over, unless it already is."""
        with self._lock:
            if not self._base.ended:
                state: wire.State = "stopped" if stopped else "finished"
                self._base = replace(self._base, state=state, stopped=stopped and _words(stopped))

    def snapshot(self) -> wire.Snapshot:
        with self._lock:
            now_s, header, undrawn = time.monotonic(), self._header, self._undrawn
            self._undrawn = None
            snapshot = replace(
                self._base,
                elapsed_s=now_s - self._started_s,
                idle_s=now_s - self._active_s,
                counts=wire.Counts(**self._statuses),
                power_source="metered" if self._series["metered"].count else "modeled",
                trends=_trends(header, **self._series) if header else {},
                radios=_radios(header, self._health) if header else (),
                faults=tuple(self._faults),
            )
        if undrawn:  # Its cost grows with M·K, so the run must not wait on it.
            self._drawn = _kept_block(*undrawn)
        return replace(snapshot, block=self._drawn)


class _Series:
    """Uplink SE, downlink SE and watts: the latest blocks', and the sums over all."""

    def __init__(self) -> None:
        self.count, self._sums = 0, np.zeros(3)
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=wire.MAX_TREND)

    def add(self, metrics: Metrics, power_w: float) -> None:
        self._recent.append((float(metrics.se_ul), float(metrics.se_dl), power_w))
        self._sums += self._recent[-1]
        self.count += 1

    def trends(self, bandwidth_hz: float) -> dict[str, wire.Trend]:
        se_ul, se_dl, power_w = np.array([self._sums / (self.count or np.nan), *self._recent]).T
        with np.errstate(all="ignore"):  # A meter may read zero.
            ee = energy_efficiency(bandwidth_hz, se_ul + se_dl, power_w)
        columns = {"se_ul": se_ul, "se_dl": se_dl, "power_w": power_w, "ee_bit_per_j": ee}
        return {
            name: wire.Trend(tuple(map(_finite, column[1:].tolist())), _finite(column[0]))
            for name, column in columns.items()
        }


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
    )


def _trends(
    header: Header, measured: _Series, modeled: _Series, metered: _Series
) -> dict[str, wire.Trend]:
    bandwidth_hz, reference = header.bench.scenario.bandwidth_hz, header.references[0]
    model = modeled.trends(bandwidth_hz)
    trends = {
        name: replace(trend, modeled=model[name].measured, reference=getattr(reference, name))
        for name, trend in measured.trends(bandwidth_hz).items()
    }
    if metered.count:
        real = metered.trends(header.symbol_rate_hz)
        trends |= {f"metered_{name}": real[name] for name in ("power_w", "ee_bit_per_j")}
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


def _kept_block(result: BlockResult, overlay: Channel) -> wire.KeptBlock:
    outcome = result.outcomes[0]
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
    )


def _points(errors: Errors | None) -> wire.Points:
    """The first symbols of every user, in turn."""
    if errors is None:
        return ()
    symbols = errors.constellation.T.ravel()[: wire.MAX_POINTS]
    return tuple((round(z.real, 3), round(z.imag, 3)) for z in symbols[abs(symbols) < 1e6].tolist())


def _words(text: str) -> str:
    return printable(text)[: wire.MAX_WORDS]


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
