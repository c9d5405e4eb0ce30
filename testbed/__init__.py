"""A testbed controller for antenna selection in extra-large MIMO.

The public names load on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from testbed.starting import load_sim

if TYPE_CHECKING:
    from testbed.aperture.folder import open_survey
    from testbed.aperture.procedure import survey
    from testbed.api import campaign, run
    from testbed.bench import load_bench
    from testbed.campaigns.folder import open_campaign
    from testbed.diagnosis.conformance import check_radios
    from testbed.diagnosis.procedure import diagnose
    from testbed.mimo.metrics import evaluate
    from testbed.mimo.weights import weights
    from testbed.radio.own.base import BaseRadio
    from testbed.record.export import export
    from testbed.record.reading.reader import open_recording
    from testbed.record.replaying.replay import replay
    from testbed.scenario import Scenario
    from testbed.study.sweep import sweep
    from testbed.view.compare import compare

__version__ = "0.2.0"

load_sim()

_HOMES = {
    "BaseRadio": "testbed.radio.own.base",
    "Scenario": "testbed.scenario",
    "campaign": "testbed.api",
    "check_radios": "testbed.diagnosis.conformance",
    "compare": "testbed.view.compare",
    "diagnose": "testbed.diagnosis.procedure",
    "evaluate": "testbed.mimo.metrics",
    "export": "testbed.record.export",
    "load_bench": "testbed.bench",
    "open_campaign": "testbed.campaigns.folder",
    "open_recording": "testbed.record.reading.reader",
    "open_survey": "testbed.aperture.folder",
    "replay": "testbed.record.replaying.replay",
    "run": "testbed.api",
    "survey": "testbed.aperture.procedure",
    "sweep": "testbed.study.sweep",
    "weights": "testbed.mimo.weights",
}
__all__ = [
    "BaseRadio",
    "Scenario",
    "campaign",
    "check_radios",
    "compare",
    "diagnose",
    "evaluate",
    "export",
    "load_bench",
    "open_campaign",
    "open_recording",
    "open_survey",
    "replay",
    "run",
    "survey",
    "sweep",
    "weights",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'testbed' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__
