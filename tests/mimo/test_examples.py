import doctest
import pkgutil
from importlib import import_module

import testbed.mimo

MODULES = [found.name for found in pkgutil.walk_packages(testbed.mimo.__path__, "testbed.mimo.")]


def test_the_docstrings_examples_run():
    results = {name: doctest.testmod(import_module(name)) for name in MODULES}
    assert [name for name, result in results.items() if result.failed] == []
    assert results["testbed.mimo.weights"].attempted
