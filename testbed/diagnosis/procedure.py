"""`testbed.diagnose`: examine the ports, and if they are sound, rehearse one block of a run."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from testbed.arrays import from_db
from testbed.bench import Bench, BenchLike, as_bench
from testbed.diagnosis import alarms, carriers
from testbed.diagnosis.archive import Evidence, check_free, write_archive
from testbed.diagnosis.corrected import Corrected
from testbed.diagnosis.figures import link_figures, radio_figures
from testbed.diagnosis.forecast import forecast
from testbed.diagnosis.results import CarrierFigures, Diagnosis
from testbed.errors import RadioError, RadioLostError
from testbed.limits import MAX_FRAME_SAMPLES
from testbed.log import KeptLog
from testbed.radio.backends import REAL_BACKENDS, NotSilencedError, backend_of, open_radios
from testbed.radio.protocol import Backend, Capture, Radio
from testbed.trial.faults import REMEDIES, Problem, SignalError
from testbed.trial.link.air import Shot
from testbed.trial.loop import run_blocks
from testbed.trial.overlay import Overlays
from testbed.trial.plan import check_block_fits
from testbed.trial.results import Block
from testbed.trial.setup.findings import blame, channel, interference
from testbed.trial.setup.findings.ports import find_problems
from testbed.trial.setup.passband import passband_warnings
from testbed.trial.setup.ports.examination import Examination, examine
from testbed.trial.setup.rig import Rig
from testbed.trial.wiring import Wiring

_BLOCK_TRIES, _MOVING_BLOCKS, _STILL_DB = 3, 6, -30.0
"""One block shows the ageing in a still room. In one that moves, it differs from block to block."""
_CANNOT_SCAN = (
    "No other carrier was listened to for interference, since the radio objects that you passed "
    "tune only to their own. Build them for another rf.carrier_hz, and diagnose again."
)
_NONE_QUIETER = "No other allowed carrier that the radios reach has clearly less interference."
_UNKNOWN_SCALE = (
    "Your own radios do not say their power or full scale. Losses and levels in dBm take them to "
    "be an AD9361's, so trust only the differences between those figures."
)
_log = logging.getLogger(__name__)


def diagnose(
    bench: BenchLike,
    *,
    backend: Backend = "sim",
    seed: int = 0,
    transmit: bool = False,
    out: Path | str | None = None,
    show: Callable[[Diagnosis], None] = lambda found: None,
    radios: Sequence[Radio] | None = None,
    scan: bool | None = None,
) -> Diagnosis:
    """Measure every link of a bench, and name its problems. A broken bench raises nothing.

    ``radios`` are your own, as in `testbed.run`. They and the ``iio`` backend need ``transmit``.
    ``out`` names a ZIP archive for a bug report. ``show`` is called with the result before that
    is written, since writing can fail.

    If it hears interference, it listens on other allowed carriers until one is silent, and proposes
    the quietest. With ``scan=True`` it always listens on them all, and with ``False`` on none.
    """
    bench = as_bench(bench)
    if out is not None:
        check_free(Path(out))
    check_block_fits(bench, Wiring.of(bench), MAX_FRAME_SAMPLES)
    backend = backend_of(bench, backend, radios)
    procedure = _Procedure(bench, backend, seed)
    with KeptLog() as log:
        try:
            with open_radios(bench, backend, seed=seed, transmit=transmit, radios=radios) as ready:
                procedure.carry_out(ready)
            wanted = bool(procedure.carrier.interference_duty) if scan is None else scan
            if wanted and radios:
                procedure.warn(_CANNOT_SCAN)
            elif wanted:
                real = transmit and backend in REAL_BACKENDS
                open_ = partial(open_radios, backend=backend, seed=seed, transmit=real)
                procedure.scan(open_, whole=bool(scan))
        except RadioError as error:
            all_iio = backend == "iio" and not radios and not any(r.is_own for r in bench.radio)
            opened = bool(procedure.evidence.identities)
            procedure.add(*_radio_problems(bench, error, ask_all=all_iio and not opened))
    found = replace(
        procedure.found,
        proposed=alarms.proposed_keys(bench, procedure.found) | procedure.found.proposed,
    )
    show(found)
    if out is not None:
        write_archive(Path(out), bench, found, procedure.evidence, log.take())
    return found


class _Procedure:
    """It keeps what each step finds, since a radio may be lost in the next."""

    def __init__(self, bench: Bench, backend: Backend, seed: int) -> None:
        self._bench, self._seed = bench, seed
        self._overlays = Overlays.of(bench)
        self.found = Diagnosis(backend, warnings=tuple(passband_warnings(bench)))
        self.evidence = Evidence()
        self.carrier = CarrierFigures(bench.rf.carrier_hz, 0.0, 0.0, None)

    def add(self, *problems: Problem, **figures: Any) -> None:
        """Of one kind at one place, the first stands."""
        known = {(p.radio, p.channel, p.kind) for p in self.found.problems}
        known |= {(None, None, kind) for *_, kind in known}
        new = [p for p in problems if (p.radio, p.channel, p.kind) not in known]
        for problem in new:
            _log.info("%s", problem)
        self.found = replace(self.found, problems=(*self.found.problems, *new), **figures)

    def carry_out(self, radios: Sequence[Radio]) -> None:
        self._meet(radios)
        rig = Rig(self._bench, radios, self._overlays.usual_peak())
        rig.tune()
        links, air = rig.links()
        self.evidence.shots = air.shots
        seen = examine(links, air.radios)
        for station, quiet in reversed(seen.quiet.items()):
            capture = Capture(quiet.high.samples, quiet.high.clipped, None)
            air.shots.insert(0, Shot("quiet", station.name, capture))
        fatal, lasting = find_problems(seen)
        self.add(*fatal, *lasting)
        self._read(seen)
        if fatal:
            return
        corrected = Corrected.measure(seen.links, air.radios, self._overlays.usual_peak())
        self.add(
            *channel.moving(self._bench, corrected.drift_db),
            radios=tuple(map(corrected.added_to, self.found.radios)),
            reciprocity_db=corrected.reciprocity_db,
            drift_db=corrected.drift_db,
        )
        try:
            self._forecast(corrected, self._rehearse(radios))
        except SignalError as fault:
            if not blame.cause_of(fault, lasting):
                self.add(*alarms.of_fault(fault))

    def scan(self, open_: carriers.Opener, *, whole: bool) -> None:
        others = list(carriers.scan(self._bench, open_, whole=whole))
        self.add(carriers=tuple(sorted([self.carrier, *others], key=lambda one: one.carrier_hz)))
        if carrier_hz := carriers.quieter_hz(self.carrier, others):
            self.add(proposed={"rf.carrier_hz": carrier_hz})
        elif self.carrier.interference_duty:
            self.warn(_NONE_QUIETER)

    def warn(self, *warnings: str) -> None:
        self.add(warnings=(*self.found.warnings, *warnings))

    def _meet(self, radios: Sequence[Radio]) -> None:
        self.evidence.identities = identities = {radio.name: radio.identity for radio in radios}
        origins = [identity.origin for identity in identities.values()]
        left_set = [f"{name}: {text}" for name, one in identities.items() for text in one.warnings]
        if self.found.backend == "own":
            left_set.append(_UNKNOWN_SCALE)
        origin = next((origin for origin in origins if origin != "hardware"), "hardware")
        self.add(origin=origin, warnings=(*self.found.warnings, *left_set))

    def _read(self, seen: Examination) -> None:
        radios = tuple(radio_figures(seen, station) for station in seen.links.wiring.stations)
        self.add(links=tuple(link_figures(seen)), radios=radios)
        self.warn(*interference.remarks(seen.noise))
        self.carrier = carriers.carrier_figures(self._bench, seen.noise.values())

    def _rehearse(self, radios: Sequence[Radio]) -> list[Block]:
        """The first blocks that a run keeps. Raises what the run would."""
        _log.info("rehearsing a block")
        moving = (self.found.drift_db or _STILL_DB) > _STILL_DB
        wanted, kept = _MOVING_BLOCKS if moving else 1, list[Block]()
        count = wanted + _BLOCK_TRIES - 1
        for block in run_blocks(self._bench, radios, self._overlays, count, self._seed):
            self.add(*alarms.of_calibration(self._bench, block.plan.calibration))
            if block.result.status == "kept":
                kept.append(replace(block, shots=()))
            if len(kept) == wanted:
                break
        if kept:
            return kept
        reason, cause = block.result.reason or "torn", block.result.detail
        if reason == "radio lost":
            raise RadioLostError(cause, REMEDIES[reason])
        raise SignalError(reason, cause.partition(": ")[2].rstrip("."))

    def _forecast(self, corrected: Corrected, blocks: list[Block]) -> None:
        outcomes = [block.result.outcomes[0] for block in blocks]
        ageing = [from_db(outcome.motion_db or -300) for outcome in outcomes]
        self.add(turnaround_s=outcomes[0].turnaround_s)
        if corrected.heard:
            plans = [block.plan for block in blocks]
            self.add(forecast=forecast(self._overlays, plans, corrected.distortion, ageing))
        retakes = Counter[str](corrected.links.retakes.elements())
        for block in blocks:
            retakes.update(block.result.retakes)
        self.warn(*alarms.retaken(retakes, heard=bool(self.carrier.interference_duty)))


def _radio_problems(bench: Bench, error: RadioError, *, ask_all: bool) -> list[Problem]:
    """Opening stops at the first radio that fails, so the others are asked on their own."""
    name = next((radio.name for radio in bench.radio if repr(radio.name) in error.cause), None)
    kind = "unreachable" if isinstance(error, RadioLostError) else "radio fault"
    kind = "not silenced" if isinstance(error, NotSilencedError) else kind
    problems = [Problem(name, None, kind, error.cause.rstrip("."), error.remedy)]
    if ask_all:
        from testbed.radio.check import check_bench

        problems += [
            Problem(
                r.name,
                None,
                "radio fault" if r.reachable else "unreachable",
                r.problems[0].rstrip("."),
                REMEDIES["radio lost"],
            )
            for r in check_bench(bench).radios
            if r.problems and r.name != name
        ]
    return problems
