"""Import paths that were released before their module moved. Each gives the very same module.

The table is here, for both packages, because `sim` must work without importing `testbed`.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

MOVED = {
    "sim.channel": "sim.fading.channel",
    "sim.chip": "sim.radios.chip",
    "sim.datasheet": "sim.hardware.datasheet",
    "sim.faults": "sim.hardware.faults",
    "sim.filters": "sim.hardware.filters",
    "sim.impairments": "sim.hardware.impairments",
    "sim.kernels": "sim.synthesis.kernels",
    "sim.link": "sim.synthesis.link",
    "sim.models": "sim.hardware.models",
    "sim.near_field": "sim.fading.near_field",
    "sim.propagation": "sim.air.propagation",
    "sim.rooms": "sim.air.rooms",
    "sim.scene": "sim.synthesis.scene",
    "sim.waveform": "sim.synthesis.waveform",
    "sim.wiring": "sim.hardware.wiring",
    "testbed.mimo.cholesky": "testbed.mimo.compiled.cholesky",
    "testbed.mimo.exhaustive": "testbed.mimo.selection.exhaustive",
    "testbed.mimo.forecast": "testbed.mimo.selection.expected_se",
    "testbed.mimo.greedy": "testbed.mimo.selection.greedy",
    "testbed.mimo.hrnp_size": "testbed.mimo.selection.auto_n_hrnp",
    "testbed.mimo.nulling": "testbed.mimo.compiled.zero_forcing",
    "testbed.mimo.own": "testbed.mimo.selection.own_selector",
    "testbed.mimo.selectors": "testbed.mimo.selection.selectors",
    "testbed.mimo.sizing": "testbed.mimo.selection.auto_n",
    "testbed.radio.driver.words": "testbed.radio.driver.sample_format",
    "testbed.radio.meters": "testbed.meters",
    "testbed.record.block": "testbed.record.reading.block",
    "testbed.record.claim": "testbed.record.writing.claim",
    "testbed.record.differences": "testbed.record.reading.differences",
    "testbed.record.digests": "testbed.record.writing.digests",
    "testbed.record.fields": "testbed.record.stored.fields",
    "testbed.record.folder": "testbed.record.stored.folder",
    "testbed.record.format": "testbed.record.stored.format",
    "testbed.record.header": "testbed.record.stored.header",
    "testbed.record.journal": "testbed.record.stored.journal",
    "testbed.record.metadata": "testbed.record.writing.metadata",
    "testbed.record.meter_log": "testbed.record.replaying.meter_log",
    "testbed.record.own_functions": "testbed.record.stored.own_functions",
    "testbed.record.playback": "testbed.record.reading.playback",
    "testbed.record.reader": "testbed.record.reading.reader",
    "testbed.record.recorder": "testbed.record.writing.recorder",
    "testbed.record.references": "testbed.record.replaying.references",
    "testbed.record.rehear": "testbed.record.reading.playback",
    "testbed.record.repair": "testbed.record.writing.repair",
    "testbed.record.replay": "testbed.record.replaying.replay",
    "testbed.record.resume": "testbed.record.writing.resume",
    "testbed.record.samples": "testbed.record.stored.samples",
    "testbed.record.stored_bench": "testbed.record.stored.bench",
    "testbed.study.cluster": "testbed.study.scheduling.cluster",
    "testbed.study.jobs": "testbed.study.scheduling.jobs",
    "testbed.study.kernels": "testbed.study.every_n.kernels",
    "testbed.study.lanes": "testbed.study.every_n.simd",
    "testbed.study.plan": "testbed.study.scheduling.plan",
    "testbed.study.result": "testbed.study.output.result",
    "testbed.study.scenarios": "testbed.study.scheduling.scenarios",
    "testbed.study.style": "testbed.show.drawing",
    "testbed.study.tables": "testbed.study.output.tables",
    "testbed.study.workers": "testbed.study.scheduling.threads",
    "testbed.trial.air": "testbed.trial.link.air",
    "testbed.trial.calibration": "testbed.trial.setup.calibration",
    "testbed.trial.downlink": "testbed.released.downlink",
    "testbed.trial.frames.air": "testbed.trial.link.air",
    "testbed.trial.frames.links": "testbed.trial.link.links",
    "testbed.trial.frames.modems": "testbed.trial.link.modems",
    "testbed.trial.frames.sounding": "testbed.trial.link.sounding",
    "testbed.trial.levels": "testbed.trial.setup.levels",
    "testbed.trial.links": "testbed.trial.link.links",
    "testbed.trial.notes": "testbed.trial.scoring.notes",
    "testbed.trial.passband": "testbed.trial.setup.passband",
    "testbed.trial.rig": "testbed.trial.setup.rig",
    "testbed.trial.score": "testbed.released.score",
    "testbed.trial.setup.ports.findings": "testbed.trial.setup.findings.ports",
    "testbed.trial.tally": "testbed.trial.scoring.tally",
    "testbed.trial.uplink": "testbed.trial.frames.uplink",
    "testbed.view.captions": "testbed.view.summary.captions",
    "testbed.view.comparison": "testbed.view.summary.terminal",
    "testbed.view.dashboard": "testbed.view.monitoring.dashboard",
    "testbed.view.endpoint": "testbed.view.publishing.endpoint",
    "testbed.view.feed": "testbed.view.publishing.feed",
    "testbed.view.glyphs": "testbed.view.monitoring.glyphs",
    "testbed.view.keyboard": "testbed.view.monitoring.keyboard",
    "testbed.view.live": "testbed.view.monitoring.live",
    "testbed.view.monitor": "testbed.view.monitoring.monitor",
    "testbed.view.panels": "testbed.view.monitoring.panels",
    "testbed.view.pen": "testbed.view.monitoring.glyphs",
    "testbed.view.snapshot": "testbed.view.publishing.snapshot",
    "testbed.view.tables": "testbed.view.summary.tables",
    "testbed.view.telemetry": "testbed.view.publishing.telemetry",
    "testbed.view.tracker": "testbed.view.publishing.tracker",
    "testbed.view.zmtp": "testbed.view.publishing.zmtp",
}
"""From an old path to a newer one, which may have moved in turn. A package takes its modules
along, unless they have rows of their own. An old path must not be used for anything else."""


class OldPaths:
    """A finder and loader for `sys.meta_path`. It imports nothing until an old path is used."""

    def __init__(self, moved: dict[str, str]) -> None:
        self._moved: dict[str, str] = {}
        for old in sorted(moved):
            self._moved[self._in_moved_package(old)] = moved[old]
        self._packages = {old.rpartition(".")[0] for old in self._moved}

    def home(self, name: str) -> str:
        """Where the module that was called ``name`` is now."""
        name = self._in_moved_package(name)
        return self.home(self._moved[name]) if name in self._moved else name

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package = name.rpartition(".")[0]
        if package in self._packages and package in sys.modules:
            # Programs reach a module as an attribute of its package without importing it by name.
            vars(sys.modules[package]).setdefault("__getattr__", partial(self._attribute, package))
        if (home := self.home(name)) == name or not find_spec(home):
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]  # importlib.abc is slow to import

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        sys.modules[placeholder.__name__] = import_module(self.home(placeholder.__name__))

    def _in_moved_package(self, name: str) -> str:
        package, _, module = name.rpartition(".")
        return f"{self.home(package)}.{module}" if package else name

    def _attribute(self, package: str, name: str) -> ModuleType:
        if f"{package}.{name}" not in self._moved:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")
