"""A simulated block of the demo's bench, here and in another checkout, in processor time.

    git worktree add ../older 0fad059
    python -m benchmarks.simulator ../older

Each checkout runs its own ``office`` example, with all of its impairments. The two take turns
block by block, so that both meet the same load. Only blocks that were kept count.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

BLOCKS = 24
WARM_UP = 2


class Turns:
    """An observer that reports each block's costs, and waits for its next turn."""

    def __init__(self):
        self.began_s = self.simulator_s = self.samples = 0

    def start(self, header): ...
    def finish(self, summary): ...

    def block(self, block):
        costs = [time.process_time() - self.began_s, self.simulator_s, self.samples]
        print(json.dumps(costs if block.result.reason is None else None), flush=True)
        sys.stdin.readline()
        self.began_s, self.simulator_s, self.samples = time.process_time(), 0, 0

    def timed(self, method):
        def call(radio, *arguments):
            began_s = time.thread_time()
            result = method(radio, *arguments)
            self.simulator_s += time.thread_time() - began_s
            self.samples += result.samples.shape[1] if result else 0
            return result

        return call


def take_turns():
    import tomllib

    import testbed
    from testbed.cli.memory import collect_less_often, reuse_freed_memory
    from testbed.firmware.examples import example_text
    from testbed.radio.simulated import SimRadio

    reuse_freed_memory()  # as the command does
    collect_less_often()
    turns = Turns()
    SimRadio.transmit, SimRadio.capture = map(turns.timed, (SimRadio.transmit, SimRadio.capture))
    bench = tomllib.loads(example_text("office"))
    testbed.run(bench, blocks=WARM_UP + BLOCKS, seed=0, selector="hrnp,all", observers=[turns])


def compare(other):
    costs = {"there": [], "here": []}
    with ExitStack() as stack:
        runs = {}
        for name, root in zip(costs, (other, Path(__file__).parents[1]), strict=True):
            settings = {"PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"}
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            command = [sys.executable, "-P", __file__, "--take-turns"]
            run = subprocess.Popen(command, env=os.environ | settings, **pipes)
            runs[name] = stack.enter_context(run)
            run.stdout.readline()
        for index in range(1, WARM_UP + BLOCKS):
            for name, run in runs.items():
                print(file=run.stdin, flush=True)
                if (block := json.loads(run.stdout.readline())) and index >= WARM_UP:
                    costs[name].append(block)
    means = {name: np.mean(blocks, axis=0) for name, blocks in costs.items()}
    for name, (whole_s, simulator_s, samples) in means.items():
        print(
            f"{name}: {len(costs[name])} blocks of {whole_s * 1e3:.0f} ms, with "
            f"{simulator_s * 1e3:.0f} ms in the simulator for {samples:,.0f} samples a channel"
        )
    whole, simulator, samples = means["there"] / means["here"]
    print(f"A block is {whole:.2f}× as fast (target: 1.5× against 0fad059).")
    print(f"The simulator is {simulator:.2f}× as fast, or {simulator / samples:.2f}× a sample.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--take-turns"]:
            take_turns()
        case [other]:
            compare(Path(other).resolve())
        case _:
            sys.exit(__doc__)
