import numpy as np
import pytest

from testbed.arrays import from_db
from testbed.coding.ldpc import LIFTINGS, LdpcCode, choose_graph, encode_ldpc
from testbed.coding.min_sum import decode_ldpc
from testbed.coding.rate_matching import interleaved, matched_positions


def full_code(graph, lifting):
    return LdpcCode(graph, lifting, (22 if graph == 1 else 10) * lifting)


@pytest.mark.parametrize(
    ("k", "n", "q"),
    [
        (200, 600, 2),
        (1040, 2080, 4),
        (1500, 2004, 6),
        (3000, 4000, 8),
        (3700, 4000, 10),
        (8448, 12000, 10),
    ],
)
def test_another_encoder_gives_the_same_bits(reference_data, k, n, q):
    with np.load(reference_data / "ldpc" / "nr-codewords.npz") as file:
        names = ("message", "matched", "interleaved", "graph_lifting")
        message, matched, dealt, sizes = (file[f"k{k}_n{n}_q{q}_{name}"] for name in names)
    code = LdpcCode.smallest(choose_graph(k, k / n), k)
    codewords, positions = encode_ldpc(message, code, code.rows_for(n)), matched_positions(code, n)
    assert [code.graph, code.lifting] == list(sizes)
    np.testing.assert_array_equal(codewords[:, positions], matched)
    np.testing.assert_array_equal(codewords[:, interleaved(positions, q)], dealt)


def test_the_graphs_have_the_standards_sizes():
    assert len(LIFTINGS) == 51
    assert [len(full_code(graph, 384).edges.columns) for graph in (1, 2)] == [316, 197]


@pytest.mark.parametrize("graph", [1, 2])
def test_at_every_lifting_all_checks_hold_and_errors_are_corrected(graph):
    rng = np.random.default_rng(graph)
    for lifting in LIFTINGS:
        code = full_code(graph, lifting)
        messages = rng.integers(0, 2, (2, code.message_bits), np.uint8)
        codewords = encode_ldpc(messages, code, code.rows)
        starts, columns, shifts = code.edges
        places = columns[:, None] * lifting + (np.arange(lifting) + shifts[:, None]) % lifting
        assert not (np.add.reduceat(codewords[:, places], starts[:-1], axis=1) % 2).any()

        llrs = 3 - 6.0 * (codewords ^ (rng.random(codewords.shape) < 0.02))
        llrs[:, : 2 * lifting] = 0
        np.testing.assert_array_equal(decode_ldpc(llrs, code), messages)


def test_a_low_rate_repeats_the_codeword_without_its_filler():
    code = LdpcCode.smallest(2, 40)
    positions = matched_positions(code, 1000)
    once = [*range(14, 40), *range(70, 52 * 7)]
    assert list(positions) == (once * 4)[:1000]


def block_error_rate(ebn0_db, count=1000):
    """1,040 bits at rate 1/2, with BPSK."""
    rng, code = np.random.default_rng(0), LdpcCode.smallest(2, 1040)
    messages = rng.integers(0, 2, (count, 1040), np.uint8)
    codewords = encode_ldpc(messages, code, code.rows_for(2080))
    positions, variance = matched_positions(code, 2080), from_db(-ebn0_db)
    llrs = np.zeros(codewords.shape)
    llrs[:, positions] = 2 * rng.normal(1 - 2.0 * codewords[:, positions], variance**0.5) / variance
    return (decode_ldpc(llrs, code) != messages).any(axis=1).mean()


@pytest.mark.parametrize(("ebn0_db", "errors"), [(1.25, 383), (1.5, 62), (2.0, 1)])
def test_block_errors_are_within_0_3_db_of_a_floating_point_decoder(ebn0_db, errors):
    assert block_error_rate(ebn0_db + 0.3) <= errors / 2000 <= block_error_rate(ebn0_db - 0.3)
