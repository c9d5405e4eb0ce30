"""How a sweep's time and memory grow with the trials, the antennas and the subbands.

Each case runs on one thread in a process of its own, so that its peak memory is its own.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from time import process_time
from timeit import repeat

import testbed

BASE = {"antennas": 100, "users": 4, "trials": 4000}
WIDE = {"subbands": 52, "trials": 40}
LARGE = {"antennas": 2048, "users": 128, "n": 256, "trials": 4}


def measure(settings: dict[str, int], rounds: int) -> tuple[float, float]:
    """The least CPU seconds of a few rounds, start-up excluded, and the peak memory in MB."""
    run = partial(testbed.sweep, scheme="zf", selector="hrnp", workers=1)
    run(trials=2, n=settings.get("n") and 6)
    seconds = repeat(partial(run, **settings), timer=process_time, number=1, repeat=rounds)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return min(seconds), peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def alone(settings: dict[str, int], rounds: int = 3) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, settings, rounds).result()


def main() -> None:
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
    main()
