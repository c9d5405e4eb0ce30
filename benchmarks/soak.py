"""A long OFDM run in a moving office with Wi-Fi, on emulated boards that fail at random.

Is any kept block silently wrong, and does memory grow? A block counts as wrong if its measured SE
is far from what its own beacons promise: the gap's `distortion`, which ageing does not enter.

The boards run in a process of their own, whose memory is given apart. Resident memory includes
what glibc keeps after it is freed, so the controller's heap in use is given too. Linux only.
"""

import ctypes
import gc
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomlkit

import testbed

WRONG = 0.7
"""The radios' own distortion, at −36 dB, leaves more than this of a promised 50 dB."""
RATES = {
    "sample-loss": 0.005,
    "torn-block": 0.005,
    "calibration-burst": 0.002,
    "phase-jump": 0.002,
    "read-timeout": 0.002,
    "push-timeout": 0.0005,
    "hang": 0.0005,
    "daemon-death": 0.0005,
}
"""The chance on each capture or push, on each radio."""
BENCH = {
    "radio": [
        {"name": "array", "role": "array", "board": "fmcomms5"},
        {"name": "user", "role": "user", "board": "ad9361"},
    ],
    "scenario": {"antennas": 8, "users": 2},
    "processing": {"n": 3},
    "waveform": {"kind": "ofdm", "downlink_symbols": 16},
    "rf": {"timeout_s": 1.0, "reconnects": 8},  # Boards fail during the set-up too.
    "safety": {"max_tx_gain_db": 0},
    "sim": {
        "environment": "office",
        "doppler_hz": 2,
        "old_samples": 1200,
        "dc_notch_hz": 7500,
        "traffic": [
            {"kind": "wifi", "duty": 0.1, "over_noise_db": 45},
            {"kind": "bluetooth", "duty": 0.3, "over_noise_db": 30},
        ],
        "wiring": [
            {"kind": "spur", "level_dbfs": -50, "offset_hz": 1.1e6},
            {"kind": "dropout", "channel": 0, "direction": "rx", "share": 0.1, "rate": 0.005},
            {"kind": "dropout", "channel": 1, "direction": "tx", "rate": 0.005},
        ],
        "fault": [{"kind": k, "rate": rate, "duration_s": 0.2} for k, rate in RATES.items()],
    },
}


class Watch:
    """Memory after some blocks, and each kept block's measured SE over what was promised."""

    def __init__(self, boards_pid, at_blocks):
        self.boards_pid, self.at_blocks = boards_pid, at_blocks
        self.memory_mb, self.shares = [], np.full(at_blocks[-1], np.nan)

    def start(self, header):
        pass

    def block(self, block):
        if block.result.index + 1 in self.at_blocks:
            self.memory_mb.append((heap_mb(), peak_mb("self"), peak_mb(self.boards_pid)))
        for outcome in block.result.outcomes:
            promised, measured = outcome.ladder[:, -2:].T
            self.shares[block.result.index] = (measured / promised).min()

    def finish(self, summary):
        pass


def heap_mb():
    """Allocated and not freed: ``hblkhd`` and ``uordblks`` of glibc's ``mallinfo2``."""

    class Info(ctypes.Structure):
        _fields_ = [("fields", ctypes.c_size_t * 10)]

    gc.collect()
    mallinfo2 = ctypes.CDLL(None).mallinfo2
    mallinfo2.restype = Info
    fields = mallinfo2().fields
    return (fields[4] + fields[7]) / 2**20


def peak_mb(pid):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


@contextmanager
def emulated_boards():
    """The bench file with the boards' addresses, and the process that serves them."""
    with TemporaryDirectory() as folder:
        bench, served = Path(folder, "bench.toml"), Path(folder, "served.toml")
        bench.write_text(tomlkit.dumps(BENCH))
        command = ["-m", "testbed", "emulate", bench, "--write-bench", served]
        with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE) as server:
            try:
                server.stdout.readline()
                yield served, server.pid
            finally:
                server.terminate()


def main(blocks):
    with emulated_boards() as (bench, pid):
        watch = Watch(pid, at_blocks=(blocks // 10, blocks))
        summary = testbed.run(bench, backend="iio", transmit=True, blocks=blocks, observers=[watch])
    print(f"{summary.blocks} blocks on emulated boards, {summary.calibrations} calibrations")
    print(f"kept {summary.kept}, flagged {summary.flagged}, lost {summary.lost}")
    print(f"captures taken again: {summary.retakes}")
    lowest, median, highest = np.nanquantile(watch.shares, [0, 0.5, 1])
    print(
        f"measured over promised: lowest {lowest:.0%}, median {median:.0%}, highest {highest:.0%}"
    )
    print(f"kept blocks under {WRONG:.0%}: {(watch.shares < WRONG).sum()} (target: none)")
    print("MB after a tenth of the blocks, and at the end (target: flat)")
    names = ("controller, heap in use", "controller, peak resident", "boards, peak resident")
    for name, early, late in zip(names, *watch.memory_mb, strict=True):
        print(f"{name}: {early:.1f}, {late:.1f}, {late / early:.2f}×")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5000)
