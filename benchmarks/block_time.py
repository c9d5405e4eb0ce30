"""The controller's time for a block, against the air time of that block's frames.

The controller's time is all but the radios' own calls, in which the simulator does the air's work.
"""

import statistics
import time

from threadpoolctl import threadpool_limits

from testbed.bench import Bench
from testbed.cli.memory import collect_less_often, reuse_freed_memory
from testbed.radio.simulated import simulated_radios
from testbed.trial.loop import run_blocks
from testbed.trial.overlay import Overlays

BLOCKS = 40
ROOMS = {"ofdm": "office", "single-carrier": "cable"}
RADIOS = [{"name": role, "role": role, "board": "fmcomms5"} for role in ("array", "user")]


class Timed:
    """A radio that keeps count of its own time and of the frames that it is given."""

    def __init__(self, radio):
        self._radio, self.spent_s, self.samples = radio, 0.0, 0

    def __getattr__(self, name):
        return getattr(self._radio, name)

    def transmit(self, samples):
        self.samples += samples.shape[1]
        self._timed(self._radio.transmit, samples)

    def capture(self, count):
        return self._timed(self._radio.capture, count)

    def stop(self):
        self._timed(self._radio.stop)

    def _timed(self, call, *arguments):
        began = time.process_time()
        result = call(*arguments)
        self.spent_s += time.process_time() - began
        return result


def measure(kind):
    bench = Bench.parse(
        {"radio": RADIOS, "waveform": {"kind": kind}, "sim": {"environment": ROOMS[kind]}}
    )
    radios = [Timed(radio) for radio in simulated_radios(bench, 0)]
    blocks = run_blocks(bench, radios, Overlays.of(bench), BLOCKS + 1, 0)
    next(blocks)
    controller_s, air_s = [], []
    for _ in range(BLOCKS):
        for radio in radios:
            radio.spent_s = radio.samples = 0
        began = time.process_time()
        next(blocks)
        controller_s.append(time.process_time() - began - sum(r.spent_s for r in radios))
        air_s.append(sum(radio.samples for radio in radios) / bench.sample_rate_hz)
    controller, air = statistics.median(controller_s), statistics.median(air_s)
    print(
        f"{kind} at {bench.sample_rate_hz / 1e6:g} MS/s: controller {controller * 1e3:.1f} ms, "
        f"air {air * 1e3:.1f} ms, ratio {controller / air:.2f}× (target: at most 2×)"
    )


if __name__ == "__main__":
    reuse_freed_memory()  # as the command does
    collect_less_often()
    print(f"M = 100, K = 4, HRNP, ZF, N = 6; medians of {BLOCKS} blocks, one thread")
    with threadpool_limits(1):
        for kind in ROOMS:
            measure(kind)
