"""The controller's time for a block, against that of the FFTs which the block needs.

The controller's time is all but the radios' own calls, in which the simulator does the air's work.
The yardstick is `scipy.fft` on every symbol that the block sends and receives, on all channels.
"""

import statistics
import time

import numpy as np
import scipy.fft
from threadpoolctl import threadpool_limits

from testbed.bench import Bench
from testbed.cli.memory import collect_less_often, reuse_freed_memory
from testbed.radio.simulated import simulated_radios
from testbed.trial.loop import run_blocks
from testbed.trial.overlay import Overlays

BLOCKS = 40
RADIOS = [{"name": role, "role": role, "board": "fmcomms5"} for role in ("array", "user")]
BENCH = {"radio": RADIOS, "waveform": {"kind": "ofdm"}, "sim": {"environment": "office"}}


class Timed:
    """A radio that keeps count of its own time and of the frames that it is given."""

    def __init__(self, radio):
        self._radio, self.spent_s, self.frames = radio, 0.0, []

    def __getattr__(self, name):
        return getattr(self._radio, name)

    def transmit(self, samples):
        self.frames.append(samples.shape)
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


def fft_time_s(frames, waveform):
    """One inverse FFT for each symbol sent, and one FFT for each received."""
    length = waveform.fft_size + waveform.cyclic_prefix
    shapes = [(channels, samples // length, waveform.fft_size) for channels, samples in frames]
    symbols = [np.ones(shape, np.complex64) for shape in shapes]
    began = time.process_time()
    for frame in symbols:
        scipy.fft.ifft(frame)
        scipy.fft.fft(frame)
    return time.process_time() - began


def measure(bench):
    radios = [Timed(radio) for radio in simulated_radios(bench, 0)]
    blocks = run_blocks(bench, radios, Overlays.of(bench), BLOCKS + 1, 0)
    next(blocks)
    for _ in range(BLOCKS):
        for radio in radios:
            radio.spent_s, radio.frames = 0, []
        began = time.process_time()
        next(blocks)
        controller_s = time.process_time() - began - sum(radio.spent_s for radio in radios)
        frames = [frame for radio in radios for frame in radio.frames]
        air_s = sum(samples for _, samples in frames) / bench.sample_rate_hz
        yield controller_s, fft_time_s(frames, bench.waveform), air_s


if __name__ == "__main__":
    reuse_freed_memory()  # as the command does
    collect_less_often()
    with threadpool_limits(1):
        times_s = zip(*measure(Bench.parse(BENCH)), strict=True)
        controller, fft, air = (statistics.median(each) * 1e3 for each in times_s)
    print(f"OFDM at 20 MS/s, M = 100, K = 4, HRNP, ZF; medians of {BLOCKS} blocks, one thread")
    print(f"controller {controller:.1f} ms, FFTs {fft:.1f} ms, air {air:.1f} ms")
    print(f"controller over FFTs: {controller / fft:.2f}× (target: at most 3×)")
