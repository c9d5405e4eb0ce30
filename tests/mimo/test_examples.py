import doctest
import pkgutil
from importlib import import_module

import pytest

import testbed.mimo

MODULES = [found.name for found in pkgutil.walk_packages(testbed.mimo.__path__, "testbed.mimo.")]


def test_the_docstrings_examples_run():
    results = {name: doctest.testmod(import_module(name)) for name in MODULES}
    assert [name for name, result in results.items() if result.failed] == []
    assert results["testbed.mimo.weights"].attempted


@pytest.mark.parametrize(
    "path",
    [
        "combining.combiner",
        "combining.precoder",
        "flops.estimation_flops",
        "flops.hrnp_flops",
        "flops.making_flops",
        "flops.weighting_flops",
        "metrics.metrics_from_sinr",
        "pilots.ls_error_variance",
        "pilots.ls_estimate",
        "pilots.pilot_book",
        "power.energy_efficiency",
        "power.power_terms_w",
        "selection.hrnp_scores",
        "sinr.downlink",
        "sinr.se_dl",
        "sinr.se_ul",
        "sinr.uplink",
        "weights.Weights.signal_flops",
        "weights.weights",
    ],
)
def test_the_released_import_paths_stay(path):
    assert callable(pkgutil.resolve_name(f"testbed.mimo.{path}"))
