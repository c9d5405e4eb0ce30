import doctest
import hashlib
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.arrays import power
from testbed.coding import adaptation, chain, ldpc, mcs, qam, rate_matching, transport
from testbed.coding.chain import decode, encode, payload
from testbed.coding.crc import CRC16, CRC24A, CRC24B, passes_crc, with_crc
from testbed.coding.mcs import MCS_TABLE
from testbed.coding.transport import fewest_symbols, transport_format
from testbed.errors import InputError


@st.composite
def formats(draw, most):
    row = draw(st.sampled_from(MCS_TABLE))
    return transport_format(row.index, draw(st.integers(fewest_symbols(row), most)))


@pytest.mark.parametrize(
    ("polynomial", "check"), [(CRC16, "31c3"), (CRC24A, "cde703"), (CRC24B, "23ef52")]
)
def test_each_crc_has_its_catalogued_check_value(polynomial, check):
    block = with_crc(np.unpackbits(np.frombuffer(b"123456789", np.uint8))[None], polynomial)
    assert np.packbits(block[0, 72:]).tobytes().hex() == check
    assert passes_crc(block, polynomial).all()
    assert not passes_crc(block ^ np.eye(block.size, dtype=np.uint8), polynomial).any()


def test_the_table_has_the_standards_efficiencies():
    efficiencies = [row.efficiency for row in MCS_TABLE]
    assert efficiencies == sorted(efficiencies)
    assert len(efficiencies) == 27
    chosen = [efficiencies[index] for index in (0, 3, 6, 15, 23, 26)]
    assert chosen == pytest.approx([0.2344, 1.4766, 2.7305, 5.3320, 7.8662, 9.2578], abs=1e-4)


