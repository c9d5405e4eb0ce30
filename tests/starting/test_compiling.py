import importlib
import sys

import numpy as np
import pytest
from numba.core.caching import CacheImpl

from sim import compiling

CALLER = """
from sim.compiling import compiled
from callee import step

@compiled
def kernel(x):
    return step(x)
"""
CALLEE = """
from sim.compiling import inner

@inner
def step(x):
    return x + {}
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import a kernel afresh, as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiling, "_OUR_PACKAGES", ("caller", "callee"))
    monkeypatch.setattr(compiling, "_said", set())
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.delenv("XLMIMO_COMPILE_QUIETLY")
    (tmp_path / "caller.py").write_text(CALLER)

    def start(step=1):
        (tmp_path / "callee.py").write_text(CALLEE.format(step))
        compiling._said.clear()
        compiling._digest.cache_clear()
        for name in ("callee", "caller"):
            monkeypatch.delitem(sys.modules, name, raising=False)
        return importlib.import_module("caller").kernel

    return start


def test_only_a_run_that_compiles_says_so_and_only_once(start, capsys):
    kernel = start()
    assert (kernel(1), kernel(1.5)) == (2, 2.5)
    assert capsys.readouterr().err.count("Compiling") == 1
    assert start()(1) == 2
    assert not capsys.readouterr().err
    assert start(step=5)(1) == 6, "An edit in another file must be noticed."


def test_a_damaged_cache_is_made_again(start, tmp_path):
    start()(1)
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert start()(1) == 2
    kernel = start()
    assert kernel(1) == 2
    assert kernel.stats.cache_hits


def test_with_nowhere_to_write_it_compiles_and_says_how_to_keep_it(start, monkeypatch, capsys):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    assert start()(1) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_nothing_that_an_emulated_board_runs_is_left_to_compile():
    from sim.synthesis import kernels

    found = [value for value in vars(kernels).values() if hasattr(value, "py_func")]
    assert found
    assert all(kernel.signatures and not kernel._can_compile for kernel in found)
    with pytest.raises(TypeError):
        found[0](np.zeros(1))
