import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.coding.outer_loop import LOOP_BLER, MOST_DB, OuterLoop


def failures(users, blocks, mean_db, spread_db, seed=0):
    """``[blocks, K]``, where the decoder meets that much less than the report says."""
    rng, loop, failed = np.random.default_rng(seed), OuterLoop(832, np.zeros(users)), []
    for _ in range(blocks):
        failed.append(rng.normal(mean_db, spread_db, users) > loop.margin_db)
        loop = loop.after(np.full(users, 10), ~failed[-1])
    return np.array(failed), loop


@pytest.mark.parametrize("users", [1, 4, 16])
@pytest.mark.parametrize(("mean_db", "spread_db"), [(4, 0.3), (0, 3), (2, 2)])
def test_the_error_rate_settles_at_the_target(users, mean_db, spread_db):
    failed, _ = failures(users, 400, mean_db, spread_db)
    assert failed.mean() == pytest.approx(LOOP_BLER, abs=0.015)


def test_twenty_blocks_are_enough():
    assert np.mean([failures(4, 20, 0, 2, seed)[0] for seed in range(20)]) < 0.12


def test_one_users_trouble_does_not_hold_the_others_back_for_long():
    _, loop = failures(4, 400, np.array([6, -3, -3, -3]), 0.3)
    assert loop.margin_db[0] > 5
    assert loop.margin_db[1:].max() < 3


def test_a_user_who_is_out_of_range_teaches_nothing():
    loop = OuterLoop(64, np.full(2, 3.0))  # MCS 0 does not fit so short a slot.
    assert (loop.after(np.array([1, 1]), np.zeros(2, bool)).margin_db == 3).all()


@given(st.lists(st.tuples(st.booleans(), st.booleans()), max_size=40))
def test_margins_stay_in_range_and_a_failure_never_lowers_them(crcs):
    loop, mcs = OuterLoop(832, np.zeros(2)), np.full(2, 10)
    for passed in np.array(crcs, bool):
        best, loop = loop.after(mcs, np.ones(2, bool)), loop.after(mcs, passed)
        assert ((best.margin_db <= loop.margin_db) & (loop.margin_db <= MOST_DB)).all()
        assert best.margin_db.min() >= 0
