"""The LDPC decoder against the ``ldpc`` package, on the same code and LLRs, on one core.

That package is no dependency of the project. Put it in a folder of its own:

    .venv/bin/pip install --target /tmp/ldpc ldpc
    PYTHONPATH=/tmp/ldpc .venv/bin/python -m benchmarks.decoding
"""

import sys
from collections.abc import Callable
from importlib import import_module
from time import process_time

import numpy as np
from scipy.sparse import csr_matrix

from testbed.arrays import Bits, Real, from_db
from testbed.coding.ldpc import Graph, LdpcCode, encode_ldpc
from testbed.coding.min_sum import ITERATIONS, decode_ldpc
from testbed.coding.rate_matching import matched_positions

CASES: list[tuple[Graph, int, int, float, int]] = [
    (2, 200, 600, 3.0, 1000),
    (2, 1040, 2080, 2.0, 400),
    (1, 8448, 12000, 3.0, 40),
]
"""Base graph, message bits, sent bits, Eb/N0 in dB with BPSK, and codewords."""


def check_matrix(code: LdpcCode, rows: int) -> csr_matrix:
    starts, columns, shifts = code.edges
    z, count = code.lifting, starts[rows]
    lanes = np.arange(z)
    checks = np.repeat(np.arange(rows), np.diff(starts[: rows + 1]))[:, None] * z + lanes
    bits = columns[:count, None] * z + (lanes + shifts[:count, None]) % z
    return csr_matrix((np.ones(bits.size, np.uint8), (checks.ravel(), bits.ravel())))


def their_decoder(code: LdpcCode, rows: int, schedule: str) -> Callable[[Real], Bits]:
    decoder = import_module("ldpc").BpDecoder(
        check_matrix(code, rows),
        error_rate=0.1,
        max_iter=ITERATIONS,
        bp_method="minimum_sum",
        ms_scaling_factor=0.75,
        schedule=schedule,
        input_vector_type="received_vector",
    )

    def decode(llrs: Real) -> Bits:
        words = []
        for word in llrs:
            decoder.update_channel_probs(1 / (1 + np.exp(abs(word))))
            words.append(decoder.decode((word < 0).astype(np.uint8))[: code.message_bits].copy())
        return np.array(words)

    return decode


def timed(decode: Callable[[Real], Bits], llrs: Real, messages: Bits) -> tuple[float, int]:
    """Decoded bits per second of CPU time at the best of three, and the wrong codewords."""
    times_s = []
    for _ in range(3):
        start_s = process_time()
        decoded = decode(llrs)
        times_s.append(process_time() - start_s)
    return messages.size / min(times_s), int((decoded != messages).any(axis=1).sum())


def compare(graph: Graph, message_bits: int, sent_bits: int, ebn0_db: float, count: int) -> None:
    rng = np.random.default_rng(0)
    code = LdpcCode.smallest(graph, message_bits)
    rows, positions = code.rows_for(sent_bits), matched_positions(code, sent_bits)
    messages = rng.integers(0, 2, (count, message_bits), np.uint8)
    sent = 1 - 2.0 * encode_ldpc(messages, code, rows)[:, positions]
    variance = sent_bits / message_bits / 2 / from_db(ebn0_db)
    llrs = np.zeros((count, code.length(rows)))
    llrs[:, positions] = 2 * rng.normal(sent, np.sqrt(variance)) / variance
    llrs[:, code.filler] = 30

    ours, wrong = timed(lambda values: decode_ldpc(values, code), llrs, messages)
    print(f"{message_bits} bits in {sent_bits} at {ebn0_db} dB, {count} codewords")
    print(f"  here: {ours / 1e6:.0f} Mbit/s, {wrong} wrong")
    for schedule in ("parallel", "serial"):
        theirs, wrong = timed(their_decoder(code, rows, schedule), llrs, messages)
        print(f"  ldpc, {schedule}: {theirs / 1e6:.2f} Mbit/s, {wrong} wrong; {ours / theirs:.0f}×")


def main() -> None:
    try:
        import_module("ldpc")
    except ImportError:
        sys.exit(__doc__)
    for case in CASES:
        compare(*case)


if __name__ == "__main__":
    main()
