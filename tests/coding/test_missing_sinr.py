import numpy as np

from testbed.coding.adaptation import effective_sinr_db


def test_a_subcarrier_with_no_sinr_counts_as_one_with_no_signal():
    missing, silent = (effective_sinr_db(np.array([100, 100, x]), 4) for x in (np.nan, 0))
    assert 0 < missing == silent < 20
