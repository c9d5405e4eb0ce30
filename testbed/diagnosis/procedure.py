"""`testbed.diagnose`: examine the ports, and if they are sound, rehearse one block of a run."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from testbed.arrays import from_db
from testbed.bench import Bench, BenchLike, as_bench
from testbed.bench.method import Checks
from testbed.diagnosis import alarms
from testbed.diagnosis.archive import Evidence, check_free, write_archive
from testbed.diagnosis.figures import distortion, drift_db, link_figures, radio_figures
from testbed.diagnosis.forecast import Flaws, forecast
from testbed.diagnosis.results import Diagnosis
from testbed.errors import RadioError, RadioLostError
from testbed.limits import MAX_FRAME_SAMPLES
from testbed.log import KeptLog
from testbed.radio.backends import NotSilencedError, backend_of, open_radios
from testbed.radio.protocol import Backend, Radio
from testbed.trial.faults import REMEDIES, Problem, SignalError
from testbed.trial.frames.air import Shot
from testbed.trial.frames.links import Links
from testbed.trial.loop import run_blocks
from testbed.trial.overlay import Overlays
from testbed.trial.plan import check_block_fits
from testbed.trial.results import Block
from testbed.trial.setup.calibration import calibrate
from testbed.trial.setup.levels import set_levels
from testbed.trial.setup.passband import passband_warnings
from testbed.trial.setup.ports.examination import Examination, examine
from testbed.trial.setup.ports.findings import find_problems
from testbed.trial.setup.rig import Rig
from testbed.trial.wiring import Wiring

_BLOCK_TRIES = 3
_ANY_RESIDUAL = Checks(max_residual_db=-1e-3)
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
) -> Diagnosis:
    """Measure every link of a bench, and name its problems. A broken bench raises nothing.

    ``radios`` are your own, as in `testbed.run`. They and the ``iio`` backend need ``transmit``.
    ``out`` names a ZIP archive for a bug report. ``show`` is called with the result before that
    is written, since writing can fail.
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
        except RadioError as error:
            all_iio = backend == "iio" and not radios and not any(r.is_own for r in bench.radio)
            opened = bool(procedure.evidence.identities)
            procedure.add(*_radio_problems(bench, error, ask_all=all_iio and not opened))
    found = replace(procedure.found, proposed=alarms.proposed_keys(bench, procedure.found))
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
        air.shots[:0] = [Shot("quiet", name, q.capture) for name, q in seen.quiet.items()]
        fatal, lasting = find_problems(seen)
        self.add(*fatal, *lasting)
        self._read(seen)
        if fatal:
            return
        self._reciprocity(seen.links, air.radios)
        try:
            self._forecast(seen, self._rehearse(radios))
        except SignalError as fault:
            self.add(*alarms.of_fault(fault))

    def _meet(self, radios: Sequence[Radio]) -> None:
        self.evidence.identities = identities = {radio.name: radio.identity for radio in radios}
        origins = [identity.origin for identity in identities.values()]
        left_set = [f"{name}: {text}" for name, one in identities.items() for text in one.warnings]
        if self.found.backend == "own":
            left_set.append(_UNKNOWN_SCALE)
        origin = next((origin for origin in origins if origin != "hardware"), "hardware")
        self.add(origin=origin, warnings=(*self.found.warnings, *left_set))

    def _read(self, seen: Examination) -> None:
        links, drift = tuple(link_figures(seen)), drift_db(seen)
        radios = tuple(radio_figures(seen, station) for station in seen.links.wiring.stations)
        self.add(*alarms.moving(drift), links=links, radios=radios, drift_db=drift)

    def _reciprocity(self, wideband: Links, radios: Mapping[str, Radio]) -> None:
        """Whatever the bench's waveform and source of precoders. The rehearsal judges it."""
        links = replace(
            wideband, bench=wideband.bench.model_copy(update={"calibration": _ANY_RESIDUAL})
        )
        with suppress(SignalError):
            set_levels(links, radios, self._overlays.usual_peak())
            links.offsets_hz.clear()
            self.add(reciprocity_db=calibrate(links, radios).residual_db)

    def _rehearse(self, radios: Sequence[Radio]) -> Block:
        """The first block that a run keeps. Raises what the run would."""
        _log.info("rehearsing a block")
        for block in run_blocks(self._bench, radios, self._overlays, _BLOCK_TRIES, self._seed):
            for alarm in (alarms.uneven, alarms.throttled):
                self.add(*alarm(self._bench, block.plan.calibration))
            if block.result.status == "kept":
                return block
        reason, cause = block.result.reason or "torn", block.result.detail
        if reason == "radio lost":
            raise RadioLostError(cause, REMEDIES[reason])
        raise SignalError(reason, cause.partition(": ")[2].rstrip("."))

    def _forecast(self, seen: Examination, block: Block) -> None:
        outcome = block.result.outcomes[0]
        flaws = Flaws(distortion(seen), ageing=from_db(outcome.motion_db or -300))
        expected = forecast(self._overlays, block.plan, flaws)
        self.add(turnaround_s=outcome.turnaround_s, forecast=expected)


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
