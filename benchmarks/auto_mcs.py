"""The block error rate of ``mcs = "auto"`` on benches that make its choice hard.

    python -m benchmarks.auto_mcs [--blocks 200] [--seed 0] [ROW ...]

Each row runs HRNP and all antennas side by side, on two simulated FMComms5 in the office.
The far user is often too weak for any MCS, so that row's BLER counts beyond "out of range".
"""

import argparse

import testbed
from testbed.bench import Bench

TARGET_BLER = 0.12
RADIOS = [{"name": role, "role": role, "board": "fmcomms5"} for role in ("array", "user")]
FAR_USER = {"kind": "loss", "radio": "user", "channel": 0, "loss_db": 35}
ROWS = {
    "still": {},
    "weak-pilots": {"scenario": {"pilot_power_w": 1e-4}},
    "lone-user": {"scenario": {"users": 1}, "sim": {"link_loss_db": 85}},
    "far-user": {"sim": {"wiring": [FAR_USER]}},
    "single-carrier": {"waveform": {"kind": "single-carrier"}},
    "1-hz": {"sim": {"doppler_hz": 1}},
}


def bench_of(row):
    tables = {
        "scenario": {"trials": 10},
        "experiment": {"selector": ["hrnp", "all"]},
        "waveform": {"kind": "ofdm", "mcs": "auto"},
        "sim": {"environment": "office", "doppler_hz": 0},
        "safety": {"max_tx_gain_db": 0},
    }
    return Bench.parse({"radio": RADIOS} | {k: t | ROWS[row].get(k, {}) for k, t in tables.items()})


def measure(row, blocks, seed):
    result = testbed.run(bench_of(row), blocks=blocks, seed=seed)
    for variant in result.variants:
        got, measured = variant.delivered, variant.measured
        out = got.out_of_range_share
        print(
            f"{row:15}{variant.selector:5}{result.kept:4} kept   "
            f"BLER {got.bler_ul:5.1%} up, {got.bler_dl:5.1%} down   "
            f"out of range {out['ul']:5.1%}, {out['dl']:5.1%}   "
            f"SE {got.se_ul:5.2f} + {got.se_dl:5.2f} "
            f"of {measured.se_ul:5.2f} + {measured.se_dl:5.2f} measured",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--blocks", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    if unknown := set(asked.rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)!r}. Choose from {', '.join(ROWS)}.")
    print(f"M = 100, K = 4 or a lone user, ZF; target: a BLER of at most {TARGET_BLER:.0%}")
    for name in asked.rows or ROWS:
        measure(name, asked.blocks, asked.seed)
