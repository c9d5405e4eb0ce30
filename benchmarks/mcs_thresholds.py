"""Measure the SINR that each MCS needs, and print it as ``testbed/coding/thresholds.toml``.

Run it after any change to the decoder or to the sizing of blocks. It takes a few minutes.
"""

import numpy as np

from testbed.arrays import Real, from_db, to_db
from testbed.coding.adaptation import TARGET_BLER
from testbed.coding.chain import decode, encode
from testbed.coding.mcs import MCS_TABLE, Mcs
from testbed.coding.transport import TransportFormat, fewest_symbols, transport_format

SLOTS_BY_LENGTH = {16: 3000, 32: 3000, 64: 3000, 128: 2000, 256: 2000, 512: 1500}
SLOTS_BY_LENGTH |= {1024: 1000, 4096: 400, 16384: 150}
"""A longer slot has a steeper error curve, so fewer are needed to place it."""
STEP_DB = 0.1
BATCH_SYMBOLS = 2**16


def passing_levels_db(
    form: TransportFormat, slots: int, start_db: float, rng: np.random.Generator
) -> Real:
    """For each of some slots, turn its noise down from ``start_db`` until it decodes."""
    sent = encode(rng.integers(0, 2, (slots, form.payload_bits), np.uint8), "", form)
    noise = rng.standard_normal((slots, 2 * form.symbols)).view(complex) / np.sqrt(2)
    levels_db, failing = np.full(slots, np.inf), np.arange(slots)
    for level_db in np.arange(start_db, start_db + 20, STEP_DB):
        variance = from_db(-level_db)
        received = sent[failing] + np.sqrt(variance) * noise[failing]
        passed = decode(received, variance, "", form).passed
        levels_db[failing[passed]] = level_db
        failing = failing[~passed]
        if not failing.size:
            break
    return levels_db


def threshold_db(mcs: Mcs, symbols: int, slots: int, rng: np.random.Generator) -> float:
    form = transport_format(mcs.index, max(symbols, fewest_symbols(mcs)))
    shannon_db = to_db(2**mcs.efficiency - 1)
    start_db = float(np.median(passing_levels_db(form, slots // 50, shannon_db + 1, rng))) - STEP_DB
    batch = min(BATCH_SYMBOLS // form.symbols, slots)
    levels_db = [passing_levels_db(form, batch, start_db, rng) for _ in range(-(-slots // batch))]
    return float(np.quantile(np.concatenate(levels_db), 1 - TARGET_BLER, method="higher"))


def main() -> None:
    print(
        f"# The SINR at which {TARGET_BLER:.0%} of slots fail in white noise: a row for each MCS,"
    )
    print("# a column for each length. A length too short for an MCS stands for its shortest.")
    print("# Written by benchmarks/mcs_thresholds.py.")
    print(f"symbols = {list(SLOTS_BY_LENGTH)}\nsinr_db = [")
    for mcs in MCS_TABLE:
        rng = np.random.default_rng(mcs.index)
        row = (threshold_db(mcs, *size, rng) for size in SLOTS_BY_LENGTH.items())
        print(f"    [{', '.join(f'{level:5.1f}' for level in row)}],  # {mcs}", flush=True)
    print("]")


if __name__ == "__main__":
    main()
