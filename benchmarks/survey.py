"""A survey of the example with a wall against the simulator's truth, and how its cost grows."""

import tomllib
import tracemalloc
from time import process_time

import numpy as np

import testbed
from testbed.aperture import Survey
from testbed.bench import Bench
from testbed.firmware.examples import example_text
from tests.survey.rail import Rail, level_db, zf_se

WALL = Bench.parse(tomllib.loads(example_text("wall")))
POSITIONS, SEEDS = 16, 10


def errors(found: Survey, truth: np.ndarray) -> tuple[float, float, float]:
    """The worst level in dB, the share of the mask that is wrong, and the error of ZF's SE."""
    true_db = level_db(truth)
    wrong = found.visible != (true_db >= true_db.max(axis=0) - found.threshold_db)
    return abs(found.level_db - true_db).max(), wrong.mean(), abs(zf_se(found.h) / zf_se(truth) - 1)


def cost(positions: int) -> np.ndarray:
    """CPU seconds, and the most memory that was allocated at once."""
    tracemalloc.start()
    began = process_time()
    testbed.survey(WALL, positions=positions)
    spent = process_time() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array(spent)


if __name__ == "__main__":
    rails = [Rail(WALL, seed) for seed in range(SEEDS)]
    surveys = {rail: rail.survey(POSITIONS) for rail in rails}
    print(f"The worst of {SEEDS} sets of radios, against")
    for chains, truth in ((True, "the air and each port's own gain"), (False, "the air alone")):
        each = [errors(found, rail.truth(found, chains)) for rail, found in surveys.items()]
        level, mask, se = np.max(each, axis=0)
        print(f"  {truth}: {level:.2f} dB, {mask:.1%} of the mask, {se:.2%} of ZF's SE")
    time, memory = cost(10 * POSITIONS) / cost(POSITIONS)
    print(f"Ten times the positions: {time:.1f} times the time, {memory:.1f} times the memory")
