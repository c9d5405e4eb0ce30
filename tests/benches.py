"""Small benches for the tests, and a way to run one on radios that the test can reach."""

import numpy as np

from testbed.bench import Bench
from testbed.radio.simulated import simulated_radios
from testbed.trial.loop import run_blocks
from testbed.trial.overlay import Overlays

NONE = {"impairments": "none"}
FEW_RETAKES = {"max_retakes": 4}
"""For a run that is meant to fail."""
UNMASKED = {"overlay": {"mask": False}}
"""For two runs to agree. Else noise chooses among the antennas that see only one user."""
FARM = {
    "array": ["pluto-2r2t"] * 4,
    "user": ["pluto"] * 2,
    "scenario": {"antennas": 32, "users": 2},
    "processing": {"n": 5},
}


def se(figures):
    return np.array([figures.se_ul, figures.se_dl])


def bench_of(array=("fmcomms5",), user=("fmcomms5",), **tables):
    """Radios array0, array1, ... and user0, ...; the reference is kept short."""
    radios = [
        {"name": f"{role}{number}", "role": role, "board": board}
        for role, boards in (("array", array), ("user", user))
        for number, board in enumerate(boards)
    ]
    scenario = {"trials": 100} | tables.pop("scenario", {})
    return Bench.parse({"radio": radios, "scenario": scenario} | tables)


def small_bench(array=("ad9361",), user=("ad9361",), **tables):
    scenario = {"antennas": 8, "users": 2} | tables.pop("scenario", {})
    processing = {"n": 3} | tables.pop("processing", {})
    return bench_of(array, user, scenario=scenario, processing=processing, **tables)


def miswired(*faults, waveform="ofdm", array=("pluto-2r2t",), user=("pluto-2r2t",), **tables):
    """A small bench with ``[[sim.wiring]]``. Each fault is its kind, radio, channel and keys."""
    wiring = [
        {"kind": kind, "radio": radio, "channel": channel} | dict(*keys)
        for kind, radio, channel, *keys in faults
    ]
    sim = {"wiring": wiring} | tables.pop("sim", {})
    return small_bench(array, user, waveform={"kind": waveform}, sim=sim, **tables)


def start(bench, blocks=4, seed=0, radios=None):
    """The radios, and the block loop waiting at its first block."""
    radios = radios or simulated_radios(bench, seed)
    return radios, run_blocks(bench, radios, Overlays.of(bench), blocks, seed)


def room_bench(environment="office", sim=(), waveform=(), small=False, **tables):
    """OFDM at 20 MS/s in a still room, with the transmit ceiling of a trial over the air."""
    tables = {
        "waveform": {"kind": "ofdm"} | dict(waveform),
        "sim": {"environment": environment, "doppler_hz": 0} | dict(sim),
        "safety": {"max_tx_gain_db": 0},
        "scenario": {"trials": 4} | tables.pop("scenario", {}),
    } | tables
    return small_bench(**tables) if small else bench_of(**tables)
