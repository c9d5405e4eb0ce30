import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.arrays import from_db, power, to_db
from testbed.coding.adaptation import choose_mcs, effective_sinr_db, required_sinr_db
from testbed.coding.chain import decode, encode, payload
from testbed.coding.mcs import MCS_TABLE
from testbed.coding.transport import transport_format
from testbed.errors import InputError

levels_db = st.lists(st.floats(-40, 60), min_size=1, max_size=52).map(np.array)


def failures(index, sinr, slots, rng):
    """``sinr`` has one value for each symbol."""
    form = transport_format(index, len(sinr))
    sent = encode(payload(str(rng.random()), form, (slots,)), "", form)
    noise = rng.normal(size=(slots, 2 * len(sinr))).view(complex) / np.sqrt(2 * sinr)
    return (~decode(sent + noise, 1 / sinr, "", form).passed).sum()


@pytest.mark.parametrize("symbols", [200, 1500])
def test_the_thresholds_are_this_decoders(symbols):
    rng, above, below = np.random.default_rng(0), [], []
    for mcs in MCS_TABLE:
        sinr = np.full(symbols, from_db(required_sinr_db(mcs, symbols)))
        above.append(failures(mcs.index, sinr, 30, rng) / 30)
        below.append(failures(mcs.index, sinr * from_db(-1.5), 10, rng) / 10)
    assert 0.003 < np.mean(above) < 0.05
    assert max(above) <= 0.2 <= min(below)


def test_on_fading_subcarriers_the_choice_is_safe_and_not_timid():
    rng, lost, bolder_lost = np.random.default_rng(0), [], []
    for mean_db in np.linspace(3, 32, 60):
        sinr = from_db(mean_db) * power(rng.normal(size=104).view(complex)) / 2
        index, per_symbol = choose_mcs(sinr, 16 * 52), np.tile(sinr, 16)
        lost.append(failures(index, per_symbol, 5, rng) / 5)
        bolder_lost.append(failures(min(index + 2, 26), per_symbol, 2, rng) / 2)
    assert np.mean(lost) < 0.03
    assert np.mean(bolder_lost) > 0.6


@given(levels_db, st.integers(16, 100_000))
def test_a_better_link_never_gets_a_lower_mcs(sinr_db, symbols):
    sinr = 10 ** (sinr_db / 10)
    assert choose_mcs(sinr, symbols) <= choose_mcs(2 * sinr, symbols)


@given(st.lists(st.floats(-10, 15), min_size=1, max_size=52), st.sampled_from([2, 4, 6, 8, 10]))
def test_the_effective_sinr_lies_between_the_worst_and_the_best(sinr_db, bits):
    effective_db = effective_sinr_db(10 ** (np.array(sinr_db) / 10), bits)
    assert min(sinr_db) - 1e-6 <= effective_db <= max(sinr_db) + 1e-6


def test_no_mcs_claims_to_beat_shannon_and_short_slots_need_more():
    for mcs in MCS_TABLE:
        shannon_db = to_db(2**mcs.efficiency - 1)
        assert shannon_db < required_sinr_db(mcs, 4096) < required_sinr_db(mcs, 128)


def test_the_ends_of_the_range():
    assert [choose_mcs(sinr, 832) for sinr in (0.0, np.nan, np.inf)] == [0, 0, 26]
    assert [choose_mcs(0.0, symbols) for symbols in (16, 64, 103)] == [4, 1, 0]
    with pytest.raises(InputError, match="not in decibels"):
        choose_mcs(np.array([-3.0, 10.0]), 832)
    with pytest.raises(InputError, match="too short"):
        choose_mcs(100.0, 8)
