"""How the time and memory of a sweep and of a run grow with each of their sizes.

Each case runs on one thread in a process of its own, so that its peak memory is its own.
"""

import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from timeit import repeat

import numpy as np
from threadpoolctl import threadpool_limits

import testbed

BASE = {"antennas": 100, "users": 4, "trials": 4000}
WIDE = {"subbands": 52, "trials": 40}
LARGE = {"antennas": 2048, "users": 128, "n": 256, "trials": 4}
OFFICE = {
    "radio": [{"name": role, "role": role, "board": "fmcomms5"} for role in ("array", "user")],
    "scenario": {"trials": 4},
    "waveform": {"kind": "ofdm"},
    "sim": {"environment": "office"},
    "safety": {"max_tx_gain_db": 0},
}
CODED = {"kind": "ofdm", "mcs": "auto"}


def sweep(settings: dict[str, int]) -> Callable:
    run = partial(testbed.sweep, scheme="zf", selector="hrnp", workers=1)
    run(trials=2, n=settings.get("n") and 6)
    return partial(run, **settings)


def trial(tables: dict[str, dict]) -> Callable:
    """Two blocks, with the levels and the calibration before them."""
    testbed.run(OFFICE | {"waveform": CODED}, blocks=1)
    return partial(testbed.run, OFFICE | tables, blocks=2)


def measure(job: Callable, settings: dict, rounds: int) -> tuple[float, float]:
    """The least CPU seconds of a few rounds, start-up excluded, and the peak memory in MB."""
    with threadpool_limits(1):
        seconds = repeat(job(settings), timer=process_time, number=1, repeat=rounds)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return min(seconds), peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def alone(settings: dict, rounds: int = 3, job: Callable = sweep) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, job, settings, rounds).result()


def trials_of_size(times: int, folder: Path) -> dict[str, dict]:
    """For each size of a run, the tables that make it that many times the usual one."""
    rng, paths, mask = np.random.default_rng(0), folder / f"{times}.npz", folder / f"{times}.npy"
    gains = rng.normal(size=(4, 4, 2 * 40 * times)).view(complex)
    np.savez(paths, delays_s=np.linspace(0, 300e-9, 40 * times), gains=gains)
    np.save(mask, rng.random((1000 * times, 100, 4)) < 0.5)
    antennas = {"scenario": {"trials": 4, "antennas": 100 * times}}
    fft = {"kind": "ofdm", "fft_size": 64 if times == 1 else 1024, "subcarriers": 52 * times}
    slots = {"uplink_symbols": 16 * times, "downlink_symbols": 64 * times}
    return {
        "antennas": antennas,
        "antennas, with feedback": antennas | {"calibration": {"downlink_csi": "feedback"}},
        "subcarriers, in an FFT 16 times as long": {"waveform": fft},
        "uplink airtime": {"waveform": {"kind": "ofdm", "uplink_airtime": 1.5 * times}},
        "symbols in a coded slot": {"waveform": CODED | slots},
        "coded variants": {"waveform": CODED, "experiment": {"n": range(6, 6 + times)}},
        "paths": {"sim": {"environment": "office", "paths": paths}},
        "draws of a mask": {"overlay": {"mask": mask}},
    }


def runs() -> None:
    print("Two OFDM blocks in the office, M = 100, K = 4, with their calibration")
    with TemporaryDirectory() as folder:
        usual, larger = (trials_of_size(times, Path(folder)) for times in (1, 10))
        for size in usual:
            (base_s, base_mb), (seconds, mb) = (alone(t[size], 2, trial) for t in (usual, larger))
            print(
                f"Ten times the {size}: {seconds / base_s:.1f}× the time, "
                f"{mb / base_mb:.2f}× the memory, {mb:.0f} MB (target: under 1,000 MB)"
            )


def sweeps() -> None:
    alone(BASE | {"trials": 2})  # Compiling, if the cache is cold, takes memory of its own.
    base_s, base_mb = alone(BASE)
    print(f"All-N HRNP + ZF, M = 100, K = 4, 4,000 trials: {base_s:.2f} s, {base_mb:.0f} MB")
    for key in ("trials", "antennas"):
        seconds, mb = alone(BASE | {key: 10 * BASE[key]})
        print(
            f"Ten times the {key}: {seconds / base_s:.1f}× the time (target: about 10×), "
            f"{mb / base_mb:.2f}× the memory, {mb:.0f} MB (target: under 1,000 MB)"
        )
    for users, key in ((4, "subbands"), (4, "trials"), (16, "trials")):
        wide = WIDE | {"users": users}
        base_s, base_mb = alone(wide, rounds=2)
        seconds, mb = alone(wide | {key: 10 * wide[key]}, rounds=2)
        print(
            f"52 subbands, K = {users}, ten times the {key}: {seconds / base_s:.1f}× the time, "
            f"{mb / base_mb:.2f}× the memory, {mb:.0f} MB (target: under 1,000 MB)"
        )
    seconds, mb = alone(LARGE, rounds=1)
    print(
        f"M = 2048, K = 128, N = 256: {seconds / LARGE['trials']:.2f} s per trial, "
        f"{mb:.0f} MB (target: under 2,000 MB)"
    )


if __name__ == "__main__":
    sweeps()
    runs()