@pytest.mark.parametrize("index", [0, 1, 5, 26])
def test_blocks_keep_the_code_rate_and_are_segmented_as_the_standard_says(index):
    for symbols in [*range(103, 2500), *range(2500, 40_000, 7)]:
        form = transport_format(index, symbols)
        block, largest = form.payload_bits + form.crc_bits, {1: 8448, 2: 3840}[form.code.graph]
        count = 1 if block <= largest else -(-block // (largest - 24))
        coded = block + (24 * count if count > 1 else 0)
        assert form.crc_bits == (24 if form.payload_bits > 3824 else 16)
        assert (form.codewords, form.codewords * form.code.message_bits) == (count, coded)
        assert 0 <= symbols * form.mcs.efficiency - coded < 60
        assert sum(form.sent_bits) == form.coded_bits


@given(formats(5000) | formats(150), st.text(max_size=8))
def test_any_slot_comes_back_through_mild_noise(form, label):
    bits = payload(label, form, (2,))
    noise = np.random.default_rng(0).normal(0, 0.005, (2, 2 * form.symbols)).view(complex)
    decoded = decode(encode(bits, label, form) + noise, 5e-5, label, form)
    assert decoded.passed.tolist() == [True, True]
    np.testing.assert_array_equal(decoded.bits, bits)


@given(formats(3000), st.sampled_from([0.0, 1e-3, 1.0, 1e6, np.inf, np.nan]))
def test_silence_never_passes(form, variance):
    assert not decode(np.zeros(form.symbols, complex), variance, "", form).passed


def test_the_highest_mcs_on_a_weak_link_delivers_nothing():
    form = transport_format(26, 832)
    bits = payload("", form, (20,))
    noise = np.random.default_rng(0).normal(0, 0.05**0.5, (20, 2 * 832)).view(complex)
    decoded = decode(encode(bits, "", form) + noise, 0.1, "", form)
    assert not decoded.passed.any()
    assert 0.1 < (decoded.bits != bits).mean() < 0.5


def test_dense_qam_saturates_beliefs_but_leaves_no_error_floor():
    form, variance = transport_format(18, 1300), 10**-2.14
    noise = np.random.default_rng(0).normal(0, (variance / 2) ** 0.5, (1000, 2600)).view(complex)
    decoded = decode(encode(payload("", form, (1000,)), "", form) + noise, variance, "", form)
    assert (~decoded.passed).sum() <= 1


def test_another_label_fails_and_so_does_a_sound_codeword_from_another_slot():
    form = transport_format(20, 3328)
    bits = payload("a", form, (2,))
    ours, theirs = encode(bits, "a", form)
    assert not decode(ours, 1e-3, "b", form).passed

    share = form.code.message_bits - 24
    first_codeword = chain._positions(form)[::8] < form.code.length(form.rows)
    mixed = decode(np.where(first_codeword, theirs, ours), 1e-3, "a", form)
    np.testing.assert_array_equal(mixed.bits, [*bits[1, :share], *bits[0, share:]])
    assert not mixed.passed


def test_all_zeros_are_sent_at_unit_power():
    form = transport_format(23, 3328)
    symbols = encode(np.zeros(form.payload_bits), "", form)
    assert power(symbols).mean() == pytest.approx(1, abs=0.05)
    assert abs(symbols.mean()) < 0.06


@pytest.mark.parametrize("order", ["C", "F"])
def test_dead_subcarriers_are_bridged_however_the_symbols_are_laid(order):
    form = transport_format(10, 64 * 52)
    grid = encode(payload("", form), "", form).reshape(64, 52, order=order)
    variance = np.full((64, 52), 1e-3)
    grid[:, :5], variance[:, 5:10] = np.nan, np.inf
    grid[:, 5:10] *= -1
    assert decode(grid.ravel(order), variance.ravel(order), "", form).passed
    assert not decode(grid.ravel(order), 1e-3, "", form).passed


def test_the_symbols_of_a_label_never_change():
    """Recordings replay only while this holds."""
    digest = hashlib.sha256()
    for index, symbols in ((0, 20_000), (2, 64), (12, 832), (26, 3328)):
        form = transport_format(index, symbols)
        sent = encode(payload("block 0", form), "block 0", form)
        digest.update(np.rint(sent.view(float) * 100).astype("<i2").tobytes())
    assert digest.hexdigest()[:16] == "b647e673914fbf15"


@pytest.mark.parametrize(
    ("index", "symbols", "words"),
    [
        (27, 832, "no MCS 27.*from MCS 0 .* to MCS 26"),
        (-1, 832, "no MCS -1"),
        (True, 832, "no MCS True"),
        (2.5, 832, "no MCS 2.5"),
        (0, 64, "too short.*at least 103 symbols.*MCS 1 or above"),
        (26, 15, "too short.*at least 16 symbols"),
        (5, 10**12, "too long.*at most"),
    ],
)
def test_a_format_that_cannot_be_is_refused(index, symbols, words):
    with pytest.raises(InputError, match=words):
        transport_format(index, symbols)


def test_arrays_that_do_not_fit_are_refused():
    form = transport_format(4, 64)
    with pytest.raises(InputError, match="106 payload bits"):
        encode(np.zeros(100), "", form)
    with pytest.raises(InputError, match="other than 0 and 1"):
        encode(np.full(106, 2), "", form)
    with pytest.raises(InputError, match="64 symbols"):
        decode(np.zeros((64, 2)), 1.0, "", form)
    with pytest.raises(InputError, match="not in decibels"):
        decode(np.zeros(64), -20.0, "", form)
    with pytest.raises(InputError, match="one for each symbol"):
        decode(np.zeros(64), np.ones(52), "", form)


def test_sizing_and_adaptation_load_without_numba():
    code = "import sys, testbed.coding.adaptation; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("module", [adaptation, chain, ldpc, mcs, qam, rate_matching, transport])
def test_the_examples_in_docstrings_hold(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize(("index", "sinr_db"), [(2, 2.5), (12, 17.5), (22, 27)])
def test_a_receiver_that_underrates_its_noise_still_decodes(index, sinr_db):
    form, variance = transport_format(index, 832), 10 ** (-sinr_db / 10)
    sent = encode(payload("slot", form, (20,)), "slot", form)
    noise = np.random.default_rng(0).normal(size=(20, 2 * 832)).view(complex)
    heard = sent + noise * np.sqrt(variance / 2)
    assert decode(heard, variance / 100, "slot", form).passed.all()
