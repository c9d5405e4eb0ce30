"""The import paths and names that the manual of 0.1.0 shows. Programs rely on them: only add."""

from importlib import import_module
from operator import attrgetter

import pytest

RELEASED = {
    "sim.channel": "draw_channels draw_h draw_visibility path_gain",
    "sim.faults": "Fault.READ_TIMEOUT",
    "sim.iiod.daemon": "Daemon.of_description",
    "sim.instruments": "Supply sensor_board",
    "sim.models": "AD936X ADRV9009",
    "testbed": "Scenario evaluate load_bench replay run sweep weights",
    "testbed.api": "run",
    "testbed.bench": "Bench.parse",
    "testbed.bench.meter": "LogFormat",
    "testbed.errors": "BenchError InputError RadioError XlmimoError",
    "testbed.firmware.fir": "read_fir",
    "testbed.firmware.talise": "read_profile",
    "testbed.mimo.combining": "combiner precoder",
    "testbed.mimo.flops": "estimation_flops hrnp_flops making_flops weighting_flops",
    "testbed.mimo.metrics": "metrics_from_sinr",
    "testbed.mimo.pilots": "ls_error_variance ls_estimate pilot_book",
    "testbed.mimo.power": "energy_efficiency power_terms_w",
    "testbed.mimo.processing": "SelectorName",
    "testbed.mimo.selection": "hrnp_scores",
    "testbed.mimo.selectors": "Selector",
    "testbed.mimo.sinr": "downlink se_dl se_ul uplink",
    "testbed.mimo.weights": "Weights.signal_flops weights",
    "testbed.radio.backends": "open_radios",
    "testbed.radio.driver.family": "Family.tune Family.silencing_steps Family.is_switched_off "
    "Family.sync_steps",
    "testbed.radio.driver.survey": "FAMILIES",
    "testbed.radio.emulated": "emulated_bench",
    "testbed.radio.meters": "Meter open_meter read_power_log",
    "testbed.radio.protocol": "Radio",
    "testbed.radio.signals": "interruptible",
    "testbed.radio.simulated": "simulated_radios",
    "testbed.record.format": "VERSION",
    "testbed.record.reader": "open_recording",
    "testbed.study.channel_files": "load_channels",
    "testbed.study.every_n": "EveryN",
    "testbed.study.figures": "sweep_figures",
    "testbed.study.store": "load_sweep",
    "testbed.trial.air": "Air",
    "testbed.trial.block": "measure_block",
    "testbed.trial.downlink": "measure_downlink",
    "testbed.trial.loop": "run_blocks",
    "testbed.trial.observer": "Observer",
    "testbed.trial.overlay": "Overlays",
    "testbed.trial.plan": "BlockPlan",
    "testbed.trial.rig": "Rig",
    "testbed.trial.score": "score",
    "testbed.trial.summary": "Summary.to_json",
    "testbed.trial.tally": "Tally",
    "testbed.trial.uplink": "measure_uplink",
    "testbed.view.report": "write_report",
}


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_name_is_where_it_was(module):
    assert attrgetter(*RELEASED[module].split())(import_module(module))


def test_a_moved_module_gives_the_same_objects_by_either_path():
    assert import_module("testbed.trial.air").Air is import_module("testbed.trial.frames.air").Air
