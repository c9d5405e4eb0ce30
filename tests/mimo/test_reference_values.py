"""Against an independent implementation of the paper's equations, with Table I and M = 100."""

import csv
from itertools import groupby

import numpy as np
import pytest

import testbed

COLUMNS = "users,selector,scheme,n,trials,se_ul,se_dl,n_active,power_w,ee_mbit_per_j"
EXCERPT = [
    "4,hrnp,mr,1,20000,20.18,21.39,4.00,14.57,57.07",
    "4,hrnp,zf,6,20000,27.81,30.14,24.00,18.96,61.12",
    "4,all,zf,100,20000,33.88,40.04,100.00,34.84,42.43",
    "20,hrnp,zf,57,4000,149.52,151.95,100.00,46.69,129.15",
]


def check(rows, draw):
    """Each figure lies within four standard errors, of both runs together, plus its rounding."""
    for users, same_users in groupby(rows, lambda row: int(row["users"])):
        h, h_est = draw(100, users, 4000 // users)
        for row in same_users:
            r = testbed.evaluate(
                h, testbed.weights(h_est, row["scheme"], row["selector"], row["n"])
            )
            samples = {name: getattr(r, name) for name in COLUMNS.split(",")[5:-1]}
            mbps, power_w = 20 * (r.se_ul + r.se_dl), r.power_w.mean()
            ee = mbps.mean() / power_w
            samples["ee_mbit_per_j"] = ee + (mbps - ee * r.power_w) / power_w
            for name, values in samples.items():
                error = values.std() * np.sqrt(1 / len(h) + 1 / int(row["trials"]))
                expected = pytest.approx(float(row[name]), abs=4 * error + 0.005)
                assert values.mean() == expected, (name, row)


def test_a_few_figures(draw):
    check(csv.DictReader([COLUMNS, *EXCERPT]), draw)


def test_the_whole_table(draw, reference_data):
    path = reference_data.parent / "reference-values.csv"
    if not path.exists():
        pytest.skip("there is no reference-values.csv beside XLMIMO_REFERENCE_DATA")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert len(rows) > len(EXCERPT)
    check(rows, draw)
