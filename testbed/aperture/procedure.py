"""`testbed.survey`: from stop to stop and back to the first, saving each as it is done."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from testbed.aperture.bridges import Bridges
from testbed.aperture.folder import SurveyFolder, open_survey
from testbed.aperture.layout import Layout
from testbed.aperture.moving import Move, ask, mover
from testbed.aperture.reading import Reading
from testbed.aperture.result import Survey, checked_threshold
from testbed.aperture.stitching import Stop, change_db, stitch
from testbed.aperture.visits import Rungs, Visits
from testbed.bench import BenchLike, as_bench
from testbed.errors import InputError
from testbed.names import printable
from testbed.radio.backends import REAL_BACKENDS, check_opening, open_radios
from testbed.radio.protocol import Backend, Radio
from testbed.trial.faults import SignalError
from testbed.units import whole

if TYPE_CHECKING:
    from sim.world import World

Progress = Callable[[int, int], None]

_UNMOVED_DB = -30.0
_log = logging.getLogger(__name__)


def survey(
    bench: BenchLike,
    *,
    positions: int,
    move: Move | str | None = None,
    out: str | PathLike[str] | None = None,
    reference: int | None = None,
    threshold_db: float | None = None,
    backend: Backend = "sim",
    radios: Sequence[Radio] | None = None,
    transmit: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> Survey:
    """Measure the physical channel from the users to the array at each of its ``positions``.

    - ``move`` is called with each position, from 0, and then with 0 again. It may be a command
      with ``{position}`` in it. Without it a person is asked. A simulated array moves by itself.
    - ``out`` keeps each stop. The same call carries on there, or returns what is finished.
    - ``reference`` is an array channel that stays where it is. Several user radios need one.
    - ``threshold_db`` sets the visibility regions. It is 15 if left out, or a finished survey's.
    - ``backend``, ``radios``, ``transmit`` and ``seed`` are as in `testbed.run`.
    - ``progress`` is called with the stops done and the stops in all.

    >>> radios = [{"name": role, "role": role, "board": "ad9361"} for role in ("array", "user")]
    >>> survey({"radio": radios}, positions=3).h.shape
    (52, 6, 2)
    """
    bench, seed = as_bench(bench), whole("seed", seed, 0, 2**63 - 1)
    layout = Layout.of(bench, positions, reference)
    threshold_db = None if threshold_db is None else checked_threshold(threshold_db)
    backend = check_opening(bench, backend, transmit=transmit, radios=radios)
    worlds: list[World] = []
    move = _whole_move(layout, backend, None if move is None else mover(move), worlds)
    opening = partial(
        open_radios,
        bench,
        backend,
        seed=seed,
        transmit=transmit,
        radios=radios,
        on_world=worlds.append,
    )
    with TemporaryDirectory() if out is None else nullcontext(out) as path:
        folder = SurveyFolder(Path(path).expanduser(), layout, _settings(layout, backend, seed))
        folder.claim()
        if folder.finished:
            _log.warning("%s is finished, so nothing is measured again.", printable(str(path)))
            found = open_survey(folder.path)
        else:
            found = _joined(folder, _all_stops(folder, opening, move, progress))
        if threshold_db is not None:
            found = found.with_threshold(threshold_db)
        if threshold_db is not None or not folder.finished:
            folder.finish(found)
        return found


def _all_stops(
    folder: SurveyFolder,
    opening: Callable[..., AbstractContextManager[list[Radio]]],
    move: Move,
    progress: Progress | None,
) -> list[Stop]:
    """Measure those that the folder lacks. The last is the return to the first position."""
    layout, stops, bridges = folder.layout, folder.stops(), folder.bridges()
    numbers = range(layout.positions + 1)
    if left := [number for number in numbers if number not in stops]:
        with opening(first_block=len(stops)) as radios:
            folder.begin({radio.name: radio.identity for radio in radios})
            visits = Visits(layout, radios, move, Rungs(layout, stops.values()), bridges)
            for number in left:
                stops[number] = visits.measure(number % layout.positions, stops)
                folder.save(number, stops[number], bridges)
                if progress:
                    progress(len(stops), len(numbers))
    return [stops[number] for number in numbers]


def _joined(folder: SurveyFolder, stops: list[Stop]) -> Survey:
    layout, bridges = folder.layout, folder.bridges()
    rungs = Rungs(layout, stops)
    if rungs.anchor is None or not any(stop.heard.any() for stop in stops[:-1]):
        folder.forget()
        raise SignalError("no signal", "the array heard no user at any position")
    *readings, again = stitch(layout, stops, bridges, rungs.anchor)
    return Survey(
        np.concatenate([reading.response for reading in readings], axis=1),
        layout.frequencies_hz,
        np.concatenate([reading.noise for reading in readings]),
        layout.positions,
        folder.origin,
        change_db(readings[0], again),
        notes=tuple(_notes(layout, readings, bridges, rungs)),
        settings=folder.settings,
    )


def _notes(
    layout: Layout, readings: list[Reading], bridges: Bridges, rungs: Rungs
) -> Iterator[str]:
    steps = ((link, step) for link in layout.links for step in rungs.steps(link))
    if any(np.isinf(bridges.variance(*step)) for step in steps):
        yield (
            "The level jumped so far between stops that a change of gain could not be measured. "
            "Across that jump, the levels are only as good as the radios' gain settings."
        )
    changes_db = (change_db(readings[0], reading) for reading in readings[1:])
    if readings[1:] and all(db is not None and db < _UNMOVED_DB for db in changes_db):
        yield "Every stop shows the same channel. Check that the array really moved."


def _whole_move(layout: Layout, backend: Backend, own: Move | None, worlds: "list[World]") -> Move:
    """The user's move, and with it that of a simulated array."""
    if backend in REAL_BACKENDS:
        return own or ask
    if layout.bench.sim.paths:
        raise InputError(
            "sim.paths holds the echoes at one place, so the simulated array cannot move.",
            "Use [sim.geometry] or sim.environment for a survey.",
        )

    def move(position: int) -> None:
        if own:
            own(position)
        worlds[0].move_array(position, layout.staying)

    return move


def _settings(layout: Layout, backend: Backend, seed: int) -> dict[str, Any]:
    """All that the stops of one survey must share, by the bench's keys."""
    bench = layout.bench
    keys = {
        "scenario": ("users",),
        "waveform": ("fft_size", "cyclic_prefix", "subcarriers"),
        "rf": ("carrier_hz", "sample_rate_hz", "bandwidth_hz", "rx_gain_db", "tx_gain_db"),
        "safety": ("max_tx_gain_db",),
    }
    settings: dict[str, Any] = {
        "positions": layout.positions,
        "reference": layout.reference,
        "backend": backend,
    }
    settings |= {f"{t}.{key}": getattr(getattr(bench, t), key) for t in keys for key in keys[t]}
    for role, stations in (("array", layout.wiring.array), ("user", layout.wiring.user)):
        settings[f"{role} channels"] = [[station.name, station.channels] for station in stations]
    if backend in REAL_BACKENDS:
        return settings
    room = bench.sim.model_dump(mode="json", exclude_defaults=True, exclude={"fault"})
    return settings | {"seed": seed} | {f"sim.{key}": value for key, value in room.items()}
